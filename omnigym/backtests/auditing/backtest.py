"""Backtesting a model on a log: a copy for each series, which sees only what was known at each cutoff."""

from typing import Self

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.data.log import Log
from omnigym.errors import InputError
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Driver
from omnigym.forecasters.library import ForecasterSpec
from omnigym.game.game import Game
from omnigym.progress import Progress

_REPORT_EVERY = 100  # rows


def backtest(log: Log, game: Game, members: Flags, forecaster: ForecasterSpec, seed: int, report: Progress) -> Floats:
    """Each row's forecast. Past the next step, a copy of the model goes on as if its own forecasts came true."""
    if forecaster.kind.told_the_mean:
        raise InputError(
            f'"{forecaster.name}" would be told each outcome, so a backtest of it shows nothing. Choose another.'
        )
    forecasts, done = np.empty((len(log), game.d)), 0
    times, cutoffs = log.chronology.times.tolist(), log.chronology.cutoffs.tolist()
    for k, issued in enumerate(log.chronology.issued()):
        rows = np.sort(issued)
        history = rows[log.chronology[rows].latest].tolist()
        model = _Model.new(log, game, members, forecaster, len(history), seed + k)
        walker, cutoff, seen = model, None, dict[int, int]()
        for row in issued.tolist():
            if cutoffs[row] != cutoff:
                walker, cutoff = model, cutoffs[row]
                while times[past := history[model.rounds]] <= cutoff:
                    model.learn(past, log.outcomes[past])
            while (time := times[history[walker.rounds]]) < times[row]:
                walker = model.fork() if walker is model else walker
                between = seen.get(time, row)  # only rows that have been issued have known features
                walker.learn(between, walker.forecast(between))
            forecasts[row], seen[times[row]], done = walker.forecast(row), row, done + 1
            if done % _REPORT_EVERY == 0 or done == len(log):
                report("backtesting", done, len(log))
    return forecasts


class _Model:
    """One forecaster, in the domain. A row of the log stands for its context and features."""

    def __init__(self, log: Log, members: Flags, driver: Driver, uniforms: Floats) -> None:
        self._log, self._members, self._driver, self._uniforms = log, members, driver, uniforms
        self._forecast_for = -1

    @classmethod
    def new(cls, log: Log, game: Game, members: Flags, spec: ForecasterSpec, horizon: int, seed: int) -> Self:
        features, rng = 0 if log.features is None else log.features.shape[1], np.random.default_rng(seed)
        driver = Driver(spec.batch, Board.blank(game, horizon, features=features))
        driver.reset(rng.integers(2**63, size=1))
        return cls(log, members, driver, rng.random(horizon))

    @property
    def rounds(self) -> int:
        return self._driver.round

    def forecast(self, row: int) -> Floats:
        if row != self._forecast_for:
            log, self._forecast_for = self._log, row
            self._driver.offer(log.labels[row], self._members[row], None if log.features is None else log.features[row])
            self._driver.propose()
        return self._driver.point(self._uniforms[self.rounds])

    def learn(self, row: int, outcome: Floats) -> None:
        self._driver.learn_from(self.forecast(row), outcome)
        self._forecast_for = -1

    def fork(self) -> Self:
        """A copy as it stands now, which lasts until the next one is asked for."""
        return type(self)(self._log, self._members, self._driver.fork(), self._uniforms)
