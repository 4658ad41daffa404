"""Adversaries with parameters, and how the best are found."""

import dataclasses
from abc import ABC, abstractmethod

import numpy as np

from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.compiled import Floats
from omnigym.engine.setup import Setup

LONGEST_TRIAL = 4000  # rounds; a longer run is tuned on this much of its start


class Family(Adversary, ABC):
    """Each row of parameters gives one adversary, and a batch can play a different row in each game."""

    @abstractmethod
    def policies(self, parameters: Floats, arena: Arena) -> Policy:
        """The policy that plays row n of the parameters in game n."""

    @abstractmethod
    def tune(self, setup: Setup, rounds: int, seed: int) -> Floats:
        """The best row found in about so many rounds of play."""

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        trial = dataclasses.replace(setup, horizon=min(setup.horizon, LONGEST_TRIAL))
        return Members(self, self.tune(trial, effort.search, seed))

    def trial(self, setup: Setup, rows: Floats, episodes: int, seed: int, stage: int) -> Floats:
        """Each row's mean score over the same tuning seeds."""
        seeds = seeds_for("tune", seed, episodes, stage) * len(rows)
        adversary = Members(self, np.repeat(rows, episodes, axis=0))
        return play(setup, adversary, seeds).scores.reshape(len(rows), episodes).mean(1)


@dataclasses.dataclass(frozen=True, eq=False)
class Members(Adversary):
    """Some of a family: one row of parameters for all games, or a row for each."""

    family: Family
    parameters: Floats

    def policy(self, arena: Arena) -> Policy:
        return self.family.policies(np.broadcast_to(self.parameters, (arena.games, self.parameters.shape[-1])), arena)


class Script(Family):
    """A family whose parameters lie in [0, 1], tuned by sampling, refining the best, and a play-off."""

    @abstractmethod
    def size(self, setup: Setup) -> int:
        """The number of parameters."""

    def textbook(self, setup: Setup) -> Floats:
        """Rows that are always tried."""
        return np.zeros((0, self.size(setup)))

    def tune(self, setup: Setup, rounds: int, seed: int) -> Floats:
        rng = np.random.default_rng(seeds_for("tune", seed, 1, stage=99))
        share = int(np.clip(rounds // setup.horizon // 4, 4, 1024))  # episodes for each stage
        textbook = rng.permutation(self.textbook(setup))[:share]
        rows = np.vstack([textbook, rng.random((max(share - len(textbook), share // 2), self.size(setup)))])
        repeats = int(np.clip(rounds // setup.horizon // 4096, 1, 16))  # short episodes are noisier, and cheap
        for stage, radius in enumerate((0.15, 0.05, 0.0)):
            best = rows[
                np.argsort(-self.trial(setup, rows, repeats, seed, stage), kind="stable")[: max(2, share // 12)]
            ]
            near = best[rng.integers(len(best), size=share - len(best))]
            moves = radius * rng.normal(size=near.shape) * (rng.random(near.shape) < 0.5)
            rows = np.vstack([best, (near + moves).clip(0, 1)]) if radius else best
        return rows[self.trial(setup, rows, repeats * share // len(rows), seed, stage=3).argmax()]
