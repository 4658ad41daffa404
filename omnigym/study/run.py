"""Running jobs, here or in other processes. The numbers are the same either way."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed

from omnigym.engine.engine import Engine, keys_for
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.library import is_built_in
from omnigym.study.job import Job, Outcome, run_job

_COST = {"learned": 0, "search": 1, "scripted": 2}  # the longest go first, so that no process waits at the end
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_locally(jobs: Sequence[Job], workers: int = 1) -> Iterator[tuple[int, Outcome]]:
    """Each job's index and outcome, as it ends."""
    if min(whole_number("workers", workers, 1), len(jobs)) <= 1:
        yield from enumerate(map(run_job, jobs))
        return
    from loky import BrokenProcessPool, ProcessPoolExecutor

    _compile_for(jobs)
    pool = ProcessPoolExecutor(min(workers, len(jobs)), env=_ONE_THREAD)
    with contextlib.ExitStack() as stack:
        stack.callback(pool.shutdown, kill_workers=True)
        order = sorted(range(len(jobs)), key=lambda k: _COST[jobs[k].kind])
        futures = {pool.submit(run_job, jobs[k]): k for k in order}
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BrokenProcessPool as error:
            raise InputError(
                "a worker process died: memory ran out, or a forecaster crashed it. Try --workers 1."
            ) from error


def _compile_for(jobs: Sequence[Job]) -> None:
    """Fill numba's cache once, and not in every worker."""
    for setup in {(job.label, job.setup.objective): job.setup for job in jobs}.values():
        engine = Engine(
            setup if is_built_in(setup.forecaster) else dataclasses.replace(setup, forecaster="last"), 1, False
        )
        engine.reset(keys_for([0]))
        engine.advance()
