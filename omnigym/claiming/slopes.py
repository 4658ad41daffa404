"""How fast an implied constant grows with the size, and what that says of a claim."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from omnigym.arrays import Floats

THRESHOLD = 0.15  # not 0, since the fading of lesser terms alone gives slopes near 0.1
Status = Literal["consistent", "outgrown", "unknown"]


class Slope(NamedTuple):
    """Of the logarithm of the mean constant against that of the size, with a 95% interval."""

    slope: float
    low: float
    high: float


def fit(sizes: Sequence[int], constants: Floats) -> Slope:
    """By least squares, given the constants (sizes, episodes). Every episode must be independent of the others."""
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)
    slope, spread = float(weights @ np.log(constants.mean(1))), float(np.linalg.norm(weights * _spreads(constants)))
    return Slope(slope, slope - spread, slope + spread)


def mean_interval(constants: Floats) -> tuple[Floats, Floats]:
    """A 95% interval for the mean at each size."""
    means, factors = constants.mean(1), np.exp(_spreads(constants))
    return means / factors, means * factors


def _spreads(constants: Floats) -> Floats:
    """Half a 95% interval for the logarithm of each size's mean, to first order."""
    episodes = constants.shape[1]
    return np.asarray(stdtrit(episodes - 1, 0.975) * constants.std(1, ddof=1) / np.sqrt(episodes) / constants.mean(1))


def status_of(sizes: Sequence[int], constants: Floats) -> tuple[Status, str]:
    """With the reason if it is unknown. A score can grow in proportion before its bound begins to hold it."""
    half = len(sizes) // 2
    every, larger = fit(sizes, constants), fit(sizes[half:], constants[half:])
    if every.low > THRESHOLD:
        return (
            ("outgrown", "") if larger.low > THRESHOLD else ("unknown", "it grew, but perhaps not at the larger sizes")
        )
    if every.high >= THRESHOLD:
        return "unknown", f"its slope may lie on either side of {THRESHOLD}"
    return ("unknown", "it grew at the larger sizes alone") if larger.low > THRESHOLD else ("consistent", "")
