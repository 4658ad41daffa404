"""Running jobs, here or in other processes. The numbers are the same either way."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Generator, Sequence
from concurrent.futures import as_completed

from omnigym.engine.engine import Engine, keys_for
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.library import parse_forecaster
from omnigym.progress import Progress
from omnigym.stressing.job import Job, JobResult, run_job
from omnigym.stressing.job_files import JobFiles

_COST = {"learned": 0, "search": 1, "scripted": 2}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_with(job: Job, files: JobFiles | None) -> JobResult:
    """Run a job among its own files, or in the working folder if it has none."""
    with contextlib.nullcontext() if files is None else files.opened():
        return run_job(job)


def longest_first(jobs: Sequence[Job]) -> list[int]:
    """The order to start jobs in, so that no process waits at the end."""
    return sorted(range(len(jobs)), key=lambda k: _COST[jobs[k].kind])


def run_locally(
    jobs: Sequence[Job], workers: int = 1, files: Sequence[JobFiles] | None = None
) -> Generator[tuple[int, JobResult], None, None]:
    """Each job's index and result, as it ends."""
    own: Sequence[JobFiles | None] = files or [None] * len(jobs)
    if min(whole_number("workers", workers, 1), len(jobs)) <= 1:
        yield from enumerate(map(run_with, jobs, own))
        return
    from loky import BrokenProcessPool, ProcessPoolExecutor

    _compile_for(jobs)
    pool = ProcessPoolExecutor(min(workers, len(jobs)), env=_ONE_THREAD)
    with contextlib.ExitStack() as stack:
        stack.callback(pool.shutdown, kill_workers=True)
        futures = {pool.submit(run_with, jobs[k], own[k]): k for k in longest_first(jobs)}
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BrokenProcessPool as error:
            raise InputError(
                "a worker process died: memory ran out, or a forecaster crashed it. Try --workers 1."
            ) from error


def run_all(jobs: Sequence[Job], workers: int, progress: Progress) -> list[JobResult]:
    """Every job's result, in order, with progress counted for each kind of adversary."""
    totals, done, results = Counter(job.kind for job in jobs), Counter[str](), {}
    for kind, total in totals.items():
        progress(kind, 0, total)
    for index, result in run_locally(jobs, workers):
        results[index], kind = result, jobs[index].kind
        done[kind] += 1
        progress(kind, done[kind], totals[kind])
    return [results[index] for index in range(len(jobs))]


def _compile_for(jobs: Sequence[Job]) -> None:
    """Fill numba's cache once, and not in every worker."""
    for setup in {(job.label, job.setup.objective): job.setup for job in jobs}.values():
        engine = Engine(
            setup if setup.forecaster.built_in else dataclasses.replace(setup, forecaster=parse_forecaster("last")),
            1,
            False,
        )
        engine.reset(keys_for([0]))
        engine.step(engine.actions)
