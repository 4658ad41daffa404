"""The environments that the built-in learners train in."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from omnigym.adversaries.learned.inputs import Inputs, Memory, Spans
from omnigym.adversaries.learned.shaped_reward import ShapedReward
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.envs.spaces import spaces_of

_GROUPS = 2
_SHORTEST = 64  # rounds in an episode that grows
_FADING = 0.02
_CHEAPEST = "squared_error"  # of the objectives


@dataclasses.dataclass
class _Group:
    """Games that share a clock."""

    games: slice
    engine: Engine
    reward: ShapedReward
    memory: Memory
    end: int = 0  # the round at which the episode is cut


class TrainingEnv(VecEnv):
    """Differs from the public environment in these ways.

    - It shows the network's `inputs`, and not the observation, whose layout is `spans`.
    - A `ShapedReward` gives the rewards. With an `agent`, they are for the harm to that one: paid for the worst-off
      agent, a learner stays with whichever is first to suffer.
    - With `grow`, an episode is cut at that share of the rounds that its game has `played`. A forecaster that learns
      is easiest to mislead early on, so short episodes show the way.
    - Its games run in groups whose first episodes are cut to different lengths. Otherwise each update would see
      one stage of an episode, and unlearn the others.
    """

    render_mode = None

    def __init__(self, setup: Setup, games: int, inputs: Inputs, spans: Spans, agent: int | None, grow: float) -> None:
        self.played, self._horizon, self._grow, self._sees_time = 0, setup.horizon, grow, "time" in inputs.seen
        unread = agent is not None and not {"score", "state"} & set(inputs.seen)  # nothing needs the game's own score
        played = dataclasses.replace(setup, objective=_CHEAPEST) if unread else setup
        self.pay = 0.0  # the mean reward, with the latest rounds counting most
        self._groups: list[_Group] = []
        for share in np.array_split(np.arange(games), min(games, _GROUPS)):
            engine = Engine(played, len(share), transcript=False, shows_state="state" in inputs.seen)
            reward, memory = ShapedReward(engine, agent, setup.objective), Memory(inputs, spans, len(share))
            self._groups.append(_Group(slice(share[0], share[-1] + 1), engine, reward, memory))
        self._corners = corner_actions(setup, np.arange(setup.corners)) if setup.distribution == "corners" else None
        super().__init__(games, spaces.Box(-1, 1, (memory.size,), np.float32), spaces_of(engine)[1])

    @property
    def met_chance(self) -> bool:
        """Whether the forecaster has ever drawn its prediction from several."""
        return any(group.reward.met_chance for group in self._groups)

    def reset(self) -> Observations:
        self._rng = np.random.default_rng(self._seeds[0])
        shown = [self._begin(group) for group in self._groups]
        for k, group in enumerate(self._groups, 1):
            group.end = -(-group.end * k // len(self._groups))
        return np.concatenate(shown)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions if self._corners is None else self._corners[actions]

    def step_wait(self) -> VecEnvStepReturn:
        rewards, ended = np.zeros(self.num_envs, np.float32), np.zeros(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        shown = []
        self.played += 1
        for group in self._groups:
            engine = group.engine
            rewards[group.games] = group.reward.step(self._actions[group.games])
            inputs = group.memory.advance(engine.observations)
            if engine.round == group.end:
                cut = not (engine.done and self._sees_time)  # to a policy with no clock, every end is a cut
                infos[group.games] = [
                    {"terminal_observation": last, "TimeLimit.truncated": cut} for last in inputs.copy()
                ]
                ended[group.games], inputs = True, self._begin(group)
            shown.append(inputs)
        self.pay += _FADING * (float(rewards.mean()) - self.pay)
        return np.concatenate(shown), rewards, ended, infos

    def _begin(self, group: _Group) -> Observations:
        grown = max(_SHORTEST, int(self._grow * self.played)) if self._grow else self._horizon
        group.end = min(grown, self._horizon)
        group.engine.reset(self._rng.integers(2**63, size=group.engine.games))
        return group.memory.advance(group.engine.observations)

    def close(self) -> None:
        """It holds nothing that must be closed."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
