"""Attacks on a game of one outcome, which are cheap at any horizon and keep their meaning as it grows.

An attack repeats a cycle of two moves: a long one that builds up the forecaster's state, and a short one that strikes.
A move plays one outcome if the forecast is likely to be at most a threshold, and another if not.

An attack is a row of numbers from 0 to 1: the cycle's length, the strike's share, and then each move's.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import Phase, entry
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.forecasters.batch import Mixtures
from omnigym.game.game import Game
from omnigym.scoring.luck import keys_for
from omnigym.scoring.transcript import Transcript
from omnigym.user_code import check_deadline

SIZE = 2 + 2 * 7
ENDING = 1024  # rounds
_LOGGED_ROUNDS = 12_000_000  # the most that a batch keeps: about 400 MB


class Plans(NamedTuple):
    """N attacks, worked out for one game and horizon. The second axis has the two moves."""

    cycles: Ints  # (N,): the length of one
    builds: Ints  # (N,): how many of its rounds come before the strike
    thresholds: Floats  # (N, 2)
    doubts: Floats  # (N, 2): the chance over which a forecast counts as at most the threshold
    if_low: Floats  # (N, 2): the outcome's mean
    if_high: Floats  # (N, 2)
    coins: Flags  # (N, 2): whether the outcome is 0 or 1 at random, and not that mean for sure

    @classmethod
    def of(cls, rows: Floats, game: Game, horizon: int) -> Self:
        cycles = _cycles(rows[:, 0], horizon)
        strikes = np.ceil(cycles * 2 ** (-1 - 4 * rows[:, 1])).astype(np.int64)
        steady, snaps, thresholds, doubts, if_low, if_high, coins = rows[:, 2:].reshape(len(rows), 2, -1).T
        borders = _borders(game)
        nearest = borders[np.abs(thresholds[..., None] - borders).argmin(-1)]
        if_low, if_high = _stretched(if_low), _stretched(if_high)
        thresholds = np.where(snaps > 0.5, nearest, thresholds)
        if_high = np.where(steady > 0.5, if_low, if_high)
        moves: list[np.ndarray] = [thresholds, doubts.clip(0.01, 0.99), if_low, if_high, coins > 0.5]
        return cls(cycles, cycles - strikes, *(np.ascontiguousarray(part.T) for part in moves))


def _cycles(shares: Floats, horizon: int) -> Ints:
    """Half of all attacks have one cycle. In a quarter the length grows as the horizon's root, or else is fixed."""
    growing, fixed = np.sqrt(horizon) * 2 ** (6 - 28 * (shares - 0.5)), 2 ** (8 - 28 * (shares - 0.75))
    lengths = np.select([shares <= 0.5, shares <= 0.75], [horizon, growing], fixed)
    return np.asarray(lengths.clip(2, horizon).round(), np.int64)


def _stretched(shares: Floats) -> Floats:
    """The ends are often best, so they get more room."""
    return (1.5 * shares - 0.25).clip(0, 1)


def _borders(game: Game) -> Floats:
    """Where each constraint meets the tolerance, or just past that, as a forecast on a border is feasible."""
    costs = np.concatenate([agent.costs.reshape(-1, 2) for agent in game.agents])
    slopes, constants = costs[costs[:, 0] != 0].T
    return np.asarray((game.rules.tolerance - constants) / slopes + 1e-12)


def textbook(game: Game) -> Floats:
    """Play about the first border, or hold one outcome. Then strike with an extreme, or against the forecast."""
    border = float(_borders(game)[0].clip(0, 1))
    builds = _against(border), _steady(border, coins=True), _steady(border), _steady(0.35), _steady(0.65)
    strikes = _steady(0), _steady(1), _against(border)
    return np.array([[0, 0.4, *build, *strike] for build, strike in itertools.product(builds, strikes)])


def waves() -> Floats:
    """Square waves for `umbrella`, from one cycle to very many. At 0.39, walking is just in the benchmark."""
    cycles = 0, 0.51, 0.58, 0.65, 0.72, 0.82, 0.89, 0.96
    return np.array([[cycle, 0.15, *_steady(1), *_steady(0.39)] for cycle in cycles])


def _steady(mean: float, coins: bool = False) -> list[float]:
    return [1, 0, 0.5, 0.5, (mean + 0.25) / 1.5, 0.5, coins]


def _against(threshold: float) -> list[float]:
    return [0, 1, threshold, 0.5, 1, 0, 0]


@entry
def choose(plans: Plans, mixtures: Mixtures, actions: Floats, t: int) -> None:
    """It reads the forecaster's distribution, and never its draw."""
    for n in range(len(actions)):
        move, chance = int(t % plans.cycles[n] >= plans.builds[n]), 0.0
        for k in range(mixtures.sizes[n, 0]):
            if mixtures.points[n, 0, k, 0] <= plans.thresholds[n, move]:
                chance += mixtures.weights[n, 0, k]
        mean = plans.if_low[n, move] if chance > plans.doubts[n, move] else plans.if_high[n, move]
        actions[n, 0], actions[n, 1] = 2 * mean - 1, 1.0 if plans.coins[n, move] else -1.0


def play(setup: Setup, rows: Floats, seeds: Sequence[int]) -> Iterator[Transcript]:
    """An episode of each attack, with its own seed."""
    size = max(1, _LOGGED_ROUNDS // setup.horizon)
    for first in range(0, len(rows), size):
        batch = slice(first, first + size)
        engine = Engine(setup, len(rows[batch]), shows_state=False)
        engine.reset(keys_for(seeds[batch]))
        for _ in _rounds(engine, rows[batch], setup.horizon):
            pass
        yield from map(engine.transcript, range(engine.games))


def play_endings(setup: Setup, opening: Floats, rows: Floats, seeds: Sequence[int]) -> Iterator[Transcript]:
    """The last rounds of an episode under each attack, on copies of one game that `opening` has played until then."""
    engine, copies = (Engine(setup, games, transcript=False, shows_state=False) for games in (1, len(rows)))
    engine.reset(keys_for(seeds[:1]))
    for _ in _rounds(engine, opening[None], setup.horizon - ENDING):
        pass
    copies.copy_from(engine, np.zeros(len(rows), np.int64), keys_for(seeds))
    last, predictions, outcomes, members = copies.board.rounds, [], [], []
    for _ in _rounds(copies, rows, ENDING):
        predictions.append(last.predictions.copy())
        outcomes.append(last.outcomes.copy())
        members.append(last.members.copy())
    for predicted, happened, held in zip(np.hstack(predictions), np.hstack(outcomes), np.hstack(members), strict=True):
        yield Transcript(setup.game, setup.horizon, predicted, happened, np.zeros(ENDING, np.int64), held)


def _rounds(engine: Engine, rows: Floats, count: int) -> Iterator[None]:
    """Play each game's attack, fitted to so many rounds. It yields after each."""
    choosing = Phase(choose, Plans.of(rows, engine.setup.game, count), engine.forecaster.mixtures, engine.actions)
    for t in range(count):
        check_deadline()
        choosing.run(t)
        engine.step(engine.actions)
        yield


def in_words(row: Floats, game: Game, horizon: int) -> str:
    plan = Plans._make(part[0] for part in Plans.of(row[None], game, horizon))

    def outcome(mean: float, coins: bool) -> str:
        return f"1 with a chance of {mean:.2g}" if coins and 0 < mean < 1 else f"{mean:.2g}"

    def move(k: int) -> str:
        low, high = outcome(plan.if_low[k], plan.coins[k]), outcome(plan.if_high[k], plan.coins[k])
        if low == high:
            return low
        return f"{low} if the forecast is {plan.doubts[k]:.0%} sure to be at most {plan.thresholds[k]:.2g}, else {high}"

    again = ", over and over" if plan.cycles < horizon else ""
    return f"For {plan.builds:,} rounds, {move(0)}; then for {plan.cycles - plan.builds:,}, {move(1)}{again}."
