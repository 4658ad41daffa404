"""One-step greedy: the corner that most raises the objective's leading sum, in expectation over the forecast."""

import numpy as np

from omnigym.adversaries.counterfactual import Counterfactuals, heaviest, points_to_try
from omnigym.adversaries.protocol import Adversary, Arena, Policy
from omnigym.compiled import Floats
from omnigym.engine.observe import Observations

_ALL_CORNERS = 3  # outcomes; with more, it tries flipping each coordinate of its last corner


class Greedy(Adversary):
    """The corner that most raises the objective in one round, in expectation."""

    def policy(self, arena: Arena) -> Policy:
        return _Trials(arena).act


class _Trials:
    """A copy of the objective for each game, context, corner and point of the mixture."""

    def __init__(self, arena: Arena) -> None:
        self._arena, setup, d = arena, arena.setup, arena.d
        every_corner = 1.0 - 2 * (np.arange(2**d)[:, None] >> np.arange(d) & 1) if d <= _ALL_CORNERS else None
        self._flips = 1 - 2 * np.eye(d + 1, d, -1) if every_corner is None else every_corner
        self._points = 1 if setup.view == "black-box" else points_to_try(arena.mixtures)
        self._counterfactuals = Counterfactuals(setup, arena.games, setup.contexts, len(self._flips), self._points)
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
        return arena.setup.actions(self._corners, -1.0, contexts)

    def _values(self, observations: Observations, corners: Floats) -> Floats:
        """(games, contexts, corners): the expected leading sum after one more round."""
        arena, supposed = self._arena, self._counterfactuals
        points, weights = self._forecasts(observations)
        centre = np.broadcast_to((np.asarray(arena.centre(observations)) + 1) / 2, self._corners.shape)
        outcomes = (centre[:, None] + arena.setup.radius * corners).clip(0, 1)
        members = arena.schedule.members[arena.round % len(arena.schedule.members)]
        arena.copy_tally(supposed.sources, supposed.tally)
        leads = supposed.leads(
            arena.round, points[:, :, None], outcomes[:, None, :, None], members[None, :, None, None]
        )
        return np.einsum("ncjk,nck->ncj", leads, weights)

    def _forecasts(self, observations: Observations) -> tuple[Floats, Floats]:
        """Each mixture's heaviest points and their weights; with no preview, the last prediction."""
        arena = self._arena
        if arena.setup.view == "black-box":
            last = (observations[:, arena.slices["last_prediction"]].astype(float) + 1) / 2
            return last[:, None, None], np.ones((arena.games, arena.setup.contexts, 1))
        return heaviest(arena.mixtures, self._points)
