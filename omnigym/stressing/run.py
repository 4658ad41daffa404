"""Giving the jobs of a stress test or a study to the runner: stage by stage, and the cheapest first."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Sequence

from omnigym.runs.runner import Runner
from omnigym.runs.task import Failure, Task, Unfinished
from omnigym.stressing.attacking import run_job
from omnigym.stressing.findings import Findings
from omnigym.stressing.job import UNATTACKED, Job, JobResult, Stage
from omnigym.stressing.plan import Plan
from omnigym.stressing.shares import Shares
from omnigym.stressing.stored import JOB_RESULTS, is_final, key_for
from omnigym.stressing.warm_up import warm_up

Place = tuple[int, int]  # a plan's among the plans, and a job's in that plan
_MOST_USEFUL = "greedy", "contrarian", "border", "square", "fixed", "coins", "plan", "evolution"


class Run:
    """`results_of` gives what has been done so far, even after an interruption.

    With `shares`, the jobs are cut to fit the time. Without, a deadline only pauses them. That is how a study runs,
    whose results are too many to hold: they are read from the store when they are asked for.
    """

    def __init__(self, plans: Sequence[Plan], runner: Runner, shares: Shares | None = None) -> None:
        self._runner, self._shares = runner, shares
        self._jobs = {(n, k): job for n, plan in enumerate(plans) for k, job in enumerate(plan.jobs)}
        self._results: list[dict[int, JobResult]] = [{} for _ in plans]
        self._keys: dict[Place, str | None] = {}
        self.findings = Findings()
        self._totals, self._done = Counter(map(self._heading, self._jobs.values())), Counter[str]()

    def complete(self) -> None:
        warm_up(list(self._jobs.values()), self._runner)
        for heading, total in self._totals.items():
            self._runner.progress(heading, 0, total)
        findings = self.findings
        for stage in Stage:
            places = [place for place, job in self._jobs.items() if job.stage == stage]
            for place in places:
                self._jobs[place] = job = dataclasses.replace(
                    self._jobs[place], pool=findings.pool_for(place[0], self._jobs[place])
                )
                self._keys[place] = key_for(job)
            self._run_stage(places)
            for n, k in places:
                if k in self._results[n]:
                    findings.add(n, self._jobs[n, k], self._results[n][k], self._keys[n, k])

    @property
    def is_complete(self) -> bool:
        return sum(map(len, self._results)) == len(self._jobs)

    def results_of(self, n: int) -> dict[int, JobResult]:
        """Of plan n's jobs that ended, by their places in it."""
        return {
            k: self._runner.stored(self._keys[n, k], JOB_RESULTS) if result.scores and not result.worst else result
            for k, result in self._results[n].items()
        }

    def _run_stage(self, places: list[Place]) -> None:
        equal: dict[object, list[Place]] = {}
        for place in sorted(places, key=lambda place: _turn(self._jobs[place])):
            equal.setdefault(self._keys[place] or place, []).append(place)
        groups = {group[0]: group for group in equal.values()}
        for first, answer in self._runner.run(self._tasks(list(groups)), JOB_RESULTS, self._tell):
            if isinstance(answer, Failure):
                answer = JobResult(error=answer.error, adversary_failed=answer.role == "adversary")
            if self._shares is not None:
                self._shares.end(self._jobs[first], showed_nothing=isinstance(answer, Unfinished))
            if not isinstance(answer, Unfinished):
                self._keep(answer, groups[first])

    def _tasks(self, places: list[Place]) -> Iterator[tuple[Place, Task]]:
        for place in places:
            job = self._jobs[place]
            self._latest = self._heading(job)
            share, most = (
                (job.seconds,) * 2 if self._shares is None else self._shares.start(job, self._runner.pool.size)
            )
            work = functools.partial(run_job, dataclasses.replace(job, seconds=share))
            yield (
                place,
                Task(work, f'"{job.adversary.name}" against "{job.label}"', self._keys[place], job.users_code, most),
            )

    def _keep(self, result: JobResult, places: list[Place]) -> None:
        is_stored = self._keys[places[0]] is not None and is_final(result)
        if self._shares is None and is_stored:
            result = dataclasses.replace(result, worst={})
        for n, k in places:
            self._results[n][k] = result
            if not is_stored:
                self._keys[n, k] = None
            self._latest = self._heading(self._jobs[n, k])
            self._done[self._latest] += 1
        self._tell()

    def _heading(self, job: Job) -> str:
        if self._shares is None:
            return "jobs"
        return job.kind if job.stage < Stage.GROWTH else "growth and rules"

    def _tell(self) -> None:
        self._runner.progress(self._latest, self._done[self._latest], self._totals[self._latest])


def _turn(job: Job) -> tuple[int, bool]:
    """Lowest for the jobs that show most if time ends. Each forecaster meets an attack before any meets the next."""
    if job.kind in ("user", UNATTACKED):
        return -1, bool(job.users_code)
    place = _MOST_USEFUL.index(job.spelling) if job.spelling in _MOST_USEFUL else len(_MOST_USEFUL)
    return place, bool(job.users_code)
