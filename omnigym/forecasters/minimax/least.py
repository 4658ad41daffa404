"""The mixture with the least gap, which can be under 0, against bets on bias alone.

The field is constant within a region where the same events hold, so a point's cost is linear there. Each region then
needs one column: its cheapest vertex.
"""

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.compiled import entry, kernel
from omnigym.forecasters.batch import Mixtures, mean_of
from omnigym.forecasters.minimax.betting import Book
from omnigym.forecasters.minimax.on_bias import gather_bias
from omnigym.forecasters.minimax.regions import Regions
from omnigym.forecasters.minimax.simplex import dimension, optimise, start
from omnigym.forecasters.minimax.solver import Problem, gap_of_basis, normalise, query, slide, write_basis

_TURNS = 8
_DISTANCES = 6  # that a point slides in a turn: 1, 1/3, 1/9, ...


def columns_to_lower(d: int) -> int:
    return d + 1 + _TURNS * (1 + _DISTANCES)


@kernel
def _stake(book: Book, members: Flags, stakes: Floats, n: int) -> float:
    """Gather the stakes of the subsequences that hold the round. Returns what a gap of 1 then is, in `measure`s."""
    for k in range(len(stakes)):
        stakes[k] = 0.0
    for g in range(len(members)):
        if members[g]:
            gather_bias(book.on_bias, n, g, stakes)
    return normalise(stakes, 0.0) / book.measure[n, 0]


@kernel
def _cheapest_vertex(problem: Problem, regions: Regions, region: int, column: int) -> None:
    d, field = dimension(problem.simplex), problem.simplex.fields[column]
    for i in range(d):
        total = 0.0
        for k in range(np.uint64(regions.event_starts[region]), np.uint64(regions.event_starts[region + 1])):
            total += problem.stakes[np.uint64(regions.events[k] * d + i)]
        field[i] = total
    best, least = np.uint64(0), np.inf
    for vertex in range(np.uint64(regions.vertex_starts[region]), np.uint64(regions.vertex_starts[region + 1])):
        cost = 0.0
        for i in range(d):
            cost += field[i] * regions.vertices[vertex, i]
        if cost < least:
            best, least = vertex, cost  # type: ignore[assignment]
    problem.simplex.costs[column] = least
    for i in range(d):
        problem.points[column, i] = regions.vertices[best, i]


@entry
def predict_exactly(
    book: Book, members: Flags, base: Mixtures, problem: Problem, regions: Regions, out: Mixtures, t: int
) -> None:
    """The search starts from the base's forecast, which therefore stands if nothing is better."""
    count = len(regions.vertex_starts) - 1
    for n in range(members.shape[0]):
        for c in range(members.shape[1]):
            scale = _stake(book, members[n, c], problem.stakes, n)
            for i in range(dimension(problem.simplex)):
                problem.points[0, i] = mean_of(base, n, c, i)
            query(problem, 0.0, 0)
            for region in range(count):
                _cheapest_vertex(problem, regions, region, region + 1)
            start(problem.simplex, problem.rules.shape, 0)
            optimise(problem.simplex, count + 1)
            out.gaps[n, c] = gap_of_basis(problem) * scale
            out.sizes[n, c] = write_basis(problem, out.points[n, c], out.weights[n, c])


@entry
def lower(book: Book, members: Flags, problem: Problem, out: Mixtures, t: int) -> None:
    """Improve mixtures that are already solved, by sliding points against their own fields.

    The turns take the worst outcome, from which any slide within its region gains, and then a point of the mixture.
    """
    simplex, d = problem.simplex, dimension(problem.simplex)
    for n in range(members.shape[0]):
        for c in range(members.shape[1]):
            scale, columns = _stake(book, members[n, c], problem.stakes, n), out.sizes[n, c]
            for column in range(columns):
                for i in range(d):
                    problem.points[column, i] = out.points[n, c, column, i]
                query(problem, 0.0, column)
            start(simplex, problem.rules.shape, 0)
            optimise(simplex, columns)
            for turn in range(_TURNS):
                origin = simplex.basis[turn // 2 % (d + 1)]
                if turn % 2 == 0 or origin < 0:
                    origin, columns = columns, columns + 1
                    for i in range(d):
                        problem.points[origin, i] = simplex.dual[i]
                    query(problem, 0.0, origin)
                for k in range(_DISTANCES):
                    slide(problem, 0.0, origin, 3.0**-k, columns)
                    columns += 1
                optimise(simplex, columns)
            gap = gap_of_basis(problem) * scale
            if gap < out.gaps[n, c]:
                out.gaps[n, c], out.sizes[n, c] = gap, write_basis(problem, out.points[n, c], out.weights[n, c])
