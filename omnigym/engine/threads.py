"""A batch split among threads, each with an engine of its own.

These are plain threads: numba's own do not survive `fork`, and would compete with torch's. Steps that run in Python
would gain nothing from them, and stay on the caller's.
"""

import contextlib
import itertools
import os
from typing import Any

import numba
import numpy as np

from omnigym.compiled import Flags, Floats, Ints, Phase
from omnigym.engine.engine import MOST_GAMES, Engine, check_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.engine.worker import Worker
from omnigym.errors import whole_number
from omnigym.forecasters.library import is_built_in
from omnigym.scoring.transcript import Transcript

_LEAST_SHARE = 64  # games; with fewer, waking a thread costs about what it saves


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        steps = itertools.chain(*self.engines[0].phases())
        self._shared = not numba.config.DISABLE_JIT and all(isinstance(step, Phase) for step in steps)
        self._workers: dict[int, list[Worker]] = {}  # by process, since a fork copies no threads

    def reset(self, keys: Ints) -> None:
        for engine, share in zip(self.engines, self.shares, strict=True):
            engine.reset(keys[share])

    def step(self, actions: Any) -> None:
        check_actions(actions, self._actions)
        for engine, share in zip(self.engines, self.shares, strict=True):
            engine.load(self._actions[share])
        if not self._shared or self.engines[0].round == self.setup.horizon - 1:
            for engine in self.engines:
                engine.advance()
            return
        if os.getpid() not in self._workers:
            self._workers = {os.getpid(): [Worker(engine) for engine in self.engines[1:]]}
        with contextlib.ExitStack() as offered:  # so that an interrupted step leaves no thread playing
            for worker in self._workers[os.getpid()]:
                worker.offer()
                offered.callback(worker.finish)
            self.engines[0].advance()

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
