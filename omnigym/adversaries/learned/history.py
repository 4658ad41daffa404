"""What a policy without a memory of its own is told of earlier rounds. This needs no torch."""

import numpy as np

from omnigym.engine.observe import Observations
from omnigym.errors import whole_number

MOST_LAGS = 1024


class History:
    """Adds to each observation the outcomes and predictions of `lags` rounds, from the one before the last backwards.

    It starts afresh wherever the time is 0. `spans` is the observation's layout.
    """

    def __init__(self, spans: dict[str, list[int]], lags: int) -> None:
        self._columns = np.r_[slice(*spans["last_outcome"]), slice(*spans["last_prediction"])]
        self.size = whole_number("lags", lags, 0, MOST_LAGS) * len(self._columns)
        self._kept = np.zeros((0, self.size), np.float32)

    def advance(self, observations: Observations) -> Observations:
        """Take in a round's observations, and return them with their history."""
        if not self.size:
            return observations
        if len(self._kept) != len(observations):
            self._kept = np.zeros((len(observations), self.size), np.float32)
        shown = self.peek(observations, slice(None))
        self._kept = np.hstack([observations[:, self._columns], shown[:, -self.size : -len(self._columns)]])
        return shown

    def peek(self, observations: Observations, games: slice) -> Observations:
        """What `advance` would return for some of the games."""
        return np.hstack([observations, self._kept[games] * (observations[:, :1] > 0)]) if self.size else observations
