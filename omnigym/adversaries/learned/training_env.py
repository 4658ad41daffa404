"""The environments that the built-in learners train in."""

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from omnigym.adversaries.learned.history import History
from omnigym.adversaries.learned.network import spans_of
from omnigym.adversaries.learned.shaped_reward import ShapedReward
from omnigym.engine.engine import continuous
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.envs.sb3 import OmniVecEnv

_GROUPS = 4
_SHORTEST = 64  # rounds in an episode that grows


class TrainingEnv(OmniVecEnv):
    """Differs from the public environment in these ways.

    - A `ShapedReward` gives the rewards, as a record alone pays nothing until it is beaten.
    - Its games run in groups whose first episodes are cut to different lengths. Otherwise each update would see
      one stage of an episode, and unlearn the others.
    - With `grow`, an episode is cut at that share of the rounds that its game has `played`. A forecaster that learns
      is easiest to mislead early on, so short episodes show the way.
    - With so many `targets`, each group is paid for the harm to one agent, and the observation ends by saying
      which. Paid for the worst-off agent, a learner stays with whichever is first to suffer.
    - The observation has a `History`, of so many `lags`.
    """

    def __init__(self, setup: Setup, n_envs: int, grow: float = 0.0, targets: int = 0, lags: int = 0) -> None:
        groups = targets or _GROUPS
        super().__init__(setup, n_envs, threads=groups, transcript=False)  # an engine for each; no thread is started
        self.played, self._grow, self._history = 0, grow, History(spans_of(self.slices), lags)
        self._marks = np.zeros((n_envs, targets), np.float32)
        self._targets: list[int | None] = [*range(targets)] or [None] * len(self.batch.engines)
        self.paid = np.zeros(len(self.batch.engines))  # to each group, with the latest rounds counting most
        self._rewards: dict[int, ShapedReward] = {}
        self._ends = [0] * groups  # the round at which each group's episode is cut
        if added := self._history.size + targets:
            low = np.r_[self.batch.observation_space.low, np.full(added, -1, np.float32)]  # type: ignore[attr-defined]
            self.observation_space = spaces.Box(low, np.ones_like(low))

    def aim_at(self, agent: int | None) -> None:
        """Give every group one target, or none. A group that had another begins a new episode after the next step."""
        for group, engine in enumerate(self.batch.engines):
            if self._targets[group] != agent:
                self._targets[group], self._ends[group] = agent, engine.round + 1

    def begin_again(self) -> None:
        """Soon cut every group's episode, and go back to short ones."""
        self.played, groups = 0, len(self.batch.engines)
        for k, engine in enumerate(self.batch.engines):
            self._ends[k] = min(self._ends[k], engine.round + 1 + k * self._length() // groups)

    def reset(self) -> Observations:
        self._rng, groups = np.random.default_rng(self._seeds[0]), len(self.batch.engines)
        self._ends = [-(-self._length() * (k + 1) // groups) for k in range(groups)]
        for group in range(groups):
            self._aim(group)
        return np.hstack([self._history.advance(super().reset()), self._marks])

    def step_wait(self) -> VecEnvStepReturn:
        actions, infos = continuous(self.batch.setup, self._actions), [{}] * self.num_envs  # type: ignore[var-annotated]
        rewards, ended = np.zeros(self.num_envs, np.float32), np.zeros(self.num_envs, bool)
        self.played += 1
        for k, (engine, share) in enumerate(zip(self.batch.engines, self.batch.shares, strict=True)):
            rewards[share] = self._rewards[k].step(actions[share])
            self.paid[k] += self.played**2 * float(rewards[share].mean())
            if engine.round == self._ends[k]:
                last = np.hstack([self._history.peek(engine.observations, share), self._marks[share]])
                pairs = zip(last, engine.scores.tolist(), strict=True)
                infos[share] = [
                    self.final_info(observation, score, cut=not engine.done) for observation, score in pairs
                ]
                ended[share], self._ends[k] = True, self._length()
                engine.reset(self._rng.integers(2**63, size=engine.games))
                if self._rewards[k].agent != self._targets[k]:
                    self._aim(k)
        return np.hstack([self._history.advance(self.batch.observations()), self._marks]), rewards, ended, infos

    def _aim(self, group: int) -> None:
        target = self._targets[group]
        self._rewards[group] = ShapedReward(self.batch.engines[group], target)
        self._marks[self.batch.shares[group]] = np.arange(self._marks.shape[1]) == target

    def _length(self) -> int:
        return min(self.horizon, max(_SHORTEST, int(self._grow * self.played))) if self._grow else self.horizon
