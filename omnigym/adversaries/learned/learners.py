"""Adversaries that learn. Torch is loaded only when one is trained."""

import copy
import importlib.util
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.learned.settings import CHECKPOINT, FEW_CORNERS
from omnigym.adversaries.protocol import Adversary, Effort, Unsuited
from omnigym.engine.setup import MOST_CORNERS, Setup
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
    imitates = False  # it can begin from another attack
    start: tuple[str, Adversary] | None = None

    def starting_from(self, name: str, attack: Adversary) -> Self:
        """This learner, set to begin by imitating a prepared attack if it can. The result's `started_from` tells."""
        learner = copy.copy(self)
        learner.start = name, attack
        return learner

    def rounds_for(self, setup: Setup, effort: Effort) -> int:
        return effort.train

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        training = _training()  # before the clock starts
        start, budget = self.start if self.imitates else None, Budget(setup, effort.train, effort, 16, 4)
        hyperparameters = self.hyperparameters(setup)
        network = training(self.algorithm, setup, hyperparameters, effort.train, seed, start, budget).run()
        network.prepared_rounds, network.out_of_time = network.about["steps"], budget.out_of_time
        network.started_from = network.about.get("started_from")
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
        training = _training()
        from omnigym.adversaries.learned import checkpoint

        earlier = checkpoint.hyperparameters_of(folder / CHECKPOINT, self.algorithm) if folder and resume else None
        hyperparameters = (earlier or self.hyperparameters(setup)) | (overrides or {})
        return training(self.algorithm, setup, hyperparameters, steps, seed).run(folder, resume, progress)

    def hyperparameters(self, setup: Setup) -> dict[str, Any]:
        table = tomllib.loads(Path(__file__).with_name("hyperparameters.toml").read_text())[self.algorithm]
        general = {key: value for key, value in table.items() if key == "policy_kwargs" or not isinstance(value, dict)}
        wide = table.get("many-corners", {}) if setup.corners > FEW_CORNERS else {}
        return general | table.get(setup.objective, {}) | wide | table.get(setup.view, {})


class PPO(Learner):
    """Proximal policy optimisation."""

    algorithm, imitates = "ppo", True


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
        if setup.corners > MOST_CORNERS:
            raise Unsuited(f"it plays corners, and this game has more than {MOST_CORNERS:,}.")
        return super().hyperparameters(setup)
