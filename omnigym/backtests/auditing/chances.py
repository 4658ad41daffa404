"""What is particular to forecasts of probabilities: budgets of bad rounds, and how often what was forecast came."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.backtests.auditing.accuracy import chances_of
from omnigym.game.domain import Categorical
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


def is_chance(played: Transcript) -> Flags:
    """(d,): the classes, the steps, and the plain numbers that were always 0 or 1."""
    domain, happened = played.game.domain, played.encoded_outcomes
    chance = np.all(np.abs(np.abs(happened - 0.5) - 0.5) < 1e-9, axis=0)
    for k, part in enumerate(domain.parts):
        if part.stop - part.start > 1:
            chance[part] = np.isin(range(part.start, part.stop), chances_of(domain, k))
    return np.asarray(chance)


def budgets(played: Transcript, k: int, chance: Flags) -> list[float | None]:
    """For each of agent k's constraints, the share of rounds that may breach it, if it is a budget of bad rounds.

    It is one if it depends on chances alone, and has just two values: 1 - b in a bad round and -b otherwise, to scale.
    """
    game, agent = played.game.only(k), played.game.agents[k]
    found: list[float | None] = [None] * len(agent.constraints)
    for j in np.flatnonzero(~agent.costs[:, :, :-1][:, :, ~chance].any(axis=(0, 2))).tolist():
        corners = np.where(chance, game.to_unit(np.arange(2.0)[:, None]), [[0], [1]])
        slopes, constants = agent.costs[:, j, :-1], agent.costs[:, j, -1]
        forms = np.column_stack([slopes * (corners[1] - corners[0]), constants + slopes @ corners[0]])
        lowest, highest = game.domain.extremes(forms)
        low, high = lowest.min(), highest.max()
        seen = agent.split(game.payoffs(played.unit_outcomes[:: 1 + len(played) // 5000]))[1][:, :, j]
        values = np.concatenate([lowest, highest, seen.ravel()])
        if low <= 0 < high and np.all(np.isclose(values, low) | np.isclose(values, high)):
            found[j] = round(float(-low / (high - low)), 12) + 0.0
    return found


def _binned(name: str, played: Transcript, coordinates: list[int]) -> Reliability:
    chances: Floats = played.predictions[:, coordinates].ravel()
    which = (chances * BINS).astype(np.int64).clip(0, BINS - 1)
    counts, sums, came = (
        np.bincount(which, each).tolist() for each in (None, chances, played.encoded_outcomes[:, coordinates].ravel())
    )
    return Reliability(name, tuple(Bin(n, a / n, b / n) for n, a, b in zip(counts, sums, came, strict=True) if n))
