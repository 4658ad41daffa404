"""Games in which a learner forecasts, against one adversary. Both of Gymnasium's shells stand on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from omnigym.adversaries.library import AdversaryLike, parse_adversary
from omnigym.adversaries.protocol import Arena, Effort, Policy, choose_actions
from omnigym.arrays import Floats
from omnigym.engine.engine import episode_keys
from omnigym.engine.observe import Observations
from omnigym.engine.setup import configure
from omnigym.engine.threads import number_of_environments
from omnigym.envs.batched import Seeding
from omnigym.envs.players.seat import Seat, without_a_forecaster
from omnigym.envs.viewer import Viewer
from omnigym.errors import InputError
from omnigym.forecasters.library import ForecasterLike
from omnigym.scoring.transcript import Transcript


class Match:
    """It has the methods of `Batched`. The adversary's context is held over a round, so that the learner sees it."""

    def __init__(
        self,
        games: int,
        transcript: bool,
        render_mode: str | None,
        adversary: AdversaryLike = "greedy",
        tuned_against: ForecasterLike = "unbiased",
        **arguments: Any,
    ) -> None:
        self.setup = setup = configure(forecaster=tuned_against, **without_a_forecaster(arguments))
        if setup.view == "peek":
            raise InputError('the adversary never sees the draw here, so view is "white-box" or "black-box".')
        self.seat = seat = Seat(setup, number_of_environments(games), transcript)
        self.viewer, self.render_mode = Viewer([seat.engine], render_mode), render_mode
        self.observation_space, self.action_space, self.slices = seat.observation_space, seat.action_space, seat.slices
        self._adversary = parse_adversary(adversary).make().prepare(setup, Effort(), 0)
        if self._adversary.one_at_a_time and games > 1:
            raise InputError("a function may keep state, so it cannot be the adversary of many games. Pass a class.")
        self._policy: Policy | None = None
        self.seeding = Seeding(games)

    @property
    def done(self) -> bool:
        return self.seat.engine.done

    def start(self, seeds: Sequence[int | None]) -> None:
        self.seeding.seed(seeds)
        self.restart()
        self.seat.engine.forget()

    def restart(self) -> None:
        self.begin(self.seeding.np_random)

    def begin(self, generators: Sequence[np.random.Generator]) -> None:
        """Begin an episode with each of some generators."""
        self._policy = None
        self.seat.reset(episode_keys(generators))
        self._policy = self._adversary.policy(Arena(self.seat.engine, generators[0].spawn(1)[0]))

    def play(self, actions: Any) -> None:
        seat, engine = self.seat, self.seat.engine
        seat.propose(actions)
        if self._policy is None:
            raise InputError("this environment has no adversary in play, as after it was copied: call reset first.")
        engine.preview()
        choose_actions(engine, self._policy)
        if self.setup.contexts > 1:  # the round is played in the context that was chosen before it
            engine.contexts, seat.contexts[:] = seat.contexts.copy(), engine.contexts
        if self.render_mode:
            self.viewer.before_step()
        engine.step(engine.actions)

    def observations(self) -> Observations:
        return self.seat.observations()

    def rewards(self) -> Floats:
        return 0.0 - self.seat.engine.rewards

    def infos(self) -> dict[str, Any]:
        return {"score": self.seat.engine.scores.copy(), "defined": self.seat.engine.defined}

    def transcripts(self) -> list[Transcript]:
        return [self.seat.engine.transcript(n) for n in range(self.seat.engine.games)]

    def close(self) -> None:
        """It has no threads."""

    def __getstate__(self) -> dict[str, Any]:
        """An adversary in play is a closure, which a copy would share with the original."""
        return vars(self) | {"_policy": None}
