"""Defensive forecasting: the K29 algorithm of Vovk, Takemura and Shafer (2005), on each outcome alone.

It predicts a zero of S(p) = sum over past rounds of K(p, p_t) * (y_t - p_t), or the end of the range that S
points to. K is a Gaussian kernel on a grid, interpolated linearly, so a round's cost does not grow.
"""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats
from omnigym.compiled import Phase, entry, kernel
from omnigym.errors import real_number
from omnigym.forecasters.batch import BatchForecaster, Board, Mixtures
from omnigym.scoring.transcript import Rounds

CELLS = 64


class ErrorSums(NamedTuple):
    sums: Floats  # (N, d, grid points): the summed errors at each, which for K29 are S


@kernel
def crossing(sums: Floats) -> tuple[int, float]:
    """A grid point and a share of the way to the next, where the interpolated sums fall through zero.

    The search starts in the middle, and gives an end of the grid if the sums point beyond it.
    """
    last = len(sums) - 1
    at = last // 2
    while at < last and sums[at] > 0 and sums[at + 1] >= 0:
        at += 1
    while at > 0 and sums[at] < 0:
        at -= 1
    if at == last or sums[at] <= 0:
        return at, 0.0
    return at, sums[at] / (sums[at] - sums[at + 1])


@entry
def predict(sums: Floats, out: Mixtures, t: int) -> None:
    for n in range(len(sums)):
        for i in range(sums.shape[1]):
            at, share = crossing(sums[n, i])
            out.points[n, :, 0, i] = (at + share) / CELLS


@entry
def update(sums: Floats, gram: Floats, rounds: Rounds, t: int) -> None:
    for n in range(len(sums)):
        for i in range(sums.shape[1]):
            prediction = rounds.predictions[n, 0, i]
            at = min(int(prediction * CELLS), CELLS - 1)
            share, surprise = prediction * CELLS - at, rounds.outcomes[n, 0, i] - prediction
            for k in range(CELLS + 1):
                sums[n, i, k] += ((1 - share) * gram[at, k] + share * gram[at + 1, k]) * surprise


class Defensive(BatchForecaster):
    """Defensive forecasting (K29) with a Gaussian kernel, on each outcome alone."""

    def __init__(self, board: Board, *, width: float = 0.1) -> None:
        super().__init__(board)
        grid = np.linspace(0, 1, CELLS + 1)
        gram = np.exp(-0.5 * ((grid[:, None] - grid) / real_number("width", width, 1e-3, 10)) ** 2)
        sums = np.zeros((board.games, board.game.d, CELLS + 1))
        self.state = ErrorSums(sums)
        self.predict = (Phase(predict, sums, self.mixtures),)
        self.keep_in_domain(board)
        self.update = (Phase(update, sums, gram, board.rounds),)
