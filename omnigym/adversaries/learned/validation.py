"""Trying a learner's policies out on seeds of their own, to draw its curve and to keep the best."""

import dataclasses
from collections.abc import Callable

import numpy as np

from omnigym.adversaries.budget import LONGEST_TRIAL
from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.protocol import rounds_of
from omnigym.adversaries.seeds import seeds_for
from omnigym.adversaries.undefined import comparable_scores
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup


def shortened(setup: Setup, longest: int = LONGEST_TRIAL) -> Setup:
    """With a bounded horizon, unless it plays a data file, whose start would not stand for the rest."""
    return setup if setup.series is not None else dataclasses.replace(setup, horizon=min(setup.horizon, longest))


class Validation:
    """Every policy plays the same `episodes`. Exploring can hide that the deterministic policy is stuck."""

    def __init__(self, setup: Setup, episodes: int, seed: int, each_step: Callable[[], None]) -> None:
        self._setup, self._seeds, self._each_step = setup, seeds_for("validate", seed, episodes), each_step
        self.cost = episodes * setup.horizon  # in rounds
        self.curve: list[list[float | None]] = []  # rounds played so far, and the mean score of a policy then
        self.best: Network | None = None
        self.best_score = -np.inf

    def try_out(self, network: Network, rounds: int) -> float:
        """Add a policy to the curve, and keep it if it is the best. Undefined episodes count as the worst."""
        engine = Engine(self._setup, len(self._seeds), transcript=False)
        for _ in rounds_of(engine, network, self._seeds):
            self._each_step()
        defined = engine.scores[engine.defined]
        self.curve.append([rounds, float(defined.mean()) if len(defined) else None])
        score = float(comparable_scores(engine.tally, self._setup.horizon).mean())
        if score >= self.best_score:
            self.best, self.best_score = network, score
        return score
