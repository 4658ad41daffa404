"""The paper's Algorithm 1: exponential weights at one rate, updated in expectation."""

import math
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import Phase, entry, kernel
from omnigym.errors import real_number
from omnigym.forecasters.baselines.averages import MovingAverage
from omnigym.forecasters.batch import Board, Mixtures
from omnigym.forecasters.minimax.betting import Betting
from omnigym.forecasters.minimax.bettors import Bank, Bettors
from omnigym.forecasters.minimax.least import columns_to_lower, lower, predict_exactly
from omnigym.forecasters.minimax.on_bias import BiasFunding, OnBias, pay_event
from omnigym.forecasters.minimax.regions import can_list, list_regions
from omnigym.forecasters.minimax.solver import Problem
from omnigym.game.rules import Rules, respond
from omnigym.scoring.bets import Bets
from omnigym.scoring.certificates.hedge import HedgeCertificate
from omnigym.scoring.transcript import Rounds


class Expectation(NamedTuple):
    rate: float
    rules: Rules
    errors: Floats  # (M, d), scratch: E_psi[E(p) * (p - y)] for each event
    values: Floats  # (M,), scratch
    actions: Ints  # (agents,), scratch
    events: Flags  # (M,), scratch


@entry
def weigh(bettors: Bettors, unit: Floats, deposit: float, totals: Floats, t: int) -> None:
    """The sum of all weights in round t, with the deposits that are still owed."""
    games, subsequences, events, d = bettors.stakes.shape
    for n in range(games):
        total = 0.0
        for g in range(subsequences):
            for m in range(events):
                total += 2 * d * (t + 1 - bettors.credited[n, g, m]) * deposit * unit[n, 0]
                for i in range(d):
                    total += bettors.wealth[n, g, m, i, 0, 0] + bettors.wealth[n, g, m, i, 0, 1]
        totals[n, 0] = total


@kernel
def _expect(room: Expectation, points: Floats, weights: Floats, outcome: Floats) -> None:
    room.errors[:] = 0.0
    for k in range(len(weights)):
        respond(room.rules, points[k], room.values, room.actions, room.events)
        for m in range(len(room.events)):
            for i in range(len(outcome) if room.events[m] else 0):
                room.errors[m, i] += weights[k] * (points[k, i] - outcome[i])


@entry
def settle(
    bettors: Bettors,
    bank: Bank,
    funding: BiasFunding,
    room: Expectation,
    rounds: Rounds,
    chosen: Ints,
    issued: Mixtures,
    t: int,
) -> None:
    for n, c in enumerate(chosen):
        _expect(room, issued.points[n, c], issued.weights[n, c, : issued.sizes[n, c]], rounds.outcomes[n, 0])
        richest = bank.richest[n, 0]
        for m in range(len(room.events)):
            for i in range(len(funding.returns)):
                growth = math.exp(room.rate * room.errors[m, i]) if room.errors[m, i] else 1.0
                funding.returns[i, 0, 0], funding.returns[i, 0, 1] = growth, 1 / growth
            for g in range(rounds.members.shape[2]):
                if rounds.members[n, 0, g]:
                    richest = max(richest, pay_event(bettors, funding, bank.unit[n, 0], n, g, m, t))
        bank.richest[n, 0] = richest


class InExpectation(OnBias):
    """Weights in place of wealths. The field weighs each sign by its weight alone."""

    def __init__(self, board: Board, rate: float, deposit: float, endowment: float) -> None:
        super().__init__(board, np.ones(1), deposit, endowment)
        self._rate = rate

    def settling(self, board: Board, bank: Bank, issued: Mixtures) -> Phase:
        game = board.game
        room = Expectation(self._rate, game.rules, np.zeros((game.n_events, game.d)), *game.blank_response())
        return Phase(settle, self.bettors, bank, self.funding, room, board.rounds, board.chosen, issued)


@entry
def count_no_gain(mixtures: Mixtures, t: int) -> None:
    """Report a gap under 0 as 0. The proof needs the mean of those, and one round cannot make up for another."""
    for n in range(mixtures.gaps.shape[0]):
        for c in range(mixtures.gaps.shape[1]):
            mixtures.gaps[n, c] = max(mixtures.gaps[n, c], 0.0)


class Hedge(Betting):
    """The paper's Algorithm 1: exponential weights, and the mixture with the least value against them.

    `rate` is the paper's eta/2. With `intervals=0` it runs on the declared subsequences alone, and not on each interval
    of them. With `gap`, it departs from the paper, and stops at the first mixture whose value is at most that.
    """

    certificate = HedgeCertificate

    def __init__(
        self, board: Board, *, rate: float | None = None, intervals: int = 1, gap: float | None = None
    ) -> None:
        game, members = board.game, board.offer.members
        proof = HedgeCertificate(game, board.horizon, rate=rate, intervals=intervals)
        allowed = proof.allowed_gap if gap is None else real_number("gap", gap, 0, proof.allowed_gap)
        deposit, endowment = (1 / proof.weights, 0.0) if proof.every_interval else (0.0, 1 / proof.weights)
        weights, totals = InExpectation(board, proof.rate, deposit, endowment), np.ones((board.games, 1))
        # It has no anchor. The moving average is only the solver's first guess.
        super().__init__(board, MovingAverage, 0.0, allowed, on_bias=weights, measure=totals)

        def room(columns: int) -> Problem:
            return Problem.blank(game, weights.funding.holding, Bets.none(), columns)

        if gap is not None:
            solving = self.predict
        elif can_list(game):
            regions = list_regions(game)
            problem, guesses = room(len(regions.vertex_starts)), self.base.mixtures
            exactly = Phase(predict_exactly, self.book, members, guesses, problem, regions, self.mixtures)
            solving = *self.base.predict, exactly
        else:
            solving = *self.predict, Phase(lower, self.book, members, room(columns_to_lower(game.d)), self.mixtures)
        weighing = Phase(weigh, weights.bettors, self.book.bank.unit, deposit, totals)
        self.predict = weighing, *solving, Phase(count_no_gain, self.mixtures)
