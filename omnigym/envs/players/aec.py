"""The two-player game for PettingZoo, in the paper's order of moves."""

from typing import Any

import gymnasium
from gymnasium.utils import seeding

from omnigym.engine.engine import check_actions, continuous
from omnigym.engine.observe import Observations
from omnigym.engine.setup import configure
from omnigym.envs.options import check_options
from omnigym.envs.players.seat import Seat, without_a_forecaster
from omnigym.envs.spaces import spaces_of
from omnigym.envs.viewer import METADATA, Viewer
from omnigym.errors import InputError
from omnigym.scoring.luck import episode_keys
from omnigym.scoring.transcript import Transcript

try:
    from pettingzoo import AECEnv
    from pettingzoo.utils import OrderEnforcingWrapper
except ModuleNotFoundError as error:
    needs = 'The two-player game needs the `pettingzoo` extra. In omnigym\'s folder, run: pip install ".[pettingzoo]"'
    raise ModuleNotFoundError(needs) from error

ADVERSARY, FORECASTER = "adversary_0", "forecaster_0"


def make_aec_env(game: Any = "grid", objective: Any = "bias", horizon: int | None = None, **arguments: Any) -> Any:
    """The game between "adversary_0" and "forecaster_0", for PettingZoo. Its rewards sum to zero.

    `arguments` are `gym.make`'s, but for `forecaster` and `view`.
    """
    return OrderEnforcingWrapper(TwoPlayerEnv(game=game, objective=objective, horizon=horizon, **arguments))


class TwoPlayerEnv(AECEnv):
    """A round is two turns.

    1. The adversary chooses this round's context and features, and the distribution of its outcome. Its spaces are
       those of `OmniEnv` in the black-box view.
    2. The forecaster sees the context and the features, and chooses a mixture. Its spaces are `ForecasterEnv`'s.

    The prediction and the outcome are then drawn. The adversary gains the change in the objective, and the forecaster
    loses it. `slices[agent]` names the parts of an agent's observation.
    """

    metadata = METADATA | {"name": "omnigym_v0", "is_parallelizable": False}

    def __init__(self, render_mode: str | None = None, transcript: bool = True, **arguments: Any) -> None:
        super().__init__()
        if "view" in arguments:
            raise InputError(
                "this environment takes no view: the adversary moves first, so there is nothing to preview."
            )
        setup = configure(view="black-box", **without_a_forecaster(arguments))
        self._seat = seat = Seat(setup, 1, transcript)
        self._viewer, self.render_mode = Viewer([seat.engine], render_mode), render_mode
        self._generator = seeding.np_random()[0]
        observations, actions = spaces_of(seat.engine)
        self.possible_agents, self.game, self.horizon = [ADVERSARY, FORECASTER], setup.game, setup.horizon
        self.observation_spaces = {ADVERSARY: observations, FORECASTER: seat.observation_space}
        self.action_spaces = {ADVERSARY: actions, FORECASTER: seat.action_space}
        self.slices = {ADVERSARY: seat.engine.slices, FORECASTER: seat.slices}

    @property
    def transcript(self) -> Transcript:
        """The episode so far."""
        return self._seat.engine.transcript()

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        check_options(options)
        if seed is not None:
            self._generator = seeding.np_random(seed)[0]
        self._seat.reset(episode_keys([self._generator]))
        self._seat.engine.forget()
        self.agents, self.agent_selection = list(self.possible_agents), ADVERSARY
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.truncations = dict.fromkeys(self.agents, False)
        self._report(0.0)

    def observe(self, agent: str) -> Observations:
        return self._seat.engine.observations.flatten() if agent == ADVERSARY else self._seat.observations()[0]

    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        gain = self._adversarys_turn(action) if agent == ADVERSARY else self._forecasters_turn(action)
        self._cumulative_rewards[agent] = 0.0
        self.agent_selection = FORECASTER if agent == ADVERSARY else ADVERSARY
        self._report(gain)

    def render(self) -> Any:
        return self._viewer.frames()[0]

    def close(self) -> None:
        """It holds nothing that needs closing."""

    def _adversarys_turn(self, action: Any) -> float:
        engine = self._seat.engine
        engine.check_in_play()
        try:
            check_actions(continuous(engine.setup, action), engine.actions)
        except InputError as error:
            raise InputError(f"round {engine.round}, the adversary's turn: {error}") from None
        if engine.setup.chosen_features:
            engine.apply_features()
        if engine.setup.contexts > 1:
            self._seat.contexts[:] = engine.contexts
        return 0.0

    def _forecasters_turn(self, action: Any) -> float:
        engine = self._seat.engine
        self._seat.propose(action)
        if self.render_mode:
            self._viewer.before_step()
        engine.step(engine.actions)
        return engine.rewards.item()

    def _report(self, gain: float) -> None:
        self.rewards = {ADVERSARY: gain, FORECASTER: 0.0 - gain}
        self.terminations = dict.fromkeys(self.agents, self._seat.engine.done)
        info = self._seat.info()
        self.infos = {agent: dict(info) for agent in self.agents}
        self._accumulate_rewards()
