"""The most that one agent can suffer on an interval while some bettors stay poor. The manual proves each bound.

Each function takes a game of one agent. A bound on n rounds is often the least of some lines in n, one for each rate.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.game.game import Game
from omnigym.game.rules import benchmark_limit
from omnigym.scoring.account import VIOLATION
from omnigym.scoring.bets import AgentBets


class Lines(NamedTuple):
    intercepts: Floats  # (A, B, lines): by the action played, and then by what it is compared with
    slopes: Floats  # (A, B, lines)


class BetFamily(Protocol):
    """What a family of bets says while its evidence stays under its threshold."""

    def false_alarms(self, game: Game, bets: AgentBets, slack: Floats) -> Floats:
        """(..., A, J): how often each constraint can rule out an action that looks better, and truly has this slack."""

    def regret(self, game: Game, bets: AgentBets) -> Lines:
        """What one action can gain over another in n rounds, false alarms aside."""

    def violation(self, game: Game, bets: AgentBets, j: int, size: float) -> float:
        """What constraint j can sum to, rounds in which nothing looks feasible aside."""


def worst_case(game: Game, families: Sequence[BetFamily], kind: int, rounds: ArrayLike) -> Floats:
    """A bound on violation or on any regret, for an interval of so many rounds that has a benchmark."""
    size, bets = np.asarray(rounds, float), AgentBets.of(game, game.agents[0])
    alarms = _false_alarms(game, families, bets, size)
    if kind == VIOLATION:
        bounds = [
            min(family.violation(game, bets, j, float(size)) for family in families)
            + _when_nothing_is_feasible(bets, j, alarms)
            for j in range(alarms.shape[-1])
        ]
        return np.array(max(bounds))
    gains, lines = bets.regret.high.clip(min=0), [family.regret(game, bets) for family in families]
    together = Lines._make(np.concatenate(parts, -1) for parts in zip(*lines, strict=True))
    return best_split(together, gains, size) + alarms.sum(-1) @ gains.max(0)


def _false_alarms(game: Game, families: Sequence[BetFamily], bets: AgentBets, size: Floats) -> Floats:
    """(..., A, J): how often each constraint can wrongly rule out an action of the benchmark."""
    slack = np.asarray(game.rules.tolerance - benchmark_limit(game.rules, size))[..., None, None]  # type: ignore[arg-type]
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.fmin.reduce([family.false_alarms(game, bets, slack) for family in families])
    return np.where(bets.alarm.low < -game.rounding, np.fmin(size[..., None, None], np.floor(most)), 0.0)


def _when_nothing_is_feasible(bets: AgentBets, j: int, alarms: Floats) -> float:
    """What such rounds add to a violation beyond the tolerance. Each is a false alarm for every benchmark action."""
    return 0.0 if bets.always_feasible else float(alarms.sum(1).max() * bets.violation.high[:, j].max(initial=0))


def linear_programme(values: Floats, evidence: Floats, size: float) -> float:
    """The largest values.n, for counts n that sum to at most `size` and keep each row of evidence to at most 1."""
    rows = np.vstack([evidence, np.ones(len(values))])
    return _solved(values.tobytes(), rows.tobytes(), size)


@functools.lru_cache(1024)
def _solved(values: bytes, rows: bytes, size: float) -> float:
    from scipy.optimize import linprog

    gains = np.frombuffer(values)
    table = np.frombuffer(rows).reshape(-1, len(gains))
    found = linprog(-gains, table, np.append(np.ones(len(table) - 1), size))
    return 0.0 - found.fun if found.success else size * gains.max(initial=0)


def norms(forms: Floats) -> Floats:
    """The l1 norm of each form's slopes. The largest are the paper's L_U and L_C."""
    return np.asarray(np.abs(forms[..., :-1]).sum(-1))


def best_split(lines: Lines, most: Floats, size: Floats) -> Floats:
    """The largest total over ways to share so many rounds among the actions.

    In n rounds, action a yields the largest over b of the least of n * most[a, b] and the lines [a, b, :]. Each
    action's concave envelope is taken, so the best is to spend rounds on the steepest pieces first.
    """
    intercepts = np.concatenate([lines.intercepts, np.zeros_like(most)[..., None]], -1)
    slopes, longest = np.concatenate([lines.slopes, most[..., None]], -1), float(size.max())
    one, other = np.triu_indices(slopes.shape[-1], 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        meetings = (intercepts[..., one] - intercepts[..., other]) / (slopes[..., other] - slopes[..., one])
    far = 1e12  # rounds, beyond any horizon: an envelope that ended at `size` would depend on it
    counts = np.concatenate([np.nan_to_num(meetings).clip(0, far), np.full_like(most, far)[..., None]], -1)
    yields = (intercepts[..., None, :] + slopes[..., None, :] * counts[..., None]).min(-1)
    pieces = np.concatenate([_envelope(x.ravel(), y.ravel(), longest) for x, y in zip(counts, yields, strict=True)])
    lengths, steepness = pieces[np.argsort(-pieces[:, 1], kind="stable")].T
    return np.asarray(np.interp(size, np.append(0, lengths.cumsum()), np.append(0, (lengths * steepness).cumsum())))


def _envelope(counts: Floats, yields: Floats, longest: float) -> Floats:
    """(pieces, 2): the length and slope of each piece of the least concave function from 0 that lies above points."""
    pieces, x, y = [], 0.0, 0.0
    while x < longest:
        ahead = counts > x * (1 + 1e-9)
        counts, yields = counts[ahead], yields[ahead]
        slopes = (yields - y) / (counts - x)
        k = slopes.argmax()
        pieces.append((counts[k] - x, max(slopes[k], 0.0)))
        x, y = counts[k], yields[k]
    return np.array(pieces)
