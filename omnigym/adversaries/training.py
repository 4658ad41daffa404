"""One run of a stable-baselines3 algorithm against a forecaster."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.vec_env import VecNormalize

from omnigym.adversaries import checkpoint
from omnigym.adversaries.export import network_of
from omnigym.adversaries.family import LONGEST_TRIAL
from omnigym.adversaries.network import Network
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import Setup
from omnigym.envs.sb3 import OmniVecEnv
from omnigym.errors import InputError, whole_number

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "recurrent-ppo": RecurrentPPO, "sac": SAC, "dqn": DQN}
_CHECKPOINT_EVERY = 100_000  # rounds


class _Shaped(OmniVecEnv):
    """Pays for changes in the objective's leading sum. A record alone pays nothing until it is beaten."""

    def __init__(self, setup: Setup, n_envs: int, shaping: float) -> None:
        super().__init__(setup, n_envs, threads=1, transcript=False)
        self._shaping, self._lead = shaping, np.zeros(n_envs)

    def play(self, actions: np.ndarray) -> np.ndarray:
        rewards, engine = super().play(actions), self.batch.engines[0]
        standing = engine.tally.readout.standing[:, 0]
        lead = self._shaping * (np.where(standing > -np.inf, standing, 0.0) - engine.scores)
        rewards += lead - self._lead
        self._lead = lead * (not engine.done)
        return rewards


class _Hook(BaseCallback):
    def __init__(self, between_rollouts: Callable[[], None]) -> None:
        super().__init__()
        self._between_rollouts = between_rollouts

    def _on_rollout_start(self) -> None:
        self._between_rollouts()

    def _on_step(self) -> bool:
        return True


class Training:
    def __init__(self, algorithm: str, setup: Setup, hyperparameters: dict[str, Any], steps: int, seed: int) -> None:
        self._steps, self._seed = whole_number("steps", steps, 1), seed
        if setup.series is None:
            setup = dataclasses.replace(setup, horizon=min(setup.horizon, LONGEST_TRIAL))
        options = dict(hyperparameters)
        n_envs, shaping, normalize, anneal = (options.pop(key) for key in ("n_envs", "shaping", "normalize", "anneal"))
        n_envs = max(
            1, min(whole_number("n_envs", n_envs, 1), steps // max(setup.horizon, 256))
        )  # to see a whole episode
        if "n_steps" in options:
            options["n_steps"] = max(2, min(options["n_steps"], steps // n_envs))
            options["batch_size"] = (
                options["n_steps"] * n_envs // max(1, options["n_steps"] * n_envs // options["batch_size"])
            )
        self._stride = n_envs * options.get("n_steps", 1)
        rate = options["learning_rate"]
        if anneal:
            options["learning_rate"] = lambda remaining: rate * remaining

        self._env = _Shaped(setup, n_envs, shaping)
        scaled = VecNormalize(
            self._env, norm_obs=normalize, gamma=options.get("gamma", 0.99), epsilon=1e-4 if normalize else 1e-8
        )
        policy = "MlpLstmPolicy" if algorithm == "recurrent-ppo" else "MlpPolicy"
        try:
            self.model = ALGORITHMS[algorithm](
                policy, scaled, seed=seeds_for("train", seed, 1)[0] % 2**31, device="cpu", **options
            )
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"the hyperparameters do not suit {algorithm}: {error}") from error
        self.about = {
            "algorithm": algorithm,
            "hyperparameters": hyperparameters,
            "seed": seed,
            **setup.describe(),
            "slices": {name: [part.start, part.stop] for name, part in self._env.slices.items()},
        }

    def run(
        self, folder: Path | None = None, resume: bool = False, progress: Callable[[int], None] | None = None
    ) -> Network:
        """Train, keeping a checkpoint and TensorBoard logs in `folder` if one is given."""
        model, threads = self.model, torch.get_num_threads()
        if folder and resume:
            checkpoint.restore(folder / "checkpoint.npz", model, self.about)
        model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]) if folder else Logger(None, []))
        self._env.seed(seeds_for("train", self._seed, 1, stage=1 + model.num_timesteps)[0])
        saved = model.num_timesteps

        def between_rollouts() -> None:
            nonlocal saved
            if progress:
                progress(model.num_timesteps)
            if folder and model.num_timesteps >= saved + _CHECKPOINT_EVERY:
                checkpoint.save(folder / "checkpoint.npz", model, self.about)
                saved = model.num_timesteps

        remaining = max(self._steps // self._stride, 1) * self._stride - model.num_timesteps
        torch.set_num_threads(1)  # the networks are too small to share, and results then repeat on any machine size
        try:
            if remaining > 0:
                model.learn(
                    remaining, _Hook(between_rollouts), reset_num_timesteps=False, log_interval=self._log_interval()
                )
        finally:
            torch.set_num_threads(threads)
            model.logger.close()
        if folder:
            checkpoint.save(folder / "checkpoint.npz", model, self.about)
        return network_of(model, self.about | {"steps": model.num_timesteps})

    def _log_interval(self) -> int:
        """On-policy algorithms count rollouts, and the others episodes."""
        return 1 if hasattr(self.model, "rollout_buffer") else self._env.num_envs
