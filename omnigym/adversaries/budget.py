"""The rounds and the time that one preparation may spend."""

import dataclasses
import math
import time

from omnigym.adversaries.protocol import Effort
from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import Setup

LONGEST_TRIAL = 4000  # rounds; a longer run is tuned on this much of its start
_PLANNED = 0.7  # of the time allowed; the rest is for the adversary's own work, and for a forecaster that slows down


class Exhausted(Exception):
    """A preparation has no rounds or no time left, and must make do with the best that it has."""


class Budget:
    """`setup` is the one to practise in, and `episodes` is how many of its episodes can be afforded, in at most
    so many `batches`.

    The work needs at least `stages` batches of `width` episodes, one batch after another. Where the rounds or the
    time do not stretch to that, the episodes are shortened.
    """

    def __init__(self, setup: Setup, rounds: int, effort: Effort, stages: int, width: int) -> None:
        self.spent, self.out_of_time, self.threads = 0, False, effort.threads
        self._rounds, self._deadline = (
            rounds,
            time.monotonic() + (math.inf if effort.seconds is None else effort.seconds),
        )
        horizon = max(1, min(setup.horizon, LONGEST_TRIAL, rounds // (stages * width)))
        self.episodes = self.batches = rounds // horizon
        if effort.seconds is not None:
            fixed, each = _seconds_a_round(setup, self._deadline)
            seconds = max(_PLANNED * (self._deadline - time.monotonic()), 0)
            shorter = max(1, min(horizon, int(seconds / (stages * (fixed + width * each)))))
            self.batches = max(stages, int(seconds / shorter / (2 * fixed + width * each)))
            affordable = max(0, int((seconds / shorter - self.batches * fixed) / each))
            self.out_of_time = shorter < horizon or affordable < self.episodes
            horizon, self.episodes = shorter, min(rounds // shorter, affordable)
        self.setup = dataclasses.replace(setup, horizon=horizon)

    def spend(self, rounds: int) -> None:
        """Call it before playing so many rounds."""
        if self.spent + rounds > self._rounds:
            raise Exhausted
        self.check_time()
        self.spent += rounds

    def check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            self.out_of_time = True
            raise Exhausted


def _seconds_a_round(setup: Setup, deadline: float) -> tuple[float, float]:
    """What a step of a batch costs whatever its size, and what each game adds. Some models answer for all at once."""
    sizes, taken = (1, 64 if setup.forecaster.built_in else 4), []
    for games in sizes:
        if time.monotonic() >= deadline:
            return 1.0, 1.0
        engine, steps = Engine(setup, games, transcript=False), list[float]()
        engine.reset(keys_for(range(games)))
        while not engine.done and len(steps) < 16 and sum(steps[1:]) < 0.005:  # the first step may compile
            start = time.perf_counter()
            engine.step(engine.actions)
            steps.append(time.perf_counter() - start)
        taken.append(min(steps))
    each = max(taken[1] - taken[0], 0.02 * taken[1]) / (sizes[1] - 1)
    return max(taken[0] - each, 0.0), each
