"""Running a stress test's plan: with an estimate, with progress, and within a time if there is one."""

import contextlib
import dataclasses
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping

from omnigym.adversaries.budget import Speed
from omnigym.errors import option, real_number
from omnigym.progress import Progress, announce
from omnigym.stressing.job import Job, JobResult, run_job
from omnigym.stressing.plan import Plan
from omnigym.stressing.probe import probed
from omnigym.stressing.stages import stages
from omnigym.stressing.timing import LONG_RUN, allowance, capped, cost_of, fitted, in_words, makespan, with_seconds
from omnigym.stressing.workers import TIMEOUT, Task, Workers

MOST_PREPARATION = 15 * 60  # seconds, by default, against a user's forecaster on one objective
_REPORT, _OVERRUN = 0.1, 0.2  # shares of a time limit: kept for the report, and allowed to jobs that run late


class _OutOfTime(Exception):
    """The jobs that are still running must be given up."""


class Run:
    """`plan` and `results` hold what has been decided and done so far, even after an interruption."""

    def __init__(
        self, plan: Plan, workers: int, minutes: float | None, timeout: float | None, progress: Progress
    ) -> None:
        self.results: dict[int, JobResult] = {}  # by the job's place in the plan
        self._limit = math.inf if minutes is None else 60 * real_number("minutes", minutes, 0.01, 1e6)
        self.plan = dataclasses.replace(
            plan, config=plan.config | {"minutes": None if minutes is None else float(minutes)}
        )
        self._workers, self._progress = Workers(workers, plan.jobs, timeout), progress
        if timeout is None:
            self._workers.timeout = min(TIMEOUT, max(10, self._limit / 4))
        self._began = time.monotonic()

    def complete(self, may_cap: bool) -> None:
        """Run the jobs. With `may_cap`, a slow forecaster's preparation is shortened even without a time limit."""
        with self._workers as workers:
            self.plan, speeds = probed(self.plan, workers, seconds=self._limit / 20)
            now = time.monotonic()
            self._end = max(self._began + (1 - _REPORT) * self._limit, now + self._limit / 2)  # compiling may be slow
            if self._limit < math.inf:
                self.plan = fitted(self.plan, speeds, self._end - now, workers.count)
            elif may_cap:
                self.plan = capped(self.plan, speeds, MOST_PREPARATION)
            self._estimate(speeds)
            self._run_stages()

    def _estimate(self, speeds: Mapping[str, Speed]) -> None:
        jobs, workers = self.plan.jobs, self._workers.count
        self._unstarted = {k: cost_of(job, speeds) for k, job in enumerate(jobs)}
        seconds = sum(
            cost.judging + min(cost.preparing, math.inf if job.effort.seconds is None else job.effort.seconds)
            for job, cost in zip(jobs, self._unstarted.values(), strict=True)
        )
        if (wall := min(seconds / workers, self._limit)) > LONG_RUN:
            advice = f" To fit it into ten minutes, pass {option('minutes', 10)}." * (self._limit > wall > 900)
            on = f"{workers} workers" if workers > 1 else "1 worker"
            announce(self._progress, f"{len(jobs):,} jobs on {on}: up to about {in_words(wall)}.{advice}")

    def _run_stages(self) -> None:
        self._totals, self._done = Counter(job.kind for job in self.plan.jobs), Counter[str]()
        self._busy_until: dict[int, float] = {}  # when each running job should end
        for kind, total in self._totals.items():
            self._progress(kind, 0, total)
        with contextlib.suppress(_OutOfTime):
            for stage in stages(self.plan.jobs, self.results):
                for k, result in self._workers.run(run_job, self._tasks(stage), self._waiting):
                    self.results[k], kind = result, stage[k].kind
                    self._busy_until.pop(k, None)
                    self._done[kind] += 1
                    self._progress(kind, self._done[kind], self._totals[kind])

    def _tasks(self, stage: Mapping[int, Job]) -> Iterator[Task]:
        """Under a time limit, each job's allowance is worked out as it starts, from what the others have left."""
        for k, job in stage.items():
            if self._limit < math.inf:
                now, costs, cost = time.monotonic(), list(self._unstarted.values()), self._unstarted.pop(k)
                busy, workers = sum(max(end - now, 0) for end in self._busy_until.values()), self._workers.count
                spare = (self._end - now - makespan([each.judging for each in costs], workers)) * workers - busy
                seconds = max(min(allowance(cost, costs, spare), self._end - now - cost.judging), 0)
                job, self._busy_until[k] = with_seconds(job, seconds), now + cost.judging + min(seconds, cost.preparing)
            yield Task(k, job)

    def _waiting(self, running: list[Job]) -> None:
        if self.results and time.monotonic() > self._end + _OVERRUN * self._limit:
            raise _OutOfTime
        kind = running[0].kind
        self._progress(kind, self._done[kind], self._totals[kind])
