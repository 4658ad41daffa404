"""One score from many runs: their interquartile mean, as Agarwal et al. (2021) advise for deep RL."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """None stands for what cannot be told."""

    score: float | None
    low: float | None = None
    high: float | None = None


def interquartile_mean(scores: ArrayLike) -> Estimate:
    """The mean of the middle half of some scores (ids, seeds), with a 95% interval for the luck of the seeds.

    One seed gives no interval, and an undefined score leaves the whole undefined.
    """
    given = np.array(scores, float)
    if np.isnan(given).any():
        return Estimate(None)
    ordered, cut, seeds = np.sort(given, axis=None), given.size // 4, given.shape[1]
    middle = ordered[cut : given.size - cut]
    score = float(middle.mean())
    if seeds == 1:
        return Estimate(score)
    # A trimmed mean varies as the sum of the scores clipped to its range does. The range here takes in one more score
    # at each end, or else few runs would understate that. Each id has its own variance, so the freedom is Welch's.
    beyond = max(cut - 1, 0)
    variances = given.clip(ordered[beyond], ordered[-1 - beyond]).var(axis=1, ddof=1)
    if not variances.any():
        return Estimate(score, score, score)
    freedom = (seeds - 1) / np.square(variances / variances.sum()).sum()
    half = float(stdtrit(freedom, 0.975) * np.sqrt(seeds * variances.sum()) / len(middle))
    return Estimate(score, score - half, score + half)
