"""The bettors behind `unbiased` and `hedge`: one for each subsequence, event, coordinate, rate and sign.

A deposit in round r stands for all intervals that begin at r. Deposits cancel between the two signs, so
a bettor is credited only when its event next holds.
"""

from typing import NamedTuple, Self

import numpy as np

from omnigym.compiled import Flags, Floats, Ints, allocate, kernel
from omnigym.forecasters.batch import Board

_CEILING = 2.0**100  # only outcomes that react to the draw can push a wealth this high
_SMALLEST_UNIT = 2.0**-600


class Bettors(NamedTuple):
    """Money is counted in `unit`s, which shrink to keep wealth finite."""

    wealth: Floats  # (N, G, M, d, K, 2): betting on "too high", then on "too low"
    stakes: Floats  # (N, G, M, d): the sum of sign * rate * wealth
    credited: Ints  # (N, G, M): how many rounds' deposits have been paid in
    anchor: Floats  # (N, 1): the anchor's wealth, before this round's deposit
    unit: Floats  # (N, 1)

    @classmethod
    def blank(cls, board: Board, rungs: int) -> Self:
        shape = board.games, len(board.game.subsequences), board.game.n_events, board.game.d
        wealth = allocate("the bettors", *shape, rungs, 2)
        return cls(
            wealth,
            np.zeros(shape),
            np.zeros(shape[:3], np.int64),
            np.zeros((shape[0], 1)),
            np.ones((shape[0], 1)),
        )


@kernel
def gather(bettors: Bettors, members: Flags, stakes: Floats) -> None:
    """Sum the stakes on each event, over the subsequences that hold this round."""
    stakes[:] = 0.0
    for g in range(len(members)):
        if members[g]:
            for m in range(stakes.shape[0]):
                for i in range(stakes.shape[1]):
                    stakes[m, i] += bettors.stakes[g, m, i]


@kernel
def settle(bettors: Bettors, g: int, m: int, t: int, deposit: float, rates: Floats, returns: Floats) -> float:
    """Pay out the bets on one event, given what each wealth is multiplied by. Returns the largest wealth."""
    owed = (t + 1 - bettors.credited[g, m]) * deposit * bettors.unit[0]
    bettors.credited[g, m] = t + 1
    wealth, richest = bettors.wealth[g, m], 0.0
    for i in range(len(wealth)):
        stake = 0.0
        for k in range(len(rates)):
            high, low = (
                (wealth[i, k, 0] + owed) * returns[i, k, 0],
                (wealth[i, k, 1] + owed) * returns[i, k, 1],
            )
            wealth[i, k, 0], wealth[i, k, 1] = high, low
            stake += rates[k] * (high - low)
            richest = max(richest, high + low)
        bettors.stakes[g, m, i] = stake
    return richest


@kernel
def keep_finite(bettors: Bettors, richest: float) -> None:
    """Shrink all money together if some wealth is huge. No prediction depends on the unit."""
    if richest > _CEILING:
        for index in np.ndindex(bettors.wealth.shape):
            bettors.wealth[index] /= _CEILING
        for cell in np.ndindex(bettors.stakes.shape):
            bettors.stakes[cell] /= _CEILING
        bettors.anchor[0] /= _CEILING
        bettors.unit[0] = max(bettors.unit[0] / _CEILING, _SMALLEST_UNIT)
