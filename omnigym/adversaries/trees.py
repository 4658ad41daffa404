"""Small decision trees as genes: how they are drawn, fitted to another attack and varied."""

import numpy as np

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.genes import Survey
from omnigym.adversaries.linear import Policies
from omnigym.arrays import Floats

LEAVES = 8
_NODES = LEAVES - 1
_DEPTHS = np.log2(np.arange(1, 2 * LEAVES)).astype(int)  # of the nodes, and then of the leaves


class TreeGenes:
    """A row of genes is a row of a policy's parameters."""

    def __init__(self, budget: Budget, survey: Survey, rng: np.random.Generator) -> None:
        policies = Policies.blank(budget.setup, 1, LEAVES)
        self._rng, self._survey, self._tests = rng, survey, policies.weights.shape[2]
        self._rest = policies.size - 2 * _NODES - LEAVES * self._tests
        self._chances = survey.promise / survey.promise.sum()

    def parameters(self, rows: Floats) -> Floats:
        return rows

    def of(self, parameters: Floats) -> Floats:
        return parameters

    def fresh(self, count: int) -> Floats:
        """Random trees. In half of them the nodes of each depth share a split, which makes a table of three tests."""
        rng, survey = self._rng, self._survey
        entries = rng.choice(len(self._chances), (count, _NODES), p=self._chances)
        thresholds = survey.seen[rng.integers(len(survey.seen), size=(2, count, _NODES)), entries].mean(0)
        thresholds += 0.02 * rng.normal(size=thresholds.shape)
        source = np.where(rng.random((count, 1)) < 0.5, 2 ** _DEPTHS[:_NODES] - 1, np.arange(_NODES))
        splits, thresholds = (np.take_along_axis(each, source, 1) for each in (survey.inputs[entries], thresholds))
        leaves = rng.normal(size=(count, LEAVES * self._tests))
        return np.hstack([splits, thresholds, leaves, np.zeros((count, self._rest))])

    def fitted(self, seen: Floats, picks: Floats) -> Floats:
        """Of some random trees, the one whose leaves can best imitate an attack."""
        rows = self.fresh(256)
        columns = np.searchsorted(self._survey.inputs, rows[:, :_NODES].astype(np.int64))
        trees, node = np.arange(len(rows))[:, None], np.zeros((len(rows), len(seen)), np.int64)
        for _ in range(_DEPTHS[-1]):
            node = 2 * node + 1 + (seen[np.arange(len(seen)), columns[trees, node]] > rows[trees, _NODES + node])
        sums = ((node[:, None] - _NODES == np.arange(LEAVES)[:, None]) * 1.0) @ picks
        best = np.abs(sums).sum((1, 2)).argmax()
        rows[best, 2 * _NODES : -self._rest] = np.sign(sums[best]).ravel()
        return np.asarray(rows[best])

    def children(self, parents: Floats, neighbours: Floats, strangers: Floats) -> Floats:
        """Each takes a few splits or tests from a new tree or a stranger, or moves some of its thresholds."""
        rng, count = self._rng, len(parents)
        way = rng.random((count, 1))
        donors = np.where(way < 0.1, strangers, self.fresh(count))
        nodes = (rng.random((count, _NODES)) < 0.2) & (way < 0.4)
        tests = (rng.random((count, LEAVES * self._tests)) < 2 / (LEAVES * self._tests)) & (way < 0.7)
        taken = np.hstack([nodes, nodes, tests, np.zeros((count, self._rest), bool)])
        steps = rng.choice([0.3, 1.0, 3.0], (count, 1)) * (way > 0.6) * (rng.random(parents.shape) < 0.3)
        return np.where(taken, donors, parents) + steps * self.moves(count)

    def moves(self, count: int) -> Floats:
        """Random changes to the thresholds."""
        moves = np.zeros((count, 2 * _NODES + LEAVES * self._tests + self._rest))
        moves[:, _NODES : 2 * _NODES] = 0.1 * self._rng.normal(size=(count, _NODES))
        return moves
