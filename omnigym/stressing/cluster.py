"""Running jobs on a Dask cluster that shares no disk with this machine."""

import asyncio
import contextlib
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from omnigym.errors import InputError
from omnigym.progress import Progress
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.job_files import JobFiles
from omnigym.stressing.run import longest_first, run_with
from omnigym.version import VERSION

PATIENCE = 10  # seconds for a scheduler to answer
NEEDS_CLUSTER = 'A scheduler needs the `cluster` extra. In omnigym\'s folder, run: pip install ".[cluster]"'


def connect(address: str) -> Any:
    """A Dask client, to be used in a `with`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(NEEDS_CLUSTER) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty. It looks like tcp://127.0.0.1:8786.")
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
            thread.submit(asyncio.run, _knock(address)).result()
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}). Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from error


async def _knock(address: str) -> None:
    """A client would wait for ever at a port that accepts it and then says nothing."""
    from distributed import Security
    from distributed.comm import connect as open_comm

    async with asyncio.timeout(PATIENCE):
        (await open_comm(address, **Security().get_connection_args("client"))).abort()


def run_on(
    client: Any, jobs: Sequence[Job], files: Sequence[JobFiles], progress: Progress
) -> Generator[tuple[int, JobResult], None, None]:
    """Each job's index and result, as it ends. Dask gives the jobs of a lost worker to the others."""
    from distributed import as_completed

    with _explained():
        if jobs and not client.nthreads():  # under a batch system, they may be in its queue for hours
            progress("waiting for a worker", 0, 1)
            client.wait_for_workers(1)
            progress("waiting for a worker", 1, 1)
        futures = {
            client.submit(_work, jobs[k], files[k], VERSION, pure=False, priority=-rank): k
            for rank, k in enumerate(longest_first(jobs))
        }
        for future in as_completed(futures, loop=client.loop):
            yield futures.pop(future), future.result()
            future.release()


def _work(job: Job, files: JobFiles, version: str) -> JobResult:
    if version != VERSION:
        raise InputError(f"a worker has omnigym {VERSION}, not {version}. Install the same everywhere.")
    return run_with(job, files)


@contextlib.contextmanager
def _explained() -> Generator[None, None, None]:
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    resume = "Finished jobs are kept: run the study again to resume."
    try:
        yield
    except KilledWorker as error:
        raise InputError(
            f"one job killed several workers in turn: memory ran out, or a forecaster crashed them. {resume}"
        ) from error
    except (CancelledError, FutureCancelledError, OSError) as error:
        raise InputError(f"the cluster was lost ({error}). {resume}") from error
