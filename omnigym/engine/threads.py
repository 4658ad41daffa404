"""A batch split among threads, each with an engine of its own.

These are plain threads over kernels that release the GIL. numba's own threads do not survive `fork`, and
would compete with torch's.
"""

import itertools
import os
import queue
import threading
import weakref
from typing import Any

import numpy as np

from omnigym.compiled import Flags, Floats, Ints
from omnigym.engine.engine import MOST_GAMES, Engine, check_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.errors import whole_number
from omnigym.forecasters.library import is_built_in
from omnigym.scoring.transcript import Transcript

_LEAST_SHARE = 64  # games; with fewer, waking a thread costs about what it saves


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    """A thread that advances each engine that it is sent, and ends when this object is dropped."""

    def __init__(self) -> None:
        self.inbox: queue.SimpleQueue[Engine | None] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(self.inbox, self.outbox), name="omnigym", daemon=True).start()
        weakref.finalize(self, self.inbox.put, None)


def _serve(inbox: "queue.SimpleQueue[Engine | None]", outbox: "queue.SimpleQueue[BaseException | None]") -> None:
    while (engine := inbox.get()) is not None:
        try:
            engine.advance()
            outbox.put(None)
        except BaseException as error:
            outbox.put(error)


class ThreadedEngine:
    """Gives the same results at any thread count. Every array that it returns is fresh."""

    def __init__(self, setup: Setup, games: int, threads: int | None = None, transcript: bool = True) -> None:
        self.setup, self.games = setup, whole_number("the number of environments", games, 1, MOST_GAMES)
        if threads is None:
            threads = max(1, min(cores(), games // _LEAST_SHARE)) if is_built_in(setup.forecaster) else 1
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
            engine.load(self._actions[share])
        workers = self._workers.pop(os.getpid(), None) or [_Worker() for _ in self.engines[1:]]
        for worker, engine in zip(workers, self.engines[1:], strict=True):
            worker.inbox.put(engine)
        try:
            self.engines[0].advance()
        finally:
            errors = [worker.outbox.get() for worker in workers]
        self._workers = {os.getpid(): workers}  # only now, so that an interrupted step leaves no stale reply
        for error in filter(None, errors):
            raise error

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

    def certified(self) -> Flags:
        return np.concatenate([engine.certified for engine in self.engines])

    def transcripts(self) -> list[Transcript]:
        return [engine.transcript(n) for engine in self.engines for n in range(engine.games)]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workers": {}}
