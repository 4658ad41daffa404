"""The reference study's stored results, and what its tables draw from them."""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy import stats

from omnigym.adversaries.evaluation import interval

RESULTS = Path(__file__).with_name("results")
PARTS = (
    *("ranking", "rankings", "games", "combined", "good-models", "loans", "groups"),
    *("settings", "ablations", "ambushes", "rules"),
)
CERTIFIED = "combined", "unbiased", "guard"
HARD_TO_ATTACK = "hedge", "joint", "binned"  # scripts do far less to these than `evolution` does
HARMS, STRAINS = ("violation", "swap_regret"), ("strain", "harm_strain")


def load_study(folder=RESULTS):
    return {part: json.loads((folder / f"{part}.json").read_text(encoding="utf-8")) for part in PARTS}


def select(rows, **wanted):
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def values(rows, key):
    """A column's different values, in order."""
    return list(dict.fromkeys(row[key] for row in rows))


def worst(rows, **wanted):
    """The row of the adversary that did most. With several seeds, the mean of each seed's, and its interval.

    It has not `converged` if a search was still improving, or if one that is known to be needed was not run.
    """
    own = [row for row in select(rows, **wanted) if row["mean"] is not None]
    each = [max(select(own, seed=seed), key=lambda row: row["mean"]) for seed in values(own, "seed")]
    means = [row["mean"] for row in each]
    converged = all(row.get("converged") is not False for row in own)
    if each[0].get("forecaster", "").partition(":")[0] in HARD_TO_ATTACK:
        converged &= "evolution" in values(own, "adversary")
    return each[0] | {"converged": converged} | (interval(means) if len(means) > 1 else {})


def exceptions(rows):
    """Each game and score on which the interval of `combined` lies above that of the better of the other two."""
    found = []
    for game, objective in itertools.product(values(rows, "game"), HARMS):
        ours, *others = (worst(rows, game=game, objective=objective, forecaster=name) for name in CERTIFIED)
        if ours["low"] > min(others, key=lambda row: row["mean"])["high"] + 1e-9:
            found.append((game, objective))
    return found


def curves(rows):
    """For each objective: each horizon, with its worst row."""
    return {
        objective: {t: worst(rows, objective=objective, horizon=t) for t in values(rows, "horizon")}
        for objective in values(rows, "objective")
    }


def exponent(curve, key="mean"):
    """The slope of log score on log size by least squares, and half its 95% interval."""
    fit = stats.linregress(np.log(list(curve)), np.log([row[key] for row in curve.values()]))
    return fit.slope, fit.stderr * stats.t.ppf(0.975, len(curve) - 2)
