"""A prediction in the domain, read as probabilities, means or quantiles."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.errors import InputError, real_number
from omnigym.game.domain import Categorical, Domain, Number, as_floats


def probabilities(domain: Domain, points: Floats) -> dict[str, Any]:
    """Each class's chance, and each step's."""
    return {
        each.name: points[..., i][()]
        for outcome, part in zip(domain.outcomes, domain.parts, strict=True)
        for i, each in enumerate(domain.coordinates[part], part.start)
        if isinstance(outcome, Categorical) or each.knot is not None
    }


def means(domain: Domain, points: Floats) -> dict[str, Any]:
    """Each number's mean, which is the sum of its ramps."""
    if not domain.numbers:
        raise InputError("this game has only classes, so its predictions hold no means. Use game.probabilities.")
    raw = domain.decode(points)
    return {domain.outcomes[k].name: raw[..., k][()] for k in domain.numbers}


def quantiles(domain: Domain, points: Floats, levels: ArrayLike, within: float) -> dict[str, Floats]:
    """The quantiles of each number that has knots, each `within` some share of its range of the true one."""
    within = real_number("within", within, 0, 1)
    wanted, found = as_floats("the levels", levels), {}
    if np.any((wanted < 0) | (wanted > 1)):
        raise InputError(f"the levels must lie from 0 to 1, not {wanted.tolist()}.")
    for outcome, part in zip(domain.outcomes, domain.parts, strict=True):
        if isinstance(outcome, Number) and part.stop - part.start > 1:
            chains = np.minimum.accumulate(points[..., part].reshape(-1, part.stop - part.start), axis=1)
            values = _quantiles_of(outcome, chains, wanted.ravel(), within)
            found[outcome.name] = values.reshape(points.shape[:-1] + wanted.shape)
    if not found:
        raise InputError("no number in this game has knots, so its predictions hold no quantiles. Use game.means.")
    return found


def possible_quantiles(number: Number, chains: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """(T, levels) each: the least and the greatest quantile of any distribution that has these coordinates.

    A ramp is the mean, over its stretch, of the chance of exceeding. That chance falls, so it stays between the ramp's
    neighbours. The extremes put it at one neighbour on one side of the quantile, and at 1 - level on the other.
    """
    exceeded, padded = 1 - levels, np.pad(chains, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))
    least, most = (np.full((len(chains), len(levels)), end, float) for end in (number.high, number.low))
    for i, ramp in enumerate(number.coordinates):
        if ramp.knot is None:
            before, mean, after = (padded[:, i + k, None] for k in range(3))
            first = np.divide(mean - exceeded, before - exceeded, np.zeros_like(least), where=mean > exceeded)
            last = np.divide(mean - after, exceeded - after, np.ones_like(least), where=mean < exceeded)
            width = ramp.high - ramp.low
            least = np.where(after <= exceeded, np.minimum(least, ramp.low + first * width), least)
            most = np.where(before >= exceeded, np.maximum(most, ramp.low + last * width), most)
    return least, most


def _quantiles_of(number: Number, chains: Floats, levels: Floats, within: float) -> Floats:
    """A step is the chance of exceeding its knot. A ramp is that chance's mean over its stretch, put at the middle."""
    inner = [(each.low + each.high) / 2 if each.knot is None else each.knot for each in number.coordinates]
    rows = [np.interp(levels, [0, *(1 - chain), 1], [number.low, *inner, number.high]) for chain in chains]
    least, most = possible_quantiles(number, chains, levels)
    values = np.reshape(rows, least.shape).clip(least, most)
    doubts = np.maximum(values - least, most - values)
    if doubts.max(initial=0) > within * (number.high - number.low):
        t, k = np.unravel_index(doubts.argmax(), doubts.shape)
        row = f" in row {t}" if len(chains) > 1 else ""
        raise InputError(
            f'the knots of "{number.name}" cannot tell its {levels[k]:g} quantile{row}: '
            f"it may be anything from {least[t, k]:.6g} to {most[t, k]:.6g}. "
            "game.means and game.probabilities are exact. Give the game more knots, or accept a larger "
            "share of the range as the error, with within=."
        )
    return values
