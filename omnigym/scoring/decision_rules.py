"""The ways for an agent to decide. Each is written once, a round at a time, for play and for finished transcripts."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import entry, kernel
from omnigym.errors import InputError, real_number, unknown
from omnigym.game.geometry import onto_simplex
from omnigym.game.rules import Rules, constraint_form, evaluate, excess, utility_form
from omnigym.registry import look_up
from omnigym.scoring.luck import agents_chance, pick
from omnigym.scoring.transcript import BEST_RESPONSE, Rounds
from omnigym.user_code import Reference, name_of

BEST, UNCONSTRAINED, ELIMINATION, QUANTAL, VIRTUAL_QUEUE, LYAPUNOV, USERS = range(7)  # the kinds of rule


@dataclass(frozen=True)
class Rule:
    """A rule's name, parsed. With a name alone it stands for one that was followed elsewhere, and cannot be run."""

    name: str  # as the user would write it
    kind: int = USERS
    temperature: float = 0.0
    code: Reference | Callable[..., Any] | None = field(default=None, repr=False)  # the user's

    @property
    def is_best_response(self) -> bool:
        return self.kind == BEST

    @property
    def built_in(self) -> bool:
        return self.kind != USERS

    @property
    def source(self) -> str:
        """The file or module that was named as holding the user's code, or "" if none was."""
        return self.code.source if isinstance(self.code, Reference) else ""

    @property
    def draws(self) -> bool:
        """Whether the agents' actions may be left to chance."""
        return self.kind in (QUANTAL, VIRTUAL_QUEUE, LYAPUNOV, USERS)

    @property
    def has_weights(self) -> bool:
        """Whether it is built in, and keeps a weight for each action from round to round."""
        return self.kind in (ELIMINATION, VIRTUAL_QUEUE, LYAPUNOV)

    def factory(self) -> Callable[..., Any] | None:
        """The user's code, loaded."""
        loaded = self.code.load() if isinstance(self.code, Reference) else self.code
        if self.code is not None and not callable(loaded):
            raise InputError(f'the rule "{self.name}" must be a function of the prediction, or a class of such.')
        return loaded

    def __str__(self) -> str:
        return self.name


RuleLike = str | Callable[..., Any] | Rule


def best_response() -> Rule:
    """The best predicted utility among the actions that the forecast does not rule out."""
    return Rule(BEST_RESPONSE, BEST)


def unconstrained() -> Rule:
    """The best predicted utility, whatever the constraints say."""
    return Rule("unconstrained", UNCONSTRAINED)


def elimination() -> Rule:
    """The best predicted utility among the actions that have never yet breached a constraint."""
    return Rule("elimination", ELIMINATION)


def quantal(*, temperature: float = 0.05) -> Rule:
    """Each action that the forecast does not rule out, in proportion to exp(utility / temperature)."""
    temperature = real_number("temperature", temperature, 1e-9, 1e9)
    return Rule(f"quantal:temperature={temperature!r}", QUANTAL, temperature)


def virtual_queue() -> Rule:
    """Yu, Neely and Wei (2017): projected gradient steps, with a queue for each constraint."""
    return Rule("virtual-queue", VIRTUAL_QUEUE)


def lyapunov() -> Rule:
    """Sinha and Vaze (2024): AdaGrad on the loss plus an exponential penalty for the violation so far."""
    return Rule("lyapunov", LYAPUNOV)


DECISION_RULES: dict[str, Callable[..., Rule]] = {
    BEST_RESPONSE: best_response,
    "unconstrained": unconstrained,
    "elimination": elimination,
    "quantal": quantal,
    "virtual-queue": virtual_queue,
    "lyapunov": lyapunov,
}
DEFAULT_RULE = best_response()


def parse_rule(rule: RuleLike) -> Rule:
    """From a name with any options, "file.py:Name", or the user's function or class. This runs none of their code."""
    if isinstance(rule, Rule):
        return rule
    if callable(rule):
        name = name_of(rule.func if isinstance(rule, functools.partial) else rule)
        return Rule(f"your {name}" if name in DECISION_RULES else name, code=rule)
    if isinstance(rule, str) and rule.partition(":")[0] in DECISION_RULES:
        return look_up("decision rule", rule, DECISION_RULES)()
    if isinstance(rule, str) and (reference := Reference.parse("rule", rule)):
        return Rule(rule, code=reference)
    raise unknown("decision rule", rule, DECISION_RULES)


class Memory(NamedTuple):
    """What the agents of N games remember. A and J are the largest among them."""

    weights: Floats  # (N, agents, A): 1 for an action that is not eliminated, or each one's chance in the coming round
    queues: Floats  # (N, agents, J): `virtual-queue`'s
    totals: Floats  # (N, agents, 2): `lyapunov`'s violation so far, and its summed squares of slopes


class Setting(NamedTuple):
    kind: int
    temperature: float
    horizon: int
    first: int  # the place of the first of these agents in the whole game
    keys: Ints  # (N,)
    predicted: Floats  # (M,), scratch: every form at the prediction
    scratch: Floats  # (A,)


@kernel
def _best_allowed(rules: Rules, predicted: Floats, agent: int, allowed: Floats) -> int:
    """The first of the best among actions whose entry is 1, or -1 if there is none."""
    top = -np.inf
    for action in range(rules.blocks[agent, 1]):
        if allowed[action] > 0.5:
            top = max(top, predicted[utility_form(rules, agent, action)])
    for action in range(rules.blocks[agent, 1]):
        if allowed[action] > 0.5 and predicted[utility_form(rules, agent, action)] >= top - rules.rounding:
            return action
    return -1


@kernel
def _eliminate(rules: Rules, payoffs: Floats, agent: int, alive: Floats) -> None:
    for action in range(len(alive)):
        if excess(rules, payoffs, agent, action) > rules.rounding:
            alive[action] = 0.0


@kernel
def _soft_choice(rules: Rules, setting: Setting, events: Flags, agent: int, best: int, chance: float) -> int:
    """Utilities are measured from the best response's, so no weight overflows. -1 if every action is ruled out."""
    weights, total, top = setting.scratch, 0.0, setting.predicted[utility_form(rules, agent, best)]
    for action in range(rules.blocks[agent, 1]):
        shortfall = min(setting.predicted[utility_form(rules, agent, action)] - top, 0.0)
        weights[action] = math.exp(shortfall / setting.temperature)
        for j in range(rules.blocks[agent, 2]):
            if events[constraint_form(rules, agent, action, j)]:
                weights[action] = 0.0
        total += weights[action]
    return pick(weights, rules.blocks[agent, 1], chance * total) if total else -1


@kernel
def _cost(rules: Rules, payoffs: Floats, agent: int, action: int, j: int) -> float:
    m = constraint_form(rules, agent, action, j)
    return payoffs[m] + rules.buffers[m]


@kernel
def _expected_cost(rules: Rules, payoffs: Floats, agent: int, chances: Floats, j: int) -> float:
    total = 0.0
    for action in range(len(chances)):
        total += chances[action] * _cost(rules, payoffs, agent, action, j)
    return total


@kernel
def _queue_step(rules: Rules, payoffs: Floats, agent: int, horizon: int, chances: Floats, queues: Floats) -> None:
    for action in range(len(chances)):
        slope = -math.sqrt(horizon) * payoffs[utility_form(rules, agent, action)]
        for j in range(rules.blocks[agent, 2]):
            slope += queues[j] * _cost(rules, payoffs, agent, action, j)
        chances[action] -= slope / (2 * horizon)
    onto_simplex(chances)
    for j in range(rules.blocks[agent, 2]):
        queues[j] = max(0.0, queues[j] + _expected_cost(rules, payoffs, agent, chances, j))


@kernel
def _penalty_step(rules: Rules, setting: Setting, payoffs: Floats, agent: int, chances: Floats, totals: Floats) -> None:
    weight = 1 / (2 * math.sqrt(len(chances)) * math.sqrt(2))  # slopes are at most sqrt(A) long; the simplex, sqrt(2)
    rate, slopes = 1 / (2 * math.sqrt(setting.horizon)), setting.scratch
    violation, worst = 0.0, -1
    for j in range(np.int64(rules.blocks[agent, 2])):
        expected = _expected_cost(rules, payoffs, agent, chances, j)
        if expected > violation:
            violation, worst = expected, j
    totals[0] += weight * violation
    penalty = rate * math.exp(min(rate * totals[0], 300.0))  # capped where its square would overflow
    for action in range(len(chances)):
        cost = _cost(rules, payoffs, agent, action, worst) if worst >= 0 else 0.0
        slopes[action] = weight * (-payoffs[utility_form(rules, agent, action)] + penalty * cost)
        totals[1] += slopes[action] ** 2
    for action in range(len(chances) if totals[1] else 0):  # the step is diameter / sqrt(2 * squares)
        chances[action] -= slopes[action] / math.sqrt(totals[1])
    onto_simplex(chances)


@entry
def follow(setting: Setting, memory: Memory, rules: Rules, rounds: Rounds, taken: Ints, t: int) -> None:
    """Fill `taken` (N, R, agents) for `rounds`, the first of which is round t. An agent chooses before it learns."""
    kind, (games, length, agents) = setting.kind, taken.shape
    for n in range(games):
        for r in range(length):
            evaluate(rules, rounds.predictions[n, r], setting.predicted)
            payoffs = rounds.payoffs[n, r]
            for agent in range(agents):
                weights, best = memory.weights[n, agent, : rules.blocks[agent, 1]], rounds.actions[n, r, agent]
                chance = agents_chance(setting.keys[n], setting.first + agent, t + r)
                if kind == QUANTAL:
                    action = _soft_choice(rules, setting, rounds.events[n, r], agent, best, chance)
                elif kind in (UNCONSTRAINED, ELIMINATION):
                    action = _best_allowed(rules, setting.predicted, agent, weights)
                else:
                    action = pick(weights, len(weights), chance)
                taken[n, r, agent] = action if action >= 0 else best

                if kind == ELIMINATION:
                    _eliminate(rules, payoffs, agent, weights)
                elif kind == VIRTUAL_QUEUE:
                    _queue_step(rules, payoffs, agent, setting.horizon, weights, memory.queues[n, agent])
                elif kind == LYAPUNOV:
                    _penalty_step(rules, setting, payoffs, agent, weights, memory.totals[n, agent])
