"""A round's minimax problem, by column generation.

If p is issued and y happens, all bets together win even(p) + g(p).(p - y). The bets are fair, so even(p) is at most 0.
The field g comes from the stakes on the bets that are placed at p, plus pull * (p - anchor). A mixture's gap is the
most that they can expect from any outcome. The least gap is at most 0, and any under the allowed gap will do.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import kernel
from omnigym.forecasters.batch import Mixtures, mean_of
from omnigym.forecasters.minimax.on_bias import Holding, wager_on_bias
from omnigym.forecasters.minimax.on_harm import wager_on_harm
from omnigym.forecasters.minimax.simplex import Simplex, dimension, optimise, start
from omnigym.game.game import Game
from omnigym.game.geometry import less_lowest, project
from omnigym.game.rules import Rules, respond
from omnigym.scoring.bets import Bets, place

# The field is scaled to a size of 1. Under this gap, rounding decides whether a column helps.
RESOLUTION = 1e-9
_STEP = 0.3
_EXPONENT = 0x7FF << 52  # those bits of a float
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over [0, 1), with no random state


class Problem(NamedTuple):
    """One round of one game, and room to solve it."""

    rules: Rules
    holding: Holding  # empty if there are no bets on bias
    bets: Bets  # on harm
    stakes: Floats  # on each event and coordinate, and then on each harm
    simplex: Simplex
    anchor: Floats  # (d,)
    points: Floats  # (limit, d): the columns so far, whose fields and costs are in the simplex
    mean: Floats  # (d,): of the current mixture
    worst: Floats  # (d,): the outcome that is worst for it
    values: Floats  # (M,): the forms at the latest point
    actions: Ints  # (agents,), likewise
    events: Flags  # (M,), likewise

    @classmethod
    def blank(cls, game: Game, holding: Holding, bets: Bets, columns: int | None = None) -> Self:
        d, limit = game.d, columns or 400 + 40 * game.d
        values, actions, events = game.blank_response()
        return cls(
            rules=game.rules,
            holding=holding,
            bets=bets,
            stakes=np.zeros(len(holding) * d + len(bets.rates)),
            simplex=Simplex.blank(game.rules.shape, limit),
            anchor=np.zeros(d),
            points=np.zeros((limit, d)),
            mean=np.zeros(d),
            worst=np.zeros(d),
            values=values,
            actions=actions,
            events=events,
        )


@kernel
def query(problem: Problem, pull: float, column: int) -> float:
    """Move a column's point into the domain, and work out its field and its cost. Returns even(p)."""
    d = dimension(problem.simplex)
    point, field = problem.points[column], problem.simplex.fields[column]
    project(problem.rules.shape, point, d)
    respond(problem.rules, point, problem.values, problem.actions, problem.events)
    for i in range(d):
        field[i] = pull * (point[i] - problem.anchor[i])
    wager_on_bias(problem.events, problem.holding, problem.stakes, field, d)
    even = 0.0
    if len(problem.bets.rates):
        placed = place(problem.bets, problem.rules, problem.values, problem.actions, problem.events)
        on_harm = problem.stakes[len(problem.holding) * d :]
        even = wager_on_harm(problem.bets, placed, problem.rules.forms, problem.values, on_harm, field, d)
    cost = even
    for i in range(d):
        cost += field[i] * point[i]
    problem.simplex.costs[column] = cost
    return even


@kernel
def _against(problem: Problem, pull: float, column: int, outcome: Floats) -> float:
    """Work out a column, and what the bets would win if it were issued and some outcome happened."""
    won = query(problem, pull, column)
    for i in range(dimension(problem.simplex)):
        won += problem.simplex.fields[column, i] * (problem.points[column, i] - outcome[i])
    return won


@kernel
def gap_of_basis(problem: Problem) -> float:
    """The gap of the basis's mixture, from its weights alone. Also sets `mean`."""
    simplex, d, total, cost = problem.simplex, dimension(problem.simplex), 0.0, 0.0
    for r in range(d + 1):
        simplex.weights[r] = max(simplex.inverse[r, d], 0.0) if simplex.basis[r] >= 0 else 0.0
        total += simplex.weights[r]
    for i in range(d):
        problem.mean[i] = problem.worst[i] = 0.0  # `worst` holds the mean field for a moment
    for r in range(d + 1):
        if simplex.weights[r] > 0:
            weight, column = simplex.weights[r] / total, np.uint64(simplex.basis[r])
            simplex.weights[r] = weight
            cost += weight * simplex.costs[column]
            for i in range(d):
                problem.worst[i] += weight * simplex.fields[column, i]
                problem.mean[i] += weight * problem.points[column, i]
    return less_lowest(problem.rules.shape, cost, problem.worst, d)


@kernel
def write_basis(problem: Problem, points: Floats, weights: Floats) -> int:
    """Copy out the basis's mixture, and return its number of points."""
    simplex, size = problem.simplex, 0
    for r in range(dimension(simplex) + 1):
        if simplex.weights[r] > 0:
            weights[size] = simplex.weights[r]
            for i in range(dimension(problem.simplex)):
                points[size, i] = problem.points[simplex.basis[r], i]
            size += 1
    return size


@kernel
def _reach(problem: Problem, pull: float, gap: float) -> tuple[float, float]:
    """Set `worst`. Returns how much of the way there from the mixture's mean is worth going, and the whole distance."""
    for i in range(dimension(problem.simplex)):
        problem.worst[i] = problem.simplex.dual[i]
    project(problem.rules.shape, problem.worst, dimension(problem.simplex))
    squared = 0.0
    for i in range(dimension(problem.simplex)):
        squared += (problem.worst[i] - problem.mean[i]) ** 2
    return _STEP * math.sqrt(gap / (pull * squared)) if gap < pull * squared else _STEP, math.sqrt(squared)


@kernel
def _cut(problem: Problem, pull: float, gap: float, step: float, column: int) -> None:
    """Add a column that does better against the worst outcome y, as near the mixture's mean as will do.

    y itself always would, since the bets are fair, but columns so far out converge slowly.
    """
    point, mean, worst = problem.points[column], problem.mean, problem.worst
    while True:
        for i in range(dimension(problem.simplex)):
            point[i] = mean[i] + step * (worst[i] - mean[i])
        if _against(problem, pull, column, worst) < 0.9 * gap or not step < 1:
            return
        step = min(1.0, 3 * step)


@kernel
def slide(problem: Problem, pull: float, origin: int, far: float, column: int) -> None:
    """Add a column by moving one of the mixture's points against its own field, which lowers its cost.

    Where borders meet at a sharp angle, cuts alone zigzag for hundreds of columns and leave such a point behind.
    """
    field, squared = problem.simplex.fields[origin], 1e-60
    for i in range(dimension(problem.simplex)):
        squared += field[i] ** 2
    for i in range(dimension(problem.simplex)):
        problem.points[column, i] = problem.points[origin, i] - far * field[i] / math.sqrt(squared)
    query(problem, pull, column)


@kernel
def _seek(problem: Problem, pull: float, origin: int, turn: int, column: int) -> None:
    """Add the best column that jittering one of the mixture's points finds, at every scale.

    A slide stops at the first border, and this can follow one.
    """
    point, best, least = problem.points[column], problem.simplex.direction, np.inf
    d = dimension(problem.simplex)
    for i in range(d):
        best[i] = problem.points[origin, i]
    for k in range(10 * d + 1):
        size = 1e-7 ** (k * _GOLDEN % 1) if 0 < k < 10 * d else 0.0  # first the origin, and last the best found
        for i in range(d):
            point[i] = best[i] + size * (2 * ((977 * turn + k * d + i) ** 2 * _GOLDEN % 1) - 1)
        won = _against(problem, pull, column, problem.simplex.dual)
        if won < least:
            least = won
            for i in range(d):
                best[i] = point[i]


@kernel
def _try_points(problem: Problem, pull: float, allowed: float) -> tuple[int, int, float]:
    """Step from the anchor towards a zero of the field. Returns the columns made, and the best alone with its gap."""
    points, simplex = problem.points, problem.simplex
    best, least, tries = 0, np.inf, 3 if pull > 0 else 1
    for column in range(tries):
        for i in range(dimension(problem.simplex)):
            last = column - 1
            points[column, i] = points[last, i] - simplex.fields[last, i] / pull if column else problem.anchor[i]
        query(problem, pull, column)
        gap = less_lowest(problem.rules.shape, simplex.costs[column], simplex.fields[column], dimension(simplex))
        if gap < least:
            best, least = column, gap
        if gap <= allowed:
            return column + 1, best, least
    return tries, best, least


@kernel
def normalise(stakes: Floats, pull: float) -> float:
    """Scale the stakes so that they and the pull are at most 1, as the simplex's tolerances assume."""
    bits, exponent = stakes.view(np.int64), np.float64(max(pull, 1e-300)).view(np.int64) & _EXPONENT
    for k in range(len(bits)):  # as integers, they can be compared several at a time
        exponent = max(exponent, bits[k] & _EXPONENT)
    size = 2 * float(np.int64(exponent).view(np.float64))  # a power of two, so that scaling rounds nothing
    for k in range(len(stakes)):
        stakes[k] *= 1 / size
    return size


@kernel
def solve(problem: Problem, pull: float, allowed: float, base: Mixtures, out: Mixtures, n: int, c: int) -> float:
    """Write game n's mixture in context c: one within the allowed gap, or else the best found. Returns its gap."""
    simplex, d, scale = problem.simplex, dimension(problem.simplex), normalise(problem.stakes, pull)
    pull, allowed = pull / scale, max(allowed / scale, RESOLUTION)
    for i in range(d):
        problem.anchor[i] = mean_of(base, n, c, i)
    columns, first, least = _try_points(problem, pull, allowed)
    out.sizes[n, c], out.weights[n, c, 0] = 1, 1.0
    for i in range(d):
        out.points[n, c, 0, i] = problem.points[first, i]
    optimal = False
    for turn in range(len(problem.points) if least > allowed else 0):
        if not optimal:  # at first; or a cut did not enter, as it must, so rounding has spoilt the basis
            start(simplex, problem.rules.shape, columns - 1 if turn else first)
        gap = gap_of_basis(problem)
        if gap < least:
            out.sizes[n, c], least = write_basis(problem, out.points[n, c], out.weights[n, c]), gap
        if gap <= allowed or columns + 2 > len(problem.points):
            break
        if optimal:
            step, distance = _reach(problem, pull, gap)
            nearer = 1e-6 ** (turn * _GOLDEN % 1) if turn > 12 * d and turn % 2 else 1.0  # try every scale when stuck
            _cut(problem, pull, gap, step * nearer, columns)
            columns += 1
            if turn > 4 * d and simplex.weights[turn % (d + 1)] > 0:
                origin, far = simplex.basis[turn % (d + 1)], 3 * step * distance * (turn * _GOLDEN % 1)
                if turn > 12 * d:
                    _seek(problem, pull, origin, turn, columns)
                else:
                    slide(problem, pull, origin, far, columns)
                columns += 1
        optimal = optimise(simplex, columns) or not optimal
    return least * scale
