"""What the objective would be after a round that is only supposed. No forecaster is run."""

import numpy as np

from omnigym.adversaries.undefined import comparable_leads
from omnigym.arrays import Floats, Ints
from omnigym.compiled import Phase, entry, row
from omnigym.engine.setup import Setup
from omnigym.forecasters.batch import Mixtures
from omnigym.game.contexts import Contexts
from omnigym.game.rules import Rules
from omnigym.scoring.ruled import Ruled
from omnigym.scoring.scores import make_tally
from omnigym.scoring.transcript import Rounds, complete


@entry
def complete_all(rules: Rules, rounds: Rounds, t: int) -> None:
    for n in range(len(rounds.outcomes)):
        complete(rules, row(rounds, n))


class Counterfactuals:
    """An array of copies of the objective, whose first axis counts the games. Copy `sources` into `tally` first.

    With `agent`, it is that agent's own score. The copies hold the state of the agents' rule. If that draws, each place
    on the last axis has luck of its own, which is fresh in every round and is never the real agents'.
    """

    def __init__(self, setup: Setup, *shape: int, agent: int | None = None) -> None:
        game = setup.game if agent is None else setup.game.only(agent)
        self.sources, self.shape = np.repeat(np.arange(shape[0]), np.prod(shape[1:])), shape
        self._horizon, self._rounds = setup.horizon, Rounds.blank(game, len(self.sources))
        self.tally = make_tally(setup.objective, game, self._rounds, setup.terms)
        self._rng = np.random.default_rng(0) if setup.rule.draws else None
        self._complete = Phase(complete_all, game.rules, self._rounds)

    def leads(self, contexts: Contexts, predictions: Floats, outcomes: Floats) -> Floats:
        """Each copy's leading sum after a round. The arrays' first axes broadcast to the copies' shape."""
        t, labels, features, members = contexts
        if self.tally.needs_contexts:
            known = np.zeros(0) if features is None else features
            each = np.broadcast_to(known, (*self.shape, known.shape[-1])).reshape(len(self.sources), known.shape[-1])
            self.tally.tell(np.broadcast_to(labels, self.shape).ravel(), each)
        if self._rng and isinstance(self.tally, Ruled):
            self.tally.agents.keys.reshape(self.shape)[:] = self._rng.integers(2**63, size=self.shape[-1])
        self._rounds.predictions.reshape(*self.shape, -1)[:] = predictions
        self._rounds.outcomes.reshape(*self.shape, -1)[:] = outcomes
        self._rounds.members.reshape(*self.shape, -1)[:] = members
        self._complete.run(t)
        self.tally.advance.run(t)
        return comparable_leads(self.tally, self._horizon).reshape(self.shape)


def points_to_try(mixtures: Mixtures) -> int:
    """A minimax forecaster's mixture needs d + 1 points at most. One with room for far more gets a few more."""
    capacity, d = mixtures.points.shape[2:]
    return int(min(d + 1 if capacity <= 2 * (d + 1) else d + 8, capacity))


@entry
def _fill_places(points: Floats, weights: Floats, sizes: Ints, new_points: Floats, new_weights: Floats) -> None:
    """A place that is not in use holds no forecast, and a user's score may be infinite there: it gets the first."""
    games, contexts, places, d = new_points.shape
    for n in range(games):
        for c in range(contexts):
            for k in range(places):
                weight = new_weights[n, c, k] = weights[n, c, k] if k < sizes[n, c] else 0.0
                for i in range(d):
                    new_points[n, c, k, i] = points[n, c, k if weight > 0 else 0, i]


def heaviest(mixtures: Mixtures, count: int) -> tuple[Floats, Floats]:
    """Copies of so many points of each mixture, and their weights. `joint` and users' forecasters can have more."""
    games, contexts, capacity, d = mixtures.points.shape
    most = count if capacity == count else max(count, int(mixtures.sizes.max()))
    points, weights = np.empty((games, contexts, most, d)), np.empty((games, contexts, most))
    _fill_places(mixtures.points, mixtures.weights, mixtures.sizes, points, weights)
    if most == count:
        return points, weights
    order = np.argsort(-weights, axis=2)[..., :count]
    weights = np.take_along_axis(weights, order, 2)
    return np.take_along_axis(points, order[..., None], 2), weights / weights.sum(2, keepdims=True)
