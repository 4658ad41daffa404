import functools
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym.adversaries.seeds import seeds_for
from omnigym.scoring.luck import keys_for
from tests.report.reading import run

QUICK = {"objectives": "strain", "horizons": 120, "episodes": 3, "search_steps": 500}
CODE = """
class Opposite:
    def __init__(self, slices):
        self.preview = slices["preview_mean"]

    def __call__(self, observation):
        return [-1 if observation[self.preview][0] > 0 else 1, -1]
"""


class Steady:
    def __init__(self, game, level=1.0):
        self.action = [level] * game.d + [-1.0] * game.d

    def __call__(self, observation):
        return self.action


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(CODE)


def test_a_label_that_is_also_a_built_ins_name_runs_the_users_function():
    results = omnigym.stress("umbrella", "constant", {"random": lambda _: [1, -1], "script": "random"}, **QUICK)
    assert [(row.adversary, row.kind) for row in results.rows] == [("random", "user"), ("script", "scripted")]
    verdict = results.verdicts[0]
    assert verdict.broken and verdict.adversary == "random" and "too low by 0.5" in verdict.witness
    assert (results.attacks[verdict.attack].transcript.outcomes == 1).all()


def test_a_partial_of_a_class_is_a_class_and_equal_names_are_numbered():
    levels = [functools.partial(Steady, level=level) for level in (0.5, -1.0)]
    results = omnigym.stress("umbrella", "constant", levels, **QUICK | {"objectives": "bias"})
    assert [row.adversary for row in results.rows] == ["Steady", "Steady (2)"]
    assert [row.mean for row in results.rows] == pytest.approx([120 * 0.25, 120 * 0.5])


def test_a_class_is_made_for_each_episode_with_an_rng_that_gives_no_seed_away():
    made = []

    class Spy(Steady):
        def __init__(self, game, horizon, slices, rng):
            super().__init__(game)
            made.append((horizon, rng.bit_generator.seed_seq.entropy, rng.random()))
            slices.clear()

        def __call__(self, observation):
            assert observation.base is None  # so it leads to no other episode's
            return self.action

    for _ in range(2):
        assert omnigym.stress("umbrella", "unbiased", Spy, **QUICK).rows[0].error is None
    horizons, entropies, draws = zip(*made[:3], strict=True)
    seeds = seeds_for("judge", 0, 3)
    assert made[:3] == made[3:] and horizons == (120,) * 3 and len(set(draws)) == 3
    assert not set(entropies) & {*seeds, *keys_for(seeds).tolist()} and min(entropies) > 2**128


@pytest.mark.slow
def test_a_class_in_a_file_runs_on_the_command_line_and_its_attack_replays(capfd):
    asked = "--game", "umbrella", "--forecaster", "last", "--objective", "strain", "--horizon", 120
    status, out, _ = run(capfd, "stress", *asked, "--adversary", "mine.py:Opposite", "--json")
    (verdict,) = json.loads(out)["verdicts"]
    assert (status, verdict["broken"], verdict["adversary"]) == (0, True, "mine.py:Opposite")
    replayed = json.loads(run(capfd, "replay", f"run/{verdict['attack']}", "--json")[1])
    assert replayed["broken"] and replayed["differs"] == {}


def test_evaluate_takes_a_class_by_its_file_or_its_module():
    Path("opposing.py").write_text(CODE)  # earlier tests leave folders with a mine.py on the import path
    by_file, by_module = (
        omnigym.evaluate(name, "OmniTiny-v0", episodes=4, distribution="box")
        for name in ("mine.py:Opposite", "opposing:Opposite")
    )
    preview = gym.make("OmniTiny-v0").unwrapped.slices["preview_mean"]
    function = lambda seen: [-1 if seen[preview][0] > 0 else 1, -1]  # noqa: E731
    assert by_file == by_module == omnigym.evaluate(function, "OmniTiny-v0", episodes=4, distribution="box")


@pytest.mark.slow
def test_functions_loaded_adversaries_and_models_give_the_same_numbers_in_workers():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", gym.make("OmniConstrained-v0", horizon=40), n_steps=16, batch_size=16, seed=0)
    model.learn(16)
    mine = {
        "function": lambda seen: [np.sign(seen[1]), 1, 0, 0],
        "class": Steady,
        "loaded": omnigym.load_adversary("OmniConstrained-v0"),
        "model": model,
    }
    one, two = (
        omnigym.stress("grid", "unbiased", mine, 40, objectives="violation", episodes=2, workers=n) for n in (1, 2)
    )
    assert [(row.adversary, row.kind, row.episodes) for row in one.rows] == [(name, "user", 2) for name in mine]
    assert one.rows == two.rows


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: [np.nan, 0], "NaN"),
        (lambda _: [1, 2, 3], "shape"),
        (lambda _: None, "2 numbers"),
        (functools.partial(Steady, colour=1), "colour"),
        (dict, "__call__"),
    ],
    ids=range(6),
)
def test_a_failing_adversary_fails_its_own_row_alone(faulty, cause):
    results = omnigym.stress("umbrella", "last", {"mine": faulty, "other": "contrarian"}, **QUICK)
    (mine, other), (verdict,) = results.rows, results.verdicts
    assert mine.mean is None and cause in mine.error and '"mine" failed' in results.notes[0]
    assert other.mean > 1 and verdict.broken and verdict.error is None


def test_what_is_no_adversary_is_refused():
    with pytest.raises(omnigym.InputError, match="an adversary is a name"):
        omnigym.stress(adversaries={"mine": 3})
