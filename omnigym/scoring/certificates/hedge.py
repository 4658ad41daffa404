"""The certificate of `hedge`: one bound on bias, whatever the interval's length. The manual proves it."""

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.errors import real_number, whole_number
from omnigym.game.game import Game
from omnigym.scoring.bets import AgentBets
from omnigym.scoring.certificate import DELTA, Certificate
from omnigym.scoring.worst_case import Lines, best_split, norms, worst_case


class HedgeCertificate(Certificate):
    """`weights` is C, `rate` is r and `bound` is beta. The allowed gap is a share of all the weight."""

    name, allowed_gap, anchor_deposit = "hedge", 0.001, 0.0
    objectives = ("interval_bias",)

    def __init__(
        self, game: Game, horizon: int, delta: float = DELTA, *, rate: float | None = None, intervals: int = 1
    ) -> None:
        super().__init__(game, horizon, delta)
        self.every_interval = bool(whole_number("intervals", intervals, 0, 1))
        self.weights = 2 * game.d * game.n_events * len(game.subsequences)
        starts = horizon if self.every_interval else 1
        if rate is None:
            rate = min(1.0, math.sqrt(math.log(self.weights * starts) / horizon))
        self.rate = real_number("rate", rate, 0, 1)
        growth = math.log1p(self.rate * self.allowed_gap + math.expm1(self.rate) - self.rate)
        expected = (math.log(self.weights * starts) + horizon * growth) / self.rate if self.rate else math.inf
        drawn = math.sqrt(horizon * math.log(self.weights * starts / delta) / 2)
        self.bound = min(expected + drawn, float(horizon))

    def weighted(self, weight: float) -> Self:
        """The proof does not cover late outcomes, so only the trivial bound is left."""
        wider = copy.copy(self)
        wider.bound = self.bound if weight == 1 else float(self.horizon)
        return wider

    def on_intervals(self) -> Certificate:
        return self if self.every_interval else Certificate(self.game, self.horizon, self.delta)

    def bias_bound(self, squares: ArrayLike) -> Floats:
        return np.full(np.shape(squares), self.bound)

    def harm_bound(self, game: Game, kind: int, rounds: ArrayLike) -> Floats:
        return worst_case(game, [self], kind, rounds)

    def false_alarms(self, game: Game, bets: AgentBets, slack: Floats) -> Floats:
        return norms(game.agents[0].costs) * self.bound / slack.clip(min=0)

    def regret(self, game: Game, bets: AgentBets) -> Lines:
        utility = game.agents[0].utility
        return self._lines(utility - utility[:, None], 0.0)

    def violation(self, game: Game, bets: AgentBets, j: int, size: float) -> float:
        tolerance = game.rules.tolerance
        most = (bets.violation.high[:, None, j] + tolerance).clip(min=0)
        return float(best_split(self._lines(game.agents[0].costs[:, None, j], tolerance), most, np.array(size)))

    def _lines(self, forms: Floats, each_round: float) -> Lines:
        """How far errors within beta can raise the sum of each form."""
        intercepts = norms(forms)[..., None] * self.bound
        return Lines(intercepts, np.full_like(intercepts, each_round))
