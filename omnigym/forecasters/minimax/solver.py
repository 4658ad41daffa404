"""A round's minimax problem, by column generation.

The field is g(p) = the stakes on the events that hold at p, plus pull * (p - anchor). A mixture's gap is
the most that any outcome can make of it: max over y of E[g(p).(p - y)]. The least gap is at most 0, and
any mixture under the allowed gap will do.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from omnigym.compiled import Flags, Floats, Ints, kernel
from omnigym.forecasters.batch import clip
from omnigym.forecasters.minimax.simplex import Simplex, optimise, start
from omnigym.game.game import Game
from omnigym.game.rules import Rules, respond

# The field is scaled to a size of 1. Under this gap, rounding decides whether a column helps.
RESOLUTION = 1e-9
_STEP = 0.3
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over [0, 1), with no random state


class Problem(NamedTuple):
    """One round of one game, and room to solve it."""

    stakes: Floats  # (M, d)
    anchor: Floats  # (d,)
    points: Floats  # (limit, d): the columns so far, whose fields and costs are in the simplex
    mean: Floats  # (d,): of the current mixture
    values: Floats  # (M,), scratch
    actions: Ints  # (agents,), scratch
    events: Flags  # (M,), scratch

    @classmethod
    def blank(cls, game: Game) -> tuple[Self, Simplex]:
        d, events, limit = game.d, game.n_events, 400 + 40 * game.d
        scratch = np.zeros(events), np.zeros(len(game.agents), np.int64), np.zeros(events, bool)
        return cls(np.zeros((events, d)), np.zeros(d), np.zeros((limit, d)), np.zeros(d), *scratch), Simplex.blank(
            d, limit
        )


@kernel
def _query(problem: Problem, simplex: Simplex, rules: Rules, pull: float, column: int) -> None:
    """Work out the field g and the cost g.p at a column's point."""
    point, field = problem.points[column], simplex.fields[column]
    respond(rules, point, problem.values, problem.actions, problem.events)
    for i in range(len(point)):
        field[i] = pull * (point[i] - problem.anchor[i])
    for m in range(len(problem.events)):
        if problem.events[m]:
            for i in range(len(point)):
                field[i] += problem.stakes[m, i]
    simplex.costs[column] = 0.0
    for i in range(len(point)):
        simplex.costs[column] += field[i] * point[i]


@kernel
def _gap(problem: Problem, simplex: Simplex) -> float:
    """The gap of the basis's mixture, from its weights alone. Also sets `mean`."""
    d, total, gap = len(problem.mean), 0.0, 0.0
    for r in range(d + 1):
        simplex.weights[r] = max(simplex.inverse[r, d], 0.0) if simplex.basis[r] >= 0 else 0.0
        total += simplex.weights[r]
    for r in range(d + 1):
        simplex.weights[r] /= total
        gap += simplex.weights[r] * simplex.costs[max(simplex.basis[r], 0)]
    for i in range(d):
        field = mean = 0.0
        for r in range(d + 1):
            column = max(simplex.basis[r], 0)
            field += simplex.weights[r] * simplex.fields[column, i]
            mean += simplex.weights[r] * problem.points[column, i]
        gap += max(-field, 0.0)
        problem.mean[i] = mean
    return gap


@kernel
def _write(problem: Problem, simplex: Simplex, points: Floats, weights: Floats) -> int:
    """Copy out the basis's mixture, and return its number of points."""
    size = 0
    for r in range(len(simplex.basis)):
        if simplex.weights[r] > 0:
            weights[size] = simplex.weights[r]
            for i in range(len(problem.mean)):
                points[size, i] = problem.points[simplex.basis[r], i]
            size += 1
    return size


@kernel
def _reach(problem: Problem, simplex: Simplex, pull: float, gap: float) -> tuple[float, float]:
    """How much of the way from the mixture's mean to the worst outcome is worth going, and that whole distance."""
    squared = 0.0
    for i in range(len(problem.mean)):
        squared += (clip(simplex.dual[i]) - problem.mean[i]) ** 2
    return _STEP * math.sqrt(gap / (pull * squared)) if gap < pull * squared else _STEP, math.sqrt(squared)


@kernel
def _cut(problem: Problem, simplex: Simplex, rules: Rules, pull: float, gap: float, step: float, column: int) -> None:
    """Add a column that does better against the worst outcome y, as near the mixture's mean as will do.

    y itself always would, since g(y).(y - y) = 0, but columns so far out converge slowly.
    """
    point, mean, worst = problem.points[column], problem.mean, simplex.dual
    while True:
        for i in range(len(mean)):
            point[i] = clip(mean[i] + step * (clip(worst[i]) - mean[i]))
        _query(problem, simplex, rules, pull, column)
        against_worst = 0.0
        for i in range(len(mean)):
            against_worst += simplex.fields[column, i] * (point[i] - clip(worst[i]))
        if against_worst < 0.9 * gap or not step < 1:
            return
        step = min(1.0, 3 * step)


@kernel
def _slide(problem: Problem, simplex: Simplex, rules: Rules, pull: float, origin: int, far: float, column: int) -> None:
    """Add a column by moving one of the mixture's points against its own field, which lowers its cost.

    Where borders meet at a sharp angle, cuts alone zigzag for hundreds of columns and leave such a point behind.
    """
    field, squared = simplex.fields[origin], 1e-60
    for i in range(len(field)):
        squared += field[i] ** 2
    for i in range(len(field)):
        problem.points[column, i] = clip(problem.points[origin, i] - far * field[i] / math.sqrt(squared))
    _query(problem, simplex, rules, pull, column)


@kernel
def _seek(problem: Problem, simplex: Simplex, rules: Rules, pull: float, origin: int, turn: int, column: int) -> None:
    """Add the best column that jittering one of the mixture's points finds, at every scale.

    A slide stops at the first border, and this can follow one.
    """
    point, best, least = problem.points[column], simplex.direction, np.inf
    d = len(point)
    for i in range(d):
        best[i] = problem.points[origin, i]
    for k in range(10 * d + 1):
        size = 1e-7 ** (k * _GOLDEN % 1) if 0 < k < 10 * d else 0.0  # first the origin, and last the best found
        for i in range(d):
            point[i] = clip(best[i] + size * (2 * ((977 * turn + k * d + i) ** 2 * _GOLDEN % 1) - 1))
        _query(problem, simplex, rules, pull, column)
        against_worst = 0.0
        for i in range(d):
            against_worst += simplex.fields[column, i] * (point[i] - simplex.dual[i])
        if against_worst < least:
            least = against_worst
            for i in range(d):
                best[i] = point[i]


@kernel
def _try_points(problem: Problem, simplex: Simplex, rules: Rules, pull: float, allowed: float) -> tuple[int, int]:
    """Step from the anchor towards a zero of the field. Returns the columns made, and the best alone."""
    best, least, tries = 0, np.inf, 3 if pull > 0 else 1
    for column in range(tries):
        for i in range(len(problem.anchor)):
            problem.points[column, i] = (
                clip(problem.points[column - 1, i] - simplex.fields[column - 1, i] / pull)
                if column
                else problem.anchor[i]
            )
        _query(problem, simplex, rules, pull, column)
        gap = simplex.costs[column]
        for i in range(len(problem.anchor)):
            gap += max(-simplex.fields[column, i], 0.0)
        if gap < least:
            best, least = column, gap
        if gap <= allowed:
            return column + 1, best
    return tries, best


@kernel
def _normalise(stakes: Floats, pull: float) -> float:
    """Scale the stakes so that they and the pull are at most 1, as the simplex's tolerances assume."""
    size = max(pull, 1e-300)
    for m in range(stakes.shape[0]):
        for i in range(stakes.shape[1]):
            size = max(size, abs(stakes[m, i]))
    size = math.ldexp(1.0, math.frexp(size)[1])  # a power of two, so that scaling rounds nothing
    for m in range(stakes.shape[0]):
        for i in range(stakes.shape[1]):
            stakes[m, i] *= 1 / size
    return size


@kernel
def solve(
    problem: Problem,
    simplex: Simplex,
    rules: Rules,
    pull: float,
    allowed: float,
    points: Floats,
    weights: Floats,
) -> tuple[int, float]:
    """Write a mixture within the allowed gap, or else the best found. Returns its size and its gap."""
    scale = _normalise(problem.stakes, pull)
    pull, allowed = pull / scale, max(allowed / scale, RESOLUTION)
    columns, first = _try_points(problem, simplex, rules, pull, allowed)
    start(simplex, first)
    d, size, least, optimal = len(problem.mean), 0, np.inf, False
    for turn in range(len(problem.points)):
        gap = _gap(problem, simplex)
        if gap < least:
            size, least = _write(problem, simplex, points, weights), gap
        if gap <= allowed or columns + 2 > len(problem.points):
            break
        if optimal:
            step, distance = _reach(problem, simplex, pull, gap)
            nearer = 1e-6 ** (turn * _GOLDEN % 1) if turn > 12 * d and turn % 2 else 1.0  # try every scale when stuck
            _cut(problem, simplex, rules, pull, gap, step * nearer, columns)
            columns += 1
            if turn > 4 * d and simplex.weights[turn % (d + 1)] > 0:
                origin, far = simplex.basis[turn % (d + 1)], 3 * step * distance * (turn * _GOLDEN % 1)
                if turn > 12 * d:
                    _seek(problem, simplex, rules, pull, origin, turn, columns)
                else:
                    _slide(problem, simplex, rules, pull, origin, far, columns)
                columns += 1
        optimal = optimise(simplex, columns) or not optimal
        if not optimal:  # a cut must enter, so rounding has spoilt the basis
            start(simplex, columns - 1)
    return size, least * scale
