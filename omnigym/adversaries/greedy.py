"""One-step greedy: the corner that most raises the objective's leading sum, in expectation over the forecast."""

import numpy as np

from omnigym.adversaries.arena import Arena, Policy
from omnigym.adversaries.scripted import Untuned
from omnigym.compiled import Floats, Phase, entry, row
from omnigym.engine.observe import Observations
from omnigym.game.rules import Rules
from omnigym.scoring.scores import tally_of
from omnigym.scoring.transcript import Rounds, complete

_ALL_CORNERS = 3  # outcomes; with more, it tries flipping each coordinate of its last corner


@entry
def complete_all(rules: Rules, rounds: Rounds, t: int) -> None:
    for n in range(len(rounds.outcomes)):
        complete(rules, row(rounds, n))


class Greedy(Untuned):
    """The corner that most raises the objective in one round, in expectation."""

    def policy(self, arena: Arena) -> Policy:
        return _Trials(arena).act


class _Trials:
    """A copy of the objective for each game, context, corner and point of the mixture."""

    def __init__(self, arena: Arena) -> None:
        self._arena, setup, d = arena, arena.setup, arena.d
        every_corner = 1.0 - 2 * (np.arange(2**d)[:, None] >> np.arange(d) & 1) if d <= _ALL_CORNERS else None
        self._flips = 1 - 2 * np.eye(d + 1, d, -1) if every_corner is None else every_corner
        self._points = 1 if setup.view == "black-box" else min(d + 1, arena.mixtures.weights.shape[2])
        self._shape = arena.games, setup.contexts, len(self._flips), self._points
        self._sources = np.repeat(np.arange(arena.games), np.prod(self._shape[1:]))
        self._rounds = Rounds.blank(setup.game, len(self._sources))
        self._tally = tally_of(setup.objective)(setup.game, self._rounds, setup.terms)  # type: ignore[call-arg]
        self._complete = Phase(complete_all, setup.game.rules, self._rounds)
        self._corners = arena.rng.choice([-1.0, 1.0], (arena.games, d))

    def act(self, observations: Observations) -> Floats:
        arena, games = self._arena, np.arange(self._arena.games)
        candidates = self._corners[:, None] * self._flips
        values = self._values(observations, candidates)
        values += 1e-9 * arena.rng.random(values.shape)  # breaks ties
        contexts = values.max(2).argmax(1)
        values = values[games, contexts]
        if arena.d <= _ALL_CORNERS:
            self._corners = candidates[games, values.argmax(1)]
        else:
            self._corners = np.where(values[:, 1:] > values[:, :1], -self._corners, self._corners)
        return arena.actions(self._corners, -1.0, contexts)

    def _values(self, observations: Observations, corners: Floats) -> Floats:
        """(games, contexts, corners): the expected leading sum after one more round."""
        arena, rounds = self._arena, self._rounds
        points, weights = self._forecasts(observations)
        centre = np.broadcast_to((np.asarray(arena.centre(observations)) + 1) / 2, self._corners.shape)
        outcomes = (centre[:, None] + arena.setup.radius * corners).clip(0, 1)
        members = arena.schedule.members[arena.round % len(arena.schedule.members)]
        rounds.predictions.reshape(*self._shape, -1)[:] = points[:, :, None]
        rounds.outcomes.reshape(*self._shape, -1)[:] = outcomes[:, None, :, None]
        rounds.members.reshape(*self._shape, -1)[:] = members[None, :, None, None]
        arena.copy_tally(self._sources, self._tally)
        self._complete.run(arena.round)
        self._tally.advance.run(arena.round)
        standing = np.nan_to_num(self._tally.readout.standing, neginf=0.0).reshape(self._shape)
        return np.einsum("ncjk,nck->ncj", standing, weights)

    def _forecasts(self, observations: Observations) -> tuple[Floats, Floats]:
        """Each mixture's heaviest points and their weights; with no preview, the last prediction."""
        arena = self._arena
        if arena.setup.view == "black-box":
            last = (observations[:, arena.slices["last_prediction"]].astype(float) + 1) / 2
            return last[:, None, None], np.ones((*self._shape[:2], 1))
        mixtures = arena.mixtures
        most = max(self._points, int(mixtures.sizes.max()))
        weights = mixtures.weights[..., :most] * (np.arange(most) < mixtures.sizes[..., None])
        if most == self._points:
            return mixtures.points[:, :, :most], weights
        order = np.argsort(-weights, axis=2)[..., : self._points]
        weights = np.take_along_axis(weights, order, 2)
        return np.take_along_axis(mixtures.points, order[..., None], 2), weights / weights.sum(2, keepdims=True)
