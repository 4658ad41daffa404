"""How many outcomes quantiles covered, and noticing that forecasts which are judged as means behave like quantiles."""

import math
from dataclasses import dataclass

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.data.log import Log, LoggedQuantiles
from omnigym.scoring.agent_effects import is_chance
from omnigym.scoring.overlap import LogScores

_OFF_CENTRE = 0.15  # the least distance from a half of the share of outcomes that a quantile covers
_SHIFT = 0.25  # and its least mean error, in standard deviations of the errors


@dataclass(frozen=True)
class Coverage:
    """How one quantile fared. A true one has `under <= level <= covered`, but for sampling error."""

    outcome: str
    level: float
    under: float  # the share of outcomes that were under it
    covered: float  # and at or under it
    pinball: float  # its mean pinball loss, in the user's units


def pinball_losses(quantiles: LoggedQuantiles, outcomes: Floats) -> Floats:
    """(rows, levels, outcomes)."""
    excess, levels = outcomes[:, None] - quantiles.values, quantiles.levels[:, None]
    return np.maximum(levels * excess, (levels - 1) * excess)


def coverage_of(log: Log, quantiles: LoggedQuantiles | None, rows: Ints) -> tuple[Coverage, ...]:
    if quantiles is None:
        return ()
    own, outcomes = LoggedQuantiles(quantiles.levels, quantiles.values[rows]), log.raw_outcomes[rows]
    losses = pinball_losses(own, outcomes) * (1.0 if log.scale is None else log.scale[rows, None, None])
    means = np.stack([outcomes[:, None] < own.values, outcomes[:, None] <= own.values, losses], axis=-1).mean(0)
    return tuple(
        Coverage(outcome, level, *means[at, k].tolist())
        for k, outcome in enumerate(log.game.outcomes)
        for at, level in enumerate(own.levels.tolist())
    )


def apparent_quantiles(scores: LogScores) -> dict[str, float]:
    """For each number whose points look like a quantile, the share of outcomes that they covered.

    The mean of a skewed outcome also covers far from half of them, but its mean error is 0. And a quantile is one in
    most series, where a fault may lie in a few.
    """
    played, found = scores.transcript, {}
    domain, binary = played.game.domain, is_chance(played)
    errors = domain.decode(played.unit_predictions) - played.outcomes
    least = max(_OFF_CENTRE, 1.5 / math.sqrt(scores.parts[0].weights.sum()))  # three standard errors
    series = [part.rows for part in scores.parts if part.kind == "series"] or [scores.parts[0].rows]
    for k in domain.numbers:
        own = errors[:, k]
        side, covered = np.sign(own.mean()), own >= 0
        share = float(covered.mean())
        shifted = side * (share - 0.5) > least and abs(own.mean()) > _SHIFT * own.std()
        widely = np.mean([side * (covered[rows].mean() - 0.5) > _OFF_CENTRE / 2 for rows in series]) >= 0.75
        if shifted and widely and 0 < share < 1 and not binary[domain.parts[k]].all():
            found[domain.outcomes[k].name] = share
    return found
