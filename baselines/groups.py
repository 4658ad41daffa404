"""What more groups cost: the game `loans`, with its twelve groups replaced by any number of random ones."""

import dataclasses

import numpy as np
from study_files import row_record, verdict_record

import omnigym
from omnigym.game.contexts import EVERY_ROUND, Subsequence

COUNTS = 1, 4, 16, 64, 256
FORECASTERS = "unbiased", "combined", "unbiased-no-subsequences"
ADVERSARIES = "square", "border", "greedy", "evolution", "transfer"


def with_groups(count):
    """Each group is one side of a random plane through the centre of the features, so any two overlap.

    A game's groups include those of every smaller one.
    """
    game = omnigym.load_game("loans")
    low, high = np.array([(feature.low, feature.high) for feature in game.feature_ranges]).T
    slopes = np.random.default_rng(0).normal(size=(count, len(low))) / (high - low)
    forms = np.column_stack([slopes, -slopes @ (low + high) / 2]).tolist()
    groups = (Subsequence(f"group {k}", where=(tuple(form),)) for k, form in enumerate(forms))
    return dataclasses.replace(game, subsequences=(EVERY_ROUND, *groups))


def against_groups(horizon, episodes, search_steps, workers):
    found = {"rows": [], "verdicts": []}
    budgets = {"search_steps": search_steps, "episodes": episodes, "workers": workers}
    for count in COUNTS:
        results = omnigym.stress(
            with_groups(count), FORECASTERS, ADVERSARIES, horizon, objectives="violation", **budgets
        )
        found["rows"] += [{"groups": count, "seed": 0} | row_record(row) for row in results.rows]
        found["verdicts"] += [{"groups": count} | verdict_record(verdict) for verdict in results.verdicts]
    return found
