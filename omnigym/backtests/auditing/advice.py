"""What to do about a log's forecasts: repair them, switch to another model, or leave them, if the log can tell."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.backtests.auditing.breakdown import PartResult
from omnigym.backtests.auditing.budgets import Spending
from omnigym.backtests.auditing.candidates import (
    GAIN,
    Candidate,
    earnings_gain,
    is_trade,
    only_loses,
    ranked,
    that_are,
)
from omnigym.backtests.auditing.changes import (
    MATERIAL,
    Change,
    Figure,
    Figures,
    figures_of,
    times_for_intervals,
)
from omnigym.backtests.auditing.comparing import Comparison
from omnigym.backtests.auditing.steady import LOG_LIMIT, SteadyTest, more_needed
from omnigym.data.chronology import Chronology

Answer = Literal["repair", "switch", "leave", "unknown"]
_MOST_MORE = 100  # times as much data: past that, no estimate is worth giving


class OpenGain(NamedTuple):
    """A gain of the stated size that the intervals do not rule out."""

    candidate: str
    change: Change
    largest: float  # as a share of the figure
    more: float  # about how many times as long a log would settle it


@dataclass(frozen=True)
class Decision:
    answer: Answer
    at_fault: bool  # some test found a fault, whether or not anything mends it
    choice: Candidate | None = None  # the repair, or the model to switch to
    series: tuple[str, ...] = ()  # those to repair, if only some are at fault
    changes: tuple[Change, ...] = ()  # what the choice does to those series, or else to all
    budgets: tuple[Spending, ...] = ()  # how it keeps to the budgets in those series, or else in all
    open_gains: tuple[OpenGain, ...] = ()  # the largest first
    more_times: int | None = None  # about how many more would settle a log that cannot tell
    reserve: tuple[Change, ...] = ()  # the breaches that the best repair would add, to what may be a quantile


class Adviser:
    def __init__(self, chronology: Chronology, comparison: Comparison, steady: SteadyTest) -> None:
        self._chronology, self._comparison, self._steady = chronology, comparison, steady
        self._over_budget = any(each.over for each in comparison.budgets)

    def decide(
        self, repairs: Mapping[str, Candidate], rivals: Mapping[str, Candidate], by_series: list[PartResult]
    ) -> Decision:
        before = self._comparison.before
        at_fault = bool(self._steady.found or self._over_budget or before.broken or before.harmful)
        repair = next((each for each in ranked(repairs.values()) if each.supported), None)
        faulty = self._only_at_fault(by_series, repair)
        rows = self._rows_of(faulty) if faulty else np.arange(len(self._chronology))
        if repair is None and (self._steady.found or self._over_budget):
            repair = self._that_helps(repairs.values(), rows)
        choices = [each for each in rivals.values() if each.supported]
        best = next(iter(ranked(choices if repair is None else [*choices, repair])), None)
        if best is not None and best is not repair:
            return Decision("switch", at_fault, best, changes=best.changes, budgets=best.budgets)
        if repair is not None:
            changes = self._comparison.of_repair(repair.name, repair.effects, rows)[0]
            budgets = self._comparison.spent(repair.effects, self._rows_of(faulty)) if faulty else repair.budgets
            return Decision("repair", at_fault, repair, faulty, changes, budgets)
        if at_fault:
            return Decision("unknown", at_fault)
        return self._leave_if_shown([*repairs.values(), *rivals.values()])

    def _only_at_fault(self, by_series: list[PartResult], repair: Candidate | None) -> tuple[str, ...]:
        """The series with a fault of their own, unless the others, taken together, need the repair too."""
        faulty = tuple(each.name for each in by_series if each.at_fault)
        if not 0 < len(faulty) < len(by_series):
            return ()
        rest = self._rows_of([each.name for each in by_series if not each.at_fault])
        wholly = any(each.steady for each in self._steady.whole)
        if any(each.steady or (wholly and each.material) for each in self._steady.on(rest)):
            return ()
        if repair is not None:
            evidence = self._comparison.of_repair(repair.name, repair.effects, rest)[1]
            if any(each.firm and not each.agent for each in that_are("better", evidence)):
                return ()
        spent = ((values[rest].mean(), figure.budget) for figure, values in self._comparison.given.items())
        return () if any(budget is not None and share > budget for share, budget in spent) else faulty

    def _rows_of(self, series: Iterable[str]) -> Ints:
        chosen = set(series)
        return np.flatnonzero(np.array([name in chosen for name in self._chronology.names])[self._chronology.series])

    def _that_helps(self, repairs: Iterable[Candidate], rows: Ints) -> Candidate | None:
        """For a fault that is shown: the repair that did most about it, though the log may be too short to be sure."""
        given, helpful = self._comparison.given, []
        for repair in repairs:
            evidence = self._comparison.of_repair(repair.name, repair.effects, rows)[1]
            figures, gain = figures_of(repair.effects), earnings_gain(evidence)
            error, excess, was = (
                self._relative_error(given, figures, rows),
                _excess(figures, rows),
                _excess(given, rows),
            )
            if self._over_budget:
                helps = excess < was / 2 or (not repair.over_budget and excess <= was)
            else:
                free = bool(that_are("better", evidence)) and not that_are("worse", evidence)
                helps = not repair.over_budget and (error < 1 - MATERIAL or (free and bool(repair.budgets)))
            if helps and not only_loses(evidence):
                helpful.append(((0 if repair.near_budget else excess, -gain if repair.budgets else error), repair))
        return min(helpful, key=lambda each: each[0])[1] if helpful else None

    def _relative_error(self, given: Figures, other: Figures, rows: Ints) -> float:
        """Squared error as a share of what it was, averaged over the series and the things forecast."""
        series, shares = self._chronology.series[rows], list[Floats]()
        for figure in (each for each in given if each.measure == "rmse"):
            was, now = (np.bincount(series, each[figure][rows]) for each in (given, other))
            shares.append(now[was > 0] / was[was > 0])
        return float(np.mean(found)) if len(found := np.concatenate(shares)) else 1.0

    def _leave_if_shown(self, candidates: list[Candidate]) -> Decision:
        gains = [gain for each in candidates for gain in self._open_gains(each)]
        errors = [each for each in self._steady.all if not each.ruled_out]
        times, fewest = len(self._chronology.starts), times_for_intervals(self._chronology)
        passed = any(each.passed for each in self._comparison.budgets if each.lead is None)
        if times >= fewest and not (gains or errors or passed):
            return Decision("leave", at_fault=False)
        likely = [each.more for each in self._steady.whole if each.material and each.gravity > LOG_LIMIT]
        unsettled = [each.more for each in gains] + [each.more for each in errors]
        more = max([fewest / times, *([min(likely)] if likely else unsettled)])
        extra = math.ceil(times * (more - 1)) if 1 < more < _MOST_MORE else None
        gains.sort(key=lambda each: -each.largest)
        return Decision("unknown", False, open_gains=tuple(gains), more_times=extra and int(float(f"{extra:.2g}")))

    def _open_gains(self, candidate: Candidate) -> Iterator[OpenGain]:
        """In accuracy, and in earnings that come with no more breaches."""
        for change in candidate.evidence:
            if change.low is None or change.high is None or change.measure == "breaches":
                continue
            if change.measure != "earned":
                gain, most, size = change.before - change.after, -change.low, change.before
            elif is_trade(change, candidate.evidence):
                continue
            else:  # gains and losses may cancel in a total, so they count by their sizes
                turnover = np.abs(self._comparison.given[Figure("earned", change.agent, "")]).sum()
                gain, most, size = change.after - change.before, change.high, float(turnover)
            if most > GAIN * size:
                more = more_needed(gain, most - gain, GAIN * size)
                yield OpenGain(candidate.name, change, most / size if size else math.inf, more)


def keeping_the_reserve(decision: Decision) -> Decision:
    """For points that may be a quantile: no repair that would add breaches, as it would if they are one."""
    added = tuple(e for e in decision.changes if e.measure == "breaches" and e.after > e.before and not e.within_budget)
    return Decision("unknown", at_fault=False, reserve=added) if added else decision


def _excess(figures: Figures, rows: Ints) -> float:
    """How far the shares of rounds with a breach lie over their budgets, summed."""
    budgeted = ((values[rows], figure.budget) for figure, values in figures.items() if figure.budget is not None)
    return sum(max(0.0, float(values.mean()) - budget) for values, budget in budgeted)
