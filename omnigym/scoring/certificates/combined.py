"""The certificate of `combined`: the other two at once, and endowed bettors whose thresholds have no T in them."""

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.game.game import Game
from omnigym.scoring.bets import ALARM_BET, AgentBets, Bets
from omnigym.scoring.certificate import DELTA, Certificate
from omnigym.scoring.certificates.bias import BiasCertificate
from omnigym.scoring.certificates.harm import HarmBettors, HarmCertificate
from omnigym.scoring.worst_case import BetFamily, Lines, worst_case

GROWTH = 1.5  # all the money that enters, for each round of the horizon
HARM_DEPOSIT = 0.022  # for guard's bettors together. GROWTH over this is under guard's own 69, so its threshold holds


class CombinedCertificate(Certificate):
    """`endowments` and `rates` are those of one endowed bettor, by the kind of its bet."""

    name, includes, allowed_gap, anchor_deposit = "combined", (BiasCertificate, HarmCertificate), 0.02, 0.25
    shares = 0.15, 0.04, 0.01  # of the horizon, for the endowed bets on violation, regret and false alarms
    boldness = 1.0  # their rates, over those that make the chord's bound least. benchmarks/combined.py tunes both

    def __init__(self, game: Game, horizon: int, delta: float = DELTA) -> None:
        super().__init__(game, horizon, delta)
        self.bias, self.harm = BiasCertificate(game, horizon, delta), HarmCertificate(game, horizon, delta)
        counts = np.bincount(Bets.of(game, np.ones(1)).kinds, minlength=len(self.shares))
        shares = np.array(self.shares) / (counts.clip(min=1) * len(game.subsequences))
        self.endowments: Floats = shares * horizon
        usual = np.log(GROWTH / (shares * DELTA))  # so that no forecast depends on the delta that a run is scored with
        self.rates: Floats = (self.boldness * np.sqrt(2 * usual / horizon)).clip(max=0.5)
        self.rates[ALARM_BET] = 1.0
        thresholds = [math.log(GROWTH / (share * delta)) for share in shares]
        self.endowed: HarmBettors | None = HarmBettors(self.rates[:, None], np.array(thresholds))

    def weighted(self, weight: float) -> Self:
        wider = self.on_intervals()
        wider.bias, wider.harm = self.bias.weighted(weight), self.harm.weighted(weight)
        return wider

    def on_intervals(self) -> Self:
        """An endowment stands for the rounds from the first, and for no other interval."""
        without = copy.copy(self)
        without.endowed = None
        return without

    def bias_bound(self, squares: ArrayLike) -> Floats:
        return self.bias.bias_bound(squares)

    def harm_bound(self, game: Game, kind: int, rounds: ArrayLike) -> Floats:
        on_harm = [self.harm.family]
        if self.endowed is not None and np.max(rounds) <= self.horizon:
            on_harm.append(self.endowed)
        families: list[BetFamily] = [_Together(self.bias, on_harm), *on_harm]
        return worst_case(game, families, kind, rounds)


@dataclass(frozen=True)
class _Together:
    """The bets on bias, with those on violation as more rows of their linear programme.

    One bet on violation spans all of an agent's actions, so it can win on one and lose on another. Bias limits that.
    """

    bias: BiasCertificate
    on_harm: list[HarmBettors]

    def false_alarms(self, game: Game, bets: AgentBets, slack: Floats) -> Floats:
        return self.bias.false_alarms(game, bets, slack)

    def regret(self, game: Game, bets: AgentBets) -> Lines:
        return self.bias.regret(game, bets)

    def violation(self, game: Game, bets: AgentBets, j: int, size: float) -> float:
        def evidence(action: int, costs: Floats) -> Floats:
            paid, least = costs - game.rules.tolerance, bets.violation.low[action, j]
            return np.vstack([each.evidence_of_violation(bets, j, paid, least) for each in self.on_harm])

        return self.bias.violation(game, bets, j, size, [evidence] if bets.violation.divisor[j] else [])
