"""Noticing that forecasts which are judged as means behave like quantiles."""

import math

import numpy as np

from omnigym.auditing.chances import is_chance
from omnigym.scoring.overlap import LogScores

_OFF_CENTRE = 0.15  # the least distance from a half of the share of outcomes that a quantile covers
_SHIFT = 0.25  # and its least mean error, in standard deviations of the errors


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
        if shifted and widely and 0.01 < share < 0.99 and not binary[domain.parts[k]].all():
            found[domain.outcomes[k].name] = share
    return found
