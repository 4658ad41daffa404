"""Bets on the harms themselves. Each is fair: if the outcome is the prediction, it wins nothing.

With a the action played at the prediction p, an agent has these:

    violation    for each constraint j   always placed                          c_j(a, y) - max(tau, c_j(a, p))
    regret       for each pair a, b      placed if b looks no better than a     u(b, y) - u(a, y)
    false alarm  for each b and j        placed if j rules out b, and b looks   tau - c_j(b, y), with its buffer
                                         better or nothing looks feasible

An agent's slots hold its J violations, then its A*A regrets, then its A*J false alarms.
"""

from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.compiled import entry, kernel
from omnigym.game.agent import Agent
from omnigym.game.game import Game
from omnigym.game.rules import Rules, constraint_form, excess, respond, utility_form

NONE = -1
VIOLATION_BET, REGRET_BET, ALARM_BET = range(3)
_NEGLIGIBLE = 1e-12  # a gain or a loss this small is rounding


class Ranges(NamedTuple):
    """What some bets can pay, and what each is divided by: the most that it can lose, or 0 if it is left out."""

    low: Floats
    high: Floats
    divisor: Floats


class AgentBets(NamedTuple):
    violation: Ranges  # low and high are (A, J), by the action played, and the divisor is (J,)
    regret: Ranges  # (A, A), by the action played and then the other
    alarm: Ranges  # (A, J)
    always_feasible: bool  # whether the agent has an action that is feasible at every prediction

    @classmethod
    def of(cls, game: Game, agent: Agent) -> Self:
        tolerance, small = game.rules.tolerance, max(game.rounding, _NEGLIGIBLE)

        def divisor(low: Floats, high: Floats) -> Floats:
            return np.where(high > small, np.where(low < -small, -low, high), 0.0)

        least, most = game.domain.extremes(agent.costs)
        safe = bool((most + agent.buffers <= tolerance + game.rounding).all(1).any())
        low, high = least - (tolerance if safe else np.maximum(tolerance, most)), most - tolerance
        violation = Ranges(low, high, divisor(low.min(0), high.max(0)))
        low, high = game.domain.extremes(agent.utility - agent.utility[:, None])
        regret = Ranges(low, high, divisor(low, high))
        low, high = tolerance - most - agent.buffers, tolerance - least - agent.buffers
        return cls(violation, regret, Ranges(low, high, divisor(low, high) * (low < -game.rounding)), safe)

    @property
    def divisors(self) -> Floats:
        """By slot."""
        return np.concatenate([self.violation.divisor, self.regret.divisor.ravel(), self.alarm.divisor.ravel()])

    @property
    def kinds(self) -> Ints:
        """By slot."""
        sizes = [ranges.divisor.size for ranges in (self.violation, self.regret, self.alarm)]
        return np.repeat([VIOLATION_BET, REGRET_BET, ALARM_BET], sizes)


class Bets(NamedTuple):
    """The n bets that are not left out, and room to list some of them."""

    starts: Ints  # (agents,): each one's first slot
    numbers: Ints  # (slots,): the bet in each, or NONE
    rates: Floats  # (n, K): each rate over the bet's divisor. A false alarm has the rate 1, and then zeros
    kinds: Ints  # (n,)
    alarms: Ints  # (alarms, 2): the bet, and its constraint's form
    placed: Ints  # (n, 3): the bet, the form that it wins and the form that it loses; either may be NONE
    constants: Floats  # (n,): the rest of a placed bet's payoff
    breached: Ints  # (n,): the bets that back an action which has just breached a constraint

    @classmethod
    def of(cls, game: Game, rates: Floats) -> Self:
        agents = [AgentBets.of(game, agent) for agent in game.agents]
        divisors, kinds = np.concatenate([each.divisors for each in agents]), [each.kinds for each in agents]
        starts = np.cumsum([0, *map(len, kinds)])
        forms = np.full(len(divisors), NONE)
        for stop, (first, actions, constraints) in zip(starts[1:], game.rules.blocks.tolist(), strict=True):
            forms[stop - actions * constraints : stop] = first + actions + np.arange(actions * constraints)
        kept = divisors > 0
        forms, table = forms[kept], allocate("the bets", int(kept.sum()), len(rates))
        table[:] = np.where(forms[:, None] == NONE, rates, np.arange(len(rates)) == 0) / divisors[kept, None]
        alarms = np.column_stack([np.arange(len(forms)), forms])[forms != NONE]
        return cls(
            starts=starts[:-1],
            numbers=np.where(kept, kept.cumsum() - 1, NONE),
            rates=table,
            kinds=np.concatenate(kinds)[kept],
            alarms=alarms,
            placed=np.zeros((len(forms), 3), np.int64),
            constants=np.zeros(len(forms)),
            breached=np.zeros(len(forms), np.int64),
        )

    @classmethod
    def none(cls) -> Self:
        row, table = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)
        return cls(row, row, np.zeros((0, 0)), row, table, table, np.zeros(0), row)


@kernel
def _list(bets: Bets, count: int, slot: int, won: int, lost: int, constant: float) -> int:
    bet, k = bets.numbers[np.uint64(slot)], np.uint64(count)
    if bet == NONE:
        return count
    bets.placed[k, 0], bets.placed[k, 1], bets.placed[k, 2] = bet, won, lost
    bets.constants[k] = constant
    return count + 1


@kernel
def place(bets: Bets, rules: Rules, values: Floats, actions: Ints, events: Flags) -> int:
    """List the bets that are placed at a prediction, given the agents' response to it. Returns how many there are.

    The solver calls it for every point that it tries, so indices are unsigned.
    """
    count = 0
    for agent in range(len(actions)):
        slot, a, choices, constraints = (
            bets.starts[agent],
            actions[agent],
            rules.blocks[agent, 1],
            rules.blocks[agent, 2],
        )
        own, stuck = utility_form(rules, agent, a), False
        for j in range(constraints):
            m = constraint_form(rules, agent, a, j)
            count = _list(bets, count, slot + j, m, NONE, -max(rules.tolerance, values[np.uint64(m)]))
            stuck |= events[np.uint64(m)]
        regrets, alarms = slot + constraints + a * choices, slot + constraints + choices * choices
        bar = values[np.uint64(own)] + rules.rounding
        for b in range(choices):
            other = utility_form(rules, agent, b)
            better = values[np.uint64(other)] > bar
            if not better:
                count = _list(bets, count, regrets + b, other, own, 0.0)
            for j in range(constraints if better or stuck else 0):
                m = constraint_form(rules, agent, b, j)
                if events[np.uint64(m)]:
                    limit = rules.tolerance - rules.buffers[np.uint64(m)]
                    count = _list(bets, count, alarms + b * constraints + j, NONE, m, limit)
    return count


@kernel
def of_form(values: Floats, form: int) -> float:
    return values[np.uint64(form)] if form != NONE else 0.0


@kernel
def payoff(bets: Bets, k: int, values: Floats) -> float:
    """What the k-th placed bet pays, given every form at the outcome."""
    return of_form(values, bets.placed[k, 1]) - of_form(values, bets.placed[k, 2]) + bets.constants[k]


@kernel
def is_void(bets: Bets, rules: Rules, alarm: int, values: Floats) -> bool:
    """Whether a false alarm's constraint was truly breached. Its action is then in no benchmark, so its wealth goes."""
    m = bets.alarms[alarm, 1]
    return values[m] + rules.buffers[m] > rules.rounding


@kernel
def list_breached(bets: Bets, rules: Rules, values: Floats) -> int:
    """List the regrets and false alarms whose action b truly breached a constraint. Returns how many there are."""
    count = 0
    for agent in range(len(bets.starts)):
        choices, constraints = rules.blocks[agent, 1], rules.blocks[agent, 2]
        regrets = bets.starts[agent] + constraints
        alarms = regrets + choices * choices
        for b in range(choices):
            for k in range(choices + constraints if excess(rules, values, agent, b) > rules.rounding else 0):
                bet = bets.numbers[regrets + k * choices + b if k < choices else alarms + b * constraints + k - choices]
                if bet != NONE:
                    bets.breached[count], count = bet, count + 1
    return count


@entry
def _pay_all(
    bets: Bets,
    rules: Rules,
    predictions: Floats,
    payoffs: Floats,
    values: Floats,
    actions: Ints,
    events: Flags,
    out: Floats,
) -> None:
    for t in range(len(predictions)):
        respond(rules, predictions[t], values, actions, events)
        for k in range(place(bets, rules, values, actions, events)):
            out[t, bets.placed[k, 0]] = payoff(bets, k, payoffs[t])


def payoffs_of(bets: Bets, game: Game, predictions: Floats, outcomes: Floats) -> Floats:
    """(T, n): what each bet pays in each round, or NaN where it is not placed."""
    out = allocate("the bets' payoffs", len(predictions), len(bets.rates)) + np.nan
    _pay_all(
        bets, game.rules, np.array(predictions, order="C"), game.unit_payoffs(outcomes), *game.blank_response(), out
    )
    return out
