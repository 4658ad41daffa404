"""One run of a stable-baselines3 algorithm against a forecaster."""

import contextlib
import copy
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.vec_env import VecNormalize

from omnigym.adversaries.budget import LONGEST_TRIAL, Budget, Exhausted
from omnigym.adversaries.learned import checkpoint
from omnigym.adversaries.learned.conversion import as_network
from omnigym.adversaries.learned.export import check_export, network_of
from omnigym.adversaries.learned.imitation import imitate, plays_corners
from omnigym.adversaries.learned.mask import ObservationMask
from omnigym.adversaries.learned.network import Network, spans_of
from omnigym.adversaries.learned.settings import CHECKPOINT, FEW_AGENTS, FEW_CORNERS
from omnigym.adversaries.learned.training_env import TrainingEnv
from omnigym.adversaries.learned.validation import Validation
from omnigym.adversaries.protocol import Adversary, Effort
from omnigym.adversaries.saved import made_in
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import corner_actions
from omnigym.engine.setup import Setup
from omnigym.engine.threads import one_torch_thread
from omnigym.errors import InputError, real_number, whole_number
from omnigym.scoring.scores import tally_of

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "recurrent-ppo": RecurrentPPO, "sac": SAC, "dqn": DQN}
_CHECKPOINT_EVERY = 100_000  # rounds
_VALIDATIONS, _MOST_VALIDATIONS = 4, 12  # how often a policy is tried out; more often if each still gets some episodes
_VALIDATION_SHARE, _SOME_EPISODES = 0.06, 4  # the share of all rounds that this takes
_IMITATING, _COMPARING = 0.25, 0.25  # after a start: the shares of all rounds for imitating it, and for trying out
_CHOOSING = 0.25  # the share of training that tries every target
_ENOUGH_TO_CHOOSE = 200_000  # rounds
_GENTLER = 0.1  # times the learning rate after a start, which full steps would soon undo


class _Recipe(NamedTuple):
    """The hyperparameters that are not stable-baselines3's own; `hyperparameters.toml` explains them."""

    n_envs: int
    corners: bool
    normalize: bool
    anneal: bool
    relu: bool
    spread: float = 0.0
    ignore: list[str] | None = None
    lags: int = 0
    grow: float = 0.0
    targets: bool = False


class _Hook(BaseCallback):
    def __init__(self, between_rollouts: Callable[[], None], each_step: Callable[[], None]) -> None:
        super().__init__()
        self._between_rollouts, self._each_step = between_rollouts, each_step

    def _on_rollout_start(self) -> None:
        self._between_rollouts()

    def _on_step(self) -> bool:
        self._each_step()
        return True


class Training:
    """`steps` covers every round played: in imitating any `start`, in learning, and in choosing the best policy.

    `start` is an attack's name and the attack. If the time in `budget` ends, the best policy so far is the result.
    """

    def __init__(
        self,
        algorithm: str,
        setup: Setup,
        hyperparameters: dict[str, Any],
        steps: int,
        seed: int,
        start: tuple[str, Adversary] | None = None,
        budget: Budget | None = None,
    ) -> None:
        options = dict(hyperparameters)
        recipe = _Recipe(**{key: options.pop(key) for key in _Recipe._fields if key in options})
        self._target, self._seed, self._teacher = setup, seed, start[1] if start else None
        whole_number("steps", steps, 1)
        self._budget = budget = budget or Budget(setup, steps, Effort(), 1, 1)
        if budget.out_of_time:
            setup, steps = budget.setup, max(budget.episodes, 1) * budget.setup.horizon
        corners = recipe.corners
        if self._teacher is not None:
            options["learning_rate"] *= _GENTLER
            corners = corners and plays_corners(self._teacher, budget, steps // 50, seed)
        self._setup = setup = _training_setup(algorithm, setup, corners)
        episodes = int(steps * (_COMPARING if start else _VALIDATION_SHARE)) // setup.horizon
        agents = len(setup.game.agents)
        self._agents = agents * (recipe.targets and 1 < agents <= FEW_AGENTS and tally_of(setup.objective).about_agents)
        self._choosing = self._agents > 0 and steps >= _ENOUGH_TO_CHOOSE
        most = _VALIDATIONS if start else _MOST_VALIDATIONS
        self._validations = min(max(episodes // _SOME_EPISODES, _VALIDATIONS), most)
        trials = min(episodes // self._validations, 256)
        self.validation = Validation(setup, budget, trials, seed)
        self._imitating = int(steps * _IMITATING) if start else 0
        steps -= budget.spent + self._imitating + self._validations * trials * setup.horizon

        # Few steps are spent on few environments, so that each plays as many rounds as two whole episodes.
        n_envs = min(whole_number("n_envs", recipe.n_envs, 1), steps // max(2 * setup.horizon, 256))
        n_envs, grow = max(n_envs, self._agents, 1), real_number("grow", recipe.grow, 0, 1)
        self._env = TrainingEnv(setup, n_envs, grow * (setup.series is None), self._agents, recipe.lags)
        if not self._choosing:
            self._env.aim_at(None)
        try:
            self.model = _model(algorithm, self._env, recipe, options, steps, seeds_for("train", seed, 1)[0] % 2**31)
        except (TypeError, ValueError, AssertionError, ZeroDivisionError) as error:
            raise InputError(f"the hyperparameters do not suit {algorithm}: {error}") from error
        check_export(self.model)
        self._untrained = copy.deepcopy(self.model.policy.state_dict())
        rollout = n_envs * (self.model.n_steps if self._on_policy else self.model.train_freq.frequency)
        self._steps = max(steps // rollout, 1) * rollout
        self.about = {"algorithm": algorithm, "hyperparameters": hyperparameters, "seed": seed}
        self.about |= made_in(self._target) | {"slices": spans_of(self._env.slices)}
        self.about |= {"lags": recipe.lags} if recipe.lags else {}
        self.about |= {"started_from": start[0]} if start else {}

    @one_torch_thread()
    def run(
        self, folder: Path | None = None, resume: bool = False, progress: Callable[[int], object] | None = None
    ) -> Network:
        """Train, keeping a checkpoint and TensorBoard logs in `folder` if one is given."""
        if folder and resume:
            target = checkpoint.restore(folder / CHECKPOINT, self.model, self.about).get("target")
            if target is not None or self.model.num_timesteps > _CHOOSING * self._steps:
                self._aim_at(target)
        with contextlib.suppress(Exhausted):
            if self._teacher is not None:
                self._begin_from(self._teacher)
            self._learn(folder, progress or (lambda _: None))
        best = self._best()
        return Network(best.about | {"steps": self.model.num_timesteps + self._budget.spent}, best.arrays)

    def network(self) -> Network:
        """The policy as it stands, with actions for the environment that was asked for."""
        target = int(self._env.paid.argmax()) if self._choosing else self.about.get("target")
        network = network_of(self.model, self.about, [agent == target for agent in range(self._agents)])
        if (self._setup.distribution, self._target.distribution) != ("corners", "box"):
            return network
        corners = corner_actions(self._setup, np.arange(self._setup.corners)).astype(np.float32)
        return Network(network.about, network.arrays | {"corners": corners})

    @property
    def _on_policy(self) -> bool:
        return hasattr(self.model, "rollout_buffer")

    def _begin_from(self, teacher: Adversary) -> None:
        self.validation.try_start(teacher)
        imitate(self.model, teacher, self._setup, self._budget, self._imitating, self._seed)
        self._try_out()

    def _try_out(self) -> None:
        network, rounds = self.network(), self.model.num_timesteps
        if self._teacher is not None:
            network.about["kept"] = "training" if rounds else "imitation"
        self.validation.try_out(network, rounds)

    def _aim_at(self, target: int | None) -> None:
        self._choosing = False
        self._env.aim_at(target)
        self.about |= {} if target is None else {"target": target}

    def _choose_target(self) -> None:
        """Begin again, on the one that paid best. A policy that has served them all has stopped exploring."""
        self._aim_at(int(self._env.paid.argmax()))
        self._env.begin_again()
        self.model.policy.load_state_dict(self._untrained)
        for optimiser in checkpoint.optimisers_of(self.model).values():
            optimiser.state.clear()

    def _best(self) -> Network:
        """Until the start is beaten, it is the best, if it can be written as a network."""
        if self._teacher is not None and not self.validation.beat_start:
            start = as_network(self._teacher, self._target, self.about | {"kept": "start"})
            if start is not None:
                return start
        return self.validation.best or self.network()

    def _learn(self, folder: Path | None, progress: Callable[[int], object]) -> None:
        model, saved = self.model, self.model.num_timesteps
        begun = max(saved, self._choosing * _CHOOSING * self._steps)
        shares = np.linspace(0, 1, self._validations)[:-1] ** 2 if self._teacher is None else [0.5]
        trials_at = [begun + (self._steps - begun) * share for share in shares]  # densest where a curve is steepest

        def between_rollouts() -> None:
            nonlocal saved
            progress(model.num_timesteps)
            if self._choosing and model.num_timesteps >= begun:
                self._choose_target()
            if trials_at and model.num_timesteps >= trials_at[0]:
                del trials_at[0]
                self._try_out()
                if self.validation.is_futile:
                    raise Exhausted
            if folder and model.num_timesteps >= saved + _CHECKPOINT_EVERY:
                checkpoint.save(folder / CHECKPOINT, model, self.about)
                saved = model.num_timesteps

        model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]) if folder else Logger(None, []))
        self._env.played = saved // self._env.num_envs
        self._env.seed(seeds_for("train", self._seed, 1, stage=1 + saved)[0])
        try:
            if self._steps > saved:
                every = 1 if self._on_policy else self._env.num_envs  # rollouts, or else episodes
                hook = _Hook(between_rollouts, self._budget.check_time)
                model.learn(self._steps - saved, hook, every, reset_num_timesteps=False)
        except KeyboardInterrupt:
            if folder:
                checkpoint.save(folder / CHECKPOINT, model, self.about)
            raise
        except Exhausted:
            if self._teacher is None:
                self.validation.best = None  # the latest policy knows most, and there is no time to try it out
            raise
        finally:
            model.logger.close()
        if folder:
            checkpoint.save(folder / CHECKPOINT, model, self.about)
        self._try_out()


def _training_setup(algorithm: str, setup: Setup, corners: bool) -> Setup:
    discrete = algorithm == "dqn" or setup.distribution == "corners" or (corners and setup.corners <= FEW_CORNERS)
    distribution = "corners" if discrete and algorithm != "sac" else "box"
    horizon = setup.horizon if setup.series is not None else min(setup.horizon, LONGEST_TRIAL)
    return dataclasses.replace(setup, distribution=distribution, horizon=horizon)


@one_torch_thread()
def _model(algorithm: str, env: TrainingEnv, recipe: _Recipe, options: dict[str, Any], steps: int, seed: int) -> Any:
    if "n_steps" in options:  # whole minibatches, in a rollout no longer than the run
        options["n_steps"] = max(2, min(options["n_steps"], steps // env.num_envs))
        rollout = options["n_steps"] * env.num_envs
        count = max(1, rollout // options["batch_size"])
        options["batch_size"] = rollout // next(k for k in range(count, 0, -1) if rollout % k == 0)
    rate = real_number("learning_rate", options["learning_rate"], 0)
    options["learning_rate"] = (lambda remaining: rate * remaining) if recipe.anneal else rate
    options["policy_kwargs"] = options["policy_kwargs"] | {
        "activation_fn": torch.nn.ReLU if recipe.relu else torch.nn.Tanh,
        "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        "features_extractor_class": ObservationMask,
        "features_extractor_kwargs": {"slices": env.slices, "ignore": recipe.ignore or []},
    }
    scaled = VecNormalize(
        env, norm_obs=recipe.normalize, gamma=options["gamma"], epsilon=1e-4 if recipe.normalize else 1e-8
    )
    policy = "MlpLstmPolicy" if algorithm == "recurrent-ppo" else "MlpPolicy"
    model = ALGORITHMS[algorithm](policy, scaled, seed=seed, device="cpu", **options)
    if real_number("spread", recipe.spread, -10, 10) and env.batch.setup.distribution == "box":
        if not hasattr(model.policy, "action_net"):
            raise ValueError("spread applies to the kinds of PPO alone.")
        model.policy.action_net.bias.data[env.batch.setup.spreads] = recipe.spread
    return model
