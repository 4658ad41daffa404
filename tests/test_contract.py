"""What programs may rely on. A change here that is not an addition breaks them. Run this module to pin additions."""

import doctest
import importlib
import json
import pkgutil
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer

import omnigym
from omnigym.cli import app
from omnigym.ids import ALL_IDS
from omnigym.report.catalogue import catalogue
from tests.public import KEYWORDS, signatures

FIXTURES = Path(__file__).parent / "fixtures"
PINNED = json.loads((FIXTURES / "contract.json").read_text())
FORMATS = {  # each kind of stored file, as its fixtures are named, with the constant that gives its newest version
    "adversary": "omnigym.adversaries.learned.network:FORMAT",
    "attack": "omnigym.stressing.attack:FORMAT",
    "audit": "omnigym.backtests.auditing.audit:FORMAT",
    "benchmark": "omnigym.benchmarking.result:FORMAT",
    "calibrator": "omnigym.backtests.repair.calibrator:FORMAT",
    "cell": "omnigym.stressing.cell:FORMAT",
    "checkpoint": "omnigym.adversaries.learned.checkpoint:FORMAT",
    "game": "omnigym.game.file:FORMAT",
    "run": "omnigym.stressing.summary:FORMAT",
    "study": "omnigym.stressing.study_file:FORMAT",
    "study-results": "omnigym.api.study:STUDY_FORMAT",
    "training": "omnigym.stressing.train:FORMAT",
    "trial": "omnigym.benchmarking.trial:FORMAT",
}


def arguments(signature):
    """A call's parameters, with "*" before those that go by keyword alone."""
    listed = list(signature.parameters.values())
    places = sum(each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) for each in listed)
    return [*map(str, listed[:places]), "*", *map(str, listed[places:])]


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


def interface():
    """All that is pinned, but for the ids, which must be played."""
    return {
        "exports": sorted(omnigym.__all__),
        "arguments": {name: arguments(signature) for name, signature in signatures().items()},
        "keywords": KEYWORDS,
        "flags": flags(),
        "names": {kind: list(names) for kind, names in catalogue().items()},
    }


def breaks(pinned, now):
    """Whether a call written for the pinned parameters could fail now. A new one must be optional, and move none."""
    places = pinned.index("*")
    required = [each for each in now if each not in pinned and "=" not in each and not each.startswith("*")]
    return now[:places] != pinned[:places] or not set(pinned) <= set(now) or bool(required)


def unmatched(pinned, now, path=""):
    """What `pinned` has and `now` lacks, at any depth."""
    if isinstance(pinned, dict):
        return [
            each
            for key, part in pinned.items()
            for each in (unmatched(part, now[key], f"{path}{key}: ") if key in now else [path + key])
        ]
    return [path + each for each in pinned if each not in now]


def broken(pinned, now):
    calls = pinned["arguments"].keys() & now["arguments"].keys()
    changed = [f"the call {name}" for name in calls if breaks(pinned["arguments"][name], now["arguments"][name])]
    return unmatched({part: pinned[part] for part in now}, now) + sorted(changed)


def with_additions(pinned, now):
    """The pins with all that has been added. An id that is pinned keeps its pin."""
    if faults := broken(pinned, now):
        raise SystemExit(f"Nothing was pinned, since these are not additions: {'; '.join(faults)}")
    return now | {"ids": pinned["ids"] | {name: environment(name) for name in ALL_IDS if name not in pinned["ids"]}}


def as_text(pins):
    """JSON with a line for each pin, so that a diff shows what was added."""

    def lines(part):
        if isinstance(part, list):
            return json.dumps(part)
        return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in part.items()) + "\n }"

    return "{\n" + ",\n".join(f' "{key}": {lines(part)}' for key, part in pins.items()) + "\n}\n"


def format_of(path):
    if path.suffix == ".npz":
        with np.load(path) as archive:
            return json.loads(archive["header"].tobytes())["format"]
    if path.suffix == ".toml":
        return tomllib.loads(path.read_text(encoding="utf-8"))["format"]
    return json.loads((path / "results.json" if path.is_dir() else path).read_bytes())["format"]


def test_only_an_optional_parameter_that_moves_no_other_counts_as_an_addition():
    pinned = ["a", "b=1", "*", "k=0", "**rest"]
    for now in ("a b=1 c=2 * k=0 **rest", "a b=1 * j=0 k=0 **rest", "a b=1 k=0 * **rest"):
        assert not breaks(pinned, now.split())
    for now in ("a c=2 b=1 *", "a b=2 *", "a * b=1", "a b=1 c *", "a b=1 * c"):
        assert breaks(pinned, [*now.split(), "k=0", "**rest"])
    assert breaks(pinned, ["a", "b=1", "*", "k=0"])


def test_no_name_argument_keyword_or_flag_is_lost():
    assert broken(PINNED, interface()) == []


def test_every_addition_is_pinned():
    added = unmatched(interface() | {"ids": list(ALL_IDS)}, PINNED)
    assert added == [], "Once these are meant to stay, run: python -m tests.test_contract"


def test_pinning_refuses_to_drop_or_change_a_pin():
    now = interface()
    now["flags"]["stress"].remove("--game")
    now["arguments"]["load_game"].insert(0, "strict=False")
    with pytest.raises(SystemExit, match="flags: stress: --game; the call load_game"):
        with_additions(PINNED, now)


@pytest.mark.parametrize("env_id", PINNED["ids"])
def test_an_ids_spaces_and_rewards_are_pinned(env_id):
    assert environment(env_id) == PINNED["ids"][env_id]


@pytest.mark.parametrize("kind", FORMATS)
def test_each_version_of_a_stored_format_has_a_fixture_that_a_test_names(kind):
    tests = "".join(path.read_text(encoding="utf-8") for path in FIXTURES.parent.rglob("test_*.py"))
    for version in range(1, pkgutil.resolve_name(FORMATS[kind]) + 1):
        found = [path for path in FIXTURES.iterdir() if path.stem == f"{kind}-{version}"]
        assert [format_of(path) for path in found] == [version]
        assert f'"{found[0].name}"' in tests


def test_a_study_still_stores_all_that_the_first_format_did(tmp_path):
    stored = json.loads((FIXTURES / "study-results-1.json").read_text())
    today = omnigym.run_study(FIXTURES / "study-1.toml", tmp_path)
    assert stored.keys() <= today.keys() and stored["jobs"] == today["jobs"]
    for part, names in ("runs", ["folder"]), ("rows", ["forecaster", "adversary"]), ("verdicts", ["forecaster"]):
        for old, new in zip(stored[part], today[part], strict=True):
            assert old.keys() <= new.keys()
            assert all(old[name] == new[name] for name in ("grid", "game", *names))


def test_the_examples_in_docstrings_run():
    names = [
        module.name for module in pkgutil.walk_packages(omnigym.__path__, "omnigym.") if "__main__" not in module.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 5 and not any(result.failed for result in results)


if __name__ == "__main__":
    (FIXTURES / "contract.json").write_text(as_text(with_additions(PINNED, interface())))
