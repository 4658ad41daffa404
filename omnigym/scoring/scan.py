"""Harm on every interval, by trying each: for margins and agents that no recurrence covers, and for witnesses.

An interval's end is fixed, and its start moves back a round at a time.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.compiled import entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import Rules, benchmark_limit
from omnigym.scoring.account import SWAP, Account, best_swap, enter, harm
from omnigym.scoring.tally import Case
from omnigym.scoring.transcript import Rounds

# Work is counted in steps of about a nanosecond. A score that needs more than the first tries fewer ends.
EXACT_WORK = 6e10
APPROXIMATE_WORK = 1e10
BRIEF_SHARE = 0.1


class BriefCase(Case):
    """One of many cases that someone is waiting for, and so allowed only a share of that work."""


class Scan(NamedTuple):
    account: Account
    limits: Floats  # (T,): the `benchmark_limit` for 1, 2, ... rounds, which costs more than the rest of a step
    swaps: Floats  # (A,): each action's `best_swap`

    @classmethod
    def blank(cls, game: Game, horizon: int) -> Self:
        account, lengths = Account.blank(game), np.arange(1.0, horizon + 1)
        limits = np.full(horizon, benchmark_limit(game.rules, lengths))  # type: ignore[arg-type]
        return cls(account, limits, np.zeros_like(account.worst))


@kernel
def scan_back(
    scan: Scan,
    rules: Rules,
    payoffs: Floats,
    actions: NDArray[np.integer],
    members: Flags,
    agent: int,
    kind: int,
    g: int,
    last: int,
    harms: Floats,
) -> None:
    """Set harms[first] to an agent's harm on rounds first..last of a subsequence, for each first <= last."""
    account, swaps, count = scan.account, scan.swaps, rules.blocks[agent, 1]
    account.rounds[0], account.gains[:], account.costs[:] = 0.0, 0.0, 0.0
    rounds, before = 0, -1
    for first in range(last, -1, -1):
        if not members[first, g]:
            harms[first] = -np.inf
            continue
        played, limit = actions[first], scan.limits[rounds]
        enter(account, rules, payoffs[first], agent, played, kind)
        rounds += 1
        if kind != SWAP:
            harms[first] = harm(account, rules, agent, kind, limit)
            continue
        benchmark = 0
        for action in range(np.uint64(count)):
            benchmark |= (account.worst[action] <= limit) << np.int64(action)
        total = 0.0
        for action in range(np.uint64(count)):
            if np.int64(action) == played or benchmark != before:  # the other actions' best swaps still stand
                swaps[action] = best_swap(account, count, action, limit)
            total += swaps[action]
        harms[first], before = total, benchmark


@kernel
def extend_cuts(best: Floats, harms: Floats, last: int) -> None:
    """Set best[last, k], given its earlier rows and the harm on each interval that ends at `last`."""
    best[last, :], later = harms[0], harms[1:]
    for k in range(1, best.shape[1]):
        most = harms[0]
        for earlier in range(np.uint64(last)):
            most = max(most, best[earlier, k - 1] + later[earlier])
        best[last, k] = most


@kernel
def _scan(scan: Scan, rules: Rules, played: Rounds, kind: int, g: int, last: int, harms: Floats) -> None:
    """`scan_back` in a game of one agent."""
    scan_back(scan, rules, played.payoffs, played.actions[:, 0], played.members, 0, kind, g, last, harms)


@entry
def scan_ends(
    scan: Scan, rules: Rules, played: Rounds, kind: int, g: int, ends: Ints, harms: Floats, best: Floats
) -> None:
    """Raise best[last] to the largest harm on an interval that ends there, for each of `ends`."""
    for last in ends:
        _scan(scan, rules, played, kind, g, last, harms)
        for first in range(last + 1):
            best[last] = max(best[last], harms[first])


@entry
def scan_cuts(scan: Scan, rules: Rules, played: Rounds, kind: int, ends: Ints, harms: Floats, best: Floats) -> None:
    """Set best[last, k] to the largest harm of rounds 0..last, cut at `ends` into at most k + 1 intervals."""
    for last in ends:  # the other rows of `best` stay at minus infinity
        _scan(scan, rules, played, kind, 0, last, harms)
        extend_cuts(best, harms, last)


def harms_ending(case: Case, kind: int, subsequence: int, last: int) -> Floats:
    """The harm on rounds first..last of a subsequence, for each first."""
    harms, ends = np.zeros(last + 1), np.array([last])
    scan_ends(
        Scan.blank(case.game, len(case.transcript)),
        case.game.rules,
        row(case.rounds, 0),
        kind,
        subsequence,
        ends,
        harms,
        harms.copy(),
    )
    return harms


def best_intervals(case: Case, kind: int) -> tuple[Floats, bool]:
    """The largest harm on any interval up to each round, and whether every interval was tried."""
    length, subsequences = case.transcript.members.shape
    ends = _ends(case, kind, passes=case.transcript.members.sum() / length, levels=subsequences)
    harms, best = np.zeros(length), np.full(length, -np.inf)
    for g in range(subsequences):
        scan_ends(
            Scan.blank(case.game, len(case.transcript)),
            case.game.rules,
            row(case.rounds, 0),
            kind,
            g,
            ends,
            harms,
            best,
        )
    return np.maximum.accumulate(best), len(ends) == length


def best_cuts(case: Case, kind: int) -> tuple[Floats, bool]:
    """The largest harm up to each round for each number of changes, and whether every cut was tried."""
    length, levels = len(case.transcript), case.terms.changes + 1
    ends = _ends(case, kind, passes=1, levels=levels)
    best = allocate("the best cuts", length, levels) - np.inf
    scan_cuts(
        Scan.blank(case.game, len(case.transcript)),
        case.game.rules,
        row(case.rounds, 0),
        kind,
        ends,
        np.zeros(length),
        best,
    )
    return best, len(ends) == length


def _ends(case: Case, kind: int, passes: float, levels: int) -> Ints:
    """The rounds at which an interval may end: all, unless that would be too much work for all agents."""
    length, (actions, constraints) = len(case.transcript), case.game.agents[0].costs.shape[:2]
    step = 20 + actions * (1 + constraints) + actions**2 * (0.5 if kind == SWAP else 0.2)
    work = len(case.transcript.game.agents) * length**2 / 2 * (passes * step + levels)
    if isinstance(case, BriefCase):
        work /= BRIEF_SHARE
    stride = 1 if work <= EXACT_WORK else math.ceil(work / APPROXIMATE_WORK)
    return np.arange((length - 1) % stride, length, stride)
