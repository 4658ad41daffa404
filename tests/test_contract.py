"""Ids and stored formats never change. Run this module to pin a new id."""

import doctest
import importlib
import json
import pkgutil
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym.ids import ALL_IDS

FIXTURES = Path(__file__).parent / "fixtures"
PINNED = json.loads((FIXTURES / "contract.json").read_text())
FORMATS = {  # each kind of stored file, as its fixtures are named, with the constant that gives its newest version
    "adversary": "omnigym.adversaries.learned.network:FORMAT",
    "attack": "omnigym.stressing.attack:FORMAT",
    "audit": "omnigym.backtests.auditing.audit:FORMAT",
    "benchmark": "omnigym.benchmarking.result:FORMAT",
    "calibrator": "omnigym.backtests.repair.calibrator:FORMAT",
    "checkpoint": "omnigym.adversaries.learned.checkpoint:FORMAT",
    "claims": "omnigym.claiming.result:FORMAT",
    "game": "omnigym.game.file:FORMAT",
    "run": "omnigym.stressing.summary:FORMAT",
    "study": "omnigym.stressing.study_file:FORMAT",
    "study-results": "omnigym.api.study:STUDY_FORMAT",
    "training": "omnigym.stressing.train:FORMAT",
}


def environment(env_id):
    """An id's spaces, and the first rewards of a fixed episode, which pin its game and its forecasting rule."""
    env, rng = gym.make(env_id), np.random.default_rng(0)
    env.reset(seed=0)
    actions, discrete = env.action_space, isinstance(env.action_space, gym.spaces.Discrete)
    rewards = []
    for _ in range(min(env.unwrapped.horizon, 100)):
        rewards.append(env.step(rng.integers(actions.n) if discrete else rng.uniform(-1, 1, actions.shape))[1])
    slices = {
        name: [part.start, part.stop, float(env.observation_space.low[part.start])]
        for name, part in env.unwrapped.slices.items()
    }
    return {
        "action": repr(actions),
        "slices": slices,
        "horizon": env.unwrapped.horizon,
        "return": round(sum(rewards), 6),
    }


def format_of(path):
    if path.suffix == ".npz":
        with np.load(path) as archive:
            return json.loads(archive["header"].tobytes())["format"]
    if path.suffix == ".toml":
        return tomllib.loads(path.read_text(encoding="utf-8"))["format"]
    return json.loads((path / "results.json" if path.is_dir() else path).read_bytes())["format"]


@pytest.mark.parametrize("env_id", sorted({*PINNED, *ALL_IDS}))
def test_an_ids_spaces_and_rewards_are_pinned(env_id):
    assert environment(env_id) == PINNED.get(env_id), "To pin a new id, run: python -m tests.test_contract"


@pytest.mark.parametrize("kind", FORMATS)
def test_each_version_of_a_stored_format_has_a_fixture_that_a_test_names(kind):
    tests = "".join(path.read_text(encoding="utf-8") for path in FIXTURES.parent.rglob("test_*.py"))
    for version in range(1, pkgutil.resolve_name(FORMATS[kind]) + 1):
        found = [path for path in FIXTURES.iterdir() if path.stem == f"{kind}-{version}"]
        assert [format_of(path) for path in found] == [version]
        assert f'"{found[0].name}"' in tests


def test_the_examples_in_docstrings_run():
    names = [
        module.name for module in pkgutil.walk_packages(omnigym.__path__, "omnigym.") if "__main__" not in module.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 5 and not any(result.failed for result in results)


if __name__ == "__main__":
    pins = PINNED | {env_id: environment(env_id) for env_id in ALL_IDS if env_id not in PINNED}
    lines = [f" {json.dumps(env_id)}: {json.dumps(pin)}" for env_id, pin in pins.items()]
    (FIXTURES / "contract.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
