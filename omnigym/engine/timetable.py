"""The contexts, subsequences and data rows of the coming rounds, kept a block ahead of play."""

import numpy as np

from omnigym.engine.play import Reach
from omnigym.engine.setup import Setup
from omnigym.forecasters.batch import Schedule

BLOCK = 256  # two are kept, as a step plays one round and previews the next


class Timetable:
    def __init__(self, setup: Setup) -> None:
        self._setup, game, series = setup, setup.game, setup.series
        self.varies = series is not None or len(game.subsequences) > 1
        rows = 2 * BLOCK if self.varies else 1
        features = 0 if series is None or series.features is None else series.features.shape[1]
        self.schedule = Schedule.blank(game, rows, setup.contexts, features)
        self.nominal = np.zeros((rows, game.d))
        self.reach = Reach(np.zeros((rows, game.d)), np.ones((rows, game.d)))

    def fill(self, t: int) -> None:
        """Write the block that holds round t."""
        if not self.varies:
            return
        setup, series, first = self._setup, self._setup.series, t - t % BLOCK
        rounds = np.arange(first, min(first + BLOCK, setup.horizon))
        rows, features = rounds % (2 * BLOCK), None
        if series is not None:
            self.schedule.labels[rows, 0] = series.labels[rounds]
            self.nominal[rows] = series.outcomes[rounds]
            self.reach.low[rows], self.reach.high[rows] = setup.game.domain.reach(self.nominal[rows], setup.radius)
            if series.features is not None:
                features = self.schedule.features[rows] = series.features[rounds]
        for c in range(setup.contexts):
            self.schedule.members[rows, c] = setup.game.members(rounds, self.schedule.labels[rows, c], features)
