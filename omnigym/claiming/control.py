"""The control for the claims about many subsequences and many agents."""

import dataclasses

import numpy as np

from omnigym.arrays import Ints
from omnigym.forecasters.batch import BatchForecaster, Board, Call
from omnigym.forecasters.minimax.unbiased import Unbiased


class Separate(BatchForecaster):
    """A separate `unbiased` for each remainder of the round's number on division by `cells`.

    Each can be biased by about the root of its rounds, so all together by the root of `cells` times as much as one.
    """

    def __init__(self, board: Board, *, cells: int) -> None:
        super().__init__(board, capacity=board.game.d + 1)
        share = dataclasses.replace(board, horizon=-(-board.horizon // cells))
        self._cells = [Unbiased(share) for _ in range(cells)]
        self.predict, self.update = (Call(self._predict),), (Call(self._update),)

    def reset(self, seeds: Ints) -> None:
        for cell in self._cells:
            cell.reset(seeds)

    def _predict(self, t: int) -> None:
        own_round, cell = divmod(t, len(self._cells))
        for step in self._cells[cell].predict:
            step.run(own_round)
        for issued, proposed in zip(self.mixtures, self._cells[cell].mixtures, strict=True):
            np.copyto(issued, proposed)

    def _update(self, t: int) -> None:
        own_round, cell = divmod(t, len(self._cells))
        for step in self._cells[cell].update:
            step.run(own_round)
