"""Games in which a learner forecasts, against fixed adversaries. Every shell of `OmniForecaster-v0` stands on it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from omnigym.adversaries.library import adversaries_in
from omnigym.adversaries.protocol import Arena, Effort, Policy, choose_actions
from omnigym.arrays import Floats, Ints
from omnigym.engine.engine import check_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import configure
from omnigym.engine.threads import number_of_environments
from omnigym.envs.batched import Seeding
from omnigym.envs.players.seat import Seat, without_a_forecaster
from omnigym.envs.players.spaces import Observed
from omnigym.envs.viewer import Viewer
from omnigym.errors import InputError
from omnigym.scoring.luck import episode_keys
from omnigym.scoring.transcript import Transcript


class Match:
    """It has the methods of `Batched`. The adversary's context is held over a round, so that the learner sees it."""

    def __init__(
        self, games: int, threads: int | None, transcript: bool, render_mode: str | None, arguments: Mapping[str, Any]
    ) -> None:
        if threads not in (None, 1):
            raise InputError("the adversary runs in Python, so these environments use one thread.")
        rest = without_a_forecaster(dict(arguments))
        named, tuned_against = rest.pop("adversary", "greedy"), rest.pop("tuned_against", "unbiased")
        self.games = number_of_environments(games)
        self.setup = setup = configure(forecaster=tuned_against, **rest)
        self.observed = Observed(setup.objective, setup.changes, setup.delta, setup.rule)
        if setup.view == "peek":
            raise InputError('the adversary never sees the draw here, so view is "white-box" or "black-box".')
        self.seat = seat = Seat(setup, games, transcript)
        self.viewer, self.render_mode = Viewer([seat.engine], render_mode), render_mode
        self.observation_space, self.action_space, self.slices = seat.observation_space, seat.action_space, seat.slices
        self._adversaries = [each.make().prepare(setup, Effort(), 0) for each in adversaries_in(named)]
        if games > 1 and any(each.one_at_a_time for each in self._adversaries):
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
        arena = Arena(self.seat.engine, generators[0].spawn(1)[0])
        if len(self._adversaries) == 1:
            self._policy = self._adversaries[0].policy(arena)
        else:
            drawn = np.array([generator.integers(len(self._adversaries)) for generator in generators])
            policies = {k: self._adversaries[k].policy(arena) for k in np.unique(drawn).tolist()}
            self._policy = _each_in_its_games(policies, drawn, self.setup.action_size)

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


def _each_in_its_games(policies: Mapping[int, Policy], drawn: Ints, size: int) -> Policy:
    """A policy acts for a whole batch, so all are asked, and game n takes the action of policy `drawn[n]`."""
    actions, offered = np.zeros((len(drawn), size)), np.zeros((len(drawn), size))

    def act(observations: Observations) -> Floats:
        for k, policy in policies.items():
            check_actions(policy(observations), offered)
            np.copyto(actions, offered, where=(drawn == k)[:, None])
        return actions

    return act
