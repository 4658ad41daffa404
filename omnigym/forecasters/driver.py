"""The one way to drive a batch of forecasters: propose, learn, fork."""

from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints, clear, copy_games
from omnigym.compiled import Phase, entry, kernel, row
from omnigym.forecasters.batch import BatchForecaster, Board, Maker, Offer, Step
from omnigym.game.rules import Rules
from omnigym.scoring.luck import pick
from omnigym.scoring.transcript import Rounds, complete


class Gaps(NamedTuple):
    spent: Floats  # (N,): the sum of the solver's gaps
    lapsed: Flags  # (N,): whether the certificate has ceased to cover the game, or never did


@entry
def spend(account: Gaps, gaps: Floats, chosen: Ints, allowed: float, t: int) -> None:
    for n in range(len(chosen)):
        account.spent[n] += gaps[n, chosen[n]]
        if not account.spent[n] <= allowed * (t + 1):
            account.lapsed[n] = True


@kernel
def fill_in(rules: Rules, offer: Offer, chosen: Ints, rounds: Rounds, n: int) -> None:
    """Given game n's context, prediction and outcome, fill in the rest of its round."""
    for g in range(offer.members.shape[2]):
        rounds.members[n, 0, g] = offer.members[n, chosen[n], g]
    complete(rules, row(rounds, n))


@entry
def fill_in_all(rules: Rules, offer: Offer, chosen: Ints, rounds: Rounds, t: int) -> None:
    for n in range(len(chosen)):
        fill_in(rules, offer, chosen, rounds, n)


class Given(BatchForecaster):
    """A forecaster whose mixtures are written from outside."""

    reads_predictions = False


class Driver:
    """A round has three steps: write `board.offer`, `propose`, and learn what was issued and what happened.

    Points are in the domain. Only learning changes the forecasters' state.
    """

    def __init__(self, maker: Maker, board: Board) -> None:
        self.board, self.forecaster, self.round = board, maker(board), 0
        self.mixtures = self.forecaster.mixtures
        self.gaps = Gaps(np.zeros(board.games), np.zeros(board.games, bool))
        self.proposing: tuple[Step, ...] = self.forecaster.predict
        self.learning: tuple[Step, ...] = self.forecaster.update
        if certificate := self.forecaster.certificate:
            self.learning += (Phase(spend, self.gaps, self.mixtures.gaps, board.chosen, certificate.allowed_gap),)
        self._fill_in = Phase(fill_in_all, board.game.rules, board.offer, board.chosen, board.rounds)
        self._maker = maker
        self._fork: Self | None = None

    @property
    def certified(self) -> Flags:
        """Whether there is a certificate, and each game's gaps have stayed as small as it needs."""
        return ~self.gaps.lapsed

    def reset(self, seeds: Ints) -> None:
        """Begin an episode in each game. The seeds are for a forecaster with randomness of its own."""
        self.forecaster.reset(seeds)
        clear(self.gaps)
        self.gaps.lapsed.fill(self.forecaster.certificate is None)
        self.round = 0

    def offer(self, label: int, members: Flags, features: Floats | None = None) -> None:
        """Give every game the same context for the coming round."""
        offer = self.board.offer
        offer.labels[:], offer.members[:] = label, members
        if features is not None:
            offer.features[:] = features

    def propose(self) -> None:
        """Fill `mixtures` for the contexts on offer."""
        for step in self.proposing:
            step.run(self.round)

    def point(self, uniform: float, n: int = 0) -> Floats:
        """The prediction that a number in [0, 1) draws in a game's first context, until the next proposal."""
        points, weights, sizes, _ = self.mixtures
        size = sizes[n, 0]
        return np.asarray(points[n, 0, pick(weights[n, 0], size, uniform) if size > 1 else 0])

    def learn(self) -> None:
        """Learn from `board.rounds`, which must be filled in. `mixtures` must still be that round's."""
        for step in self.learning:
            step.run(self.round)
        self.round += 1

    def learn_from(self, predictions: Floats, outcomes: Floats) -> None:
        """The same from a point for all games or a row for each."""
        rounds = self.board.rounds
        rounds.predictions[:, 0], rounds.outcomes[:, 0] = predictions, outcomes
        self._fill_in.run(self.round)
        self.learn()

    def copy_from(self, other: Self, games: Ints) -> None:
        """Become copies of some of another's games."""
        self.forecaster.copy_from(other.forecaster, games)
        copy_games(other.gaps, games, self.gaps)
        copy_games(other.board.offer, games, self.board.offer)
        self.round = other.round

    def fork(self) -> Self:
        """A copy of every game as it stands now, which lasts until the next is asked for."""
        if self._fork is None:
            self._fork = type(self)(self._maker, self.board.alike())
            self._fork.reset(np.zeros(self.board.games, np.int64))
        self._fork.copy_from(self, np.arange(self.board.games))
        return self._fork
