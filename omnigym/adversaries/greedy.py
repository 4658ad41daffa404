"""One-step greedy: the corner that most raises the objective's leading sum, in expectation over the forecast."""

from typing import NamedTuple

import numpy as np

from omnigym.adversaries.copying import check_score_copies
from omnigym.adversaries.counterfactual import Counterfactuals, heaviest, points_to_try
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Policy
from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import Phase, entry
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


class Candidates(NamedTuple):
    """The corners to try, from -1 to 1. Candidate j is the last corner times `scales[j]`, plus `shifts[j]`."""

    scales: Floats  # (J, d)
    shifts: Floats  # (J, d)
    rivals: Flags  # (J, d): which coordinates each competes for
    last: Floats  # (N, d)
    vertices: Floats  # (N, J, d): the candidates, from 0 to 1
    contexts: Ints  # (N,): the last chosen


def _changes(domain: Domain) -> tuple[Floats, Floats, Flags]:
    """The scales, shifts and rivals."""
    d = len(domain.coordinates)
    if domain.n_vertices <= _FEW:
        shifts = 2 * domain.vertices(np.arange(domain.n_vertices)) - 1
        return np.zeros(shifts.shape), shifts, np.ones(shifts.shape, bool)
    changes = [(np.ones(d), np.zeros(d), np.ones(d, bool))]
    for outcome, part in zip(domain.outcomes, domain.parts, strict=True):
        alone = Domain((outcome,))
        options = [(0.0, 2 * vertex - 1) for vertex in alone.vertices(np.arange(alone.n_vertices))]
        for option in [(-1.0, 0.0)] if alone.is_box else options:
            scale, shift, competes = np.ones(d), np.zeros(d), np.zeros(d, bool)
            (scale[part], shift[part]), competes[part] = option, True
            changes.append((scale, shift, competes))
    scales, shifts, rivals = map(np.array, zip(*changes, strict=True))
    return scales, shifts, rivals


@entry
def vary(candidates: Candidates, t: int) -> None:
    games, count, d = candidates.vertices.shape
    for n in range(games):
        for j in range(count):
            for i in range(d):
                corner = candidates.last[n, i] * candidates.scales[j, i] + candidates.shifts[j, i]
                candidates.vertices[n, j, i] = (corner + 1) / 2


@entry
def choose(candidates: Candidates, values: Floats, t: int) -> None:
    """Take the context with the best of `values` (N, C, J), and for each coordinate the best of its rivals there."""
    games, count, d = candidates.vertices.shape
    for n in range(games):
        context, most = 0, -np.inf
        for c in range(values.shape[1]):
            for j in range(count):
                if values[n, c, j] > most:
                    context, most = c, values[n, c, j]
        candidates.contexts[n] = context
        for i in range(d):
            best = 0
            for j in range(count):
                if candidates.rivals[j, i] and values[n, context, j] > values[n, context, best]:
                    best = j
            candidates.last[n, i] = 2 * candidates.vertices[n, best, i] - 1


def _outcomes(arena: Arena, observations: Observations, vertices: Floats) -> Floats:
    """The expected outcome at each of some vertices (games, candidates, d). With data, it lies near the data's row."""
    if arena.setup.series is None:
        return vertices
    domain = arena.setup.game.domain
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
        scales, shifts, rivals = _changes(setup.game.domain)
        self._points = 1 if setup.view == "black-box" else points_to_try(arena.mixtures)
        self._draws = _DRAWS if setup.rule.draws and setup.rule.built_in else 1
        self._values = np.zeros((arena.games, setup.contexts, len(scales)))
        self._counterfactuals = Counterfactuals(setup, *self._values.shape, self._points * self._draws)
        self._candidates = Candidates(
            scales=scales,
            shifts=shifts,
            rivals=rivals,
            last=2 * setup.game.domain.best_vertices(arena.rng.choice([-1.0, 1.0], (arena.games, d))) - 1,
            vertices=np.zeros((arena.games, len(scales), d)),
            contexts=np.zeros(arena.games, np.int64),
        )
        self._vary, self._choose = Phase(vary, self._candidates), Phase(choose, self._candidates, self._values)
        labels, members, features = arena.offer
        self._offer = labels[:, :, None, None], features[:, None, None, None], members[:, :, None, None]

    def act(self, observations: Observations) -> Floats:
        arena, candidates = self._arena, self._candidates
        self._vary.run(arena.round)
        tie_breaks = 1e-9 * arena.rng.random(self._values.shape)
        np.add(self._expected(observations), tie_breaks, out=self._values)
        self._choose.run(arena.round)
        features = arena.random_features() if arena.setup.chosen_features else 0.0
        return arena.setup.actions(candidates.last, -1.0, candidates.contexts, features)

    def _expected(self, observations: Observations) -> Floats:
        """(games, contexts, candidates): the expected leading sum after one more round."""
        arena, supposed = self._arena, self._counterfactuals
        points, weights = self._forecasts(observations)
        if self._draws > 1:
            points, weights = points.repeat(self._draws, 2), weights.repeat(self._draws, 2) / self._draws
        outcomes = _outcomes(arena, observations, self._candidates.vertices)
        arena.copy_tally(supposed.sources, supposed.tally)
        leads = supposed.leads(Contexts(arena.round, *self._offer), points[:, :, None], outcomes[:, None, :, None])
        return np.einsum("ncjk,nck->ncj", leads, weights)

    def _forecasts(self, observations: Observations) -> tuple[Floats, Floats]:
        """Each mixture's heaviest points and their weights; with no preview, the last prediction."""
        arena = self._arena
        if arena.setup.view == "black-box":
            last = (observations[:, arena.slices["last_prediction"]].astype(float) + 1) / 2
            return last[:, None, None], np.ones((arena.games, arena.setup.contexts, 1))
        return heaviest(arena.mixtures, self._points)
