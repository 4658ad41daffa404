"""Harm on the worst interval or the worst cut during play, where no recurrence applies.

Each game keeps its rounds, and after each new one every interval that ends there is tried. So an episode takes time
quadratic in its length.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from omnigym.arrays import Flags, Floats, allocate
from omnigym.compiled import entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import Rules, evaluate
from omnigym.scoring.scan import Scan, extend_cuts, scan_back
from omnigym.scoring.tally import Readout
from omnigym.scoring.transcript import Rounds

LONGEST = 4_000  # rounds


class Past(NamedTuple):
    """Searches copy this in every round, so it holds outcomes, and not the many payoffs that follow from them."""

    outcomes: Floats  # (N, T, d)
    members: Flags  # (N, T, G)
    actions: NDArray[np.int8]  # (N, agents, T)
    best: Floats  # (N, agents, T, changes + 1) for cuts; (N, agents, 1, G) for the intervals that end now
    record: Floats  # (N, 1)

    @classmethod
    def blank(cls, game: Game, games: int, horizon: int, tracks: int, cuts: bool) -> Self:
        what, agents = "the rounds that this objective keeps", len(game.agents)
        return cls(
            outcomes=allocate(what, games, horizon, game.d),
            members=allocate(what, games, horizon, len(game.subsequences), dtype=bool),
            actions=allocate(what, games, agents, horizon, dtype=np.int8),
            best=allocate(what, games, agents, horizon if cuts else 1, tracks),
            record=np.zeros((games, 1)),
        )


class Scratch(NamedTuple):
    scan: Scan
    payoffs: Floats  # (T, M)
    harms: Floats  # (T,)

    @classmethod
    def blank(cls, game: Game, horizon: int) -> Self:
        return cls(
            Scan.blank(game, horizon), allocate("the rounds' payoffs", horizon, game.n_events), np.zeros(horizon)
        )


@kernel
def _keep(past: Past, played: Rounds, t: int) -> None:
    for i in range(past.outcomes.shape[1]):
        past.outcomes[t, i] = played.outcomes[0, i]
    for g in range(past.members.shape[1]):
        past.members[t, g] = played.members[0, g]
    for agent in range(len(past.actions)):
        past.actions[agent, t] = played.actions[0, agent]


@kernel
def _try_intervals(past: Past, scratch: Scratch, rules: Rules, agent: int, kind: int, cuts: bool, t: int) -> None:
    best, harms = past.best[agent], scratch.harms
    for g in range(1 if cuts else best.shape[1]):
        if past.members[t, g]:
            scan_back(scratch.scan, rules, scratch.payoffs, past.actions[agent], past.members, agent, kind, g, t, harms)
            if cuts:
                extend_cuts(best, harms, t)
            else:
                best[0, g] = -np.inf
                for first in range(t + 1):
                    best[0, g] = max(best[0, g], harms[first])


@entry
def rescan(
    batch: Past,
    scratch: Scratch,
    rules: Rules,
    rounds: Rounds,
    kind: int,
    cuts: bool,
    scale: float,
    readout: Readout,
    t: int,
) -> None:
    """Take in one round of each game."""
    games, agents, _, tracks = batch.best.shape
    for n in range(games):
        past, top = row(batch, n), -np.inf
        _keep(past, row(rounds, n), t)
        for earlier in range(t + 1):
            evaluate(rules, past.outcomes[earlier], scratch.payoffs[earlier])
        for agent in range(agents):
            _try_intervals(past, scratch, rules, agent, kind, cuts, t)
            for track in range(tracks):
                now = past.best[agent, t if cuts else 0, track]
                readout.summary[n, agent * tracks + track], top = max(now, -scale), max(top, now)
        past.record[0] = readout.values[n, 0] = top if cuts else max(top, past.record[0])
        readout.standing[n, 0] = top
