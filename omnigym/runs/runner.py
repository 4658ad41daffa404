"""Running the tasks of any command, here or on a cluster, apart from those whose results are stored."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

from omnigym.errors import option
from omnigym.progress import Progress, announce, silent
from omnigym.runs.cluster import Cluster
from omnigym.runs.deadline import Deadline
from omnigym.runs.files import JobFiles
from omnigym.runs.store import Codec, Store
from omnigym.runs.task import Failure, Pool, Task, Unfinished
from omnigym.runs.watchdog import Callers
from omnigym.runs.workers import Workers
from omnigym.user_code import forget_loaded, keeping_folder

Place = TypeVar("Place", bound=Hashable)
_JSON = Codec()


class Runner:
    """Use it in a `with`, and load users' code only inside that.

    After `minutes` it pauses, or if it `cuts` it ends for good.
    Results are stored in `folder`, if there is one. `callers` says which of our files call users' code, so that a
    call that hangs can be named. `home` is where users' paths start from, by default the working folder.
    """

    def __init__(
        self,
        folder: Path | None = None,
        *,
        workers: int = 1,
        scheduler: str | None = None,
        minutes: float | None = None,
        cuts: bool = False,
        resume: bool = False,
        timeout: float | None = None,
        isolate: bool = False,
        callers: Callers | None = None,
        home: Path | None = None,
        progress: Progress = silent,
    ) -> None:
        self.deadline, self.progress = Deadline(minutes), progress
        self.limit = self.deadline.seconds if cuts else math.inf  # to which all the work must be fitted
        self.local = Workers(workers, callers or {}, timeout, isolate, self.limit)
        self.ran, self.reused = 0, 0  # of the tasks that have keys
        self._store = None if folder is None else Store(folder)
        self._scheduler, self._home, self._distrusts = scheduler, home, not resume
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            forget_loaded()
            stack.enter_context(keeping_folder(self._home))
            stack.enter_context(self.local)
            if self._scheduler is not None:
                self._cluster = stack.enter_context(Cluster(self._scheduler, self.progress))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def pool(self) -> Pool:
        return self._cluster or self.local

    def needs(self, sources: Iterable[str], files: Iterable[Path] = ()) -> None:
        """Name the files or modules that hold users' code, and other files that it opens. A cluster is sent copies."""
        if self._cluster is not None:
            self._cluster.send(JobFiles.of(sources, files))

    def run(
        self,
        tasks: Iterable[tuple[Place, Task]],
        codec: Codec = _JSON,
        waiting: Callable[[], object] = lambda: None,
    ) -> Iterator[tuple[Place, Any]]:
        """Each task's place, with its result, a `Failure` or `Unfinished`, as it ends.

        At the deadline the others are left out. A task is taken only when a worker is free.
        `waiting` is called about twice a second.
        """
        self._drop_distrusted()
        pool, running = self.pool, dict[Place, Task]()

        def collect(most: Callable[[], int]) -> Iterator[tuple[Place, Any]]:
            while len(running) > most():
                for place, result in pool.wait():
                    self._keep(running.pop(place), result, codec)
                    yield place, result
                if self.deadline.is_overdue:
                    pool.close()
                    running.clear()
                waiting()

        for place, task in tasks:
            if (stored := self.stored(task.key, codec)) is not None:
                self.reused += 1
                yield place, stored
            elif (seconds := min(task.seconds, self.deadline.left)) > 0:
                running[place] = task
                pool.submit(place, task if seconds == math.inf else dataclasses.replace(task, seconds=seconds))
                yield from collect(lambda: pool.size - 1)
        yield from collect(lambda: 0)

    def stored(self, key: str | None, codec: Codec = _JSON) -> Any:
        """The result with this key, or None."""
        return None if key is None or self._store is None else self._store.get(key, codec)

    def _keep(self, task: Task, result: Any, codec: Codec) -> None:
        if task.key is None or isinstance(result, Unfinished):
            return
        self.ran += 1
        if self._store is not None and not isinstance(result, Failure) and codec.is_final(result):
            self._store.put(task.key, result, codec)

    def _drop_distrusted(self) -> None:
        """They are deleted and not just passed over, or a later run could resume with the results of two versions."""
        if self._distrusts and self._store is not None and (count := self._store.drop_users_results()):
            again = f"Your code may have changed, so {count:,} of the jobs in this folder are run again"
            announce(self.progress, f"{again}. To reuse such jobs, pass {option('resume', True)}.")
        self._distrusts = False
