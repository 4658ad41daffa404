"""A forecaster that an adversary must work out anew in each episode."""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints, allocate
from omnigym.compiled import Phase, entry
from omnigym.errors import whole_number
from omnigym.forecasters.baselines.averages import announce
from omnigym.forecasters.batch import BatchForecaster, Board

MOST_LAGS = 1024
_POWER = 3  # of the uniform numbers behind the weights; the higher it is, the fewer lags matter


class Filter(NamedTuple):
    level: Floats  # (N, d): the next forecast
    weights: Floats  # (N, lags): the last outcome's first
    outcomes: Floats  # (N, lags, d): round t's is at t % lags


@entry
def convolve(state: Filter, outcomes: Floats, t: int) -> None:
    games, lags, d = state.outcomes.shape
    for n in range(games):
        for i in range(d):
            state.outcomes[n, t % lags, i], level = outcomes[n, 0, i], 0.0
            for lag in range(lags):
                level += state.weights[n, lag] * state.outcomes[n, (t - lag) % lags, i]
            state.level[n, i] = level


class RandomFilter(BatchForecaster):
    """A weighted mean of the last few outcomes, with weights that are drawn afresh for each episode.

    The weights are in proportion to the cubes of uniform numbers, so a few lags carry most of them.
    Outcomes before the first round count as the centre of the domain.
    """

    state: Filter
    reads_predictions = False
    drawn_afresh = True

    def __init__(self, board: Board, *, lags: int = 8) -> None:
        super().__init__(board)
        games, d = board.games, board.game.d
        outcomes = allocate("past outcomes", games, whole_number("lags", lags, 1, MOST_LAGS), d)
        self._centre = board.game.domain.nearest(np.full(d, 0.5))
        self.state = Filter(np.zeros((games, d)), np.zeros((games, lags)), outcomes)
        self.predict = (Phase(announce, self.state.level, self.mixtures),)
        self.update = (Phase(convolve, self.state, board.rounds.outcomes),)

    def reset(self, seeds: Ints) -> None:
        self.state.level[:], self.state.outcomes[:] = self._centre, self._centre
        for weights, seed in zip(self.state.weights, seeds, strict=True):
            weights[:] = (1 - np.random.default_rng(seed).random(len(weights))) ** _POWER
            weights /= weights.sum()
