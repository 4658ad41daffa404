"""What small bias implies for one agent: the paper's Lemma 1 and Theorems 2 and 3, with constants.

Each function takes a game of one agent. The paper has utilities in [0, 1] and constraints in [-1, 1]; for
arrays that go beyond, a round in which a benchmark action is predicted infeasible costs their true size.
"""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Ints
from omnigym.compiled import row
from omnigym.game.game import Game
from omnigym.game.rules import benchmark_limit
from omnigym.scoring.account import VIOLATION
from omnigym.scoring.certificate import Certificate
from omnigym.scoring.tally import Case
from omnigym.scoring.worst_case import norms

_STAIRS = 1000  # each is under 2% longer than the last, at any horizon


class Bounds(NamedTuple):
    """What is known of a score. A bound is None where the theory gives none."""

    measured: float | None  # at the witness, from the errors and counts found there
    worst_case: float | None  # for any run of this length in which the certificate holds
    trivial: float  # for any run of this length at all

    @property
    def vacuous(self) -> bool:
        """Whether the worst-case bound says nothing that the trivial one does not."""
        return self.worst_case is None or is_vacuous(self.worst_case, self.trivial)


def is_vacuous(bound: float, trivial: float) -> bool:
    return bool(bound >= trivial - 1e-9 * abs(trivial))


def most_per_round(game: Game, kind: int) -> float:
    """The largest value of a constraint, or the largest difference of two utilities."""
    agent = game.agents[0]
    forms = agent.costs if kind == VIOLATION else agent.utility[:, None] - agent.utility
    return float(game.domain.extremes(forms)[1].max(initial=0))


def benchmark(case: Case, times: Ints) -> Flags:
    """(A,): the actions that are feasible at the margin in each of some rounds."""
    agent = case.game.agents[0]
    costs = agent.split(case.rounds.payoffs[0, times].max(0))[1]
    return np.asarray((costs + agent.buffers <= benchmark_limit(case.game.rules, float(len(times)))).all(1))


def measured(case: Case, kind: int, times: Ints) -> float:
    """A bound that holds for any predictions, on any rounds with a benchmark.

    Let b be the agent's bias summed over its actions' events, n(a) the number of predicted breaches of action a, and
    L_C and L_U the largest sums of the sizes of its constraints' and utilities' slopes. Then:

        violation  <=  L_C * b + tolerance * rounds + the least n(a) in the benchmark
        regret     <=  2 * L_U * b + the sum of n(a) over the benchmark
    """
    played, agent = row(case.rounds, 0), case.game.agents[0]
    plays, alarms = agent.split(played.events[times])
    errors = played.predictions[times] - played.outcomes[times]
    bias = np.abs(plays.T @ errors).max(1).sum()
    alarms = alarms.sum((0, 2))[benchmark(case, times)]
    exceptions = max(1.0, most_per_round(case.game, kind)) * (alarms.min() if kind == VIOLATION else alarms.sum())
    if kind == VIOLATION:
        return float(norms(agent.costs).max(initial=0) * bias + case.game.rules.tolerance * len(times) + exceptions)
    return float(2 * norms(agent.utility).max() * bias + exceptions)


def worst_case_over_cuts(game: Game, certificate: Certificate, kind: int, rounds: int, pieces: int) -> float | None:
    """The largest sum of a certificate's bounds over at most so many intervals.

    Equal intervals are the worst where the bound is concave in their length. With the margin |S|^(-1/4) it is
    not, so this takes the concave envelope of a staircase that lies above it.
    """
    pieces = min(pieces, rounds)
    share = rounds / pieces
    if pieces == 1 or game.margin != "length":
        bound = certificate.harm_bound(game, kind, share)
        return None if bound is None else pieces * float(bound)
    lengths = np.unique(np.append(0, np.geomspace(1, rounds, _STAIRS).round()))
    heights = certificate.harm_bound(game, kind, np.append(lengths[1:], rounds))  # the bound rises with the length
    if heights is None:
        return None
    short, long = lengths < share, lengths >= share
    weight = (share - lengths[short, None]) / (lengths[long] - lengths[short, None])
    return pieces * float(((1 - weight) * heights[short, None] + weight * heights[long]).max())
