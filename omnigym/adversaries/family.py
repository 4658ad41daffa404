"""Adversaries with parameters, and how the best are found."""

import contextlib
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omnigym.adversaries.budget import Budget, Exhausted, ladder
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy, Stored, scores_of
from omnigym.adversaries.seeds import seeds_for, tuning_rng
from omnigym.arrays import Floats
from omnigym.engine.setup import Setup
from omnigym.user_code import OutOfTime, within


class Best(NamedTuple):
    """The best rows of parameters so far, and the best of all first."""

    rows: Floats
    converged: bool | None = None


class Family(Adversary, ABC):
    """Each row of parameters gives one adversary, and a batch can play a different row in each game."""

    multiple = 1  # of `Effort.search`, that it may play
    least_episodes = 20  # that a search needs
    short_first = True  # what it finds in short episodes is a good start for longer ones

    @abstractmethod
    def policies(self, parameters: Floats, arena: Arena) -> Policy:
        """The policy that plays row n of the parameters in game n."""

    @abstractmethod
    def untuned(self, setup: Setup) -> Floats:
        """The row to play if nothing at all can be tried."""

    @abstractmethod
    def tune(self, budget: Budget, seed: int, carried: Sequence[Floats]) -> Iterator[Best]:
        """The best after each stage, since it may be stopped at any time. `carried` rows are from the rung below."""

    def to_store(self, parameters: Floats, setup: Setup) -> Stored | None:
        """One of the family, in a form that can be saved, if it has one."""
        return None

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        rungs = ladder(setup, self.multiple * effort.search, self.least_episodes, self.short_first)
        made, carried = Members(self, self.untuned(setup)), list[Floats]()
        try:
            with within(effort.seconds):
                for budget, own_seed in zip(rungs, seeds_for("tune", seed, len(rungs), stage=98), strict=True):
                    with contextlib.suppress(Exhausted):
                        for best in self.tune(budget, own_seed, carried):
                            made.parameters, made.converged, carried = best.rows[0], best.converged, list(best.rows)
        except OutOfTime:
            made.out_of_time = True
        made.prepared_rounds = sum(budget.spent for budget in rungs)
        made.stored = self.to_store(made.parameters, setup)
        return made

    def trial(self, budget: Budget, rows: Floats, episodes: int, seed: int, stage: int) -> Floats:
        """Each row's mean score over the same tuning seeds."""
        seeds = seeds_for("tune", seed, episodes, stage) * len(rows)
        budget.spend(len(seeds) * budget.setup.horizon)
        scores = scores_of(budget.setup, Members(self, np.repeat(rows, episodes, axis=0)), seeds)
        return scores.reshape(len(rows), episodes).mean(1)


@dataclasses.dataclass(eq=False)
class Members(Adversary):
    """Some of a family: one row of parameters for all games, or a row for each."""

    family: Family
    parameters: Floats

    def __post_init__(self) -> None:
        self.blind = self.family.blind

    def policy(self, arena: Arena) -> Policy:
        return self.family.policies(np.broadcast_to(self.parameters, (arena.games, self.parameters.shape[-1])), arena)


class Script(Family):
    """A family whose parameters lie in [0, 1], tuned by sampling, refining the best, and a play-off."""

    multiple = 3

    @abstractmethod
    def size(self, setup: Setup) -> int:
        """The number of its own parameters. One more follows for each feature that the adversary chooses."""

    def textbook(self, setup: Setup) -> Floats:
        """Rows that are always tried."""
        return np.zeros((0, self.size(setup)))

    def untuned(self, setup: Setup) -> Floats:
        own = next(iter(self.textbook(setup)), np.zeros(self.size(setup)))
        return np.append(own, np.ones(setup.chosen_features))

    def tune(self, budget: Budget, seed: int, carried: Sequence[Floats]) -> Iterator[Best]:
        setup, rng = budget.setup, tuning_rng(seed)
        share = int(np.clip(budget.episodes / 4.75, 4, 1024))  # episodes for each stage; the first may take more
        repeats = int(np.clip(budget.episodes / 4.75 / share, 1, 16))  # short episodes are noisier, and cheap
        textbook = rng.permutation(self.textbook(setup))[:share]
        rows = np.vstack([textbook, rng.random((max(share - len(textbook), share // 2), self.size(setup)))])
        rows = np.hstack([rows, rng.random((len(rows), setup.chosen_features))])
        rows = np.vstack([*carried[: share // 4], rows])
        for stage, radius in enumerate((0.15, 0.05, 0.0)):
            scores = self.trial(budget, rows, repeats, seed, stage)
            best = rows[np.argsort(-scores, kind="stable")[: max(2, share // 12)]]
            yield Best(best)
            near = best[rng.integers(len(best), size=share - len(best))]
            moves = radius * rng.normal(size=near.shape) * (rng.random(near.shape) < 0.5)
            rows = np.vstack([best, (near + moves).clip(0, 1)]) if radius else best
        scores = self.trial(budget, rows, repeats * share // len(rows), seed, stage=3)
        yield Best(rows[np.argsort(-scores, kind="stable")])
