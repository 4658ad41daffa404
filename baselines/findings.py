"""What the reference study's tables and figures both draw from its results."""

import re

import numpy as np
from scipy import stats

GROWTH = {  # each grid, and the exponent of T in the paper's bound
    "growth-bias": ("bias", 1 / 2),
    "growth-violation": ("violation", 1 / 2),
    "growth-swap-regret": ("swap regret", 1 / 2),
    "growth-zero-margin-violation": ("violation, zero margin", 2 / 3),
    "growth-zero-margin-swap-regret": ("swap regret, zero margin", 2 / 3),
}
COSTS = {"changes": "changes + 1", "agents": "agents", "subsequences": "subsequences"}


def select(rows, **wanted):
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def values(rows, key):
    """A column's different values, in order."""
    return list(dict.fromkeys(row[key] for row in rows))


def worst(rows, **wanted):
    """The row of the adversary that did most."""
    return max(select(rows, **wanted), key=lambda row: row["mean"])


def growth(study, grid):
    """Each horizon, with its worst row."""
    rows = select(study["rows"], grid=grid)
    return {horizon: worst(rows, horizon=horizon) for horizon in values(rows, "horizon")}


def cost(study, what):
    """Each count of agents or subsequences, or of changes plus one, with its worst row."""
    rows = [row for row in study["rows"] if row["grid"].startswith(what)]
    key = "grid" if what == "changes" else "game"
    return {
        int(re.findall(r"\d+", name)[-1]) + (what == "changes"): worst(rows, **{key: name})
        for name in values(rows, key)
    }


def exponent(curve):
    """The slope of log score on log size by least squares, and half its 95% interval."""
    fit = stats.linregress(np.log(list(curve)), np.log([row["mean"] for row in curve.values()]))
    return fit.slope, fit.stderr * stats.t.ppf(0.975, len(curve) - 2)
