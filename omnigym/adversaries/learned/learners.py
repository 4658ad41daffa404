"""Adversaries that learn. Torch is loaded only when one is trained."""

import copy
import importlib.util
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.learned.settings import CHECKPOINT, FEW_AGENTS, FEW_CORNERS
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy, check_corners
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


class Unbeaten(Adversary):
    """A learner that did not clearly beat its start, and so plays that. The best network is what can be saved."""

    def __init__(self, start: Adversary, network: Network) -> None:
        self._start, self.stored = start, network
        self.kind, self.one_at_a_time, self.blind = start.kind, start.one_at_a_time, start.blind

    def policy(self, arena: Arena) -> Policy:
        return self._start.policy(arena)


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
        hyperparameters = self.hyperparameters(setup, from_scratch=start is None)
        run = training(self.algorithm, setup, hyperparameters, effort.train, seed, start, budget)
        network, validation = run.run(), run.validation
        made = network if start is None or validation.beat_start else Unbeaten(start[1], network)
        made.prepared_rounds, made.out_of_time = network.about["steps"], budget.out_of_time
        made.curve, made.start_score = validation.curve, validation.start_score
        if start is not None:
            made.started_from, made.kept = start[0], network.about["kept"] if made is network else "start"
        return made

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

    def hyperparameters(self, setup: Setup, from_scratch: bool = True) -> dict[str, Any]:
        whole = tomllib.loads(Path(__file__).with_name("hyperparameters.toml").read_text())
        table = whole[self.algorithm]
        chosen = {key: value for key, value in table.items() if key == "policy_kwargs" or not isinstance(value, dict)}
        cases = setup.objective, "many-corners" * (setup.corners > FEW_CORNERS), setup.view
        aided = from_scratch and len(setup.game.agents) <= FEW_AGENTS
        for tables in (table, whole["from-scratch"], table.get("from-scratch", {})) if aided else (table,):
            for case in cases:
                chosen |= tables.get(case, {})
        return chosen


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

    def hyperparameters(self, setup: Setup, from_scratch: bool = True) -> dict[str, Any]:
        check_corners(setup)
        return super().hyperparameters(setup, from_scratch)
