"""Running jobs here or in other processes. The numbers are the same either way."""

import contextlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from omnigym.errors import ON_COMMAND_LINE, InputError, option, real_number, whole_number
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.job_files import JobFiles
from omnigym.stressing.watchdog import cause_of_death, watch
from omnigym.user_code import keeping_folder

TIMEOUT = 120.0  # seconds for one call to users' code
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # loky would take importing torch for a leak
Result = TypeVar("Result")


class Task(NamedTuple):
    key: Any  # the caller's name for it
    job: Job
    files: JobFiles | None = None


def run_with(function: Callable[[Job], Result], job: Job, files: JobFiles | None) -> Result:
    """Work on a job among its own files, or in the run's folder if it has none."""
    with keeping_folder() if files is None else files.opened():
        return function(job)


class Workers:
    """Each process has a pool of its own, so that the job which kills one is known, and no other is lost.

    A single worker is this process itself, unless users' code needs watching: on the command line, or with a timeout.
    """

    def __init__(self, count: int, jobs: Iterable[Job], timeout: float | None = None) -> None:
        jobs, asked = list(jobs), whole_number("workers", count, 1)
        self.count = min(asked, len(jobs))
        self.timeout = TIMEOUT if timeout is None else real_number("timeout", timeout, 1, 1e6)
        wary = asked > 1 or timeout is not None or ON_COMMAND_LINE.get()
        self._here = self.count <= 1 and not (wary and any(job.runs_users_code for job in jobs))
        self._pools: dict[int, Any] = {}
        self._hung: dict[tuple[bool, str], JobResult] = {}  # so that each further job does not wait as long again

    def __enter__(self) -> Self:
        self._traces = tempfile.TemporaryDirectory(prefix="omnigym-", ignore_cleanup_errors=True)
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._pools.values():
            pool.shutdown(kill_workers=True)
        self._traces.cleanup()

    def run(
        self, function: Callable[[Job], Result], tasks: Iterable[Task], waiting: Callable[[list[Job]], object]
    ) -> Iterator[tuple[Any, Result | JobResult]]:
        """Each task's key and result as it ends, or a `JobResult` that says why there is none.

        A task is taken only when a worker is free. `waiting` is told each second which jobs are running.
        """
        running: dict[Future[Result], tuple[int, Task]] = {}
        for task in tasks:
            if earlier := self._hung.get(_culprit(task.job, False)) or self._hung.get(_culprit(task.job, True)):
                yield task.key, earlier
            elif self._here:
                waiting([task.job])
                yield task.key, run_with(function, task.job, task.files)
            else:
                free = min(set(range(self.count)) - {slot for slot, _ in running.values()})
                with keeping_folder():  # a new process starts in this one's folder
                    running[self._pool(free).submit(run_with, function, task.job, task.files)] = free, task
                yield from self._until(self.count - 1, running, waiting)
        yield from self._until(0, running, waiting)

    def _until(
        self, most: int, running: dict[Future[Result], tuple[int, Task]], waiting: Callable[[list[Job]], object]
    ) -> Iterator[tuple[Any, Result | JobResult]]:
        while len(running) > most:
            ended = wait(running, 1, FIRST_COMPLETED).done
            for future in ended:
                slot, task = running.pop(future)
                yield task.key, self._result(future, slot, task.job)
            if not ended:
                waiting([task.job for _, task in running.values()])

    def _pool(self, slot: int) -> Any:
        from loky import ProcessPoolExecutor

        if slot not in self._pools:
            arguments = os.getpid(), self._trace(slot), self.timeout
            self._pools[slot] = ProcessPoolExecutor(1, initializer=watch, initargs=arguments, env=_ENVIRONMENT)
        return self._pools[slot]

    def _trace(self, slot: int) -> Path:
        return Path(self._traces.name, str(slot))

    def _result(self, future: Future[Result], slot: int, job: Job) -> Result | JobResult:
        from loky import BrokenProcessPool

        try:
            return future.result()
        except pickle.PicklingError as error:
            raise InputError(
                f'"{job.label}" or "{job.adversary.name}" cannot be sent to a worker process. Name it as '
                f"file.py:Name, or pass {option('workers', 1)}."
            ) from error
        except BrokenProcessPool:
            with contextlib.suppress(Exception):
                self._pools.pop(slot).shutdown(kill_workers=True)
            return self._death(slot, job)

    def _death(self, slot: int, job: Job) -> JobResult:
        death = cause_of_death(self._trace(slot))
        in_adversary = job.only_adversary_is_users if death.in_adversary is None else death.in_adversary
        who = f'the {"adversary" if in_adversary else "forecaster"} "{_culprit(job, in_adversary)[1]}"'
        where = f" ({death.place})" * bool(death.place)
        if death.hung:
            error = f"{who} gave no answer in {self.timeout:g} s{where}. If it is that slow, raise {option('timeout')}."
            self._hung[_culprit(job, in_adversary)] = JobResult(error=error, adversary_failed=in_adversary)
        elif death.in_adversary is None:
            error = f"the process that ran {who} died: it crashed or exited, or memory ran out."
        else:
            error = f"{who} crashed the interpreter{where}."
        return JobResult(error=error, adversary_failed=in_adversary)


def _culprit(job: Job, in_adversary: bool) -> tuple[bool, str]:
    return in_adversary, job.adversary.name if in_adversary else job.label
