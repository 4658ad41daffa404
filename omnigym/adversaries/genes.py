"""The coordinates in which linear policies are searched, and how one policy is varied into another."""

import itertools

import numpy as np
from scipy.special import expit

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.linear import Policies, inputs_of
from omnigym.adversaries.protocol import Adversary, rounds_of
from omnigym.arrays import Floats, Ints
from omnigym.engine.engine import Engine
from omnigym.game.domain import Domain
from omnigym.user_code import check_deadline

_STEPS = (0.17, 0.7, 2.8)  # the sizes of a mutation, as multiples of a typical weight
_MUTATED = 1 / 8  # the share of the weights that a mutation moves
_SELDOM = 0.03  # how often a weight of little promise is moved, beside the others
_PAST = "time", "last_prediction", "last_outcome"
_SURVEY = 64, 200  # the most games and rounds that are played to see what observations look like


class Survey:
    """What observations look like: at the start of some episodes, each of which tosses coins of its own."""

    def __init__(self, budget: Budget, games: int, rng: np.random.Generator) -> None:
        setup, self._budget = budget.setup, budget
        self.engine = engine = Engine(setup, min(games, _SURVEY[0]), transcript=False, shows_state=False)
        self.inputs, self._rounds = inputs_of(setup), min(setup.horizon, _SURVEY[1])
        self.seen = self._observations(rng)[:, self.inputs]  # (rounds, K)
        events = np.isin(self.inputs, np.r_[engine.slices.get("preview_events", slice(0))])
        self.interest = np.where(events & (np.ptp(self.seen, axis=0) < 1e-6), _SELDOM, 1.0)  # (K,)
        # A preview sums up the past, and any other view of it mostly adds noise. A few policies still use one.
        past = np.isin(self.inputs, np.r_[tuple(engine.slices[name] for name in _PAST)]) & (setup.view != "black-box")
        self.promise = self.interest * np.where(past, _SELDOM, 1.0)  # (K,)

    def lesson(self, attack: Adversary, seeds: list[int]) -> tuple[Floats, Floats]:
        """What an attack sees (rounds, K), and the sign of each test that would play as it does (rounds, tests)."""
        setup, seen, actions = self._budget.setup, [], []
        self._budget.spend(len(seeds) * (self._rounds - 1))  # the last round is only seen
        engine = Engine(setup, len(seeds), transcript=False)
        for _ in itertools.islice(rounds_of(engine, attack, seeds), self._rounds):
            seen.append(engine.observations[:, self.inputs].astype(float))
            actions.append(np.delete(engine.actions, setup.spreads, axis=1))
        return np.vstack(seen), np.sign(np.vstack(actions))

    def _observations(self, rng: np.random.Generator) -> Floats:
        engine, setup = self.engine, self.engine.setup
        self._budget.spend(engine.games * self._rounds)
        means = 2 * random_points(setup.game.domain, engine.games, rng) - 1
        contexts, seen = rng.integers(setup.contexts, size=engine.games), []
        actions = setup.actions(means, 1.0, contexts, rng.uniform(-1, 1, (engine.games, setup.chosen_features)))
        engine.reset(rng.integers(2**63, size=engine.games))
        for _ in range(self._rounds):
            check_deadline()
            seen.append(engine.observations.astype(float))
            seen[-1][:, engine.slices["time"]] = rng.random((engine.games, 1))
            engine.step(actions)
        return np.vstack(seen)


class Genes:
    """A row of genes is a row of a policy's parameters, but with tests of unit length, of inputs that are centred.

    So a change to a weight turns a test about the middle of what is observed, and does not push it out of sight.
    """

    def __init__(self, budget: Budget, survey: Survey, rng: np.random.Generator) -> None:
        setup, self._rng = budget.setup, rng
        policies = Policies.blank(setup, 1)
        self._shape, self._size, self._count = policies.weights.shape[1:], policies.size, policies.weights.size
        self._basis = _departures(survey.engine, survey.inputs)
        self._basis[:-1, -1] = -self._basis[:-1, :-1] @ survey.seen.mean(0)
        self._seen = np.c_[survey.seen, np.ones(len(survey.seen))] @ self._basis[:-1].T
        self._interest, self._usual = np.append(survey.interest, 1.0), np.append(survey.promise, 1.0)
        self._softened = 0.25 * (setup.view == "black-box")  # only with no preview does it pay to leave the vertices

    def parameters(self, rows: Floats) -> Floats:
        tests, rest = self._split(rows)
        return np.hstack([(tests @ self._basis).reshape(len(rows), self._count), rest])

    def of(self, parameters: Floats) -> Floats:
        tests, rest = self._split(parameters)
        return self._join(tests @ np.linalg.inv(self._basis), rest)

    def fitted(self, seen: Floats, picks: Floats) -> Floats:
        """The row that imitates an attack, by Newton's method on a logistic regression for each test."""
        inputs, weights = np.c_[seen, np.ones(len(seen))] @ self._basis.T, np.zeros(self._shape)
        penalty = np.diag(0.01 / self._usual**2)
        for test, _ in itertools.product(range(len(weights)), range(8)):
            chances = expit(inputs @ weights[test])
            slope = inputs.T @ ((picks[:, test] + 1) / 2 - chances) - penalty @ weights[test]
            weights[test] += np.linalg.solve((inputs.T * chances * (1 - chances)) @ inputs + penalty, slope)
        return np.asarray(self._join(weights[None], np.zeros((1, self._size - self._count)))[0])

    def fresh(self, count: int) -> Floats:
        """Random policies, of which a fifth read few inputs. Each test passes between two observations."""
        rng, (tests, inputs) = self._rng, self._shape
        density = np.where(rng.random((count, 1, 1)) < 0.2, 3 / inputs * self._interest, self._usual)
        weights = rng.normal(size=(count, tests, inputs)) * self._some(count, density)
        between = self._seen[rng.integers(len(self._seen), size=(count, tests, 2))].mean(2)
        weights[..., -1] = 1e-3 * rng.normal(size=(count, tests)) - np.sum(weights[..., :-1] * between, axis=2)
        rest = rng.random((count, self._size - self._count)) * (rng.random((count, 1)) < self._softened)
        return self._join(weights, rest)

    def children(self, parents: Floats, neighbours: Floats, strangers: Floats) -> Floats:
        """A tenth take tests from a stranger, a fifth move along the line to a neighbour, and the rest mutate."""
        rng, count, (weights, rest) = self._rng, len(parents), self._split(parents)
        way, step = rng.random((count, 1, 1)), rng.choice(_STEPS, (count, 1, 1))
        crossed = np.where(rng.random((count, self._shape[0], 1)) < 0.5, self._split(strangers)[0], weights)
        blended = weights + rng.uniform(-0.5, 1, way.shape) * (self._split(neighbours)[0] - weights)
        mutated = weights + step * self._noise(count) * self._some(count, max(_MUTATED, 2 / self._count) * self._usual)
        pruned = (rng.random(way.shape) < 0.1) & (rng.random(weights.shape) < 0.25)
        moved = (rng.random((count, 1)) < self._softened) & (rng.random(rest.shape) < 0.4)
        rest = (rest + moved * step[:, 0] / 3 * rng.normal(size=rest.shape)).clip(0, 1)
        return self._join(np.select([way < 0.1, way < 0.3], [crossed, blended], mutated) * ~pruned, rest)

    def moves(self, count: int) -> Floats:
        """Random changes to all the weights, each about the size of a typical weight."""
        weights = (self._noise(count) * self._usual).reshape(count, self._count)
        return np.hstack([weights, np.zeros((count, self._size - self._count))])

    def _noise(self, count: int) -> Floats:
        return self._rng.normal(size=(count, *self._shape)) / np.sqrt(self._shape[1])

    def _some(self, count: int, chances: Floats) -> Floats:
        """A random mask of the weights."""
        return (self._rng.random((count, *self._shape)) < chances).astype(float)

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        return rows[:, : self._count].reshape(len(rows), *self._shape), rows[:, self._count :]

    def _join(self, weights: Floats, rest: Floats) -> Floats:
        lengths = np.linalg.norm(weights, axis=2, keepdims=True).clip(min=1e-9)
        return np.hstack([(weights / lengths).reshape(len(rest), self._count), rest])


def random_points(domain: Domain, count: int, rng: np.random.Generator) -> Floats:
    """Points from all over a domain: uniform in a box, and otherwise mixtures of three vertices."""
    if domain.is_box:
        return rng.random((count, len(domain.coordinates)))
    vertices = domain.best_vertices(rng.normal(size=(count, 3, len(domain.coordinates))))
    return np.asarray(np.einsum("nk,nki->ni", rng.dirichlet(np.ones(3), count), vertices))


def _departures(engine: Engine, inputs: Ints) -> Floats:
    """(K + 1, K + 1): each input that is searched, as a form in the policy's own.

    With data, outcomes stay near the data's row. What matters of a forecast is then how far it lies from that row.
    """
    basis, slices = np.eye(len(inputs) + 1), engine.slices
    if "nominal" in slices:
        forecast = slices.get("preview_mean", slices["last_prediction"])
        rows, nominal = (np.searchsorted(inputs, np.r_[part]) for part in (forecast, slices["nominal"]))
        basis[rows, nominal] = -1.0
        basis[rows] /= max(engine.setup.radius, 0.01)
    return basis
