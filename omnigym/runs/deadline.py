"""A run's time limit. Times are in seconds, on the monotonic clock."""

import math
import time

from omnigym.errors import real_number

_GRACE = 0.05  # of the limit, for the last tasks to hand in what they have


class Deadline:
    """The clock starts when this is made."""

    def __init__(self, minutes: float | None) -> None:
        self.seconds = math.inf if minutes is None else 60 * real_number("minutes", minutes, 0.01, 1e6)
        self._end = time.monotonic() + self.seconds

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def is_overdue(self) -> bool:
        """Whether even the tasks that are running must be given up."""
        return time.monotonic() > self._end + _GRACE * self.seconds
