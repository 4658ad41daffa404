"""Adversaries with parameters, and how the best are found."""

import contextlib
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omnigym.adversaries.budget import Budget, Exhausted
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy, Stored, rounds_of
from omnigym.adversaries.seeds import seeds_for, tuning_rng
from omnigym.adversaries.undefined import comparable_scores
from omnigym.arrays import Floats
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup


class Best(NamedTuple):
    """The best row of parameters so far."""

    parameters: Floats
    converged: bool | None = None


class Family(Adversary, ABC):
    """Each row of parameters gives one adversary, and a batch can play a different row in each game."""

    multiple = 1  # of `Effort.search`, that it may play
    stages, width = 4, 5  # the least that it needs: so many batches of so many episodes

    @abstractmethod
    def policies(self, parameters: Floats, arena: Arena) -> Policy:
        """The policy that plays row n of the parameters in game n."""

    @abstractmethod
    def tune(self, budget: Budget, seed: int) -> Iterator[Best]:
        """The best so far: first before any play, and then after each stage, since the budget may end at any time."""

    def to_store(self, parameters: Floats, setup: Setup) -> Stored | None:
        """One of the family, in a form that can be saved, if it has one."""
        return None

    def rounds_for(self, setup: Setup, effort: Effort) -> int:
        return self.multiple * effort.search

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        budget = Budget(setup, self.rounds_for(setup, effort), effort, self.stages, self.width)
        with contextlib.suppress(Exhausted):
            for best in self.tune(budget, seed):  # noqa: B007
                pass
        made = Members(self, best.parameters, budget.spent, best.converged, budget.out_of_time)
        made.stored = self.to_store(best.parameters, setup)
        return made

    def trial(self, budget: Budget, rows: Floats, episodes: int, seed: int, stage: int) -> Floats:
        """Each row's mean score over the same tuning seeds."""
        seeds = seeds_for("tune", seed, episodes, stage) * len(rows)
        budget.spend(len(seeds) * budget.setup.horizon)
        engine = Engine(budget.setup, len(seeds), transcript=False)
        for _ in rounds_of(engine, Members(self, np.repeat(rows, episodes, axis=0)), seeds):
            budget.check_time()
        return comparable_scores(engine.tally, budget.setup.horizon).reshape(len(rows), episodes).mean(1)


@dataclasses.dataclass(eq=False)
class Members(Adversary):
    """Some of a family: one row of parameters for all games, or a row for each."""

    family: Family
    parameters: Floats
    prepared_rounds: int = 0
    converged: bool | None = None
    out_of_time: bool = False

    def __post_init__(self) -> None:
        self.blind = self.family.blind

    def policy(self, arena: Arena) -> Policy:
        return self.family.policies(np.broadcast_to(self.parameters, (arena.games, self.parameters.shape[-1])), arena)


class Script(Family):
    """A family whose parameters lie in [0, 1], tuned by sampling, refining the best, and a play-off."""

    @abstractmethod
    def size(self, setup: Setup) -> int:
        """The number of its own parameters. One more follows for each feature that the adversary chooses."""

    def textbook(self, setup: Setup) -> Floats:
        """Rows that are always tried."""
        return np.zeros((0, self.size(setup)))

    def tune(self, budget: Budget, seed: int) -> Iterator[Best]:
        setup, rng = budget.setup, tuning_rng(seed)
        share = int(np.clip(budget.episodes / 4.5, 4, 1024))  # episodes for each stage; the first may take half more
        repeats = int(np.clip(budget.episodes / 4.5 / share, 1, 16))  # short episodes are noisier, and cheap
        textbook = rng.permutation(self.textbook(setup))[:share]
        rows = np.vstack([textbook, rng.random((max(share - len(textbook), share // 2), self.size(setup)))])
        rows = np.hstack([rows, rng.random((len(rows), setup.chosen_features))])
        yield Best(rows[0])
        for stage, radius in enumerate((0.15, 0.05, 0.0)):
            scores = self.trial(budget, rows, repeats, seed, stage)
            best = rows[np.argsort(-scores, kind="stable")[: max(2, share // 12)]]
            yield Best(best[0])
            near = best[rng.integers(len(best), size=share - len(best))]
            moves = radius * rng.normal(size=near.shape) * (rng.random(near.shape) < 0.5)
            rows = np.vstack([best, (near + moves).clip(0, 1)]) if radius else best
        yield Best(rows[self.trial(budget, rows, repeats * share // len(rows), seed, stage=3).argmax()])
