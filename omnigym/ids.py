"""The environment ids. An id's spaces, game, reward and forecasting rule never change: a change is a new version."""

import json
from pathlib import Path
from typing import Any

import gymnasium

from omnigym.errors import InputError, unknown

IDS: dict[str, dict[str, Any]] = {  # the learner is the adversary
    "OmniConstrained-v0": {"game": "grid", "objective": "violation"},
    "OmniCalibration-v0": {"game": "grid", "objective": "strain"},
    "OmniSwapRegret-v0": {"game": "grid", "objective": "swap_regret"},
    "OmniDynamicRegret-v0": {"game": "grid", "objective": "dynamic_swap_regret"},
    "OmniZeroMargin-v0": {"game": "grid", "objective": "swap_regret", "margin": 0.0, "tolerance": "horizon"},
    "OmniContextual-v0": {"game": "bikes", "objective": "interval_bias"},
    "OmniPortfolio-v0": {"game": "portfolio", "objective": "violation"},
    "OmniTiny-v0": {"game": "umbrella", "objective": "violation", "distribution": "corners", "horizon": 10},
    "OmniBinned-v0": {"game": "grid", "forecaster": "binned", "objective": "violation"},
    "OmniGuard-v0": {"game": "grid", "forecaster": "guard", "objective": "violation"},
    "OmniGuardRegret-v0": {"game": "grid", "forecaster": "guard", "objective": "swap_regret"},
    "OmniInventory-v0": {"game": "inventory", "forecaster": "guard", "objective": "violation"},
    "OmniTriage-v0": {"game": "triage", "objective": "swap_regret"},
    "OmniCombined-v0": {"game": "grid", "forecaster": "combined", "objective": "violation"},
    "OmniFeatures-v0": {"game": "loans", "forecaster": "unbiased:base=ridge", "objective": "violation"},
    "OmniFunds-v0": {"game": "funds", "objective": "violation", "horizon": 250},
    "OmniBlind-v0": {"game": "grid", "forecaster": "filter", "objective": "violation", "view": "black-box"},
    "OmniBlindRegret-v0": {"game": "grid", "forecaster": "filter", "objective": "swap_regret", "view": "black-box"},
}
FORECASTER_IDS: dict[str, dict[str, Any]] = {  # the learner is the forecaster
    "OmniForecaster-v0": {"game": "grid", "adversary": "greedy", "objective": "bias"},
}
ALL_IDS = IDS | FORECASTER_IDS

# Each id's mean return at "random", and the "best" that was known when it was fixed, with what that was reached "by".
ANCHORS_FILE = Path(__file__).with_name("anchors.json")
ANCHORS: dict[str, dict[str, Any]] = json.loads(ANCHORS_FILE.read_text(encoding="utf-8"))
_SOLVED = 0.9  # of the way from the one to the other


def plain_id(env_id: object) -> str:
    """Without the prefix by which Gymnasium imports the package."""
    return str(env_id).removeprefix("omnigym:")


def check_is_for_adversaries(env_id: object) -> None:
    if (name := plain_id(env_id)) in FORECASTER_IDS:
        raise InputError(
            f"in {name} the learner is the forecaster, but an id for adversaries is needed here. It works with "
            "gym.make, gym.make_vec, omnigym.make_sb3_env and omnigym.evaluate."
        )


def arguments_of(env_id: str) -> dict[str, Any]:
    """The arguments that an id for adversaries stands for."""
    check_is_for_adversaries(env_id)
    name = plain_id(env_id)
    if name not in IDS:
        raise unknown("environment", name, ALL_IDS)
    return dict(IDS[name])


def register_all() -> None:
    for ids, single, vector in (
        (IDS, "envs.single:OmniEnv", "envs.vector:OmniVectorEnv"),
        (
            FORECASTER_IDS,
            "envs.players.forecaster_env:ForecasterEnv",
            "envs.players.forecaster_env:ForecasterVectorEnv",
        ),
    ):
        for env_id, arguments in ids.items():
            if env_id not in gymnasium.registry:
                gymnasium.register(
                    env_id,
                    f"omnigym.{single}",
                    reward_threshold=_threshold(ANCHORS[env_id]) if env_id in ANCHORS else None,
                    vector_entry_point=f"omnigym.{vector}",
                    disable_env_checker=True,  # the tests run a fuller check, and this one slows every step
                    kwargs=dict(arguments),
                )


def _threshold(anchors: dict[str, Any]) -> float:
    return float(f"{anchors['random'] + _SOLVED * (anchors['best'] - anchors['random']):.3g}")
