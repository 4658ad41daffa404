"""A log's forecasts as each repair would have issued them, with outcomes as late as they were."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats
from omnigym.backtests.auditing.tracking import tracked_budgets, tracking
from omnigym.backtests.repair.turns import LONGEST_DELAY, Turns
from omnigym.data.chronology import Chronology, groups
from omnigym.data.log import Log
from omnigym.forecasters.delays import arrivals
from omnigym.forecasters.recent_errors import RecentErrors
from omnigym.progress import Progress
from omnigym.scoring.transcript import Transcript

MOVING_AVERAGE, TRACKING = "moving_average", "tracking"
METHODS = ("unbiased", "guard")
WINDOW = 50  # the latest times whose errors the moving average takes
_FEWEST_ROWS = 8  # that a series has at a lead, on average, for its leads to be repaired apart


class Repaired(NamedTuple):
    predictions: Floats  # (rows, d), in the domain
    certified: bool | None  # it solved its rounds as closely as its guarantee needs; None if it has no guarantee


class Streams:
    """The sets of rows that each get a repair of their own: one series at one lead, as errors grow with the lead."""

    def __init__(self, chronology: Chronology) -> None:
        leads = np.unique(chronology.ahead, return_inverse=True)[1]
        apart = groups(chronology.series * (leads.max() + 1) + leads)
        self.by_lead = bool(leads.any()) and len(chronology) >= _FEWEST_ROWS * len(apart)
        self.rows = list((apart if self.by_lead else groups(chronology.series)).values())  # each in order of time
        self.issued = [rows[np.argsort(chronology.cutoffs[rows], kind="stable")] for rows in self.rows]
        self.due = np.empty(len(chronology), np.int64)  # the first forecast of its stream made with its outcome known
        for rows in self.issued:
            self.due[rows] = np.searchsorted(chronology.cutoffs[rows], chronology.times[rows])

    @property
    def copies(self) -> int:
        """How many copies of a method the Calibrators hold in all: one for each forecast that is pending at once."""
        return sum(int(np.max(np.sort(self.due[rows]) - np.arange(len(rows)))) for rows in self.issued)


def bases_for(given: Transcript, points: Floats | None, streams: Streams) -> Floats:
    """What `unbiased` and `guard` start from. As in a Calibrator, a point gains the errors known at its cutoff."""
    if points is None:
        return given.unit_predictions
    bases = np.empty_like(given.unit_predictions)
    for rows in streams.issued:
        errors = RecentErrors(given.game.domain)
        for row, known in zip(rows, arrivals(streams.due[rows]), strict=True):
            for past in rows[known]:
                errors.learn(*points[past])
            bases[row] = errors.spread(points[row, 0])
    return bases


def repairs_of(
    log: Log, given: Transcript, points: Floats | None, bases: Floats, streams: Streams, seed: int, report: Progress
) -> dict[str, Repaired]:
    done = 0

    def advance(rows: int) -> None:
        nonlocal done
        report("repairing", done := done + rows, len(METHODS) * len(given))

    repaired = {method: certified_repair(method, given, bases, streams, seed, advance) for method in METHODS}
    repaired[MOVING_AVERAGE] = moving_average(given, points, log.chronology, streams)
    if followed := tracked_budgets(given):
        repaired[TRACKING] = Repaired(tracking(log, given, followed, streams.rows), None)
    return repaired


def certified_repair(
    method: str, given: Transcript, bases: Floats, streams: Streams, seed: int, advance: Callable[[int], None]
) -> Repaired:
    """Stream k has `Calibrator(game, the longest's rows, seed + k, method=method)`, with keys 0, 1, ... as issued.

    Logged outcomes cannot react to draws made now, so the guarantee holds. `advance` is told of rows as they are done.
    """
    turns = Turns(given.game, max(map(len, streams.issued)), method, seed, LONGEST_DELAY)
    predictions, certified = np.empty_like(bases), True
    for k, rows in enumerate(streams.issued):
        arrays = bases[rows], given.members[rows], given.unit_outcomes[rows], streams.due[rows]
        predictions[rows] = turns.replay_with_delays(seed + k, *arrays)
        certified &= turns.certified
        advance(len(rows))
    return Repaired(predictions, certified)


def moving_average(given: Transcript, points: Floats | None, chronology: Chronology, streams: Streams) -> Repaired:
    """Each forecast less its stream's recent mean error. A point stays a point, and its class stays as it is."""
    domain = given.game.domain
    if points is None:
        corrected = _less_recent_errors(given.unit_predictions, given.unit_outcomes, chronology, streams)
        return Repaired(domain.nearest(corrected), None)
    raw, numbers = points[:, 0].copy(), domain.numbers
    raw[:, numbers] = _less_recent_errors(raw[:, numbers], points[:, 1, numbers], chronology, streams)
    return Repaired(domain.encode(raw), None)


def _less_recent_errors(forecasts: Floats, outcomes: Floats, chronology: Chronology, streams: Streams) -> Floats:
    corrected = forecasts.copy()
    for rows in streams.rows:
        own, errors = chronology[rows], corrected[rows] - outcomes[rows]
        sums, starts = np.vstack([np.zeros(errors.shape[1]), errors.cumsum(0)]), np.append(own.starts, len(rows))
        known = np.searchsorted(own.times[own.starts], own.cutoffs, "right")
        first, end = starts[(known - WINDOW).clip(min=0)], starts[known]
        corrected[rows] -= (sums[end] - sums[first]) / (end - first).clip(min=1)[:, None]
    return corrected
