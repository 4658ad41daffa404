"""What the vector and stable-baselines3 shells share: many environments that are seeded and reset together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from omnigym.engine.engine import continuous
from omnigym.engine.setup import Setup
from omnigym.engine.threads import ThreadedEngine
from omnigym.envs.spaces import spaces_of
from omnigym.envs.viewer import Viewer
from omnigym.errors import InputError
from omnigym.scoring.luck import episode_keys


class Seeding:
    """Each environment's generator, and the seed that it began with."""

    def __init__(self, games: int) -> None:
        self._games = games
        self._seeded: list[tuple[np.random.Generator, int]] = []

    def seed(self, seeds: Sequence[int | None]) -> None:
        """With a seed of None, an environment carries on with the generator that it has, if it has any."""
        if len(seeds) != self._games:
            raise InputError(f"there are {len(seeds)} seeds for {self._games} environments.")
        kept = self._seeded
        self._seeded = [kept[n] if seed is None and kept else seeding.np_random(seed) for n, seed in enumerate(seeds)]

    @property
    def np_random(self) -> list[np.random.Generator]:
        return [generator for generator, _ in self._begun()]

    @property
    def np_random_seed(self) -> list[int]:
        return [seed for _, seed in self._begun()]

    def _begun(self) -> list[tuple[np.random.Generator, int]]:
        if not self._seeded:
            self.seed([None] * self._games)
        return self._seeded


class Batched(ThreadedEngine):
    """Environment i has a generator of its own, and plays as a single environment with that seed would."""

    def __init__(
        self, setup: Setup, games: int, threads: int | None, transcript: bool, render_mode: str | None
    ) -> None:
        super().__init__(setup, games, threads, transcript)
        self.viewer, self.render_mode = Viewer(self.engines, render_mode), render_mode
        self.observation_space, self.action_space = spaces_of(self.engines[0])
        self.slices = self.engines[0].slices
        self.seeding = Seeding(games)

    def start(self, seeds: Sequence[int | None]) -> None:
        """Reset at the user's request."""
        self.seeding.seed(seeds)
        self.restart()
        for engine in self.engines:
            engine.forget()

    def restart(self) -> None:
        """Begin the next episode."""
        self.reset(episode_keys(self.seeding.np_random))

    def play(self, actions: Any) -> None:
        if self.render_mode:
            self.viewer.before_step()
        self.step(continuous(self.setup, actions))

    def infos(self) -> dict[str, Any]:
        """What a single environment's `info` holds, as arrays."""
        return {"score": self.scores(), "certified": self.certified(), "defined": self.defined()}
