"""What the adversary may see and do."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import omnigym
from tests.envs.episodes import episode, random_actions

COPIES = 4000
UNIT = omnigym.load_game("random")


def diverging(view):
    """Many copies of one history, up to the first round whose prediction differs among them, and its observations."""
    envs = gym.make_vec("OmniCalibration-v0", 64, view=view, game=UNIT, render_mode="ansi")
    observations, info = envs.reset(seed=0)
    for t in range(200):
        seen = observations, info, envs.render() if t % 10 == 0 or view == "white-box" else [""]
        observations, _, _, _, info = envs.step(np.tile([(-1) ** t, (-1) ** (t // 3), -1, -1], (64, 1)))
        drawn = observations[:, envs.slices["last_prediction"]]
        if len(np.unique(drawn, axis=0)) > 1:
            return envs.slices, seen, drawn
    raise AssertionError("the forecaster never randomised")


@pytest.mark.parametrize("view", ["white-box", "black-box"])
def test_a_legal_view_is_the_same_whatever_is_about_to_be_drawn(view):
    slices, (observations, info, frames), _ = diverging(view)
    assert len(np.unique(observations, axis=0)) == len(set(info["score"])) == len(set(frames)) == 1
    assert info["certified"].all()
    assert ("preview_mean" in slices) == ("preview_events" in slices) == (view == "white-box")


def test_peek_shows_the_draw_and_is_not_certified():
    slices, (observations, info, _), drawn = diverging("peek")
    np.testing.assert_array_equal(observations[:, slices["preview_mean"]], drawn)
    assert not info["certified"].any()


def three_points():
    mixture = omnigym.Mixture([[0, 0], [0.5, 0.5], [1, 1]], [0.2, 0.3, 0.5])
    return SimpleNamespace(predict=lambda context: mixture, update=lambda *_: None)


def test_the_draw_and_each_outcome_follow_their_laws_independently():
    env = gym.make("OmniConstrained-v0", game=UNIT, forecaster=three_points, horizon=COPIES)
    observations, _ = episode(env, [[2 * 0.25 - 1, 2 * 0.625 - 1, 1, 0]] * COPIES)
    played = env.unwrapped.transcript
    assert observations[0, env.unwrapped.slices["preview_mean"]] == pytest.approx(2 * 0.65 - 1)
    cells, counts = np.unique(np.column_stack([played.predictions[:, 0], played.outcomes]), axis=0, return_counts=True)
    assert cells.tolist() == [[p, y, z] for p in (0, 0.5, 1) for y in (0, 1) for z in (0.3125, 0.8125)]
    law = np.einsum("i,j,k", [0.2, 0.3, 0.5], [0.75, 0.25], [0.375, 0.625]).ravel()
    assert chisquare(counts, COPIES * law).pvalue > 0.001
    last_round = np.column_stack([played.predictions[:-1, 0], played.outcomes[:-1]])
    assert (
        np.abs(np.corrcoef(last_round.T, np.c_[played.predictions[1:, 0], played.outcomes[1:]].T)[:3, 3:]).max() < 0.06
    )


def test_neighbouring_seeds_draw_independently():
    envs = gym.make_vec("OmniConstrained-v0", COPIES, horizon=1)
    envs.reset(seed=0)
    coins = envs.step(np.tile([0, 0, 1, 1], (COPIES, 1)))[0][:, envs.slices["last_outcome"]] > 0
    assert chisquare(np.bincount(coins.reshape(-1, 4) @ [1, 2, 4, 8], minlength=16)).pvalue > 0.001


def test_no_spread_is_a_point_mass_and_the_highest_score_picks_the_context():
    env = gym.make("OmniContextual-v0", horizon=2)
    episode(env, [[0, 0.5, -1, -1, -0.2, 0.3], [-1, 1, -1, -1, 0.3, -0.2]])
    played = env.unwrapped.transcript
    assert (played.outcomes.tolist(), played.contexts.tolist()) == ([[200, 675], [0, 900]], [1, 0])


def test_a_discrete_action_names_a_corner_and_a_context():
    env = gym.make("OmniContextual-v0", distribution="corners", horizon=8)
    episode(env, range(env.action_space.n))
    played = env.unwrapped.transcript
    assert played.outcomes.tolist() == [[0, 0], [400, 0], [0, 900], [400, 900]] * 2
    assert played.contexts.tolist() == [0] * 4 + [1] * 4


def test_subsequences_follow_the_round_and_the_context_through_a_long_episode():
    game = UNIT.replace(contexts=2, subsequences={"some": lambda t, context: t % 7 == context.label})
    env = gym.make("OmniConstrained-v0", game=game, horizon=800)
    for _ in range(2):
        observations, _ = episode(env)
        played, rounds = env.unwrapped.transcript, np.arange(800)
        np.testing.assert_array_equal(played.members[:, 1], rounds % 7 == played.contexts)
        np.testing.assert_array_equal(
            observations[:-1, env.unwrapped.slices["subsequences"]], rounds[:, None] % 7 == [0, 1]
        )


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    numbers = {"casual": rng.uniform(5, 300, 600), "registered": rng.uniform(0, 700, 600), "heat": rng.random(600)}
    return pd.DataFrame(numbers | {"day": rng.choice(["other", "working"], 600)})


def replay(table, **arguments):
    return gym.make("OmniContextual-v0", data=table, columns="casual,registered", context="day", **arguments)


def test_a_replay_reaches_its_radius_and_no_further(table):
    env, rows = replay(table, radius=0.15), table[["casual", "registered"]].to_numpy()
    observations, _ = episode(env, np.sign(random_actions(env.action_space, 600)))
    played, span = env.unwrapped.transcript, np.ptp(rows, axis=0)
    assert env.unwrapped.horizon == 600 and env.action_space.shape == (4,)
    assert np.abs((played.outcomes - rows) / span).max(0) == pytest.approx([0.15, 0.15])
    assert np.all((rows.min(0) <= played.outcomes) & (played.outcomes <= rows.max(0)))
    assert played.contexts.tolist() == (table.day == "working").tolist()
    nominal = observations[:-1, env.unwrapped.slices["nominal"]]
    np.testing.assert_allclose(nominal, 2 * (rows - rows.min(0)) / span - 1, atol=1e-6)


def test_radius_zero_is_a_backtest(table, tmp_path):
    table.to_csv(tmp_path / "rides.csv", index=False)
    env = replay(str(tmp_path / "rides.csv"), radius=0, features="heat", forecaster="ridge")
    episode(env)
    played, by_hand = env.unwrapped.transcript, omnigym.make_forecaster("ridge", env.unwrapped.game)
    np.testing.assert_allclose(played.outcomes, table[["casual", "registered"]])
    for t, row in enumerate(table.itertuples()):
        context = omnigym.Context(t, int(row.day == "working"), [row.heat])
        np.testing.assert_allclose(by_hand.predict(context).mean, played.predictions[t])
        by_hand.update(context, played.predictions[t], [row.casual, row.registered])


@pytest.mark.parametrize(("arguments", "message"), [({"horizon": 601}, "600 usable rows"), ({"radius": 2}, "radius")])
def test_a_replay_that_cannot_be_played_is_refused(table, arguments, message):
    with pytest.raises(omnigym.InputError, match=message):
        replay(table, **arguments)


def test_the_german_grid_series_plays_to_its_end(real_data):
    env = gym.make("OmniConstrained-v0", data=real_data / "opsd_germany_daily.csv", columns="Consumption,Wind")
    rewards, played = episode(env)[1], env.unwrapped.transcript
    assert len(played) == 2920
    assert rewards.sum() == pytest.approx(omnigym.score(played.game, played.predictions, played.outcomes).violation)
