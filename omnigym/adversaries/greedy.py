"""One-step greedy: the corner that most raises the objective's leading sum, in expectation over the forecast."""

import numpy as np

from omnigym.adversaries.copying import check_score_copies
from omnigym.adversaries.counterfactual import Counterfactuals, heaviest, points_to_try
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy
from omnigym.arrays import Floats, Ints
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup
from omnigym.game.contexts import Contexts
from omnigym.game.domain import Domain, Number

_DRAWS = 8  # of the agents' actions that it averages over, under a built-in rule that draws
_FEW = 8  # with more vertices, it tries changing each outcome of its last one alone


class Greedy(Adversary):
    """The corner that most raises the objective in one round, in expectation."""

    def prepare(self, setup: Setup, effort: Effort, seed: int) -> Adversary:
        check_score_copies(setup)
        return self

    def policy(self, arena: Arena) -> Policy:
        return _Trials(arena).act


def _changes(domain: Domain) -> tuple[Floats, Floats, list[tuple[slice, Ints]]]:
    """Candidate j is the last corner times `scales[j]`, plus `shifts[j]`. Each group competes for some means."""
    d = len(domain.coordinates)
    if domain.n_vertices <= _FEW:
        every = np.arange(domain.n_vertices)
        return np.zeros((len(every), d)), 2 * domain.vertices(every) - 1, [(slice(d), every)]
    scales, shifts, groups = [np.ones(d)], [np.zeros(d)], []
    for outcome, part in zip(domain.outcomes, domain.parts, strict=True):
        alone, first = Domain((outcome,)), len(scales)
        options = [(0.0, 2 * vertex - 1) for vertex in alone.vertices(np.arange(alone.n_vertices))]
        for scale, shift in [(-1.0, 0.0)] if alone.is_box else options:
            scales.append(np.ones(d))
            shifts.append(np.zeros(d))
            scales[-1][part], shifts[-1][part] = scale, shift
        groups.append((part, np.r_[0, first : len(scales)]))
    return np.array(scales), np.array(shifts), groups


def _outcomes(arena: Arena, observations: Observations, corners: Floats) -> Floats:
    """The expected outcome of each of some corners (games, candidates, d). With data, it lies near the data's row."""
    domain, vertices = arena.setup.game.domain, (corners + 1) / 2
    if arena.setup.series is None:
        return vertices
    rows = (np.asarray(arena.centre(observations)) + 1) / 2
    low, high = (end[:, None] for end in domain.reach(rows, arena.setup.radius))
    outcomes = low + (high - low) * vertices
    for outcome, part in zip(domain.outcomes, domain.parts, strict=True):
        if isinstance(outcome, Number) and part.stop > part.start + 1:  # its reach is in shares of its range
            alone, start, span = Domain((outcome,)), slice(part.start, part.start + 1), outcome.high - outcome.low
            shares = (alone.decode(vertices[..., part]) - outcome.low) / span
            outcomes[..., part] = alone.encode(
                outcome.low + span * (low[..., start] + (high - low)[..., start] * shares)
            )
    return outcomes


class _Trials:
    """A copy of the objective for each game, context, corner and point of the mixture."""

    def __init__(self, arena: Arena) -> None:
        self._arena, setup, d = arena, arena.setup, arena.d
        self._scales, self._shifts, self._groups = _changes(setup.game.domain)
        self._points = 1 if setup.view == "black-box" else points_to_try(arena.mixtures)
        self._draws = _DRAWS if setup.rule.draws and setup.rule.built_in else 1
        shape = arena.games, setup.contexts, len(self._scales), self._points * self._draws
        self._counterfactuals = Counterfactuals(setup, *shape)
        self._corners = 2 * setup.game.domain.best_vertices(arena.rng.choice([-1.0, 1.0], (arena.games, d))) - 1

    def act(self, observations: Observations) -> Floats:
        arena, games = self._arena, np.arange(self._arena.games)
        candidates = self._corners[:, None] * self._scales + self._shifts
        values = self._values(observations, candidates)
        values += 1e-9 * arena.rng.random(values.shape)  # breaks ties
        contexts = values.max(2).argmax(1)
        values = values[games, contexts]
        for part, group in self._groups:
            self._corners[:, part] = candidates[games, group[values[:, group].argmax(1)], part]
        return arena.setup.actions(self._corners, -1.0, contexts, arena.random_features())

    def _values(self, observations: Observations, corners: Floats) -> Floats:
        """(games, contexts, corners): the expected leading sum after one more round."""
        arena, supposed = self._arena, self._counterfactuals
        points, weights = self._forecasts(observations)
        if self._draws > 1:
            points, weights = points.repeat(self._draws, 2), weights.repeat(self._draws, 2) / self._draws
        outcomes = _outcomes(arena, observations, corners)
        arena.copy_tally(supposed.sources, supposed.tally)
        labels, members, features = arena.offer
        contexts = Contexts(
            arena.round, labels[:, :, None, None], features[:, None, None, None], members[:, :, None, None]
        )
        leads = supposed.leads(contexts, points[:, :, None], outcomes[:, None, :, None])
        return np.einsum("ncjk,nck->ncj", leads, weights)

    def _forecasts(self, observations: Observations) -> tuple[Floats, Floats]:
        """Each mixture's heaviest points and their weights; with no preview, the last prediction."""
        arena = self._arena
        if arena.setup.view == "black-box":
            last = (observations[:, arena.slices["last_prediction"]].astype(float) + 1) / 2
            return last[:, None, None], np.ones((arena.games, arena.setup.contexts, 1))
        return heaviest(arena.mixtures, self._points)
