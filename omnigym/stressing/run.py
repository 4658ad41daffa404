"""Running the plans of a stress test or a study, stage by stage: within a time, and reusing stored results."""

import dataclasses
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence

from omnigym.errors import option
from omnigym.progress import Progress, announce
from omnigym.runs.deadline import Cost, Deadline, Schedule, in_words
from omnigym.runs.store import Store
from omnigym.runs.task import Pool, Task
from omnigym.runs.workers import Workers
from omnigym.stressing.attacking import result_of, run_job, task_for
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.keys import key_after, key_if_cut, keys_in_place
from omnigym.stressing.plan import Plan
from omnigym.stressing.probe import probed
from omnigym.stressing.stages import SCRIPTS, STAGES, informed, usefulness
from omnigym.stressing.timing import Speeds, cost_of, fitted, report_seconds, with_cuts_told
from omnigym.stressing.warm_up import warm_up
from omnigym.user_code import OutOfTime

LONG_RUN = 30  # seconds; a longer one is announced
_LENIENCE = 1.5  # times a default limit: a run that is expected to take less is left whole
Place = tuple[int, int]  # a plan's among the plans, and a job's in that plan


class Run:
    """`plans` and `results_of` hold what has been decided and done so far, even after an interruption.

    A stress test has one plan, which is cut to fit its time. A study's plans are never cut: at the deadline it stops,
    to be resumed. Its results are too many to hold, so they are read from the store when they are asked for.
    """

    def __init__(
        self,
        plans: Sequence[Plan],
        workers: Workers,
        deadline: Deadline,
        store: Store[JobResult] | None,
        progress: Progress,
        *,
        is_study: bool = False,
        cluster: Pool | None = None,
    ) -> None:
        self.plans, self.stopped = list(plans), False
        self.ran, self.reused = 0, 0  # of the different jobs
        self._workers, self._cluster, self._deadline = workers, cluster, deadline
        self._store, self._progress, self._is_study = store, progress, is_study
        self._strict = deadline.seconds < math.inf
        self._results: list[dict[int, JobResult]] = [{} for _ in plans]
        self._keys: dict[Place, str | None] = {}  # under which each result is stored, if it is
        self._speeds: list[Speeds] = []
        self._totals, self._done = Counter[str](), Counter[str]()

    def complete(self) -> None:
        asked, whole = self.plans[0], 0.0
        try:
            warm_up([job for plan in self.plans for job in plan.jobs], self._workers)
            self._deadline.start_work(afterwards=sum(map(report_seconds, self.plans)))
            for n, plan in enumerate(self.plans):
                self.plans[n], speeds = probed(plan, self._workers, self._deadline)
                self._speeds.append(speeds)
            whole = self._seconds_left()
            end = math.inf if self._is_study else self._fit(whole)
            self._announce(min(self._seconds_left(), end - time.monotonic(), self._deadline.seconds), whole)
            self._run_stages(end)
        except OutOfTime:
            self._workers.close()
        self.stopped = any(len(own) < len(plan.jobs) for plan, own in zip(self.plans, self._results, strict=True))
        for n, plan in enumerate(self.plans):
            if len(self._results[n]) < len(plan.jobs):
                self.plans[n] = dataclasses.replace(plan, config=plan.config | {"stopped": "time"})
        if whole and not self._is_study:
            whole += report_seconds(asked)
            self.plans[0] = with_cuts_told(asked, self.plans[0], self._results[0], whole)

    def results_of(self, n: int) -> dict[int, JobResult]:
        """Of plan n's jobs that ended, by their places in it."""
        if self._is_study and self._store is not None:
            return {k: self._store[str(self._keys[n, k])] for k in self._results[n]}
        return self._results[n]

    def _fit(self, whole: float) -> float:
        """Cut the one plan to its time, if that is short. Returns when its jobs should end."""
        (plan,), now, end = self.plans, time.monotonic(), self._deadline.end
        is_short = self._strict
        if not self._strict and plan.minutes is not None:
            is_short = whole > _LENIENCE * 60 * plan.minutes
            end = now + 60 * plan.minutes * (1 if is_short else _LENIENCE) - report_seconds(plan)
        if is_short:
            plan = fitted(plan, self._speeds[0], max(end - now, 1), self._workers.count, self._strict)
        self.plans = [plan if self._store is None else dataclasses.replace(plan, keys=keys_in_place(plan.jobs))]
        return end

    def _seconds_left(self) -> float:
        """An estimate. A plan whose first jobs are all stored is taken to be finished."""
        left: dict[object, float] = {}
        for n, plan in enumerate(self.plans):
            keys = plan.keys or [None] * len(plan.jobs)
            new = [k for k, key in enumerate(keys) if key is None or self._store is None or key not in self._store]
            first = min(job.stage for job in plan.jobs)
            if any(plan.jobs[k].stage == first for k in new) or not self._is_study:
                left |= {keys[k] or (n, k): cost_of(plan.jobs[k], self._speeds[n]).whole for k in new}
        return sum(left.values()) / self._workers.count

    def _announce(self, seconds: float, whole: float) -> None:
        if seconds > LONG_RUN and self._cluster is None:
            count, jobs = self._workers.count, sum(len(plan.jobs) for plan in self.plans)
            message = f"{jobs:,} jobs on {count} worker{'s' * (count > 1)}: up to about {in_words(seconds)}."
            if whole > _LENIENCE * seconds and not self._is_study:
                message += f" The whole budget would take about {in_words(whole)}, which {option('minutes')} can allow."
            elif seconds > 15 * 60 and not (self._strict or self._is_study):
                message += f" To fit it into ten minutes, pass {option('minutes', 10)}."
            announce(self._progress, message)

    def _run_stages(self, end: float) -> None:
        self._totals.update(self._heading(job) for plan in self.plans for job in plan.jobs)
        for heading, total in self._totals.items():
            self._progress(heading, 0, total)
        self._jobs = [plan.jobs for plan in self.plans]  # as they are run, with what earlier stages have shown
        for stage in STAGES:
            self._jobs = [informed(jobs, own, stage) for jobs, own in zip(self._jobs, self._results, strict=True)]
            later = [(n, k) for n, jobs in enumerate(self._jobs) for k, job in enumerate(jobs) if job.stage >= stage]
            self._costs = {place: cost_of(self._job(place), self._speeds[place[0]]) for place in later}
            self._schedule = Schedule({place: self._claim(place) for place in later}, self._workers.count, end)
            self._run_stage([place for place in later if self._job(place).stage == stage])

    def _run_stage(self, places: list[Place]) -> None:
        """The most useful scripts go first, in case time ends. Later the longest do, so that no worker waits."""

        def turn(place: Place) -> float:
            job = self._job(place)
            return usefulness(job) if job.stage == SCRIPTS else -self._costs[place].whole

        equal: dict[object, list[Place]] = {}
        for place in sorted(places, key=turn):
            self._keys[place] = self._key(place)
            equal.setdefault(self._keys[place] or place, []).append(place)
        # Of equal jobs, one that tells more serves all.
        served = {max(group, key=lambda place: self._job(place).is_followed): group for group in equal.values()}
        missing = [place for place, group in served.items() if not self._reuse(place, group)]
        self._latest = self._heading(self._job(places[0])) if places else ""
        pool = self._cluster or self._workers
        for place, answer in pool.run(self._tasks(missing), self._tell, self._deadline.cutoff):
            result, key = result_of(answer), self._keys[place]
            if self._store is not None and key is not None:
                self._store[key] = result
            self.ran += 1
            self._keep(result, key, served[place])

    def _tasks(self, places: list[Place]) -> Iterator[Task]:
        for n, k in places:
            job, cost = self._jobs[n][k], self._costs[n, k]
            if not self._is_study and cost.fixed > 2 * (self._deadline.cutoff - time.monotonic()):
                self._schedule.drop((n, k))  # it could only keep a worker from the others
                continue
            seconds, is_short = self._schedule.start((n, k))
            if self._claim((n, k)).weight and (self._strict or (is_short and seconds < 3 * cost.flexible)):
                job = self._within((n, k), seconds)
            self._latest = self._heading(job)
            yield task_for((n, k), run_job, job, self.plans[n].files_of(k, job))

    def _within(self, place: Place, seconds: float) -> Job:
        job = self._job(place)
        if seconds == math.inf:
            return job
        self._keys[place] = key_if_cut(self._keys[place], self._deadline.seconds)
        return dataclasses.replace(job, effort=dataclasses.replace(job.effort, seconds=seconds))

    def _claim(self, place: Place) -> Cost:
        """Steps of training that the user asked for come on top of a default limit, and so does a hopeless job."""
        cost = self._costs[place]
        if self._job(place).kind == "learned" and "steps" in self.plans[place[0]].given and not self._strict:
            return Cost(cost.fixed)
        return Cost(0) if cost.fixed > 2 * self._deadline.seconds else cost

    def _key(self, place: Place) -> str | None:
        (n, k), job = place, self._job(place)
        keys = self.plans[n].keys
        starts = {start.name: self._keys[n, start.origin] for start in job.starts}
        return None if keys is None else key_after(keys[k], starts, job.to_beat)

    def _reuse(self, place: Place, served: list[Place]) -> bool:
        """A job that failed is tried again, as the cause may have lain with the machine."""
        whole = self._keys[place]
        for key in whole, key_if_cut(whole, self._deadline.seconds):
            result = None if key is None or self._store is None else self._store.get(key)
            if result and not result.error and (result.was_followed or not self._job(place).is_followed):
                if not (self.reused or self._is_study):
                    announce(self._progress, "Resuming the unfinished run in this folder.")
                self.reused += 1
                self._keep(result, key, served)
                return True
        return False

    def _keep(self, result: JobResult, key: str | None, places: list[Place]) -> None:
        if self._is_study:
            result = dataclasses.replace(result, worst={}, network=None)
        for n, k in places:
            self._results[n][k], self._keys[n, k] = result, key
            self._schedule.drop((n, k))
            self._latest = self._heading(self._jobs[n][k])
            self._done[self._latest] += 1
        self._tell()

    def _job(self, place: Place) -> Job:
        return self._jobs[place[0]][place[1]]

    def _heading(self, job: Job) -> str:
        return "jobs" if self._is_study else job.kind

    def _tell(self) -> None:
        self._progress(self._latest, self._done[self._latest], self._totals[self._latest])
