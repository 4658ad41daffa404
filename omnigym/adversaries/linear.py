"""Policies that pick a vertex and a context by linear tests of the observation, played in compiled code."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.family import Family
from omnigym.adversaries.protocol import Arena, Policy
from omnigym.adversaries.undefined import comparable_scores
from omnigym.arrays import Floats, Ints, allocate
from omnigym.compiled import Phase, entry
from omnigym.engine.engine import Engine
from omnigym.engine.observe import Observations, lay_out, slices_of
from omnigym.engine.setup import Setup
from omnigym.game.geometry import Shape, best_vertex
from omnigym.user_code import check_deadline

_UNSEEN = ("score", "state")
_MOST_INPUTS = 256  # from one slice of the observation; a longer one is left out


def inputs_of(setup: Setup) -> Ints:
    """The entries of the observation that a policy reads."""
    parts = [np.r_[part] for name, part in slices_of(lay_out(setup, 0)).items() if name not in _UNSEEN]
    return np.concatenate([part for part in parts if len(part) <= _MOST_INPUTS])


class Policies(NamedTuple):
    """A policy for each of N games, with a test for each coordinate, each of several contexts, and each feature.

    The vertex is the best for the linear form that the coordinates' tests give, and the context has the highest test.
    A feature goes to the end of its range that its test's sign points to.
    """

    shape: Shape
    inputs: Ints  # (K,)
    weights: NDArray[np.float32]  # (N, tests, K + 1), the constant last
    means: Floats  # (N, d, 2): what is played in a coordinate where the vertex has 0, and where it has 1
    spreads: Floats  # (N,)
    picks: Floats  # (N, tests): how often each coordinate and feature has been 1, and each context chosen
    tests: Floats  # (tests,), scratch
    features: int

    @classmethod
    def blank(cls, setup: Setup, games: int) -> Self:
        inputs, tests = inputs_of(setup), setup.game.d + setup.action_size - setup.spreads.stop
        weights = allocate("the policies", games, tests, len(inputs) + 1, dtype=np.float32)
        means = np.zeros((games, setup.game.d, 2))
        return cls(
            setup.game.rules.shape,
            inputs,
            weights,
            means,
            np.zeros(games),
            np.zeros((games, tests)),
            np.zeros(tests),
            setup.chosen_features,
        )

    @property
    def size(self) -> int:
        """The length of a row of parameters: the weights, how far each mean is moved inwards, and the spread."""
        return int(self.weights[0].size + self.means[0].size + 1)

    def load(self, setup: Setup, rows: Floats) -> None:
        """Take on a row for each game. Parameters after the weights count between 0 and 1, so 0 plays the vertices."""
        count = self.weights[0].size
        shares = rows[:, count:].clip(0, 1)
        self.weights[:] = rows[:, :count].reshape(self.weights.shape)
        self.means[:] = (1 - 2 * shares[:, :-1].reshape(self.means.shape)) * [-1, 1]
        self.spreads[:] = 1.0 if setup.distribution == "corners" else 1 - 2 * shares[:, -1]
        self.picks.fill(0)


@entry
def choose(policies: Policies, observations: Observations, actions: Floats, t: int) -> None:
    """It is given the observations and nothing else of the game, so it cannot see the draw."""
    inputs, tests, d = policies.inputs, policies.tests, policies.means.shape[1]
    features, shift = len(tests) - policies.features, actions.shape[1] - len(tests)  # from a later test to its entry
    for n in range(len(actions)):
        action, seen = actions[n], observations[n]
        for j in range(len(tests)):
            weights = policies.weights[n, j]
            total = weights[len(inputs)]
            for k in range(len(inputs)):
                total += weights[k] * seen[np.uint64(inputs[k])]
            tests[j] = total
        best_vertex(policies.shape, tests[:d])
        for i in range(d):
            high = int(tests[i])
            action[i] = policies.means[n, i, high]
            policies.picks[n, i] += high
        for i in range(d, len(action)):
            action[i] = policies.spreads[n] if i < d + shift else -1.0
        best = d
        for j in range(d + 1, features):
            if tests[j] > tests[best]:
                best = j
        for j in range(d, len(tests)):
            if j == best if j < features else tests[j] > 0:
                action[j + shift] = 1.0
                policies.picks[n, j] += 1


class LinearFamily(Family):
    """A search over linear policies."""

    kind = "search"

    def untuned(self, setup: Setup) -> Floats:
        return np.zeros(Policies.blank(setup, 1).size)

    def policies(self, parameters: Floats, arena: Arena) -> Policy:
        policies = Policies.blank(arena.setup, arena.games)
        policies.load(arena.setup, parameters)
        seen = np.zeros((arena.games, arena.observation_size), np.float32)
        actions = np.zeros((arena.games, arena.setup.action_size))
        phase = Phase(choose, policies, seen, actions)

        def act(observations: Observations) -> Floats:
            seen[:] = observations
            phase.run(0)
            return actions

        return act


class Population:
    """Plays a whole episode of each of so many policies."""

    def __init__(self, budget: Budget, games: int) -> None:
        self._budget = budget
        self._engine = engine = Engine(budget.setup, games, transcript=False, shows_state=False)
        self._policies = Policies.blank(budget.setup, games)
        self._choose = Phase(choose, self._policies, engine.observations, engine.actions)

    def play(self, rows: Floats, keys: Ints) -> tuple[Floats, Floats]:
        """Each policy's score, and the share of the rounds in which it picked each coordinate and context."""
        engine, horizon = self._engine, self._budget.setup.horizon
        self._budget.spend(len(rows) * horizon)
        self._policies.load(engine.setup, rows)
        engine.reset(keys)
        for t in range(horizon):
            check_deadline()
            self._choose.run(t)
            engine.step(engine.actions)
        return comparable_scores(engine.tally, horizon), self._policies.picks / horizon
