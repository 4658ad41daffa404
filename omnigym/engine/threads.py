"""A batch split among threads, each with an engine of its own.

These are plain threads: numba's own do not survive `fork`, and would compete with torch's. Steps that run in Python
would gain nothing from them, and stay on the caller's.
"""

import contextlib
import itertools
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from queue import SimpleQueue
from typing import Any

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.engine.engine import Engine, check_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.errors import whole_number
from omnigym.scoring.transcript import Transcript

MOST_ENVIRONMENTS = 2**20  # each has a generator, which takes about a kilobyte
_LEAST_SHARE = 64  # games; with fewer, waking a thread costs about what it saves


def number_of_environments(games: object) -> int:
    return whole_number("the number of environments", games, 1, MOST_ENVIRONMENTS)


def cores() -> int:
    """How many cores this process may use, within any limit on its container."""
    from loky import cpu_count

    return int(cpu_count())


class _Worker:
    """A thread that steps one engine when told to, and ends when this is dropped.

    A pool's futures would do, but their Python holds the GIL for about a tenth of a step of 256 games.
    """

    def __init__(self, engine: Engine) -> None:
        self._orders: SimpleQueue[threading.Lock | None] = SimpleQueue()
        self._errors: list[BaseException] = []
        self._busy = threading.Lock()
        arguments = engine, self._orders, self._errors
        threading.Thread(target=self._work, args=arguments, name="omnigym", daemon=True).start()
        weakref.finalize(self, self._orders.put, None)

    @staticmethod
    def _work(engine: Engine, orders: "SimpleQueue[threading.Lock | None]", errors: list[BaseException]) -> None:
        while busy := orders.get():
            try:
                engine.step(engine.actions)
            except BaseException as error:
                errors.append(error)
            busy.release()

    def begin(self) -> None:
        busy = threading.Lock()
        busy.acquire()
        self._errors.clear()
        self._orders.put(busy)
        self._busy = busy

    def wait(self) -> BaseException | None:
        """Returns what the step raised, if anything."""
        with self._busy:
            return self._errors[0] if self._errors else None


class ThreadedEngine:
    """Gives the same results at any thread count. Every array that it returns is fresh."""

    def __init__(self, setup: Setup, games: int, threads: int | None = None, transcript: bool = True) -> None:
        self.setup, self.games = setup, number_of_environments(games)
        self._in_python = not setup.is_compiled
        if threads is None:
            threads = 1 if self._in_python or games < 2 * _LEAST_SHARE else min(cores(), games // _LEAST_SHARE)
        cuts = np.linspace(0, games, min(whole_number("threads", threads, 1), games) + 1).astype(int).tolist()
        self.shares = [slice(*pair) for pair in itertools.pairwise(cuts)]
        self.engines = [Engine(setup, share.stop - share.start, transcript) for share in self.shares]
        self._actions = np.zeros((games, setup.action_size))
        self._workers: dict[int, list[_Worker]] = {}  # by process, since a fork copies no threads

    def reset(self, keys: Ints) -> None:
        for engine, share in zip(self.engines, self.shares, strict=True):
            engine.reset(keys[share])

    def step(self, actions: Any) -> None:
        check_actions(actions, self._actions)
        for engine, share in zip(self.engines, self.shares, strict=True):
            engine.actions[:] = self._actions[share]
        here = len(self.engines) if self._in_python else 1
        if (workers := self._workers.get(process := os.getpid())) is None:
            workers = [_Worker(engine) for engine in self.engines[here:]]
            self._workers = {process: workers}
        try:
            for worker in workers:
                worker.begin()
            for engine in self.engines[:here]:
                engine.step(engine.actions)
            for worker in workers:
                if error := worker.wait():
                    raise error
        except BaseException:
            for worker in workers:  # so that an interrupted step leaves no thread playing
                worker.wait()
            raise

    def close(self) -> None:
        self._workers = {}

    @property
    def done(self) -> bool:
        return self.engines[0].done

    def observations(self) -> Observations:
        return np.concatenate([engine.observations for engine in self.engines])

    def rewards(self) -> Floats:
        return np.concatenate([engine.rewards for engine in self.engines])

    def scores(self) -> Floats:
        return np.concatenate([engine.scores for engine in self.engines])

    def defined(self) -> Flags:
        return np.concatenate([engine.defined for engine in self.engines])

    def certified(self) -> Flags:
        return np.concatenate([engine.certified for engine in self.engines])

    def transcripts(self) -> list[Transcript]:
        return [engine.transcript(n) for engine in self.engines for n in range(engine.games)]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workers": {}}


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """If torch is loaded. Small networks gain nothing from more, and results would depend on the thread count."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
