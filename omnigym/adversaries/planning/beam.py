"""A beam search over sequences of corners, which keeps unlike sequences alive."""

import dataclasses
from typing import NamedTuple

import numpy as np

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.planning.corners import Corners
from omnigym.adversaries.planning.expectation import Expectation, Options
from omnigym.arrays import Flags, Floats, Ints
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.forecasters.library import parse_forecaster
from omnigym.game.rules import benchmark_limit

_SPANS = 10, 50  # rounds in the moving average of a sequence's corners: a twentieth of the plan, within these
_MOST_AXES = 3  # of the grid over that average, which has about a cell for each place in the beam
_GROUPS = 32749  # a prime that fits 16 bits, which sort fastest


class Found(NamedTuple):
    score: float  # expected, and minus infinity if it is undefined
    actions: Floats  # (rounds, size)
    benchmark: Flags  # (A,): the agent's actions that it leaves in the benchmark


class Beam:
    """It raises one agent's score, or with no agent the game's. Beside corners it tries `points`, which are actions.

    The beam is filled in turn from groups of like sequences. Those of a group have about the same recent corners,
    and leave the agent the same benchmark: a move that shrinks it may gain a little at once, and lose all later
    regret. Given a `benchmark`, they need only agree on whether they keep that one.
    """

    def __init__(
        self,
        setup: Setup,
        width: int,
        agent: int | None,
        points: Floats,
        rng: np.random.Generator,
        benchmark: Flags | None = None,
    ) -> None:
        self._setup, self._width, self._agent, self._wanted = setup, width, agent, benchmark
        self._corners, self._rng = Corners(setup, rng), rng
        self._points, count = points, len(self._corners.offered) + len(points)
        self._expectation = Expectation(setup, width, count, agent)
        # The engines need only run the forecaster, so they get the cheapest view and objective.
        plain = dataclasses.replace(setup, view="black-box", objective="squared_error")
        self._engines = [Engine(plain, width, transcript=False) for _ in range(2)]
        self._scout = Engine(dataclasses.replace(plain, forecaster=parse_forecaster("constant")), count, False)
        self._axes = _axes(setup, rng)
        self._side = max(2, int(width ** (1 / self._axes.shape[1])))
        self._offer()

    def search(self, budget: Budget, rounds: int) -> Found:
        (now, spare), width, keys = self._engines, self._width, np.arange(self._width)
        now.reset(keys)
        self._scout.reset(np.arange(self._scout.games))
        averages, benchmarks = np.zeros((width, self._axes.shape[1])), np.ones((width, 1), bool)
        history, rate = [], 1 / np.clip(rounds / 20, *_SPANS)
        for t in range(rounds):
            budget.spend(width)
            options, mixtures = self._options(now), now.forecaster.mixtures
            leads = self._expectation.leads(t, options)
            averages = (1 - rate) * averages[:, None] + rate * options.actions @ self._axes
            benchmarks = benchmarks[:, None] & self._feasible(options.outcomes)
            forecasts = mixtures.points[:, 0, 0].sum(1) + mixtures.weights[:, 0, 0]
            games, chosen = np.divmod(_select(leads, self._groups(averages, benchmarks), forecasts), leads.shape[1])
            self._expectation.advance(t, options, games, chosen)
            averages, benchmarks = averages[games, chosen], benchmarks[games, chosen]
            history.append((games.astype(np.int16), chosen.astype(np.int8), options.actions))
            spare.copy_from(now, games, keys)
            spare.step(options.actions[chosen])
            now, spare = spare, now
            if not self._corners.are_few:
                self._corners.renew(chosen[0] % len(self._corners.offered))
                self._offer()

        best = game = int(self._expectation.scores.argmax())
        backwards = []
        for games, chosen, actions in reversed(history):
            backwards.append(actions[chosen[game]])
            game = games[game]
        return Found(float(self._expectation.scores[best]), np.array(backwards[::-1]), benchmarks[best])

    def _offer(self) -> None:
        self._actions = np.vstack([self._corners.actions(self._corners.offered), self._points])

    def _options(self, games: Engine) -> Options:
        """What a corner brings about can depend on the round, so each is played in a game of its own."""
        self._scout.step(self._actions)
        board = self._scout.board
        return Options(
            self._actions, board.chosen, board.rounds.outcomes[:, 0], games.board.offer, games.forecaster.mixtures
        )

    def _feasible(self, outcomes: Floats) -> Flags:
        """(K, A): which of the agent's actions each outcome leaves in the benchmark."""
        if self._agent is None:
            return np.ones((len(outcomes), 1), bool)
        agent, rules = self._setup.game.agents[self._agent], self._setup.game.rules
        excess = agent.costs[..., :-1] @ outcomes.T + (agent.costs[..., -1] + agent.buffers)[..., None]
        return np.asarray((excess <= benchmark_limit(rules, self._setup.horizon)).all(1).T)

    def _groups(self, averages: Floats, benchmarks: Flags) -> Ints:
        """(N, K): a number for each group. Now and then two groups share one, which does little harm."""
        cells = ((averages + 1) / 2 * self._side).astype(np.int64) @ 131 ** np.arange(averages.shape[2])
        if self._wanted is not None:
            benchmarks = np.asarray(benchmarks[..., self._wanted].all(2, keepdims=True))
        kinds = benchmarks @ (7919 * np.arange(1, benchmarks.shape[2] + 1) ** 3)
        return np.asarray((cells + kinds) % _GROUPS)


def _axes(setup: Setup, rng: np.random.Generator) -> Floats:
    """(size, axes): what is averaged of an action, from -1 to 1. It is its own means if they are few."""
    entries = np.delete(np.eye(setup.action_size), setup.spreads, axis=1)
    if entries.shape[1] <= _MOST_AXES:
        return entries
    axes = entries @ rng.normal(size=(entries.shape[1], _MOST_AXES))
    return np.asarray(axes / np.abs(axes).sum(0))


def _select(leads: Floats, groups: Ints, forecasts: Floats) -> Ints:
    """Of the options (N, K), N: the best of each group, then the second best of each, and so on.

    An option counts for as much as the best after the same sequence, so a sacrifice gets a round to pay.
    Options with the same corner, lead and group after the same forecast are taken for one.
    """
    width, count = leads.shape
    ranks = (leads.max(1, keepdims=True) + 1e-3 * leads).ravel()
    marks = leads + np.e * forecasts[:, None] + np.pi * np.arange(count) + np.sqrt(2) * groups
    distinct = np.unique(marks.round(9), return_index=True)[1]
    order = distinct[np.argsort(-ranks[distinct], kind="stable")]
    in_order = groups.ravel()[order].astype(np.int16)
    grouped, places = np.argsort(in_order, kind="stable"), np.arange(len(order))
    firsts = np.maximum.accumulate(np.where(np.diff(in_order[grouped], prepend=-1), places, 0))
    turns = np.empty(len(order), np.int32)
    turns[grouped] = places - firsts
    return np.resize(order[np.argsort(turns.clip(max=width).astype(np.int16), kind="stable")], width)
