"""The least gap over the columns so far, by a revised simplex that keeps its basis as columns are added.

    minimise    sum_c psi_c * cost_c + sum_i short_i
    subject to  sum_c psi_c * field_ci + short_i - spare_i = 0    for each coordinate i
                sum_c psi_c = 1,   and psi, short, spare >= 0

The duals of the first d rows are the worst outcome y. A variable is a column's number, or -1 - 2i for
short_i, or -2 - 2i for spare_i.
"""

from typing import NamedTuple, Self

import numpy as np

from omnigym.compiled import Floats, Ints, kernel

_PROFIT = 1e-13  # the least reduced cost worth a pivot
_PIVOT = 1e-10  # the least entry to divide by


class Simplex(NamedTuple):
    fields: Floats  # (limit, d)
    costs: Floats  # (limit,)
    basis: Ints  # (d + 1,): the variable of each row
    inverse: Floats  # (d + 1, d + 1); its last column holds the basic variables' values
    dual: Floats  # (d + 1,)
    direction: Floats  # (d + 1,): the entering variable, in terms of the basis
    weights: Floats  # (d + 1,): the mixture, by row

    @classmethod
    def blank(cls, d: int, limit: int) -> Self:
        vectors = np.zeros(d + 1), np.zeros(d + 1), np.zeros(d + 1)
        return cls(
            np.zeros((limit, d)),
            np.zeros(limit),
            np.zeros(d + 1, np.int64),
            np.zeros((d + 1, d + 1)),
            *vectors,
        )


@kernel
def start(simplex: Simplex, column: int) -> None:
    """The basis in which one column has all the weight."""
    d = len(simplex.basis) - 1
    simplex.inverse[:] = 0.0
    for i in range(d):
        field = simplex.fields[column, i]
        simplex.basis[i] = -1 - 2 * i if field < 0 else -2 - 2 * i
        simplex.inverse[i, i] = 1.0 if field < 0 else -1.0
        simplex.inverse[i, d] = abs(field)
    simplex.basis[d], simplex.inverse[d, d] = column, 1.0


@kernel
def _price(simplex: Simplex, columns: int) -> tuple[int, float]:
    """Set the duals, and find the variable with the least reduced cost."""
    d, dual = len(simplex.basis) - 1, simplex.dual
    dual[:] = 0.0
    for r in range(d + 1):
        variable = simplex.basis[r]
        cost = simplex.costs[variable] if variable >= 0 else float(variable & 1)
        for i in range(d + 1):
            dual[i] += cost * simplex.inverse[r, i]
    entering, least = 0, np.inf
    for column in range(columns):
        reduced = simplex.costs[column] - dual[d]
        for i in range(d):
            reduced -= dual[i] * simplex.fields[column, i]
        if reduced < least:
            entering, least = column, reduced
    for i in range(d):
        if 1 - dual[i] < least:
            entering, least = -1 - 2 * i, 1 - dual[i]
        if dual[i] < least:
            entering, least = -2 - 2 * i, dual[i]
    return entering, least


@kernel
def _leaving(simplex: Simplex, entering: int) -> int:
    """Set the direction, and find the row that first falls to zero along it, or -1."""
    d = len(simplex.basis) - 1
    leaving, least = -1, np.inf
    for r in range(d + 1):
        if entering >= 0:
            rate = simplex.inverse[r, d]
            for i in range(d):
                rate += simplex.inverse[r, i] * simplex.fields[entering, i]
        else:
            rate = simplex.inverse[r, (-1 - entering) >> 1] * (1.0 if entering & 1 else -1.0)
        simplex.direction[r] = rate
        if rate > _PIVOT:
            ratio = (max(simplex.inverse[r, d], 0.0) + 1e-15) / rate  # of tied rows, the largest pivot wins
            if ratio < least:
                leaving, least = r, ratio
    return leaving


@kernel
def _pivot(simplex: Simplex, leaving: int, entering: int) -> None:
    rows, inverse = len(simplex.basis), simplex.inverse
    factor = 1 / simplex.direction[leaving]
    for i in range(rows):
        inverse[leaving, i] *= factor
    for r in range(rows):
        if r != leaving:
            rate = simplex.direction[r]
            for i in range(rows):
                inverse[r, i] -= rate * inverse[leaving, i]
    simplex.basis[leaving] = entering


@kernel
def optimise(simplex: Simplex, columns: int) -> bool:
    """Pivot to the best basis among the first columns. Returns whether it moved."""
    for pivots in range(20 * len(simplex.basis)):  # a limit, in case degenerate pivots cycle
        entering, reduced = _price(simplex, columns)
        leaving = _leaving(simplex, entering) if reduced < -_PROFIT else -1
        if leaving < 0:
            return pivots > 0
        _pivot(simplex, leaving, entering)
    return False
