"""Scoring any policy on an id's fixed seeds, beside the reference scores."""

import contextlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from scipy.special import stdtrit

from omnigym import limits
from omnigym.adversaries.learned.network import SHIPPED
from omnigym.adversaries.library import adversaries_in, parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.adversaries.wrapped import SHELL_ARGUMENTS, is_still, makes_forecasters, play_in, unchanged_id, wrapped
from omnigym.engine.setup import configure
from omnigym.errors import InputError, whole_number
from omnigym.ids import ANCHORS, FORECASTER_IDS, arguments_of, plain_id

EPISODES = 100
REFERENCE = SHIPPED / "reference.json"
FORECASTERS_REFERENCE = SHIPPED / "forecasters.json"  # for the ids in which the learner is the forecaster


def interval(samples: Sequence[float | None]) -> dict[str, float]:
    """The mean of those that are not NaN or None, with Student's 95% interval. NaN stands for too few."""
    given = np.array(samples, float)
    real = given[~np.isnan(given)]
    mean, count = float(real.mean()) if len(real) else math.nan, len(real)
    half = float(stdtrit(count - 1, 0.975) * real.std(ddof=1) / np.sqrt(count)) if count > 1 else math.nan
    return {"mean": mean, "low": mean - half, "high": mean + half}


def benchmark_seeds(episodes: int = EPISODES) -> list[int]:
    """The seeds on which every id is scored. Nothing is trained or tuned on them."""
    return seeds_for("benchmark", 0, whole_number("episodes", episodes, 2, limits.EPISODES))


@dataclass(frozen=True)
class Evaluation:
    """A policy's mean score with its 95% interval, over the episodes in which the score is defined.

    `undefined` counts the others, whose `scores` are NaN. `reference` has what others score, if the id is unchanged.
    """

    mean: float
    low: float
    high: float
    scores: list[float] = field(repr=False)  # of each episode
    reference: dict[str, float | None]
    undefined: int = 0

    def __float__(self) -> float:
        return self.mean


def evaluate(
    policy: Any,
    env_id: Any = "OmniConstrained-v0",
    *,
    episodes: int = EPISODES,
    wrap: Callable[[Any], Any] | None = None,
    **arguments: Any,
) -> Evaluation:
    """Score a stable-baselines3 model, a loaded adversary or a function of one observation.

    `env_id` is an id, with `gym.make`'s `arguments`, or your own environment, single or batched, wrappers and all.
    `wrap` takes the id's environment and returns it wrapped. Normalisers learn nothing meanwhile, and your own
    environment is left as it was, so training can go on in it.

    A model acts deterministically, behind the `VecNormalize` that it was trained with if it still has one.
    A function plays its episodes one after another, so it may keep state.

    Where the learner is the forecaster, a lower score is better, and `policy` may also be a forecaster's name.
    """
    seeds = benchmark_seeds(episodes)
    if not isinstance(env_id, str):
        if wrap is not None or arguments:
            raise InputError(f"{next(iter(arguments), 'wrap')} applies to an id, but an environment is given.")
        scores, name = play_in(env_id, policy, seeds), unchanged_id(env_id)
    else:
        arguments = {key: value for key, value in arguments.items() if key not in SHELL_ARGUMENTS}
        scores = _play_id(env_id, policy, seeds, wrap, arguments)
        name = plain_id(env_id) if is_still(plain_id(env_id), arguments) else None
    undefined = int(np.isnan(scores).sum())
    return Evaluation(**interval(scores), scores=scores, reference=reference_scores(name), undefined=undefined)


def _play_id(env_id: str, policy: Any, seeds: list[int], wrap: Any, arguments: dict[str, Any]) -> list[float]:
    in_a_batch = False
    if plain_id(env_id) in FORECASTER_IDS:  # a function may keep state, so it needs a single environment
        one_at_a_time = any(each.make().one_at_a_time for each in adversaries_in(arguments.get("adversary", "greedy")))
        in_a_batch = (makes_forecasters(policy) or hasattr(policy, "predict")) and not one_at_a_time
    else:
        setup = configure(**arguments_of(env_id) | arguments)
        if wrap is None:
            adversary = parse_adversary(policy).make().prepare(setup, Effort(), 0)
            return list(play(setup, adversary, seeds).scores_or_nan.tolist())
    env: Any
    if wrap is not None:
        env = wrapped(gymnasium.make(env_id, **arguments), wrap)
    elif in_a_batch:
        env = gymnasium.make_vec(env_id, min(len(seeds), EPISODES), transcript=False, **arguments)
    else:
        env = gymnasium.make(env_id, **arguments)
    with contextlib.closing(env):
        return play_in(env, policy, seeds, keep=False)


def reference_scores(env_id: str | None) -> dict[str, float | None]:
    """The best of each kind of attack, the limits, and then each script and search that applies, by name."""
    if env_id in FORECASTER_IDS:
        known = json.loads(FORECASTERS_REFERENCE.read_text())["ids"][env_id]
        return {name: entry["mean"] for name, entry in known.items()}
    if env_id is None:
        return {}
    known = json.loads(REFERENCE.read_text())["ids"][env_id]
    rivals = {name: entry["mean"] for name, entry in known["rivals"].items() if entry}
    searches = [mean for name, mean in rivals.items() if parse_adversary(name).make().kind == "search"]
    return {
        "scripted": known["scripted"]["mean"],
        "search": max(searches),
        "from_scratch": known["training_seeds"]["mean"],
        "learned": known["learned"]["mean"],
        "best": ANCHORS[env_id]["best"],
        "record": known["record"]["mean"],
        **({"ceiling": known["ceiling"]["mean"]} if "ceiling" in known else {}),
        **({"exact": known["exact"]} if "exact" in known else {}),
        "bound": known.get("bound") if configure(**arguments_of(env_id)).forecaster.certificate else None,
        **rivals,
    }
