"""Harm on the worst interval or the worst cut, by a recurrence with one state for each comparator.

A round offers each agent some options: the gain of each action, or for violation the cost of each constraint.
A comparator picks an option for each action played, and lives only while the actions that it needs are feasible.
Most are dead in most rounds, so those that need the same actions lie together, as a group that is skipped whole.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from omnigym.arrays import Floats, Ints
from omnigym.compiled import entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import BY_LENGTH, Rules, benchmark_limit, constraint_form, excess, largest_sizes
from omnigym.scoring.account import EXTERNAL, SWAP, VIOLATION, gain
from omnigym.scoring.tally import Readout
from omnigym.scoring.transcript import Rounds

MOST_SWAPPED = 5  # actions; A of them have A^A swap maps


class Comparators(NamedTuple):
    needs: Ints  # (groups,): a set of actions, as bits
    starts: NDArray[np.uint64]  # (groups + 1,): each group's first comparator. Unsigned, so that indexing tests no sign
    picks: NDArray[np.uint8]  # (A, K): the option taken when each action is played
    ranks: Ints  # (K,): of comparators that tie, the lowest leads
    options: Floats  # scratch: this round's value of each option
    gains: Floats  # (K,), scratch: this round's gain, for those that live

    @classmethod
    def of(cls, game: Game, kind: int) -> Self:
        actions, constraints = (max(size, 1) for size in largest_sizes(game.rules))
        if kind == VIOLATION:
            safe, constraint = np.divmod(np.arange(actions * constraints), constraints)
            needs, picks = 1 << safe, np.tile(constraint, (actions, 1))
        else:
            maps = (
                [[a] * actions for a in range(actions)]
                if kind == EXTERNAL
                else itertools.product(range(actions), repeat=actions)
            )
            picks = np.array(list(maps)).T
            needs = np.bitwise_or.reduce(1 << picks, axis=0)
        ranks = np.argsort(needs, kind="stable")
        groups, starts = np.unique(needs[ranks], return_index=True)
        return cls(
            needs=groups,
            starts=np.append(starts, len(ranks)).astype(np.uint64),
            picks=picks[:, ranks].astype(np.uint8, order="C"),
            ranks=ranks,
            options=np.zeros(constraints if kind == VIOLATION else actions),
            gains=np.zeros(len(ranks)),
        )


def obstacle(game: Game, kind: int) -> str | None:
    """Why the recurrence does not apply, if it does not."""
    if game.rules.margin == BY_LENGTH:
        return 'the margin "length" gives each interval a benchmark of its own'
    if kind == SWAP and game.rules.blocks[:, 1].max() > MOST_SWAPPED:
        return f"an agent has more than {MOST_SWAPPED} actions, and so too many swap maps"
    return None


class Tracks(NamedTuple):
    """A track is a subsequence, for intervals, or a number of changes, for cuts."""

    sums: Floats  # (N, agents, K * tracks), by `_place`: the best sum that ends now with each comparator that lives
    feasible: Ints  # (N, agents, tracks): the actions that were feasible in the track's last round, as bits
    best: Floats  # (N, R, agents, tracks): the largest of them, after each round
    record: Floats  # (N, 1)
    opened: Ints  # (N, tracks), scratch: room to list the tracks that a round belongs to
    fresh: Floats  # (N, tracks), scratch: the sum that a comparator may start from


@kernel
def lives(comparators: Comparators, group: int, feasible: int) -> bool:
    return not comparators.needs[group] & ~feasible


@kernel
def price(comparators: Comparators, rules: Rules, payoffs: Floats, agent: int, played: int, kind: int) -> int:
    """Work out the gain in one round of each comparator that lives. Returns the feasible actions, as bits."""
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
    for group in range(len(comparators.needs)):
        if lives(comparators, group, feasible):
            for k in range(comparators.starts[group], comparators.starts[group + 1]):
                comparators.gains[k] = comparators.options[comparators.picks[played, k]]
    return feasible


@kernel
def _place(comparators: Comparators, group: int, track: int, tracks: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """A group's first comparator, its size, and where its sums on a track begin. All its tracks lie together."""
    first = comparators.starts[group]
    size = comparators.starts[group + 1] - first
    return first, size, first * np.uint64(tracks) + size * np.uint64(track)


@kernel
def _extend(state: Tracks, comparators: Comparators, agent: int, feasible: int, opened: Ints, best: Floats) -> None:
    """On some tracks, each comparator that lives carries on or starts afresh. `best` is raised to their sums."""
    sums, tracks = state.sums[agent], len(best)
    for group in range(len(comparators.needs)):
        if not lives(comparators, group, feasible):
            continue
        for track in opened:
            first, size, at = _place(comparators, group, track, tracks)
            carries_on = lives(comparators, group, state.feasible[agent, track])
            fresh, most = state.fresh[track], best[track]
            for k in range(size):
                so_far = max(sums[at + k], fresh) if carries_on else fresh
                total = sums[at + k] = so_far + comparators.gains[first + k]
                most = max(most, total)
            best[track] = most
    for track in opened:
        state.feasible[agent, track] = feasible


@kernel
def _leader(state: Tracks, comparators: Comparators, agent: int, track: int, best: float) -> int:
    """The comparator whose sum on a track is `best`, or the first if none lives."""
    leader, rank = 0, len(comparators.ranks)
    for group in range(len(comparators.needs)):
        if best > -np.inf and lives(comparators, group, state.feasible[agent, track]):
            first, size, at = _place(comparators, group, track, len(state.fresh))
            for k in range(size):
                if state.sums[agent, at + k] == best:
                    if comparators.ranks[first + k] < rank:
                        leader, rank = np.int64(first + k), comparators.ranks[first + k]  # type: ignore[assignment]
                    break
    return leader


@kernel
def _summarise(state: Tracks, comparators: Comparators, agent: int, scale: float, summary: Floats) -> None:
    """One agent's best sum on each track, then the option that its leading comparator picks for each action."""
    best, lead = state.best[-1, agent], 0
    summary[:] = 0.0
    for track in range(len(best)):
        summary[track] = max(best[track], -scale)
        if best[track] >= best[lead]:
            lead = track
    leader = _leader(state, comparators, agent, lead, best[lead])
    for action in range(len(comparators.picks)):
        summary[len(best) + action * len(comparators.options) + comparators.picks[action, leader]] = scale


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
            top, count = -np.inf, 0
            for track in range(tracks):
                state.opened[count] = track
                count += cuts or played.members[r, track]
            opened = state.opened[:count]
            for agent in range(agents):
                now, before = state.best[r, agent], state.best[max(r - 1, 0), agent]
                for track in range(tracks):
                    state.fresh[track], now[track] = 0.0, before[track]
                    if cuts and t + r > 0:
                        state.fresh[track] = before[track - 1] if track else -np.inf
                for track in opened:
                    now[track] = -np.inf
                feasible = price(comparators, rules, played.payoffs[r], agent, played.actions[r, agent], kind)
                _extend(state, comparators, agent, feasible, opened, now)
                for track in range(tracks):
                    top = max(top, now[track])
            state.record[0] = readout.values[n, r] = top if cuts else max(top, state.record[0])
            readout.standing[n, 0] = top
        for agent in range(agents):
            _summarise(state, comparators, agent, scale, readout.summary[n, agent * width : (agent + 1) * width])
