"""The solver's column generation with `scipy.optimize.linprog` in place of its simplex, for comparison.

It leaves out the columns that the solver adds when it stalls, which rounds of this length hardly ever need.
"""

import numpy as np
from scipy.optimize import linprog


def solve(game, stakes, anchor, pull, allowed=0.25):
    """The gap of the mixture found, for a field given as in `omnigym.forecasters.minimax.solver`."""

    def field(point):
        return game.respond(point[None])[1][0] @ stakes + pull * (point - anchor)

    points, fields, point = [], [], anchor
    for _ in range(3):
        points.append(point)
        fields.append(field(point))
        if (gap := fields[-1] @ point + np.maximum(-fields[-1], 0).sum()) <= allowed:
            return gap
        point = (point - fields[-1] / pull).clip(0, 1)

    while len(points) < 400:
        d, count, columns = game.d, len(points), np.array(fields)
        costs = np.append(np.sum(columns * points, axis=1), np.ones(d))
        total = [[1.0] * count + [0.0] * d]
        best = linprog(costs, A_ub=-np.hstack([columns.T, np.eye(d)]), b_ub=np.zeros(d), A_eq=total, b_eq=[1.0])
        gap, mean, worst = best.fun, best.x[:count] @ points, (-best.ineqlin.marginals).clip(0, 1)
        if gap <= allowed:
            break
        step = 0.3 * min(1.0, np.sqrt(gap / max(pull * np.sum((worst - mean) ** 2), 1e-300)))
        while True:
            point = mean + step * (worst - mean)
            if (at_point := field(point)) @ (point - worst) < 0.9 * gap or step == 1:
                break
            step = min(1.0, 3 * step)
        points.append(point)
        fields.append(at_point)
    return gap
