"""The reliability of forecasts of probabilities: how often what was forecast came."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats
from omnigym.game.domain import Categorical
from omnigym.scoring.agent_effects import chances_of, is_chance
from omnigym.scoring.transcript import Transcript

BINS = 10


class Bin(NamedTuple):
    forecasts: int
    chance: float  # their mean
    share: float  # in which the thing came


@dataclass(frozen=True)
class Reliability:
    of: str  # such as "the chance that result is home"
    bins: tuple[Bin, ...]  # of equal width, less the empty ones


def reliability(played: Transcript) -> list[Reliability]:
    """For each class, each outcome that is always 0 or 1, and each number's steps taken together."""
    domain, binary, found = played.game.domain, is_chance(played), []
    for k, (outcome, part) in enumerate(zip(domain.outcomes, domain.parts, strict=True)):
        own = chances_of(domain, k)
        if isinstance(outcome, Categorical) or len(own) == 1:
            found += [_binned(domain.coordinates[i].phrase, played, [i]) for i in own]
        elif own:
            found.append(_binned(f"the chance that {outcome.name} exceeds each of {len(own)} levels", played, own))
        elif part.stop - part.start == 1 and binary[part.start]:
            found.append(_binned(f"the chance that {outcome.name} is 1", played, [part.start]))
    return found


def _binned(name: str, played: Transcript, coordinates: list[int]) -> Reliability:
    chances: Floats = played.predictions[:, coordinates].ravel()
    which = (chances * BINS).astype(np.int64).clip(0, BINS - 1)
    counts, sums, came = (
        np.bincount(which, each).tolist() for each in (None, chances, played.encoded_outcomes[:, coordinates].ravel())
    )
    return Reliability(name, tuple(Bin(n, a / n, b / n) for n, a, b in zip(counts, sums, came, strict=True) if n))
