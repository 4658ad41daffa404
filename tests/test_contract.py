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


def breaks(pinned, now):
    """Why a call written for the pinned parameters could fail now: a new one must be optional, and come last."""
    kept = [each for each in pinned if not each.startswith("**")]
    added = [each for each in now[len(kept) :] if each not in pinned]
    return now[: len(kept)] != kept or not set(pinned) <= set(now) or any("=" not in each for each in added)


def test_only_an_optional_last_parameter_counts_as_an_addition():
    pinned = ["a", "b=1", "**rest"]
    assert not breaks(pinned, ["a", "b=1", "c=2", "**rest"])
    for now in (["a", "c=2", "b=1", "**rest"], ["a", "b=2", "**rest"], ["a", "b=1"], ["a", "b=1", "c", "**rest"]):
        assert breaks(pinned, now)


def test_the_public_names_keep_their_arguments():
    assert set(PINNED["exports"]) <= set(omnigym.__all__)
    now = public_names()
    assert [name for name, pinned in PINNED["arguments"].items() if breaks(pinned, now[name])] == []


@pytest.mark.parametrize(("part", "current"), [("flags", flags), ("names", catalogue)])
def test_no_flag_or_built_in_name_is_lost(part, current):
    now = current()
    assert [(kind, name) for kind, names in PINNED[part].items() for name in names if name not in now[kind]] == []


@pytest.mark.parametrize("env_id", PINNED["ids"])
def test_an_ids_spaces_and_rewards_are_pinned(env_id):
    assert environment(env_id) == PINNED["ids"][env_id]


def test_the_examples_in_docstrings_run():
    names = [
        module.name for module in pkgutil.walk_packages(omnigym.__path__, "omnigym.") if "__main__" not in module.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 5 and not any(result.failed for result in results)
