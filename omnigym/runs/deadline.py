"""A time limit, and how it is shared among jobs. Times are in seconds, on the monotonic clock."""

import heapq
import math
import time
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from omnigym.errors import real_number

_MOST_KEPT, _LEAST_WORK, _OVERRUN = 0.3, 0.3, 0.15  # shares of a limit


class Cost(NamedTuple):
    """What a job is expected to take."""

    fixed: float  # whatever time it is allowed
    flexible: float = 0.0  # besides, if it is allowed all that it wants
    weight: float = 0.0  # its claim on time that is short

    @property
    def whole(self) -> float:
        return self.fixed + self.flexible


class Deadline:
    """Work is planned to finish by `end`, and is given up at `cutoff`. The clock starts when this is made."""

    def __init__(self, minutes: float | None) -> None:
        self.began = time.monotonic()
        self.seconds = math.inf if minutes is None else 60 * real_number("minutes", minutes, 0.01, 1e6)
        self.end = self.cutoff = math.inf

    def start_work(self, afterwards: float) -> None:
        """Call it when loading and compiling are over. They cannot be cut short, so some time is left in any case."""
        if self.seconds < math.inf:
            planned = self.began + self.seconds - min(afterwards, _MOST_KEPT * self.seconds)
            self.end = max(planned, time.monotonic() + _LEAST_WORK * self.seconds)
            self.cutoff = self.end + max(_OVERRUN * self.seconds, 1)


class Schedule:
    """Shares the time until `end`. A job's part is worked out as it starts, from what the others have left."""

    def __init__(self, costs: Mapping[Hashable, Cost], workers: int, end: float) -> None:
        self.unstarted, self._workers, self._end = dict(costs), workers, end
        self._busy_until: dict[Hashable, float] = {}

    def start(self, key: Hashable) -> tuple[float, bool]:
        """The seconds that a job may spend beyond its fixed cost, and whether the jobs want more than is left."""
        now, costs = time.monotonic(), list(self.unstarted.values())
        cost = self.unstarted.pop(key)
        if self._end == math.inf:
            return math.inf, False
        busy = sum(max(end - now, 0) for end in self._busy_until.values())
        spare = (self._end - now - makespan([each.fixed for each in costs], self._workers)) * self._workers - busy
        flexible = [each for each in costs if each.weight]
        rate = level([each.flexible for each in flexible], [each.weight for each in flexible], spare)
        seconds = max(min(rate * cost.weight if cost.weight else math.inf, self._end - now - cost.fixed), 0)
        self._busy_until[key] = now + cost.fixed + min(seconds, cost.flexible)
        return seconds, rate < math.inf or seconds < cost.flexible

    def drop(self, key: Hashable) -> None:
        """A job has ended, or will not be run."""
        self.unstarted.pop(key, None)
        self._busy_until.pop(key, None)


def level(wants: Sequence[float], weights: Sequence[float], total: float) -> float:
    """The x at which min(want, x * weight) sums to `total`, or infinity if every want can be met."""
    weight_left = sum(weights)
    for want, weight in sorted(zip(wants, weights, strict=True), key=lambda pair: pair[0] / pair[1]):
        if want * weight_left > total * weight:
            return max(total, 0) / weight_left
        total, weight_left = total - want, weight_left - weight
    return math.inf


def makespan(lengths: Sequence[float], workers: int) -> float:
    """When the last of some jobs would end, if each goes to the first worker that is free."""
    free = [0.0] * workers
    for length in lengths:
        heapq.heapreplace(free, free[0] + length)
    return max(free)


def in_words(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 1.5 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
