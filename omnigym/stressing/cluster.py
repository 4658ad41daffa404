"""Running jobs on a Dask cluster that shares no disk with this machine."""

import asyncio
import contextlib
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from omnigym.errors import InputError
from omnigym.progress import Progress
from omnigym.stressing.job import Job, JobResult, run_job
from omnigym.stressing.job_files import JobFiles
from omnigym.stressing.stages import rank
from omnigym.stressing.workers import Task, run_with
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


class Cluster:
    """Each of the user's files is sent once, as a task of its own, which Dask can give again if a worker is lost."""

    def __init__(self, client: Any, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._sent: dict[str, Any] = {}  # a future for each digest

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[Any, JobResult]]:
        """Each task's key and result, as it ends. Dask gives the jobs of a lost worker to the others."""
        from distributed import KilledWorker, as_completed

        client = self._client
        with _explained():
            if tasks and not client.nthreads():  # under a batch system, they may be in its queue for hours
                self._progress("waiting for a worker", 0, 1)
                client.wait_for_workers(1)
                self._progress("waiting for a worker", 1, 1)
            futures = {self._submit(task): task for task in tasks}
            for future in as_completed(futures, loop=client.loop):
                key, job, _ = futures.pop(future)
                try:
                    result = future.result()
                except KilledWorker:
                    who = f'"{job.adversary.name}" against "{job.label}"'
                    error = f"{who} killed several workers in turn: it crashed them, or memory ran out."
                    result = JobResult(error=error, adversary_failed=job.only_adversary_is_users)
                future.release()
                yield key, result

    def _submit(self, task: Task) -> Any:
        files = task.files or JobFiles()
        for name, digest in files.digests.items():
            if digest not in self._sent:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    self._sent[digest] = self._client.submit(bytes, files.files[name], pure=False)
        contents = [self._sent[digest] for digest in files.digests.values()]
        arguments = VERSION, task.job, list(files.digests), *contents
        return self._client.submit(_work, *arguments, pure=False, priority=-rank(task.job))


def _work(version: str, job: Job, names: list[str], *contents: bytes) -> JobResult:
    if version != VERSION:
        raise InputError(f"a worker has omnigym {VERSION}, not {version}. Install the same everywhere.")
    return run_with(run_job, job, JobFiles(dict(zip(names, contents, strict=True))))


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    from distributed.client import FutureCancelledError

    try:
        yield
    except (CancelledError, FutureCancelledError, OSError) as error:
        resume = "Finished jobs are kept: run the study again to resume."
        raise InputError(f"the cluster was lost ({error}). {resume}") from error
