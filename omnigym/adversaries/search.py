"""Adversaries that search, and need no torch."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.copying import check_game_copies
from omnigym.adversaries.family import Best
from omnigym.adversaries.genes import Genes, Survey
from omnigym.adversaries.linear import LinearFamily, Population
from omnigym.adversaries.protocol import Adversary, Arena, Policy, check_corners
from omnigym.adversaries.seeds import tuning_rng
from omnigym.adversaries.undefined import comparable_leads, comparable_scores
from omnigym.arrays import Floats, Ints
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.observe import Observations
from omnigym.errors import whole_number


class CrossEntropy(LinearFamily):
    """The cross-entropy method, over policies that pick a corner by linear tests of what they observe."""

    multiple, least_episodes, short_first = 5, 16, False

    def tune(self, budget: Budget, seed: int, carried: Sequence[Floats]) -> Iterator[Best]:
        rng = tuning_rng(seed)
        batches = int(np.clip(budget.episodes // 64, 4, 32))
        count = int(np.clip(budget.episodes // batches, 4, 512))
        repeats = int(np.clip(budget.episodes // batches // count, 1, 8))
        genes, population = Genes(budget, Survey(budget, count, rng), rng), Population(budget, count * repeats)

        def play(rows: Floats) -> tuple[Floats, Floats]:
            keys = np.tile(rng.integers(2**63, size=repeats), count)
            scores, picks = population.play(genes.parameters(rows).repeat(repeats, axis=0), keys)
            return scores.reshape(count, repeats).mean(1), picks.reshape(count, repeats, -1).mean(1)

        rows, finalists, generations = genes.fresh(count), list[tuple[float, Floats]](), batches - 2
        if carried:
            rows[0] = genes.of(carried[0][None])
        for generation in range(generations):
            scores, picks = play(rows)
            finalists.append((scores.max(), rows[scores.argmax()]))
            yield Best(genes.parameters(rows)[[scores.argmax()]])
            # A policy that keeps to one vertex can score exactly 0, above all its neighbours, and teaches nothing.
            idle = (np.abs(picks - 0.5)[:, : budget.setup.game.d] > 0.45).all(1) & (scores <= 1e-9)
            elite = rows[np.lexsort((-scores, idle))[: max(2, count // 6)]]
            noise = 0.5 * (1 - generation / generations)  # keeps a small elite from collapsing the search
            rows = elite.mean(0) + elite.std(0) * rng.normal(size=rows.shape) + noise * genes.moves(count)
        finalists.sort(key=lambda each: each[0])
        last = np.vstack([elite.mean(0), *(row for _, row in reversed(finalists))])[: min(8, count)]
        which = np.arange(count) % len(last)
        means = np.bincount(which, play(last[which])[0]) / np.bincount(which)
        yield Best(genes.parameters(last)[[means.argmax()]])


class LookAhead(Adversary):
    """Tries plans on copies of the environment, each with fresh randomness, and begins the best."""

    kind = "search"

    def __init__(self, *, depth: int = 4, plans: int = 16, samples: int = 16) -> None:
        self._depth, self._plans = whole_number("depth", depth, 1, 1000), whole_number("plans", plans, 2, 10_000)
        self._samples = whole_number("samples", samples, 1, 1000)

    def policy(self, arena: Arena) -> Policy:
        arena.needs_preview()
        setup = arena.setup
        check_corners(setup)
        check_game_copies(setup)
        plans = self._draw_plans(setup.corners, arena.rng)
        shape = arena.games, len(plans), self._samples
        games, plan, sample = np.indices(shape).reshape(3, -1)
        copies = Engine(dataclasses.replace(setup, view="black-box"), len(games), transcript=False)
        steps = [corner_actions(setup, column[plan]) for column in plans.T]

        def act(_: Observations) -> Floats:
            arena.copy_games(games, copies, streams=games * self._samples + sample)
            for actions in steps[: setup.horizon - arena.round]:
                copies.step(actions)
            values = (comparable_scores if copies.done else comparable_leads)(copies.tally, setup.horizon)
            return corner_actions(setup, plans[values.reshape(shape).mean(2).argmax(1), 0])

        return act

    def _draw_plans(self, corners: int, rng: np.random.Generator) -> Ints:
        """Every sequence of corners if there are few; otherwise some that hold one corner, then another."""
        if corners**self._depth <= self._plans:
            return np.array(list(itertools.product(range(corners), repeat=self._depth)))
        first, second = np.arange(self._plans)[:, None] % corners, rng.integers(corners, size=(self._plans, 1))
        if corners > self._plans:
            first = rng.integers(corners, size=(self._plans, 1))
        switch = rng.integers(1, self._depth + 1, size=(self._plans, 1))
        return np.unique(np.where(np.arange(self._depth) < switch, first, second), axis=0)
