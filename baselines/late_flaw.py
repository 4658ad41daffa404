"""A planted flaw, for checking that `omnigym claims` finds what short runs cannot."""

from omnigym.compiled import Phase
from omnigym.forecasters.batch import Call
from omnigym.forecasters.minimax.unbiased import Unbiased, collapse


class LateFlaw(Unbiased):
    """`unbiased` for 10,000 rounds. Then it issues its mixture's mean in place of a draw."""

    certificate = None

    def __init__(self, board):
        super().__init__(board)
        self._collapse = Phase(collapse, self.mixtures)
        self.predict += (Call(self._go_wrong),)

    def _go_wrong(self, t):
        if t >= 10_000:
            self._collapse.run(t)
