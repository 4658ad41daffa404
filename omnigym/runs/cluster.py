"""Running tasks on a Dask cluster that shares no disk with this machine."""

import asyncio
import contextlib
import pickle
import warnings
from collections.abc import Hashable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any, Self

import cloudpickle

from omnigym.errors import InputError, option
from omnigym.progress import Progress, announce
from omnigym.runs.files import JobFiles
from omnigym.runs.task import Failure, Task
from omnigym.version import VERSION

PATIENCE = 10  # seconds for a scheduler to answer
NEEDS_CLUSTER = 'A scheduler needs the `cluster` extra. In omnigym\'s folder, run: pip install ".[cluster]"'
_START = "dask scheduler --host 127.0.0.1 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0"


class Cluster:
    """A `Pool`, to be used in a `with`. Dask gives the tasks of a lost worker to the others."""

    def __init__(self, address: str, progress: Progress) -> None:
        self._address, self._progress, self._said_waiting = address, progress, False
        self._running: dict[Any, tuple[Hashable, Task]] = {}  # by future
        self._ended: SimpleQueue[Any] = SimpleQueue()

    def __enter__(self) -> Self:
        self._client = connect(self._address)
        self._files: Any = JobFiles.of([])
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    @property
    def size(self) -> int:
        """Under a batch system, the workers may be in its queue for hours."""
        with _explained():
            threads: int = sum(self._client.nthreads().values())
        if not threads and not self._said_waiting:
            announce(self._progress, "The scheduler has no workers: waiting for one.")
            self._said_waiting = True
        return max(threads, 1)

    def send(self, files: JobFiles) -> None:
        """They go once, as a task of their own, which Dask can give again if a worker is lost."""
        with _explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._files = self._client.submit(pickle.loads, pickle.dumps(files), pure=False)

    def submit(self, place: Hashable, task: Task) -> None:
        try:
            pickled = cloudpickle.dumps(task)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{task.name} cannot be sent to a worker. Name your code as file.py:Name.") from error
        with _explained():
            future = self._client.submit(_work, VERSION, pickled, self._files, pure=False)
        self._running[future] = place, task
        future.add_done_callback(self._ended.put)

    def wait(self) -> list[tuple[Any, Any]]:
        try:
            future = self._ended.get(timeout=0.5)
        except Empty:
            return []
        if future not in self._running:  # it was given up
            return []
        place, task = self._running.pop(future)
        with _explained():
            return [(place, _result(future, task))]

    def close(self) -> None:
        with _explained():
            self._client.cancel(list(self._running))
        self._running = {}


def connect(address: str) -> Any:
    """A Dask client."""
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
            f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}). This starts one that only this "
            f"machine can reach, at tcp://127.0.0.1:8786: {_START}"
        ) from error


async def _knock(address: str) -> None:
    """A client would wait for ever at a port that accepts it and then says nothing."""
    from distributed import Security
    from distributed.comm import connect as open_comm

    async with asyncio.timeout(PATIENCE):
        (await open_comm(address, **Security().get_connection_args("client"))).abort()


def _work(version: str, task: bytes, files: JobFiles) -> Any:
    """The task is unpickled only among the files, since it may refer to a module that is one of them."""
    if version != VERSION:
        raise InputError(f"a worker has omnigym {VERSION}, not {version}. Install the same everywhere.")
    with files.opened():
        try:
            loaded = pickle.loads(task)
        except ImportError as error:
            raise InputError(
                f"a worker cannot load your code ({error}). Name it as file.py:Name, so that it is sent."
            ) from None
        return loaded.run()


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
        resume = f"Finished jobs are kept: run it again into the same folder, with {option('resume', True)}."
        raise InputError(f"the cluster was lost ({error}). {resume}") from error
