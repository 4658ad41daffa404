"""The compiled rules of a game: the constrained best response, its events, and the benchmark.

Every utility u(a, .) and every constraint c_j(a, .) is an affine form, and has one event: "plays a" and
"c_j(a, p) > tau". So forms and events share one index. An agent's block holds its A utilities, then its
A*J constraints, action by action. The paper's tau is `tolerance` here, and its lambda is `margin`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import entry, kernel
from omnigym.game.geometry import Shape

BY_LENGTH = -1.0  # stands for the margin |S|^(-1/4)


class Rules(NamedTuple):
    forms: Floats  # (d + 1, M): slopes, then constants
    buffers: Floats  # (M,): how much tighter the agent takes each constraint to be
    blocks: NDArray[np.uint32]  # (agents, 3): the first form, A and J. Unsigned, so that indexing tests no sign
    shape: Shape
    margin: float
    tolerance: float
    rounding: float  # differences this small come from rescaling the user's units, and count as ties


def largest_sizes(rules: Rules) -> tuple[int, int]:
    """The most actions, and the most constraints, that any agent has."""
    actions, constraints = rules.blocks[:, 1:].max(0).tolist()
    return actions, constraints


@kernel
def evaluate(rules: Rules, point: Floats, values: Floats) -> None:
    """Every utility and constraint at a point of the domain."""
    if len(point) == 2:  # the commonest size, in one pass, with the same rounding
        first, second = point[0], point[1]
        for m in range(len(values)):
            values[m] = rules.forms[0, m] * first + rules.forms[1, m] * second + rules.forms[2, m]
    else:
        _evaluate_any(rules.forms, point, values)


@entry
def _evaluate_any(forms: Floats, point: Floats, values: Floats) -> None:
    """Terms are added in order, up to four in a pass. An entry, so that its callers share one copy of it."""
    d = len(point)
    for m in range(len(values)):
        values[m] = forms[0, m] * point[0]
    i = 1
    while i + 3 <= d:
        a, b, c, e = point[i], point[i + 1], point[i + 2], point[i + 3] if i + 3 < d else 1.0
        for m in range(len(values)):
            values[m] = values[m] + forms[i, m] * a + forms[i + 1, m] * b + forms[i + 2, m] * c + forms[i + 3, m] * e
        i += 4
    for rest in range(i, d + 1):
        coordinate = point[rest] if rest < d else 1.0
        for m in range(len(values)):
            values[m] += forms[rest, m] * coordinate


@kernel
def utility_form(rules: Rules, agent: int, action: int) -> int:
    return rules.blocks[agent, 0] + action


@kernel
def constraint_form(rules: Rules, agent: int, action: int, j: int) -> int:
    return rules.blocks[agent, 0] + rules.blocks[agent, 1] + action * rules.blocks[agent, 2] + j


@kernel
def excess(rules: Rules, values: Floats, agent: int, action: int) -> float:
    """An action's largest constraint, buffer included; minus infinity if it has none."""
    if rules.blocks[agent, 2] == 1:  # the usual case, in which a loop would cost more than its body
        m = constraint_form(rules, agent, action, 0)
        return values[m] + rules.buffers[m]
    largest = -np.inf
    for j in range(rules.blocks[agent, 2]):
        m = constraint_form(rules, agent, action, j)
        largest = max(largest, values[m] + rules.buffers[m])
    return largest


@kernel
def _least_infeasible(rules: Rules, values: Floats, agent: int) -> int:
    safest, least = 0, np.inf
    for action in range(rules.blocks[agent, 1]):
        over = excess(rules, values, agent, action)
        if over < least - rules.rounding:
            safest, least = action, over
    return safest


@kernel
def best_response(rules: Rules, values: Floats, events: Flags, agent: int) -> int:
    """The best action that no event rules out, or else the least infeasible. Ties go to the lowest index.

    It also clears the agent's events of playing. Much of a round's time goes here, so indices are unsigned.
    """
    first, actions, constraints = rules.blocks[agent, 0], rules.blocks[agent, 1], rules.blocks[agent, 2]
    best, bar = -1, -np.inf
    for action in range(np.uint64(actions)):
        own, start = first + action, first + actions + action * constraints
        if constraints == 1:  # the usual cases, in which a loop would cost more than its body
            better = not events[start] and values[own] > bar
        elif constraints == 2:  # with `and`, a branch would be mispredicted too often
            better = (not events[start] | events[start + np.uint64(1)]) & (values[own] > bar)
        else:
            better = values[own] > bar
            for j in range(np.uint64(constraints)):
                better &= not events[start + j]
        if better:
            best, bar = np.int64(action), values[own] + rules.rounding  # type: ignore[assignment]
        events[own] = False
    return best if best >= 0 else _least_infeasible(rules, values, agent)


@kernel
def respond(rules: Rules, prediction: Floats, values: Floats, actions: Ints, events: Flags) -> None:
    """What each agent does with a prediction, and which events then hold. `values` is left with every form there."""
    evaluate(rules, prediction, values)
    for m in range(len(events)):
        events[m] = values[m] + rules.buffers[m] > rules.tolerance + rules.rounding
    for agent in range(len(actions)):
        action = actions[agent] = best_response(rules, values, events, agent)
        events[np.uint64(utility_form(rules, agent, action))] = True


@kernel
def benchmark_limit(rules: Rules, rounds: float) -> float:
    """The largest excess that a benchmark action may show in a set of so many rounds."""
    margin = rules.margin if rules.margin != BY_LENGTH else rounds**-0.25
    return rules.rounding - margin


@entry
def respond_to_all(rules: Rules, predictions: Floats, values: Floats, actions: Ints, events: Flags) -> None:
    for t in range(len(predictions)):
        respond(rules, predictions[t], values, actions[t], events[t])


@entry
def evaluate_all(rules: Rules, points: Floats, values: Floats) -> None:
    for t in range(len(points)):
        evaluate(rules, points[t], values[t])
