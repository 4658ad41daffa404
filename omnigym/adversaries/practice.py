"""The environments that the built-in learners train in."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.envs.sb3 import OmniVecEnv
from omnigym.envs.spaces import continuous

_GROUPS = 4


class Practice(OmniVecEnv):
    """Differs from the public environment in two ways.

    It pays for changes in the objective's leading sum, as a record alone pays nothing until it is beaten.
    And its games run in groups whose first episodes are cut to different lengths. Otherwise each update would see
    one stage of an episode, and unlearn the others.
    """

    def __init__(self, setup: Setup, n_envs: int) -> None:
        super().__init__(setup, n_envs, threads=_GROUPS, transcript=False)  # an engine for each; no thread is started
        self._lead = np.zeros(n_envs)

    def reset(self) -> Observations:
        self._rng, groups = np.random.default_rng(self._seeds[0]), len(self.batch.engines)
        self._ends = [-(-self.horizon * (k + 1) // groups) for k in range(groups)]
        self._lead[:] = 0.0
        return super().reset()

    def step_wait(self) -> VecEnvStepReturn:
        actions, infos = continuous(self.batch.setup, self._actions), [{}] * self.num_envs  # type: ignore[var-annotated]
        rewards, ended = np.zeros(self.num_envs, np.float32), np.zeros(self.num_envs, bool)
        for k, (engine, share) in enumerate(zip(self.batch.engines, self.batch.shares, strict=True)):
            engine.step(actions[share])
            lead = np.where(engine.tally.readout.standing > -np.inf, engine.tally.readout.standing, 0.0)[:, 0]
            rewards[share], self._lead[share] = lead - self._lead[share], lead
            if engine.round == self._ends[k]:
                pairs = zip(engine.observations.copy(), engine.scores.tolist(), strict=True)
                infos[share] = [
                    self.final_info(observation, score, cut=not engine.done) for observation, score in pairs
                ]
                ended[share], self._lead[share], self._ends[k] = True, 0.0, self.horizon
                engine.reset(self._rng.integers(2**63, size=engine.games))
        return self.batch.observations(), rewards, ended, infos
