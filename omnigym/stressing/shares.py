"""Sharing a stress test's time. Nothing is predicted: as a job starts, it gets a part of what is left."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from omnigym.runs.deadline import Deadline
from omnigym.stressing.job import Job, Stage

DEFAULT_MINUTES = 10  # for the jobs that call users' code and have no budget
_WEIGHTS = {Stage.SCRIPTS: 1, Stage.SEARCHES: 3, Stage.TRANSFER: 2, Stage.GROWTH: 1, Stage.RULES: 1}


class Shares:
    """The forecasters that still have jobs share the time equally, and each one's jobs share that by weight."""

    def __init__(self, jobs: Iterable[Job], deadline: Deadline) -> None:
        self._times_all = deadline.seconds < math.inf
        self._deadline = deadline
        self._running: set[int] = set()  # the timed jobs
        self._spent, self._since = 0.0, 0.0  # the default minutes pass only while one runs
        self._waiting = Counter[str]()  # the weight of each forecaster's jobs
        self._too_slow: dict[object, int] = {}  # the shortest horizon at which some code could not be judged
        for job in filter(self._is_timed, jobs):
            self._waiting[job.label] += _WEIGHTS[job.stage]

    def start(self, job: Job, workers: int) -> tuple[float, float]:
        """The job's seconds, and the most that it may take to play its first episodes: all that its forecaster has."""
        if not self._is_timed(job):
            return math.inf, math.inf
        left, weight = self._left(), _WEIGHTS[job.stage]
        forecasters = left * workers / len(+self._waiting)
        share = forecasters * weight / self._waiting[job.label]
        self._waiting[job.label] -= weight
        if not left or job.setup.horizon >= self._too_slow.get(_code_of(job), math.inf):
            return 0.0, 0.0
        self._running.add(id(job))
        return min(share, left), min(forecasters, left)

    def end(self, job: Job, showed_nothing: bool) -> None:
        """If it used all that its forecaster had and still showed nothing, so would others like it, which have less."""
        self._left()
        self._running.discard(id(job))
        if showed_nothing:
            code = _code_of(job)
            self._too_slow[code] = min(job.setup.horizon, self._too_slow.get(code, job.setup.horizon))

    def _left(self) -> float:
        now = time.monotonic()
        if self._running:
            self._spent += now - self._since
        self._since = now
        return self._deadline.left if self._times_all else max(60 * DEFAULT_MINUTES - self._spent, 0.0)

    def _is_timed(self, job: Job) -> bool:
        return self._times_all or (bool(job.users_code) and not job.has_budget)


def _code_of(job: Job) -> object:
    return job.label, *job.users_code.items()
