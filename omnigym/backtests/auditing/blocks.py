"""Means of values that follow each other in time, with Student's t on the means of long blocks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from omnigym.arrays import Floats, Ints
from omnigym.data.chronology import Chronology

FEWEST_BLOCKS, MOST_BLOCKS = 4, 20  # long blocks keep lasting errors together, and Student's t allows for few
_LEAST_SPREAD = 0.7  # of what the blocks' spread would be if each value lasted as long as the lead


class Estimate(NamedTuple):
    mean: float
    error: float  # its standard error; infinite if there are too few blocks to tell
    blocks: int

    def reach(self, tail: float = 0.025) -> float:
        """How far the true mean may lie to one side, but for a chance of `tail`."""
        return self.error * float(stdtrit(self.blocks - 1, 1 - tail)) if self.error < math.inf else math.inf


class Blocks:
    """A log's times, cut into blocks that are each at least twice as long as its lead."""

    def __init__(self, chronology: Chronology) -> None:
        self._times = chronology.starts
        self.times, self.pending = len(self._times), chronology.most_pending()
        self.count = min(MOST_BLOCKS, self.times // (2 * self.pending))
        self._rows = np.diff(self._times, append=len(chronology))  # of each time
        others = np.diff(chronology.series) != 0 if chronology.names else chronology.independent
        self._side_by_side = (1 + np.count_nonzero((np.diff(chronology.times) > 0) | others)) / self.times  # series

    def starts(self, count: int) -> Ints:
        """The first row of each of so many blocks."""
        return self._times[np.arange(count) * self.times // count]

    def mean(self, values: Floats, noise: float = 0.0, unseen: float = 0.0) -> Estimate:
        """A log without its rare events understates how values vary. `noise` is the least standard deviation that
        they should have, and `unseen` a variance to add to theirs.
        """
        mean, count = float(values.mean()), self.count
        if count < FEWEST_BLOCKS:
            return Estimate(mean, math.inf, count)
        sums = np.add.reduceat(values - mean, self.starts(count))
        measured = math.sqrt(sums @ sums * count / (count - 1)) / len(values)
        squares = np.sum(np.add.reduceat(values, self._times) ** 2 / self._rows) / len(values)  # of each time's mean
        spread = math.sqrt(max(noise**2 / self._side_by_side, squares))
        error = max(measured, _LEAST_SPREAD * spread * math.sqrt(self.pending / self.times))
        return Estimate(mean, math.sqrt(error**2 + unseen / (self.times * self._side_by_side)), count)
