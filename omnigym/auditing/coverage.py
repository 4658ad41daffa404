"""Noticing that forecasts which are judged as means behave like quantiles."""

import math

import numpy as np

from omnigym.auditing.chances import is_chance
from omnigym.scoring.overlap import LogScores

_OFF_CENTRE = 0.15  # the least distance from a half of the share of outcomes that a quantile covers
_SHIFT = 0.25  # and its least mean error, in standard deviations of the errors


def apparent_quantiles(scores: LogScores) -> dict[str, float]:
    """For each number whose points look like a quantile, the share of outcomes that they covered.

    The mean of a skewed outcome also covers far from half of them, but its mean error is 0.
    """
    played, found = scores.transcript, {}
    domain, binary = played.game.domain, is_chance(played)
    errors = domain.decode(played.unit_predictions) - played.outcomes
    least = max(_OFF_CENTRE, 1.5 / math.sqrt(scores.parts[0].weights.sum()))  # three standard errors
    for k in domain.numbers:
        part, own = domain.parts[k], errors[:, k]
        share = float(np.mean(own >= 0))
        off = share - 0.5 if own.mean() > 0 else 0.5 - share
        if off > least and abs(own.mean()) > _SHIFT * own.std() and 0.01 < share < 0.99 and not binary[part].all():
            found[domain.outcomes[k].name] = share
    return found
