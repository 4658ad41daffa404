"""Running tasks here or in other processes. The numbers are the same either way."""

import contextlib
import math
import os
import pickle
import tempfile
from collections.abc import Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, NamedTuple, Self

from omnigym.errors import InputError, option, real_number, whole_number
from omnigym.runs.task import Failure, Task
from omnigym.runs.watchdog import TICK, Callers, Trace, watch
from omnigym.user_code import keeping_folder

TIMEOUT = 120.0  # seconds for one call to users' code
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # loky would take importing torch for a leak


class _Process(NamedTuple):
    """Each has an executor of its own, so that the task which kills one is known, and no other is lost."""

    executor: Any
    trace: Trace


class _Running(NamedTuple):
    place: Hashable
    task: Task
    process: _Process


class Workers:
    """A pool on this machine. A single worker is this process itself, unless users' code must be isolated.

    Only in another process can code be stopped when it hangs, or be named when it crashes. So a `timeout` isolates.
    By default it is shorter in a run that is limited to few `seconds`.
    """

    def __init__(
        self,
        count: int,
        callers: Callers,
        timeout: float | None = None,
        isolate: bool = False,
        seconds: float = math.inf,
    ) -> None:
        self.size = whole_number("workers", count, 1)
        default = min(TIMEOUT, max(10, seconds / 4))
        self.timeout = default if timeout is None else real_number("timeout", timeout, 1, 1e6)
        self.isolates = isolate or self.size > 1 or timeout is not None
        self._callers = callers
        self._idle: list[_Process] = []
        self._running: dict[Future[Any], _Running] = {}
        self._ended: list[tuple[Hashable, Any]] = []
        self._hung: dict[tuple[str, str], Failure] = {}  # so that each further task does not wait as long again

    def __enter__(self) -> Self:
        self._traces = tempfile.TemporaryDirectory(prefix="omnigym-", ignore_cleanup_errors=True)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
        self._traces.cleanup()

    def close(self) -> None:
        for process in [*self._idle, *(each.process for each in self._running.values())]:
            _kill(process)
        self._idle, self._running = [], {}

    def submit(self, place: Hashable, task: Task) -> None:
        if hung := [self._hung[code] for code in task.users_code.items() if code in self._hung]:
            self._ended.append((place, hung[0]))
        elif self.size == 1 and not (self.isolates and task.users_code):
            self._ended.append((place, task.run()))
        else:
            with keeping_folder():  # a new process starts in this one's folder
                process = self._idle.pop() if self._idle else self._new_process()
                self._running[process.executor.submit(task.run)] = _Running(place, task, process)

    def wait(self) -> list[tuple[Any, Any]]:
        ended, self._ended = self._ended, []
        if not ended:
            wait(self._running, 2 * TICK, FIRST_COMPLETED)
        for future, (place, task, process) in list(self._running.items()):
            if future.done():
                ended.append((place, self._result(future)))
            elif task.users_code and self._has_hung(process):
                ended.append((place, self._failure(future, hung=True)))
        return ended

    def run_one(self, task: Task) -> Any:
        """Do a task while nothing else runs."""
        self.submit(None, task)
        while not (ended := self.wait()):
            pass
        return ended[0][1]

    def _new_process(self) -> _Process:
        from loky import ProcessPoolExecutor

        trace = Trace(Path(tempfile.mkdtemp(dir=self._traces.name), "trace"), self._callers)
        arguments = os.getpid(), trace.path, self.timeout, self._callers
        return _Process(ProcessPoolExecutor(1, initializer=watch, initargs=arguments, env=_ENVIRONMENT), trace)

    def _has_hung(self, process: _Process) -> bool:
        return process.trace.seconds_still() > self.timeout + TICK and process.trace.call() is not None

    def _result(self, future: Future[Any]) -> Any:
        from loky import BrokenProcessPool

        if isinstance(future.exception(), BrokenProcessPool):
            return self._failure(future, hung=False)
        _, task, process = self._running.pop(future)
        self._idle.append(process)
        try:
            return future.result()
        except pickle.PicklingError as error:
            raise InputError(
                f"{task.name} cannot be sent to a worker process. Name your code as file.py:Name, or pass "
                f"{option('workers', 1)}."
            ) from error

    def _failure(self, future: Future[Any], hung: bool) -> Failure:
        _, task, process = self._running.pop(future)
        call = process.trace.call()
        _kill(process)
        role = call.role if call and call.role in task.users_code else task.suspect
        who = task.name if role is None else f'the {role} "{task.users_code[role]}"'
        where = f" ({call.place})" if call and call.place else ""
        if hung and role:
            error = f"{who} gave no answer in {self.timeout:g} s{where}. If it is that slow, raise {option('timeout')}."
            return self._hung.setdefault((role, task.users_code[role]), Failure(error, role))
        if call is None:
            return Failure(f"the process that ran {who} died: it crashed or exited, or memory ran out.", role)
        return Failure(f"{who} crashed the interpreter{where}.", role)


def _kill(process: _Process) -> None:
    with contextlib.suppress(Exception):  # an executor that is broken may say so again
        process.executor.shutdown(kill_workers=True)
