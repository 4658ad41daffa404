"""Harm on the worst interval or the worst cut, by a recurrence with one state for each comparator.

A round offers each agent some options: the gain of each action, or for violation the cost of each constraint.
A comparator picks an option for each action played, and lives only while the actions that it needs are feasible.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.compiled import entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import BY_LENGTH, Rules, benchmark_limit, constraint_form, excess
from omnigym.scoring.account import EXTERNAL, SWAP, VIOLATION, gain
from omnigym.scoring.tally import Readout
from omnigym.scoring.transcript import Rounds

MOST_SWAPPED = 5  # actions; A of them have A^A swap maps


class Comparators(NamedTuple):
    needs: Ints  # (K,): a set of actions, as bits
    picks: Ints  # (A, K): the option taken when each action is played
    options: Floats  # scratch: this round's value of each option
    gains: Floats  # (K,), scratch: this round's gain, or minus infinity

    @classmethod
    def of(cls, game: Game, kind: int) -> Self:
        actions, constraints = game.rules.blocks[:, 1:].max(0).clip(min=1).tolist()
        if kind == VIOLATION:
            safe, constraint = np.divmod(np.arange(actions * constraints), constraints)
            needs, picks = 1 << safe, np.tile(constraint, (actions, 1))
        else:
            maps = (
                [[a] * actions for a in range(actions)]
                if kind == EXTERNAL
                else itertools.product(range(actions), repeat=actions)
            )
            picks = np.array(list(maps)).T.copy()
            needs = np.bitwise_or.reduce(1 << picks, axis=0)
        return cls(needs, picks, np.zeros(constraints if kind == VIOLATION else actions), np.zeros(len(needs)))


def obstacle(game: Game, kind: int) -> str | None:
    """Why the recurrence does not apply, if it does not."""
    if game.rules.margin == BY_LENGTH:
        return 'the margin "length" gives each interval a benchmark of its own'
    if kind == SWAP and game.rules.blocks[:, 1].max() > MOST_SWAPPED:
        return f"an agent has more than {MOST_SWAPPED} actions, and so too many swap maps"
    return None


class Tracks(NamedTuple):
    """A track is a subsequence, for intervals, or a number of changes, for cuts."""

    sums: Floats  # (N, agents, tracks, K): the best sum that ends now with each comparator
    best: Floats  # (N, R, agents, tracks): the largest of them, after each round
    record: Floats  # (N, 1)


@kernel
def price(comparators: Comparators, rules: Rules, payoffs: Floats, agent: int, played: int, kind: int) -> None:
    """Work out each comparator's gain in one round."""
    feasible = 0
    comparators.options[:] = -np.inf
    for action in range(rules.blocks[agent, 1]):
        if excess(rules, payoffs, agent, action) <= benchmark_limit(rules, 1.0):
            feasible |= 1 << action
        if kind != VIOLATION:
            comparators.options[action] = gain(rules, payoffs, agent, played, action)
    if kind == VIOLATION:
        for j in range(rules.blocks[agent, 2]):
            comparators.options[j] = payoffs[constraint_form(rules, agent, played, j)]
    for k in range(len(comparators.gains)):
        option = comparators.options[np.uint64(comparators.picks[played, k])]
        comparators.gains[k] = -np.inf if comparators.needs[k] & ~feasible else option


@kernel
def _extend(sums: Floats, gains: Floats, fresh: float) -> float:
    """Each comparator carries on, or starts afresh from `fresh`. Returns the best sum."""
    best = -np.inf
    for k in range(len(sums)):
        sums[k] = max(sums[k], fresh) + gains[k]
    for k in range(len(sums)):
        best = max(best, sums[k])
    return best


@kernel
def _summarise(sums: Floats, best: Floats, comparators: Comparators, scale: float, summary: Floats) -> None:
    """One agent's best sum on each track, then the option that its leading comparator picks for each action."""
    summary[:] = 0.0
    lead = 0
    for track in range(len(best)):
        summary[track] = max(best[track], -scale)
        if best[track] >= best[lead]:
            lead = track
    for k in range(sums.shape[1]):
        if sums[lead, k] == best[lead]:
            for action in range(len(comparators.picks)):
                summary[len(best) + action * len(comparators.options) + comparators.picks[action, k]] = scale
            break


@entry
def follow(
    batch: Tracks,
    comparators: Comparators,
    rules: Rules,
    rounds: Rounds,
    kind: int,
    cuts: bool,
    scale: float,
    readout: Readout,
    t: int,
) -> None:
    games, length, agents, tracks = batch.best.shape
    width = readout.summary.shape[1] // agents
    for n in range(games):
        state, played = row(batch, n), row(rounds, n)
        for r in range(length):
            now, before = state.best[r], state.best[max(r - 1, 0)]
            top = -np.inf
            for agent in range(agents):
                price(comparators, rules, played.payoffs[r], agent, played.actions[r, agent], kind)
                for track in range(tracks - 1, -1, -1):  # downwards, as `now` and `before` may be one array
                    fresh = 0.0
                    if cuts and t + r > 0:
                        fresh = before[agent, track - 1] if track else -np.inf
                    if cuts or played.members[r, track]:
                        now[agent, track] = _extend(state.sums[agent, track], comparators.gains, fresh)
                    else:
                        now[agent, track] = before[agent, track]
                    top = max(top, now[agent, track])
            state.record[0] = readout.values[n, r] = top if cuts else max(top, state.record[0])
            readout.standing[n, 0] = top
        for agent in range(agents):
            summary = readout.summary[n, agent * width : (agent + 1) * width]
            _summarise(state.sums[agent], state.best[length - 1, agent], comparators, scale, summary)
