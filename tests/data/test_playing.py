"""Tables as environments play them."""

import dataclasses

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym.game.contexts import EVERY_ROUND, Subsequence


def played(game, data, **options):
    """The transcript of an episode in which the adversary cannot move the table's outcomes."""
    env = gym.make("OmniConstrained-v0", game=game, forecaster="ema", data=data, radius=0, **options)
    env.reset(seed=0)
    while not any(env.step(np.zeros(env.action_space.shape, np.float32))[2:4]):
        pass
    return env.unwrapped.transcript


def test_an_environment_plays_one_of_several_series_in_polars():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"unique_id": list("bbbaaa"), "ds": [1, 2, 3] * 2, "y": [0.1, 0.2, 0.3, 0.7, 0.8, 0.9]})
    with pytest.raises(omnigym.InputError, match=r"2 series: a, b.*only='a'"):
        played("umbrella", frame, columns="y")
    transcript = played("umbrella", frame, columns="y", only="a")
    assert transcript.outcomes[:, 0] == pytest.approx([0.7, 0.8, 0.9])


def test_an_environments_weekend_stays_on_the_weekend_after_rows_are_dropped():
    weekend = Subsequence("weekend", period=7, phases=(5, 6))
    game = dataclasses.replace(omnigym.load_game("umbrella"), subsequences=(EVERY_ROUND, weekend))
    days = pd.date_range("2024-01-01", periods=21)
    frame = pd.DataFrame({"ds": days, "y": np.where(np.isin(days.day, (2, 3)), np.nan, days.day_of_week >= 5)})
    transcript = played(game, frame, columns="y")
    assert transcript.members[:, 1].tolist() == (transcript.outcomes[:, 0] == 1).tolist()
