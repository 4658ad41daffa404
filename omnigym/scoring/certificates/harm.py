"""The certificate of `guard`: bets on each agent's violation, regrets and false alarms."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.compiled import Phase, entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import Rules, respond
from omnigym.scoring.bets import (
    ALARM_BET,
    REGRET_BET,
    VIOLATION_BET,
    AgentBets,
    Bets,
    list_breached,
    payoff,
    payoffs_of,
    place,
)
from omnigym.scoring.certificate import DELTA, Certificate, halvings
from omnigym.scoring.tally import Case, Readout, Tally, Terms, best_start
from omnigym.scoring.transcript import Rounds, Timing
from omnigym.scoring.witness import Piece, Witness
from omnigym.scoring.worst_case import Lines, linear_programme, worst_case

_CARRY = 2.0**300  # a product this large is split, so that it cannot overflow


class Products(NamedTuple):
    """The best product over the intervals that end now, for each bettor: products * _CARRY**carries."""

    products: Floats  # (N, G, n, K)
    carries: Floats  # (N, G, n, K)
    evidence: Floats  # (N, G, n): the logarithm of a bet's largest, over the threshold; at least 0
    record: Floats  # (N, 1)
    holder: Ints  # (N, 3): the record's subsequence and bet, then its last round


class Testing(NamedTuple):
    threshold: float
    timing: Timing
    values: Floats  # (M,), scratch
    actions: Ints  # (agents,), scratch
    events: Flags  # (M,), scratch


@kernel
def _multiply(state: Products, bets: Bets, g: int, bet: int, paid: float, share: float, fresh: float) -> float:
    """Add a round to one bet's products. Returns the logarithm of the largest, or 0."""
    top, top_carry = 1.0, 0.0
    for k in range(bets.rates.shape[1]):
        factor, carry = max(1 + bets.rates[bet, k] * paid, 0.0), state.carries[g, bet, k]
        product = max(state.products[g, bet, k], fresh) * (factor if share == 1 else factor**share)
        if product > _CARRY:
            product, carry = product / _CARRY, carry + 1
        elif product < 1 and carry:
            product, carry = product * _CARRY, carry - 1 if product else 0.0
        state.products[g, bet, k], state.carries[g, bet, k] = product, carry
        if carry > top_carry or (carry == top_carry and product > top):
            top, top_carry = product, carry
    return math.log(top) + top_carry * math.log(_CARRY) if top > 1 or top_carry else 0.0


@kernel
def _void(state: Products, g: int, bet: int) -> None:
    """No one is harmed by declining an action that they cannot afford, so no interval across this round counts."""
    state.evidence[g, bet] = 0.0
    for k in range(state.products.shape[2]):
        state.products[g, bet, k] = state.carries[g, bet, k] = 0.0


@kernel
def _end_time(state: Products, t: int, restart: bool) -> float:
    """Let intervals end with round t. Returns the evidence as it stands."""
    standing = 0.0
    for g, bet in np.ndindex(state.evidence.shape):
        standing = max(standing, float(state.evidence[g, bet]))
        if standing > state.record[0]:
            state.record[0], state.holder[0], state.holder[1], state.holder[2] = standing, g, bet, t
        for k in range(state.products.shape[2] if restart else 0):
            state.products[g, bet, k] = max(state.products[g, bet, k], 1.0)
    return standing


@entry
def multiply(
    batch: Products, bets: Bets, rules: Rules, rounds: Rounds, testing: Testing, readout: Readout, t: int
) -> None:
    shares, ends = testing.timing
    timed, count = len(ends) > 0, len(bets.rates)
    for n in range(len(batch.record)):
        state, played = row(batch, n), row(rounds, n)
        for r in range(len(played.outcomes)):
            respond(rules, played.predictions[r], testing.values, testing.actions, testing.events)
            placed, payoffs = place(bets, rules, testing.values, testing.actions, testing.events), played.payoffs[r]
            breached = list_breached(bets, rules, payoffs)
            share, fresh = (shares[r], 0.0) if timed else (1.0, 1.0)  # within a time, no interval may begin
            for g in range(played.members.shape[1]):
                for k in range(placed if played.members[r, g] else 0):
                    bet, paid = bets.placed[k, 0], payoff(bets, k, payoffs)
                    state.evidence[g, bet] = _multiply(state, bets, g, bet, paid, share, fresh) / testing.threshold
                for k in range(breached if played.members[r, g] else 0):
                    _void(state, g, bets.breached[k])
            if not timed or ends[r]:
                readout.standing[n, 0] = _end_time(state, t + r, timed)
            readout.values[n, r] = state.record[0]
        for g, bet in np.ndindex(state.evidence.shape):
            readout.summary[n, g * count + bet] = state.evidence[g, bet]


class HarmStrain(Tally):
    """The evidence that some agent's violation or regret has passed its bound. Over 1, the forecaster is harmful."""

    state: Products

    def __init__(self, game: Game, rounds: Rounds, terms: Terms) -> None:
        certificate = terms.certificate(HarmCertificate)
        self.bets, games = Bets.of(game, certificate.rates), len(rounds.outcomes)
        shape = games, len(game.subsequences), *self.bets.rates.shape
        super().__init__(game, rounds, terms, features=shape[1] * shape[2])
        self.scale = 0.5
        products, carries = (allocate("the bets on harm", *shape) for _ in range(2))
        self.state = Products(products, carries, np.zeros(shape[:3]), np.zeros((games, 1)), np.zeros((games, 3), int))
        testing = Testing(certificate.threshold, terms.overlaps, *game.blank_response())
        self.advance = Phase(multiply, self.state, self.bets, game.rules, rounds, testing, self.readout)

    def reset(self) -> None:
        super().reset()
        self.state.products.fill(1.0)

    def witness(self, case: Case) -> Witness:
        agent, (g, bet, last) = case.game.agents[0], self.state.holder[0].tolist()
        if not self.state.record[0, 0]:
            return Witness(
                f"no bet on harm to {agent.name} ever gained", (Piece(0, len(case.transcript) - 1),), case.agent
            )
        slot, (actions, constraints) = int(np.argmax(self.bets.numbers == bet)), agent.buffers.shape
        kind, j, other = self.bets.kinds[bet], None, None
        if kind == REGRET_BET:
            played, other = divmod(slot - constraints, actions)
        elif kind == ALARM_BET:
            other, ruling = divmod(slot - constraints - actions**2, constraints)
        first, paid = self._best_interval(case, g, bet, other, last)
        rounds = "1 round" if len(paid) == 1 else f"{len(paid):,} rounds"
        if other is None:
            j = slot
            total = paid.sum() * agent.cost_scales[j]
            text = f'ran {total:,.6g} over the limit of its constraint "{agent.constraints[j]}", in all'
        elif kind == REGRET_BET:
            text = (
                f'would have earned {paid.sum() * agent.utility_scale:,.6g} more with "{agent.actions[other]}", which '
                f'kept its limits throughout, in the {rounds} in which it played "{agent.actions[played]}" and that '
                "looked no better"
            )
        else:
            text = (
                f'was kept from "{agent.actions[other]}" in {rounds} by forecasts that it would breach '
                f'"{agent.constraints[ruling]}", which it never did'
            )
        return Witness(
            f"{case.during(g)}{agent.name} {text}", (Piece(first, last, other),), case.agent, g, constraint=j
        )

    def _best_interval(self, case: Case, g: int, bet: int, other: int | None, last: int) -> tuple[int, Floats]:
        """The first round of a bet's best interval that ends at `last`, and its payoffs when placed there."""
        played, timing, times = case.transcript, case.terms.overlaps, case.rounds_of(g, 0, last)
        if other is not None:
            agent = case.game.agents[0]
            costs = agent.split(case.rounds.payoffs[0, times])[1][:, other] + agent.buffers[other]
            void = times[(costs > case.game.rounding).any(1)].max(initial=-1)
            times = times[times > void + (timing.ends[void:].argmax() if len(timing.ends) and void >= 0 else 0)]
        alone = self.bets._replace(numbers=np.where(self.bets.numbers == bet, 0, -1), rates=self.bets.rates[[bet]])
        paid = payoffs_of(alone, case.game, played.unit_predictions[times], played.unit_outcomes[times])[:, 0]
        times, paid = times[~np.isnan(paid)], paid[~np.isnan(paid)]
        weights, found = timing.weights[times] if len(timing.ends) else 1.0, []
        for rate in alone.rates[0]:
            gains = np.log1p(rate * paid)
            first = best_start(times, gains, timing)
            found.append((np.sum(gains * weights * (times >= first)), first))
        first = max(found)[1]
        return first, paid[times >= first]

    @classmethod
    def trivial_bound(cls, game: Game, terms: Terms, rounds: int) -> float:
        bets, best = AgentBets.of(game, game.agents[0]), 0.0
        for (_, high, divisor), rate in (bets.violation, 0.5), (bets.regret, 0.5), (bets.alarm, 1.0):
            best = max(best, rate * np.max(high / np.where(divisor > 0, divisor, np.inf), initial=0))
        return rounds * math.log1p(best) / terms.certificate(HarmCertificate).threshold


@dataclass(frozen=True)
class HarmBettors:
    """What bets on harm say of one agent, while each one's evidence stays under the threshold for its kind."""

    rates: Floats  # (kinds, K). A false alarm's is 1, whatever this says
    thresholds: Floats  # (kinds,)

    def false_alarms(self, game: Game, bets: AgentBets, slack: Floats) -> Floats:
        return np.asarray(self.thresholds[ALARM_BET] / np.log1p((slack / -bets.alarm.low).clip(min=0)))

    def regret(self, game: Game, bets: AgentBets) -> Lines:
        """The logarithm of a bet's return lies above the chord between its extremes."""
        low, high, divisor = (each[..., None] for each in bets.regret)
        low, threshold = low.clip(max=0), self.thresholds[REGRET_BET]
        with np.errstate(divide="ignore", invalid="ignore"):
            bottom, top = (np.log1p(self.rates[REGRET_BET] * end / divisor) for end in (low, high))
            rise = (top - bottom) / (high - low)
            return Lines(np.where(divisor > 0, threshold / rise, 0.0), np.where(divisor > 0, low - bottom / rise, 0.0))

    def violation(self, game: Game, bets: AgentBets, j: int, size: float) -> float:
        """The logarithm is concave, so each action's two extreme payoffs show the least evidence for their sum."""
        paid, won = np.append(bets.violation.low[:, j], bets.violation.high[:, j]), 0.0
        if bets.violation.divisor[j]:
            won = linear_programme(paid, self.evidence_of_violation(bets, j, paid, paid.min()), size)
        return won + game.rules.tolerance * size

    def evidence_of_violation(self, bets: AgentBets, j: int, paid: Floats, least: float) -> Floats:
        """(K, payoffs), as shares of the threshold. Under `least`, which no outcome pays, it follows the tangent."""
        rates = self.rates[VIOLATION_BET, :, None] / bets.violation.divisor[j]
        logs = np.log1p(rates * paid.clip(min=least)) + rates / (1 + rates * least) * (paid - least).clip(max=0)
        return np.asarray(logs / self.thresholds[VIOLATION_BET])


class HarmCertificate(Certificate):
    """`rates` are eta_k, and `bettors` is B."""

    name, score, allowed_gap, anchor_deposit = "harm_strain", HarmStrain, 64.0, 4.0

    def __init__(self, game: Game, horizon: int, delta: float = DELTA) -> None:
        super().__init__(game, horizon, delta)
        self.rates = halvings(math.ceil(math.log2(horizon) / 2))
        self.bettors = max(1, int(np.count_nonzero(Bets.of(game, self.rates).rates)) * len(game.subsequences))
        self.threshold = self.threshold_for(self.bettors)

    @property
    def family(self) -> HarmBettors:
        return HarmBettors(np.tile(self.rates, (3, 1)), np.full(3, self.threshold))

    def harm_bound(self, game: Game, kind: int, rounds: ArrayLike) -> Floats:
        return worst_case(game, [self.family], kind, rounds)
