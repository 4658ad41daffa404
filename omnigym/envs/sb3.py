"""The same engine as a stable-baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.envs.batched import Batched
from omnigym.envs.options import check_options
from omnigym.errors import NEEDS_TRAIN, InputError
from omnigym.scoring.transcript import Transcript

try:
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(NEEDS_TRAIN) from error


class OmniVecEnv(VecEnv):
    """Resets in the step that ends an episode, and reports episodes as a `Monitor` would."""

    spec: gymnasium.envs.registration.EnvSpec | None = None

    def __init__(
        self,
        setup: Setup,
        n_envs: int,
        threads: int | None = None,
        transcript: bool = True,
        render_mode: str | None = None,
    ) -> None:
        self._stand_on(Batched(setup, n_envs, threads, transcript, render_mode))

    def _stand_on(self, batch: Any) -> None:
        """A `Batched`, or anything else with its methods."""
        self.batch: Batched = batch
        self.game, self.horizon, self.slices = batch.setup.game, batch.setup.horizon, batch.slices
        self.render_mode = batch.render_mode
        self._started, self._actions = time.time(), np.zeros(0)
        super().__init__(batch.games, batch.observation_space, batch.action_space)

    @property
    def transcripts(self) -> list[Transcript]:
        """Each environment's episode so far. After an automatic reset, the one just ended, until the next step."""
        return self.batch.transcripts()

    def reset(self) -> Observations:
        check_options({name for options in self._options for name in options})
        self.batch.start([seed if seed is None else int(seed) for seed in self._seeds])
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._infos()
        return self.batch.observations()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        batch = self.batch
        batch.play(self._actions)
        rewards, ended, infos = batch.rewards().astype(np.float32), np.full(self.num_envs, batch.done), self._infos()
        if batch.done:
            for info, observation in zip(infos, batch.observations(), strict=True):
                info.update(self.final_info(observation, info["score"]))
            batch.restart()
            self.reset_infos = self._infos()
        return batch.observations(), rewards, ended, infos

    def final_info(self, observation: Observations, score: float) -> dict[str, Any]:
        """What stable-baselines3 reads when an episode ends."""
        episode = {"r": score, "l": self.horizon, "t": time.time() - self._started}
        return {"terminal_observation": observation, "TimeLimit.truncated": False, "episode": episode}

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batch.viewer.frames()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "transcript":
            values = self.transcripts
        elif attr_name in ("np_random", "np_random_seed"):
            values = getattr(self.batch.seeding, attr_name)
        else:
            values = [getattr(self, attr_name)] * self.num_envs
        return [values[n] for n in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"these environments share one engine, so {attr_name} cannot be set on them.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "render":
            raise AttributeError(f"these environments share one engine, and have no method {method_name} of their own.")
        frames = self.batch.viewer.frames()
        return [frames[n] for n in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _infos(self) -> list[dict[str, Any]]:
        rows = zip(*(values.tolist() for values in self.batch.infos().values()), strict=True)
        return [{"score": score, "certified": certified, "defined": defined} for score, certified, defined in rows]
