"""Scoring any policy on an id's fixed seeds, beside the reference scores."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtrit

from omnigym.adversaries.learned.network import SHIPPED
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.errors import whole_number
from omnigym.ids import arguments_of

EPISODES = 100
REFERENCE = SHIPPED / "reference.json"


def interval(samples: Sequence[float]) -> dict[str, float]:
    """The mean, with Student's 95% interval."""
    mean, count = float(np.mean(samples)), len(samples)
    half = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def benchmark_seeds(episodes: int = EPISODES) -> list[int]:
    """The seeds on which every id is scored. Nothing is trained or tuned on them."""
    return seeds_for("benchmark", 0, whole_number("episodes", episodes, 2))


@dataclass(frozen=True)
class Evaluation:
    """A policy's mean score with its 95% interval. `reference` has what others score, if the id is unchanged."""

    mean: float
    low: float
    high: float
    scores: list[float] = field(repr=False)  # of each episode
    reference: dict[str, float | None]

    def __float__(self) -> float:
        return self.mean


def evaluate(
    policy: Any, env_id: str = "OmniConstrained-v0", *, episodes: int = EPISODES, **arguments: Any
) -> Evaluation:
    """Score a stable-baselines3 model, a loaded adversary or a function of one observation.

    A model acts deterministically, behind the `VecNormalize` that it was trained with if it still has one.
    A function plays its episodes one after another, so it may keep state. `arguments` are `gym.make`'s.
    """
    setup, seeds = configure(**arguments_of(env_id) | arguments), benchmark_seeds(episodes)
    scores = play(setup, parse_adversary(policy).make().prepare(setup, Effort(), 0), seeds).scores.tolist()
    known = {} if arguments else json.loads(REFERENCE.read_text())["ids"][env_id.removeprefix("omnigym:")]
    reference = {
        key: entry["mean"] if isinstance(entry, dict) else entry for key, entry in known.items() if key in _SHOWN
    }
    return Evaluation(**interval(scores), scores=scores, reference=reference)


_SHOWN = ("random", "scripted", "learned", "exact", "bound")
