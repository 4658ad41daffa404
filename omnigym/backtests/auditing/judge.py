"""Scoring any forecasts of a log's rows."""

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.backtests.auditing.quantile_strain import QuantileScores
from omnigym.data.log import Log, LoggedQuantiles
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.overlap import LogScores, parts_of
from omnigym.scoring.power import detectable
from omnigym.scoring.tally import CHANGES
from omnigym.scoring.transcript import Transcript


class Judge:
    """Forecasts are made in the log's game, and judged against its outcomes as they were before any clipping."""

    def __init__(self, log: Log, changes: int = CHANGES, delta: float = DELTA) -> None:
        self.log, self.delta, self._changes, self._parts = (
            log.unclipped or log,
            delta,
            changes,
            parts_of(log.chronology),
        )
        self.game, self._game_made_in = self.log.game.at_horizon(len(log)), log.game
        self.members = self.game.members(log.chronology.steps, log.labels, log.features)

    def logged(
        self, predictions: Floats, quantiles: LoggedQuantiles | None = None, rows: Ints | None = None
    ) -> LogScores:
        """The scores of forecasts that `self.log` holds, on all its rows or on some."""
        log, whole = self.log, rows is None or len(rows) == len(self.log)
        own = slice(None) if rows is None or whole else rows
        parts = self._parts if rows is None or whole else parts_of(log.chronology[rows])
        played = Transcript(
            game=self.game,
            horizon=len(parts[0].rows),
            unit_predictions=predictions[own],
            unit_outcomes=log.outcomes[own],
            contexts=log.labels[own],
            members=self.members[own],
            features=None if log.features is None else log.features[own],
        )
        if quantiles is None:
            return LogScores(played, parts, self._changes, self.delta, brief=True)
        stated = LoggedQuantiles(quantiles.levels, quantiles.values[own])
        return QuantileScores(played, parts, self._changes, self.delta, stated, log.raw_outcomes[own])

    def made(self, predictions: Floats) -> LogScores:
        """The scores of forecasts that a model or a repair has made."""
        same = self._game_made_in is self.log.game
        return self.logged(predictions if same else self.game.to_unit(self._game_made_in.from_unit(predictions)))

    def detectable(self, scores: LogScores) -> dict[str, float] | None:
        """For each coordinate, in the game's units, the least steady error that strain would very likely have shown."""
        if self.log.quantiles is not None:  # their strain has no bet on a mean
            return None
        tests = (
            detectable(each.transcript, each.terms, weights=scores.parts[at].weights) for at, each in scores.tests()
        )
        sizes = zip(self.game.coordinates, (np.min(list(tests), axis=0) * self.game.span).tolist(), strict=True)
        return {name: size for name, size in sizes if size < float("inf")} or None
