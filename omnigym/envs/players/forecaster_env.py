"""The Gymnasium environment in which the learner is the forecaster."""

from typing import Any

import gymnasium

from omnigym.engine.observe import Observations
from omnigym.envs.options import check_options
from omnigym.envs.players.baseline import ForecasterPolicy
from omnigym.envs.players.match import Match
from omnigym.envs.vector import OmniVectorEnv
from omnigym.envs.viewer import METADATA
from omnigym.forecasters.library import ForecasterLike
from omnigym.scoring.transcript import Transcript


class ForecasterEnv(gymnasium.Env[Observations, Any]):
    """The learner is the forecaster: it chooses a mixture of predictions, to keep one score low.

    The adversary sees the mixture, and never the draw. Its choice of context and features is for the next round, so
    that the learner can see them before it forecasts. The first round has the first context and the central features.

    ## Action
    float32 in [-1, 1]: d + 1 points of d coordinates each, then their d + 1 weights. All are mapped to [0, 1]. A point
    is moved to the nearest in the domain, and is drawn in proportion to its weight, or all alike if none has any.
    Actions out of range are clipped, and NaN is an error.

    ## Observation
    Flat, float32 and bounded; `slices` names its parts. It holds the time, the coming round's context, subsequences
    and features, the last round and the objective's running state. Features that only a table declares have no range,
    so `table_features` holds them in their own units.

    ## Reward
    Minus the change in the objective, so an episode's return is minus `info["score"]`.

    ## Start
    No rounds have been played.

    ## End
    `terminated` is true after `horizon` rounds.

    ## Arguments
    - `adversary`: any that `omnigym.stress` takes, or a list of them, from which one is drawn for each episode.
    - `tuned_against`: the forecaster against which the adversary is tuned or trained, once, if it needs to be.
    - The others are `OmniEnv`'s, but for `forecaster`. `view` and `distribution` are the adversary's.
    """

    metadata = METADATA

    def __init__(self, render_mode: str | None = None, transcript: bool = True, **arguments: Any) -> None:
        self._match = match = Match(1, 1, transcript, render_mode, arguments)
        self.render_mode, self.observed = render_mode, match.observed
        self.game, self.horizon, self.slices = match.setup.game, match.setup.horizon, match.slices
        self.observation_space, self.action_space = match.observation_space, match.action_space

    @property
    def transcript(self) -> Transcript:
        """The episode so far."""
        return self._match.transcripts()[0]

    def policy_of(self, forecaster: ForecasterLike) -> ForecasterPolicy:
        """Any forecaster, as a function from this environment's observations to its actions."""
        return ForecasterPolicy(forecaster, self._match.seat)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        check_options(options)
        self._match.begin([self.np_random])
        self._match.seat.engine.forget()
        return self._match.observations()[0], self._match.seat.info()

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        match = self._match
        match.play(action)
        return match.observations()[0], match.rewards().item(), match.done, False, match.seat.info()

    def render(self) -> Any:
        return self._match.viewer.frames()[0]


class ForecasterVectorEnv(OmniVectorEnv):
    """Many `ForecasterEnv`s. Each draws as a single one with its seed would, but the adversary has one generator."""

    def policy_of(self, forecaster: ForecasterLike) -> ForecasterPolicy:
        """Any forecaster, as a function from these environments' observations to their actions."""
        return ForecasterPolicy(forecaster, self._batch.seat)

    def _make_batch(
        self, games: int, threads: int | None, transcript: bool, render_mode: str | None, arguments: dict[str, Any]
    ) -> Match:
        return Match(games, threads, transcript, render_mode, arguments)
