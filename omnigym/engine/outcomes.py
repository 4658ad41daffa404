"""From the adversary's action to an outcome, and to that outcome's expectation. Actions run from -1 to 1."""

import numpy as np

from omnigym.arrays import Floats
from omnigym.compiled import entry, kernel
from omnigym.game.geometry import Shape, clip, coordinate_at, onto_chain, position
from omnigym.scoring.luck import pick


@kernel
def share_of(action: float) -> float:
    return clip((action + 1) / 2)


@kernel
def draw_number(
    i: int, mean: float, spread: float, low: float, high: float, chance: float, outcome: Floats, expected: Floats
) -> None:
    """A plain number: its mean, moved some of the way to an end of its reach."""
    mean, coin = share_of(mean), 1.0 if chance < share_of(mean) else 0.0
    outcome[i] = clip(low + (high - low) * (mean + share_of(spread) * (coin - mean)))
    expected[i] = clip(low + (high - low) * mean)


@kernel
def _draw_class(action: Floats, low: Floats, high: Floats, chance: float, outcome: Floats, expected: Floats) -> None:
    """Each class in proportion to its weight, or all alike if none has any."""
    total = 0.0
    for i in range(len(outcome)):
        total += share_of(action[i])
    for i in range(len(outcome)):
        expected[i] = low[i] + (high[i] - low[i]) * (share_of(action[i]) / total if total else 1 / len(outcome))
    outcome[:] = 0.0
    outcome[pick(expected, len(expected), chance)] = 1.0


@kernel
def _draw_chain(
    shape: Shape,
    k: int,
    action: Floats,
    spread: float,
    low: float,
    high: float,
    chance: float,
    outcome: Floats,
    expected: Floats,
) -> None:
    """The nearest chain to the action is a distribution over the knots, and just past each step.

    As for a plain number, the outcome is its mean, moved some of the way to a draw from it.
    """
    first, stop = shape.parts[k, 0], shape.parts[k, 1]
    for i in range(first, stop):
        outcome[i], expected[i] = share_of(action[i]), 0.0
    onto_chain(outcome[first:stop])
    mean, drawn = position(shape, k, outcome), 0.0
    for vertex in range(first, stop + 1):
        passed, beyond = outcome[vertex - 1] if vertex > first else 1.0, outcome[vertex] if vertex < stop else 0.0
        if passed > beyond:
            place = shape.edges[vertex - 1, 1] if vertex > first else 0.0
            if vertex > first and place == shape.edges[vertex - 1, 0]:
                place = np.nextafter(place, 2.0)
            place = clip(low + (high - low) * (spread * place + (1 - spread) * mean if place != mean else mean))
            drawn = place if chance < passed else drawn
            for i in range(first, stop):
                expected[i] = clip(expected[i] + (passed - beyond) * coordinate_at(shape, i, place))
    for i in range(first, stop):
        outcome[i] = coordinate_at(shape, i, drawn)


@entry
def draw_part(
    shape: Shape,
    k: int,
    action: Floats,
    spread: int,
    low: Floats,
    high: Floats,
    chance: float,
    outcome: Floats,
    expected: Floats,
) -> None:
    """Any outcome. `spread` is the place of a number's in the action."""
    first, stop = shape.parts[k, 0], shape.parts[k, 1]
    if shape.parts[k, 2]:
        own = slice(first, stop)
        _draw_class(action[own], low[own], high[own], chance, outcome[own], expected[own])
    else:
        _draw_chain(shape, k, action, share_of(action[spread]), low[first], high[first], chance, outcome, expected)
