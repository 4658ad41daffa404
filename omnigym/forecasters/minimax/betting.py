"""The one betting forecaster. It solves each round against some families of bets and an anchor, and then pays them."""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import Phase, entry
from omnigym.forecasters.anchored import Anchored
from omnigym.forecasters.batch import Board, Maker, Mixtures, mean_of
from omnigym.forecasters.minimax.bettors import Bank, Bettors, keep_finite
from omnigym.forecasters.minimax.on_bias import OnBias, gather_bias
from omnigym.forecasters.minimax.on_harm import HarmFunding, OnHarm, gather_harm
from omnigym.forecasters.minimax.solver import Problem, solve


class Book(NamedTuple):
    """All the money of a batch. A family that a forecaster lacks has empty arrays, so that all share one solver."""

    bank: Bank
    on_bias: Bettors
    on_harm: Bettors
    harm_funding: HarmFunding
    anchor_deposit: float
    allowed_gap: float
    measure: Floats  # (N, 1): what a gap is counted in


@entry
def predict(book: Book, members: Flags, base: Mixtures, problem: Problem, out: Mixtures, t: int) -> None:
    games, contexts, subsequences = members.shape
    d, stakes = len(problem.anchor), problem.stakes
    for n in range(games):
        unit, measure = book.bank.unit[n, 0], book.measure[n, 0]
        pull = (book.bank.anchor[n, 0] + book.anchor_deposit * unit) / (2 * d)
        for c in range(contexts):
            for k in range(len(stakes)):
                stakes[k] = 0.0
            for g in range(subsequences):
                if members[n, c, g]:
                    gather_bias(book.on_bias, n, g, stakes)
                    gather_harm(book.on_harm, book.harm_funding, unit, n, g, t, stakes[len(problem.holding) * d :])
            out.gaps[n, c] = solve(problem, pull, book.allowed_gap * measure, base, out, n, c) / measure


@entry
def close_round(book: Book, predictions: Floats, outcomes: Floats, chosen: Ints, base: Mixtures, t: int) -> None:
    """Pay out the anchor's bet, that the base's forecast was the more accurate, and keep all the money finite."""
    bank, d = book.bank, outcomes.shape[2]
    for n in range(len(chosen)):
        drift = 0.0
        for i in range(d):
            prediction = predictions[n, 0, i]
            drift += (prediction - mean_of(base, n, chosen[n], i)) * (prediction - outcomes[n, 0, i])
        bank.anchor[n, 0] = (bank.anchor[n, 0] + book.anchor_deposit * bank.unit[n, 0]) * (1 + drift / (2 * d))
        bank.richest[n, 0] = max(bank.richest[n, 0], bank.anchor[n, 0])
        keep_finite(bank, book.on_bias, book.on_harm, book.harm_funding.endowed, n)


class Betting(Anchored):
    """A subclass says which families it holds, and with what money. `measure` is the unit of money unless given."""

    solves = True

    def __init__(
        self,
        board: Board,
        base: Maker,
        anchor_deposit: float,
        allowed_gap: float,
        on_bias: OnBias | None = None,
        on_harm: OnHarm | None = None,
        measure: Floats | None = None,
    ) -> None:
        super().__init__(board, base)
        self._families = [family for family in (on_bias, on_harm) if family is not None]
        on_bias, on_harm = on_bias or OnBias(board, np.zeros(0), 0.0), on_harm or OnHarm(board, np.zeros(0), 0.0)
        bank = Bank(np.zeros((board.games, 1)), np.ones((board.games, 1)), np.zeros((board.games, 1)))
        self.book = Book(
            bank=bank,
            on_bias=on_bias.bettors,
            on_harm=on_harm.bettors,
            harm_funding=on_harm.funding,
            anchor_deposit=anchor_deposit,
            allowed_gap=allowed_gap,
            measure=bank.unit if measure is None else measure,
        )
        self.state = tuple(self._named().values())
        anchors, problem = self.base.mixtures, Problem.blank(board.game, on_bias.funding.holding, on_harm.bets)
        self.predict += (Phase(predict, self.book, board.offer.members, anchors, problem, self.mixtures),)
        settling = [family.settling(board, bank, self.mixtures) for family in self._families]
        closing = Phase(close_round, self.book, board.rounds.predictions, board.rounds.outcomes, board.chosen, anchors)
        self.update = *settling, closing, *self.update

    def reset(self, seeds: Ints) -> None:
        super().reset(seeds)
        self.book.bank.unit.fill(1.0)
        for family in self._families:
            family.endow()

    def _named(self) -> dict[str, np.ndarray]:
        """The first family's arrays have no prefix: calibrators' files know them by these names."""
        named: dict[str, np.ndarray] = {}
        for prefix, family in zip(("", "harm."), self._families, strict=False):
            named |= {prefix + name: array for name, array in family.bettors._asdict().items()}
        endowed = self.book.harm_funding.endowed
        named |= {"endowed": endowed} if endowed.size else {}
        return named | {"anchor": self.book.bank.anchor, "unit": self.book.bank.unit}
