"""What programs may rely on. A change here that is not an addition breaks them."""

import doctest
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer

import omnigym
from omnigym.cli import app
from omnigym.ids import IDS
from omnigym.report.catalogue import catalogue

PINNED = json.loads((Path(__file__).parent / "fixtures" / "contract.json").read_text())


def parameters(function):
    return [str(each.replace(annotation=each.empty)) for each in inspect.signature(function).parameters.values()]


def public_names():
    names = {name: getattr(omnigym, name) for name in omnigym.__all__ if name not in ("Game", "InputError")}
    for owner, methods in (
        (omnigym.Game, ("from_arrays", "replace", "at_horizon", "decide", "events")),
        (omnigym.Calibrator, ("issue", "observe", "skip", "warm_start", "save", "load")),
        (omnigym.Mixture, ("sample",)),
    ):
        names |= {f"{owner.__name__}.{method}": getattr(owner, method) for method in methods}
    return {name: parameters(function) for name, function in names.items()}


def flags():
    commands = typer.main.get_command(app).commands
    return {name: sorted(flag for each in command.params for flag in each.opts) for name, command in commands.items()}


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


def test_the_public_names_and_their_arguments_are_pinned():
    assert sorted(omnigym.__all__) == PINNED["exports"]
    assert public_names() == PINNED["arguments"]


def test_the_flags_are_pinned():
    assert flags() == PINNED["flags"]


def test_the_names_of_built_in_things_are_pinned():
    assert {kind: list(names) for kind, names in catalogue().items()} == PINNED["names"]


@pytest.mark.parametrize("env_id", IDS)
def test_an_ids_spaces_and_rewards_are_pinned(env_id):
    assert environment(env_id) == PINNED["ids"][env_id]


def test_the_examples_in_docstrings_run():
    names = [
        module.name for module in pkgutil.walk_packages(omnigym.__path__, "omnigym.") if "__main__" not in module.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 5 and not any(result.failed for result in results)
