"""One stable-baselines3 model in training, with its environments."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from omnigym.adversaries.learned.export import check_export, exported
from omnigym.adversaries.learned.inputs import Inputs, Spans
from omnigym.adversaries.learned.network import FEW_CORNERS, Network
from omnigym.adversaries.learned.policy import CornersPolicy
from omnigym.adversaries.learned.training_env import TrainingEnv
from omnigym.adversaries.learned.validation import shortened
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import corner_actions
from omnigym.engine.observe import Layout
from omnigym.engine.setup import Setup
from omnigym.errors import InputError, real_number, unknown, whole_number

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "recurrent-ppo": RecurrentPPO, "sac": SAC, "dqn": DQN}
_ROLLOUTS, _SHORT_ROLLOUT = 200, 32  # a rollout is shortened until the run has so many, or it has so few steps
_LONGEST = 1000  # rounds in an episode of training
_MOST_EVENT_SUMS = 128  # past so many, a network is shown none
_STATIC = {"dynamic_external_regret": "external_regret", "dynamic_swap_regret": "swap_regret"}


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
    bins: int = 0
    events: bool = False
    grow: float = 0.0
    static: bool = False


class _Hook(BaseCallback):
    def __init__(self, between_rollouts: Callable[[], None], each_step: Callable[[], None]) -> None:
        super().__init__()
        self._between_rollouts, self._each_step = between_rollouts, each_step

    def _on_rollout_start(self) -> None:
        self._between_rollouts()

    def _on_step(self) -> bool:
        self._each_step()
        return True


class Trainee:
    """It is paid for the harm to one `agent`, or for the whole score. `steps` is about the most that it will play."""

    def __init__(
        self, setup: Setup, about: dict[str, Any], hyperparameters: dict[str, Any], agent: int | None, steps: int
    ) -> None:
        options, algorithm = dict(hyperparameters), about["algorithm"]
        recipe = _Recipe(**{key: options.pop(key) for key in _Recipe._fields if key in options})
        self.agent, self.long = agent, False
        self.scores: list[float] = []  # in each validation
        self.left = 1.0  # the share of its training that is still to come
        self._setup, self._recipe = setup, recipe
        self.inputs = _inputs(setup, about["slices"], recipe, agent)
        self._about: dict[str, Any] = about | {"inputs": self.inputs._asdict(), "target": agent}

        # Few steps are spent on few environments, so that each plays as many rounds as two episodes.
        affordable = steps // max(2 * min(setup.horizon, _LONGEST), 256)
        games = max(1, min(whole_number("n_envs", recipe.n_envs, 1), affordable))
        grow = real_number("grow", recipe.grow, 0, 1) if setup.series is None else 0.0
        practice = dataclasses.replace(shortened(setup, _LONGEST), distribution=_distribution(algorithm, setup, recipe))
        if recipe.static and setup.objective in _STATIC and "state" not in self.inputs.seen:
            practice = dataclasses.replace(practice, objective=_STATIC[setup.objective])
        self.env = TrainingEnv(practice, games, self.inputs, about["slices"], agent, grow)
        try:
            self.model = self._model(algorithm, options, practice, steps)
        except (TypeError, ValueError, AssertionError, ZeroDivisionError) as error:
            raise InputError(f"the hyperparameters do not suit {algorithm}: {error}") from error
        check_export(self.model)
        self._on_policy = hasattr(self.model, "rollout_buffer")
        self._entropy = self.model.ent_coef if self._on_policy else 0.0
        self.rollout: int = games * (self.model.n_steps if self._on_policy else self.model.train_freq.frequency)

    @property
    def rounds(self) -> int:
        return int(self.model.num_timesteps)

    def learn(self, rollouts: int, between_rollouts: Callable[[], None], each_step: Callable[[], None]) -> None:
        def prepare_rollout() -> None:
            between_rollouts()
            if self._recipe.anneal and self._on_policy:
                self.model.ent_coef = self._entropy * self.left

        if not self.env.played:  # it is new, or comes from a checkpoint
            self.env.played = self.rounds // self.env.num_envs
            self.env.seed(seeds_for("train", self._about["seed"], 1, stage=1 + self.rounds)[0])
        every = 1 if self._on_policy else self.env.num_envs  # rollouts, or else episodes, between lines of the log
        self.model.learn(rollouts * self.rollout, _Hook(prepare_rollout, each_step), every, reset_num_timesteps=False)

    def network(self) -> Network:
        """The policy as it stands, with actions for the environment that was asked for."""
        form, arrays = exported(self.model)
        if form["head"] == "argmax" and self._setup.distribution == "box":
            arrays["corners"] = corner_actions(self._setup, np.arange(self._setup.corners)).astype(np.float32)
        return Network(self._about | form, arrays)

    def _model(self, algorithm: str, options: dict[str, Any], setup: Setup, steps: int) -> Any:
        recipe, games = self._recipe, self.env.num_envs
        if "n_steps" in options:  # whole minibatches, in a rollout that leaves the run enough updates
            affordable = max(_SHORT_ROLLOUT, steps // games // _ROLLOUTS)
            options["n_steps"] = max(2, min(options["n_steps"], affordable, steps // games))
            rollout = options["n_steps"] * games
            count = max(1, rollout // options["batch_size"])
            options["batch_size"] = rollout // next(k for k in range(count, 0, -1) if rollout % k == 0)
        rate = real_number("learning_rate", options["learning_rate"], 0)
        options["learning_rate"] = (lambda _: rate * self.left) if recipe.anneal else rate
        options["policy_kwargs"] = options["policy_kwargs"] | {
            "activation_fn": torch.nn.ReLU if recipe.relu else torch.nn.Tanh,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        }
        epsilon = 1e-4 if recipe.normalize else 1e-8
        scaled = VecNormalize(self.env, norm_obs=recipe.normalize, gamma=options["gamma"], epsilon=epsilon)
        policy: Any = "MlpLstmPolicy" if algorithm == "recurrent-ppo" else "MlpPolicy"
        if algorithm == "ppo" and setup.distribution == "corners":
            policy = CornersPolicy
        seed = seeds_for("train", self._about["seed"], 1)[0] % 2**31
        model = ALGORITHMS[algorithm](policy, scaled, seed=seed, device="cpu", **options)
        model.set_logger(Logger(None, []))
        if real_number("spread", recipe.spread, -10, 10) and setup.distribution == "box":
            if not hasattr(model.policy, "action_net"):
                raise ValueError("spread applies to the kinds of PPO alone.")
            model.policy.action_net.bias.data[setup.spreads] = recipe.spread
        return model


def _distribution(algorithm: str, setup: Setup, recipe: _Recipe) -> str:
    discrete = (
        algorithm == "dqn" or setup.distribution == "corners" or (recipe.corners and setup.corners <= FEW_CORNERS)
    )
    return "corners" if discrete and algorithm != "sac" else "box"


def _inputs(setup: Setup, spans: Spans, recipe: _Recipe, agent: int | None) -> Inputs:
    ignored, names = recipe.ignore or [], Layout._fields[:-1]
    if not isinstance(ignored, list):
        raise InputError(f'ignore is a list of the observation\'s slices, such as ["state"], not {ignored!r}.')
    for name in ignored:
        if name not in names:
            raise unknown("slice", name, names)
    game = setup.game
    first = 0 if agent is None else int(game.rules.blocks[agent, 0])
    count = game.n_events if agent is None else game.only(agent).n_events
    shown = recipe.events and "preview_events" in spans and count * game.d <= _MOST_EVENT_SUMS
    events = list(range(first, first + count)) if shown else []
    return Inputs([name for name in spans if name not in ignored], recipe.lags, recipe.bins, events)
