"""How other forecasts would have changed earnings, breaches and accuracy, with intervals by block bootstrap."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from omnigym.arrays import Floats, Ints
from omnigym.backtests.auditing.accuracy import errors_of
from omnigym.backtests.auditing.blocks import Blocks
from omnigym.backtests.auditing.budgets import SLACK
from omnigym.backtests.auditing.effects import Effects
from omnigym.data.chronology import Chronology
from omnigym.scoring.agent_effects import breached, round_by_round

FEWEST_BLOCKS = 8  # for a bootstrap
RESAMPLES = 2000
MATERIAL = 0.005  # a smaller share of a figure is neither better nor worse, however sure
Measure = Literal["earned", "breaches", "rmse", "pinball"]


class Figure(NamedTuple):
    measure: Measure
    agent: str  # or "", for accuracy
    of: str  # the constraint or the outcome, or "" for earnings
    budget: float | None = None


Figures = dict[Figure, Floats]  # what each row adds to each


@dataclass(frozen=True)
class Change:
    """One figure, in the user's units, for the log as it is and for other forecasts."""

    measure: Measure
    agent: str  # or "", for accuracy
    of: str  # the constraint or the outcome, or "" for earnings
    before: float
    after: float
    low: float | None  # the 95% interval of after less before; None if the log is too short for one
    high: float | None
    direction: Literal["better", "worse", "unclear"]
    firm: bool  # the direction holds at 95% for all the audit's comparisons at once
    within_budget: bool = False  # breaches rose, but only by spending a budget that was unused


def figures_of(effects: Effects, scale: Floats | None = None) -> Figures:
    """With a `scale`, in the user's money and units. Without, each series counts as one of size 1."""
    played, figures = effects.scores.transcript, Figures()
    for k, agent in enumerate(effects.agents):
        earned, costs = round_by_round(played, k, scale)
        figures[Figure("earned", agent.agent, "")] = earned
        for record, over in zip(agent.constraints, breached(played.game, costs).T, strict=True):
            figures[Figure("breaches", agent.agent, record.constraint, record.budget)] = 1.0 * over
    return figures | {Figure("rmse", "", name): squares for name, squares, _ in errors_of(played, scale)}


def times_for_intervals(chronology: Chronology) -> int:
    """The fewest times that give a bootstrap its blocks."""
    return max(math.ceil((FEWEST_BLOCKS - 0.5) ** 2), 2 * FEWEST_BLOCKS * chronology.most_pending())


class Bootstrap:
    """Resamples blocks of consecutive times, with every series in them, so shared and lasting shocks stay together."""

    def __init__(self, chronology: Chronology, candidates: int, rows: Ints | None = None) -> None:
        self._rows, self._candidates = np.arange(len(chronology)) if rows is None else rows, candidates
        blocks = Blocks(chronology[self._rows])
        self.blocks = max(1, min(blocks.count, round(math.sqrt(blocks.times))))
        self._starts = blocks.starts(self.blocks)
        self._sizes = np.diff(self._starts, append=len(self._rows))
        drawn = np.random.default_rng(0).multinomial(self.blocks, np.full(self.blocks, 1 / self.blocks), RESAMPLES)
        self._counts = np.vstack([np.ones(self.blocks), drawn])  # the log itself, then the resamples

    def changes(self, given: Figures, other: Figures) -> tuple[Change, ...]:
        """For each figure that both have."""
        shared = [figure for figure in given if figure in other]
        tail = 0.025 / (len(shared) * self._candidates)
        return tuple(self._change(f, self._resampled(f, given[f]), self._resampled(f, other[f]), tail) for f in shared)

    def _change(self, figure: Figure, before: Floats, after: Floats, joint_tail: float) -> Change:
        after = np.where(np.abs(after - before) <= 1e-12 * np.abs(before).max(), before, after)  # rounding in the sums
        was, now, blocks = float(before[0]), float(after[0]), self.blocks
        within = figure.budget is not None and was < now <= SLACK * figure.budget * len(self._rows)
        known = figure.measure, figure.agent, figure.of, was, now
        if blocks < FEWEST_BLOCKS:
            return Change(*known, None, None, "unclear", False, within)
        error = float(np.std(after[1:] - before[1:])) * math.sqrt(blocks / (blocks - 1))
        reach, joint_reach = (error * float(stdtrit(blocks - 1, 1 - tail)) for tail in (0.025, joint_tail))
        low, high = now - was - reach, now - was + reach
        if within or abs(now - was) <= max(reach, MATERIAL * abs(was)):
            return Change(*known, low, high, "unclear", False, within)
        better = (now > was) == (figure.measure == "earned")
        return Change(*known, low, high, "better" if better else "worse", abs(now - was) > joint_reach)

    def _resampled(self, figure: Figure, values: Floats) -> Floats:
        """The figure in the log, and then in each resample. Totals are for the log's own length."""
        means = self._counts @ np.add.reduceat(values[self._rows], self._starts) / (self._counts @ self._sizes)
        if figure.measure == "rmse":
            return np.sqrt(means)
        return means if figure.measure == "pinball" else means * len(self._rows)
