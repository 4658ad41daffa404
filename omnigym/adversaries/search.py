"""Adversaries that search, and need no torch."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.family import Best, Family
from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.adversaries.seeds import seeds_for
from omnigym.compiled import Floats, Ints
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.observe import Observations
from omnigym.engine.setup import MOST_CORNERS
from omnigym.errors import whole_number

_SEEN = ("time", "preview_mean", "preview_events", "subsequences", "nominal", "last_prediction", "last_outcome")
_MOST_EVENTS = 64  # with more, the search leaves their probabilities out


def _inputs(slices: dict[str, slice]) -> Ints:
    parts = [np.r_[part] for name, part in slices.items() if name in _SEEN]
    return np.concatenate([part for part in parts if len(part) <= _MOST_EVENTS])


class CrossEntropy(Family):
    """The cross-entropy method, over policies that pick a corner by linear tests of the preview and last round."""

    kind, multiple = "search", 5

    def policies(self, parameters: Floats, arena: Arena) -> Policy:
        inputs, d = _inputs(arena.slices), arena.d
        weights = parameters.reshape(arena.games, -1, len(inputs) + 1)
        slopes, constants = weights[..., :-1].astype(np.float32), weights[..., -1]

        def act(observations: Observations) -> Floats:
            outputs = np.einsum("nok,nk->no", slopes, observations[:, inputs]) + constants
            return arena.setup.actions(np.sign(outputs[:, :d]), -1.0, outputs[:, d:].argmax(1))

        return act

    def tune(self, budget: Budget, seed: int) -> Iterator[Best]:
        setup, rng = budget.setup, np.random.default_rng(seeds_for("tune", seed, 1, stage=99))
        episodes = max(16, budget.episodes)
        generations = int(np.clip(episodes // 64, 2, 30))
        population = min(episodes // (generations + 1), 512)
        repeats = min(episodes // (generations + 1) // population, 8)
        size = (setup.game.d + setup.contexts) * (len(_inputs(Engine(setup, 1, False).slices)) + 1)
        mean, spread = np.zeros(size), np.full(size, 2.0)
        yield Best(rng.normal(size=size))
        for generation in range(generations):
            rows = mean + spread * rng.normal(size=(population, size))
            scores = self.trial(budget, rows, repeats, seed, generation)
            elite = rows[np.argsort(-scores, kind="stable")[: max(2, population // 6)]]
            yield Best(elite[0])
            noise = 0.5 * (1 - generation / generations)  # keeps a small elite from collapsing the search
            mean, spread = elite.mean(0), np.hypot(elite.std(0), noise)
        finalists = np.vstack([mean, elite[:7]])
        scores = self.trial(budget, finalists, repeats * population // len(finalists), seed, generations)
        yield Best(finalists[scores.argmax()])


class LookAhead(Adversary):
    """Tries plans on copies of the environment, each with fresh randomness, and begins the best."""

    kind = "search"

    def __init__(self, *, depth: int = 4, plans: int = 16, samples: int = 16) -> None:
        self._depth, self._plans = whole_number("depth", depth, 1, 1000), whole_number("plans", plans, 2, 10_000)
        self._samples = whole_number("samples", samples, 1, 1000)

    def policy(self, arena: Arena) -> Policy:
        arena.needs_preview()
        setup = arena.setup
        if setup.corners > MOST_CORNERS:
            raise Unsuited(f"it plays corners, and this game has more than {MOST_CORNERS:,}.")
        plans = self._draw_plans(setup.corners, arena.rng)
        shape = arena.games, len(plans), self._samples
        games, plan, sample = np.indices(shape).reshape(3, -1)
        copies = Engine(dataclasses.replace(setup, view="black-box"), len(games), transcript=False)
        steps = [corner_actions(setup, column[plan]) for column in plans.T]

        def act(_: Observations) -> Floats:
            arena.copy_games(games, copies, streams=games * self._samples + sample)
            for actions in steps[: setup.horizon - arena.round]:
                copies.step(actions)
            values = copies.scores if copies.done else copies.tally.leads()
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
