"""A log's forecasts as each repair would have issued them: one for each series, with outcomes as late as they were."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnigym.compiled import Floats, Ints
from omnigym.data.chronology import Chronology, groups
from omnigym.repair.turns import replay_with_delays
from omnigym.scoring.transcript import Transcript

MOVING_AVERAGE = "moving_average"
REPAIRS = ("unbiased", "guard", MOVING_AVERAGE)
WINDOW = 50  # the latest times whose errors the moving average takes


class Repaired(NamedTuple):
    predictions: Floats  # (rows, d), on the unit box
    certified: bool | None  # it solved its rounds as closely as its guarantee needs; None if it has no guarantee


def repair(name: str, given: Transcript, chronology: Chronology, seed: int, advance: Callable[[int], None]) -> Repaired:
    """Series k has `Calibrator(game, its rows, seed + k, method=name)`, with keys 0, 1, ... in the order issued.

    Logged outcomes cannot react to draws made now, so the guarantee holds. `advance` is told of rows as they are done.
    """
    if name == MOVING_AVERAGE:
        advance(len(given))
        return Repaired(_less_recent_errors(given, chronology), None)
    predictions, certified = np.empty_like(given.unit_predictions), True
    for k, rows in enumerate(chronology.issued()):
        arrays = given.unit_predictions[rows], given.members[rows], given.unit_outcomes[rows], _due(chronology[rows])
        predictions[rows], solved = replay_with_delays(given.game, len(rows), name, seed + k, *arrays)
        certified &= solved
        advance(len(rows))
    return Repaired(predictions, certified)


def copies(chronology: Chronology) -> int:
    """How many copies of a method the Calibrators hold in all: one for each forecast that is pending at once."""
    dues = (np.sort(_due(chronology[rows])) for rows in chronology.issued())
    return sum(int(np.max(due - np.arange(len(due)))) for due in dues)


def _due(issued: Chronology) -> Ints:
    """For rows in the order issued, the first forecast that is made with each one's outcome known."""
    return np.searchsorted(issued.cutoffs, issued.times)


def _less_recent_errors(given: Transcript, chronology: Chronology) -> Floats:
    corrected = given.unit_predictions.copy()
    for rows in groups(chronology.series).values():
        own, errors = chronology[rows], corrected[rows] - given.unit_outcomes[rows]
        sums, starts = np.vstack([np.zeros(given.game.d), errors.cumsum(0)]), np.append(own.starts, len(rows))
        known = np.searchsorted(own.times[own.starts], own.cutoffs, "right")
        first, end = starts[(known - WINDOW).clip(min=0)], starts[known]
        corrected[rows] -= (sums[end] - sums[first]) / (end - first).clip(min=1)[:, None]
    return given.game.domain.nearest(corrected)
