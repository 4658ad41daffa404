"""Doing those of a study's jobs that have no stored result yet."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from omnigym import storage
from omnigym.errors import InputError
from omnigym.progress import Progress, announce
from omnigym.stressing import cluster
from omnigym.stressing.cell import key_after, load_cell, save_cell
from omnigym.stressing.job import Job, JobResult, run_job
from omnigym.stressing.probe import probed
from omnigym.stressing.stages import rank, stages
from omnigym.stressing.study_file import StudyRun
from omnigym.stressing.timing import LONG_RUN, cost_of, in_words
from omnigym.stressing.workers import Task, Workers

CELLS = "_cells"  # no grid's name starts so


class Study:
    """A study's runs, and the folder that keeps each job's result as it ends."""

    def __init__(self, runs: Sequence[StudyRun], out: Path, progress: Progress) -> None:
        self.runs, self._out, self._progress = list(runs), out, progress
        self._cells = [list(run.keys) for run in runs]  # a later stage's keys also say what it started from
        self._brief: dict[str, JobResult] = {}  # each finished job's result, without its attacks
        self._total = len({key for run in runs for key in run.keys})

    def complete(self, count: int, scheduler: str | None, timeout: float | None) -> dict[str, int]:
        """Returns how many different jobs were "run", and how many "reused"."""
        with contextlib.ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
            remote = None if client is None else cluster.Cluster(client, self._progress)
            workers = stack.enter_context(Workers(count, (job for run in self.runs for job in run.plan.jobs), timeout))
            storage.prepare_folder(self._out / CELLS)
            seconds = self._probe(workers) / workers.count
            if remote is None and seconds > LONG_RUN:
                announce(self._progress, f"The jobs left should take up to about {in_words(seconds)}.")
            ran = 0
            for tasks in self._missing():
                self._tell()
                for key, result in remote.run(tasks) if remote else workers.run(run_job, tasks, self._tell):
                    save_cell(self._path(key), result)
                    self._keep(key, result)
                    self._tell()
                ran += len(tasks)
        return {"run": ran, "reused": len(self._brief) - ran}

    def results_of(self, run: int) -> dict[int, JobResult]:
        return {k: load_cell(self._path(key), key) for k, key in enumerate(self._cells[run])}

    def _probe(self, workers: Workers) -> float:
        """Returns the seconds of work in the runs that have jobs left."""
        left = {}
        for n, run in enumerate(self.runs):
            plan, speeds = probed(run.plan, workers, run.files)
            self.runs[n], jobs = dataclasses.replace(run, plan=plan), dict(zip(run.keys, plan.jobs, strict=True))
            new = {key: job for key, job in jobs.items() if not (job.stage or self._path(key).exists())}
            for key, job in (new | {key: job for key, job in jobs.items() if new and job.stage}).items():
                cost = cost_of(job, speeds)
                left[key] = cost.preparing + cost.judging
        return sum(left.values())

    def _missing(self) -> Iterator[list[Task]]:
        """For each stage, the different jobs that must be run."""
        results: list[dict[int, JobResult]] = [{} for _ in self.runs]
        every = [stages(run.plan.jobs, own) for run, own in zip(self.runs, results, strict=True)]
        for stage in zip(*every, strict=True):
            tasks: dict[str, Task] = {}
            for run, cells, jobs in zip(self.runs, self._cells, stage, strict=True):
                for k, job in jobs.items():
                    key = cells[k] = key_after(run.keys[k], {each.name: run.keys[each.origin] for each in job.starts})
                    if job.is_followed or key not in tasks:  # of equal jobs, one that tells more serves both
                        tasks[key] = Task(key, job, run.files_of(k, job))
            self._total = len({key for cells in self._cells for key in cells})
            yield sorted((task for task in tasks.values() if not self._is_done(task)), key=lambda task: rank(task.job))
            for own, cells, jobs in zip(results, self._cells, stage, strict=True):
                own |= {k: self._brief[cells[k]] for k in jobs}

    def _is_done(self, task: Task) -> bool:
        """A job that failed is tried again, as the cause may have lain with the machine."""
        try:
            result = load_cell(self._path(task.key), task.key)
        except InputError:
            return False
        if result.error or (task.job.is_followed and not result.was_followed):
            return False
        self._keep(task.key, result)
        return True

    def _keep(self, key: str, result: JobResult) -> None:
        self._brief[key] = dataclasses.replace(result, worst={}, network=None)

    def _tell(self, _: Sequence[Job] = ()) -> None:
        self._progress("jobs", len(self._brief), self._total)

    def _path(self, key: str) -> Path:
        return self._out / CELLS / f"{key}.npz"
