"""Setting repairs and other models beside a log's own forecasts."""

import dataclasses

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.backtests.auditing.budgets import Spending, spending
from omnigym.backtests.auditing.candidates import Candidate, supported
from omnigym.backtests.auditing.changes import Bootstrap, Change, Figure, Figures, figures_of
from omnigym.backtests.auditing.coverage import coverage_of, pinball_losses
from omnigym.backtests.auditing.effects import Effects
from omnigym.backtests.auditing.judge import Judge
from omnigym.backtests.auditing.repairs import TRACKING
from omnigym.data.log import LoggedQuantiles
from omnigym.data.series import Series
from omnigym.scoring.overlap import LogScores


class Comparison:
    """With a scale, figures are shown in money but judged with each series at size 1, so that no size has a say."""

    def __init__(self, judge: Judge, before: Effects, candidates: int) -> None:
        self._judge, self._log, self._count = judge, judge.log, candidates
        self.before, self.budgets = before, spending(before, judge.log.chronology, judge.delta)
        self._bootstrap = Bootstrap(judge.log.chronology, candidates)
        self.given = figures_of(before)
        self._in_money = self.given if self._log.scale is None else figures_of(before, self._log.scale)

    def repair(self, name: str, scores: LogScores, certified: bool | None) -> Candidate:
        effects = Effects.of(scores, self._log, self._log.scale)
        changes, evidence = self.of_repair(name, effects)
        return self._judged(Candidate(name, effects, changes, evidence, self.spent(effects), certified=certified))

    def spent(self, effects: Effects, rows: Ints | None = None) -> tuple[Spending, ...]:
        """How a repair keeps to the budgets, on all rows or on some."""
        return spending(effects, self._log.chronology, self._judge.delta, rows)

    def of_repair(
        self, name: str, effects: Effects, rows: Ints | None = None
    ) -> tuple[tuple[Change, ...], tuple[Change, ...]]:
        """A repair's changes on some rows, and those that it is judged by.

        Squared error says nothing of a forecast that is no mean: one with a reserve, or one drawn between quantiles.
        """
        bootstrap = self._bootstrap if rows is None else Bootstrap(self._log.chronology, self._count, rows)
        changes, evidence = self._changes(bootstrap, effects)
        as_means = name != TRACKING and self._log.quantiles is None
        return changes, tuple(each for each in evidence if as_means or each.measure != "rmse")

    def rival(self, name: str) -> Candidate:
        """Its verdicts are on the rows that it has. In its changes, the log's own forecasts fill its gaps."""
        log, predictions, quantiles = self._log, self._log.compared[name], self._log.compared_quantiles.get(name)
        has = ~np.isnan(predictions[:, 0])
        rows = np.flatnonzero(has)
        scale = None if log.scale is None else log.scale[rows]
        places = {key: each[rows] for key in ("times", "lines") if (each := getattr(log, key)) is not None}
        own = Series(log.game, log.name, log.outcomes[rows], log.labels[rows], **places)
        effects = filled = Effects.of(self._judge.logged(predictions, quantiles, rows), own, scale)
        if not has.all():
            both = np.where(has[:, None], predictions, self.before.scores.transcript.unit_predictions)
            filled = Effects.of(self._judge.logged(both), log, log.scale)
        losses = self._pinball(quantiles)
        changes, evidence = self._changes(self._bootstrap, filled, losses)
        evidence = tuple(each for each in evidence if not losses or each.measure != "rmse")
        budgets = spending(effects, log.chronology[rows], self._judge.delta)
        return self._judged(
            Candidate(name, effects, changes, evidence, budgets, coverage=coverage_of(log, quantiles, rows))
        )

    def _judged(self, candidate: Candidate) -> Candidate:
        over = any(each.over for each in self.budgets)
        return dataclasses.replace(candidate, supported=supported(self.before, over, candidate))

    def _changes(
        self, bootstrap: Bootstrap, effects: Effects, losses: dict[Figure, tuple[Floats, Floats]] | None = None
    ) -> tuple[tuple[Change, ...], tuple[Change, ...]]:
        """In the user's units, and with each series at size 1."""

        def changes(given: Figures, scale: Floats | None) -> tuple[Change, ...]:
            size = 1.0 if scale is None else scale
            ours, theirs = ({key: pair[side] * size for key, pair in (losses or {}).items()} for side in (0, 1))
            return bootstrap.changes(given | ours, figures_of(effects, scale) | theirs)

        alike = changes(self.given, None)
        return alike if self._log.scale is None else changes(self._in_money, self._log.scale), alike

    def _pinball(self, theirs: LoggedQuantiles | None) -> dict[Figure, tuple[Floats, Floats]]:
        """Each row's mean pinball loss, ours and a rival's, over the levels that both state."""
        ours, outcomes = self._log.quantiles, self._log.raw_outcomes
        if ours is None or theirs is None or not len(shared := np.intersect1d(ours.levels, theirs.levels)):
            return {}
        own, other = (pinball_losses(e, outcomes)[:, np.isin(e.levels, shared)].mean(1) for e in (ours, theirs))
        other = np.where(np.isnan(other), own, other)
        return {Figure("pinball", "", name): (own[:, k], other[:, k]) for k, name in enumerate(self._log.game.outcomes)}
