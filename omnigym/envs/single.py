"""The Gymnasium environment."""

import math
from typing import Any

import gymnasium

from omnigym.engine.engine import Engine, continuous
from omnigym.engine.observe import Observations
from omnigym.engine.setup import configure
from omnigym.envs.options import check_options
from omnigym.envs.spaces import spaces_of
from omnigym.envs.viewer import METADATA, Viewer
from omnigym.scoring.luck import episode_keys
from omnigym.scoring.transcript import Transcript


class OmniEnv(gymnasium.Env[Observations, Any]):
    """The learner is the adversary: it chooses the distribution of each outcome, to raise one score.

    ## Action
    float32 in [-1, 1]: d means, d spreads, then a score for each context if the game has several (the highest
    is chosen). With a mean m and a spread s mapped to [0, 1], the outcome is m + s * (Bernoulli(m) - m).
    If the game has features, an entry for each comes last, and sets the next round's. Actions out of range are
    clipped, and NaN is an error.

    A categorical outcome has a weight for each class and no spread; if none has any weight, all are alike. A number
    with knots has a mean for each coordinate. These are moved to the nearest that never rise from one to the next,
    which describe a distribution on its corners: the range's ends, the knots, and the points just above each knot of
    a `>`. The outcome is that distribution's mean, moved the share s of the way to a draw from it.

    With `distribution="corners"` it is Discrete. It has a digit for each outcome, the lowest first, which counts
    through its classes or its corners: for a plain number, a bit. Then come a digit for the context, and a bit for
    each feature.

    ## Observation
    Flat, float32 and bounded; `slices` names its parts. It holds the time, a preview of the forecaster's
    distribution in each context, the last round and the objective's running state.

    ## Reward
    The change in the objective, so an episode's return is its score. An undefined score counts as 0, and
    `info["defined"]` then is false.

    ## Start
    No rounds have been played, and the forecaster is new.

    ## End
    `terminated` is true after `horizon` rounds.

    ## Arguments
    - `game`, `forecaster`, `objective`, `horizon`: see `omnigym list`. Your own objective is a class or "file.py:Name".
    - `view`: "white-box"; "black-box", with no preview; or "peek", which shows the draw and so cheats.
    - `distribution`: "box" or "corners".
    - `rule`: how the agents decide, as for `omnigym.score`. One that keeps weights shows them in the slice `rule`.
    - `margin`, `tolerance`: replace the game's. `changes`, `delta`: as for `omnigym.score`.
    - `data`, `columns`, `radius`: keep outcomes within `radius` of a table's rows. `time`, `context`,
      `features`, `start`, `end`, `na`, `clip`, `decimal` and `date_order` say how to read it.
    - `render_mode`: "ansi", or "rgb_array", which draws the mixture and the outcome over the first three agents'
      decisions (with classes or knots, for each coordinate), and the score against its bound.
    - `transcript`: False keeps none, so that memory does not grow with the horizon.
    """

    metadata = METADATA

    def __init__(self, render_mode: str | None = None, transcript: bool = True, **arguments: Any) -> None:
        self._setup = configure(**arguments)
        self._engine = Engine(self._setup, 1, transcript)
        self._viewer = Viewer([self._engine], render_mode)
        self.render_mode = render_mode
        self.game, self.horizon, self.slices = self._setup.game, self._setup.horizon, self._engine.slices
        self.observation_space, self.action_space = spaces_of(self._engine)

    @property
    def transcript(self) -> Transcript:
        """The episode so far."""
        return self._engine.transcript()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        check_options(options)
        self._engine.reset(episode_keys([self.np_random]))
        self._engine.forget()
        return self._engine.observations.flatten(), self._info()

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        engine = self._engine
        if self.render_mode:
            self._viewer.before_step()
        engine.step(continuous(self._setup, action))
        return engine.observations.flatten(), engine.rewards.item(), engine.done, False, self._info()

    def render(self) -> Any:
        return self._viewer.frames()[0]

    def _info(self) -> dict[str, Any]:
        engine = self._engine
        return {  # the engine's arrays of flags would take a fifth of a step to make
            "score": engine.scores.item(),
            "certified": not engine.driver.gaps.lapsed.item(),
            "defined": engine.tally.readout.values.item() > -math.inf,
        }
