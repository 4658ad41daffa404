"""Running tasks on a Dask cluster that shares no disk with this machine."""

import asyncio
import contextlib
import dataclasses
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

from omnigym.errors import InputError
from omnigym.progress import Progress
from omnigym.runs.files import JobFiles
from omnigym.runs.task import Failure, Task
from omnigym.user_code import OutOfTime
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

    def run(self, tasks: Iterable[Task], waiting: Callable[[], object], cutoff: float) -> Iterator[tuple[Any, Any]]:
        """As `Pool.run`. Dask gives the tasks of a lost worker to the others."""
        ended: SimpleQueue[Any] = SimpleQueue()
        with _explained():
            futures = {self._submit(task, priority=-place): task for place, task in enumerate(tasks)}
            for future in futures:
                future.add_done_callback(ended.put)
            if futures:
                self._wait_for_a_worker(cutoff)
            while futures:
                with contextlib.suppress(Empty):
                    future = ended.get(timeout=1)
                    task = futures.pop(future)
                    yield task.key, _result(future, task)
                if futures and time.monotonic() > cutoff:
                    raise OutOfTime
                waiting()

    def _wait_for_a_worker(self, cutoff: float) -> None:
        """Under a batch system, they may be in its queue for hours."""
        if not self._client.nthreads():
            self._progress("waiting for a worker", 0, 1)
            while not self._client.nthreads():
                if time.monotonic() > cutoff:
                    raise OutOfTime
                time.sleep(0.2)
            self._progress("waiting for a worker", 1, 1)

    def _submit(self, task: Task, priority: int) -> Any:
        files = task.files or JobFiles()
        for name, digest in files.digests.items():
            if digest not in self._sent:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    self._sent[digest] = self._client.submit(bytes, files.files[name], pure=False)
        contents = [self._sent[digest] for digest in files.digests.values()]
        arguments = VERSION, dataclasses.replace(task, files=None).run, list(files.digests), *contents
        return self._client.submit(_work, *arguments, pure=False, priority=priority)


def _work(version: str, run: Callable[[], Any], names: list[str], *contents: bytes) -> Any:
    if version != VERSION:
        raise InputError(f"a worker has omnigym {VERSION}, not {version}. Install the same everywhere.")
    with JobFiles(dict(zip(names, contents, strict=True))).opened():
        return run()


def _result(future: Any, task: Task) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        error = f"{task.name} killed several workers in turn: it crashed them, or memory ran out."
        return Failure(error, task.suspect)
    finally:
        future.release()


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    from distributed.client import FutureCancelledError

    try:
        yield
    except (CancelledError, FutureCancelledError, OSError) as error:
        resume = "Finished jobs are kept: run it again, into the same folder, to resume."
        raise InputError(f"the cluster was lost ({error}). {resume}") from error
