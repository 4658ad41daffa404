"""Adversaries that learn. Torch is loaded only when one is trained."""

import importlib.util
import math
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omnigym.adversaries.learned import checkpoint
from omnigym.adversaries.learned.network import FEW_CORNERS, Network
from omnigym.adversaries.protocol import Adversary, Effort, check_corners
from omnigym.engine.setup import Setup
from omnigym.errors import NEEDS_TRAIN, InputError

if TYPE_CHECKING:
    from omnigym.adversaries.learned.training import Training


def can_train() -> bool:
    """Whether the `train` extra is installed."""
    return all(importlib.util.find_spec(name) for name in ("torch", "stable_baselines3", "sb3_contrib"))


def _training() -> "type[Training]":
    if not can_train():
        raise InputError(NEEDS_TRAIN)
    from omnigym.adversaries.learned.training import Training

    return Training


class Learner(Adversary):
    kind = "learned"
    algorithm: str

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        """Train from scratch, until the rounds or the seconds are over, or it has stopped gaining."""
        deadline = time.monotonic() + (math.inf if effort.seconds is None else effort.seconds)
        hyperparameters = self.hyperparameters(setup)
        run = _training()(self.algorithm, setup, hyperparameters, effort.train, seed, deadline, stops_early=True)
        network = run.run()
        network.prepared_rounds, network.curve = run.spent, run.validation.curve
        network.out_of_time, network.converged = run.out_of_time, run.converged or None
        return network

    def train(
        self,
        setup: Setup,
        steps: int,
        seed: int,
        overrides: dict[str, Any] | None = None,
        folder: Path | None = None,
        resume: bool = False,
        progress: Callable[[int], object] | None = None,
    ) -> Network:
        """Train for at most so many rounds. `overrides` replace hyperparameters; the rest go to `Training.run`."""
        training, overrides = _training(), overrides or {}
        chosen = self.hyperparameters(setup)
        earlier = checkpoint.about_of(folder / checkpoint.NAME) if folder and resume else {}
        if earlier.get("algorithm") == self.algorithm:
            chosen = earlier.get("hyperparameters", chosen)  # the defaults may have changed since
        for model in "long", "alone":  # what the user sets holds for every model
            if table := chosen.get(model):
                chosen[model] = {key: overrides.get(key, value) for key, value in table.items()}
        return training(self.algorithm, setup, chosen | overrides, steps, seed).run(folder, resume, progress)

    def hyperparameters(self, setup: Setup) -> dict[str, Any]:
        tables = tomllib.loads(Path(__file__).with_name("hyperparameters.toml").read_text())
        cases = {
            "violation": setup.objective == "violation",
            "many-corners": setup.corners > FEW_CORNERS,
            "black-box": setup.view == "black-box",
        }
        chosen: dict[str, Any] = {}
        for table in tables["all"], tables[self.algorithm]:
            chosen |= {key: value for key, value in table.items() if key not in cases}
            for case, applies in cases.items():
                if applies:
                    chosen |= table.get(case, {})
        return chosen


class PPO(Learner):
    """Proximal policy optimisation."""

    algorithm = "ppo"


class RecurrentPPO(Learner):
    """PPO with a memory, for the black-box view."""

    algorithm = "recurrent-ppo"


class SAC(Learner):
    """Soft actor-critic, for continuous actions."""

    algorithm = "sac"


class DQN(Learner):
    """Deep Q-learning, on the corners."""

    algorithm = "dqn"

    def hyperparameters(self, setup: Setup) -> dict[str, Any]:
        check_corners(setup)
        return super().hyperparameters(setup)
