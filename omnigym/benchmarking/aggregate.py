"""One score from many runs, as advised in "Deep RL at the Edge of the Statistical Precipice" (Agarwal et al. 2021)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import trim_mean

_RESAMPLES = 10_000


class Estimate(NamedTuple):
    """None stands for what cannot be told."""

    score: float | None
    low: float | None = None
    high: float | None = None


def interquartile_mean(scores: ArrayLike) -> Estimate:
    """The mean of the middle half of some scores (ids, seeds), with a 95% interval from resampling each id's seeds.

    One seed gives no interval, and an undefined score leaves the whole undefined.
    """
    given = np.array(scores, float)
    if np.isnan(given).any():
        return Estimate(None)
    score, (ids, seeds) = float(trim_mean(given.ravel(), 0.25)), given.shape
    if seeds == 1:
        return Estimate(score)
    drawn = np.random.default_rng(0).integers(seeds, size=(_RESAMPLES, ids, seeds))
    resampled = given[np.arange(ids)[:, None], drawn].reshape(_RESAMPLES, -1)
    return Estimate(score, *np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975]).tolist())
