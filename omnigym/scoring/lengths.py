"""Scores on the worst interval of each length. An interval's length is its number of rounds in its subsequence.

Each is found from running totals, so a length costs one pass over the rounds.
"""

from collections.abc import Sequence

import numpy as np

from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.compiled import entry, row
from omnigym.errors import unknown
from omnigym.game.rules import benchmark_limit
from omnigym.scoring.tally import Case

NAMES = "bias", "violation", "swap_regret", "false_alarms"


def lengths_up_to(rounds: int) -> list[int]:
    """The powers of 2, and then all the rounds."""
    return [*(2**k for k in range((rounds - 1).bit_length())), rounds]


def worst_by_length(name: str, case: Case, lengths: Sequence[int]) -> Floats:
    """One agent's worst score on any interval of each length, or minus infinity where there is none."""
    if not isinstance(name, str) or name not in NAMES:
        raise unknown("score by length", name, NAMES)
    if name == "bias":
        return bias_over(case, lengths, np.ones(len(lengths)), 0.0)
    worst = np.full(len(lengths), -np.inf)
    for members in case.transcript.members.T:
        worst = np.maximum(worst, _harms(name, case, np.flatnonzero(members), lengths))
    return worst


def bias_over(case: Case, lengths: Sequence[int], floors: Floats, spread: float) -> Floats:
    """For each length, the largest bias over floor + sqrt(spread * m), where the event holds m times."""
    played, worst = row(case.rounds, 0), np.full(len(lengths), -np.inf)
    errors, totals = played.predictions - played.outcomes, np.zeros((2, len(case.transcript) + 1))
    for members in case.transcript.members.T:
        raise_to_bias(errors, played.events, np.flatnonzero(members), totals, np.array(lengths), floors, spread, worst)
    return worst


@entry
def raise_to_bias(
    errors: Floats,
    events: Flags,
    times: Ints,
    totals: Floats,
    lengths: Ints,
    floors: Floats,
    spread: float,
    worst: Floats,
) -> None:
    sums, counts = totals[0], totals[1]
    for m, i in np.ndindex(events.shape[1], errors.shape[1]):
        for at, t in enumerate(times):
            sums[at + 1], counts[at + 1] = sums[at] + errors[t, i] * events[t, m], counts[at] + events[t, m]
        for k, length in enumerate(lengths):
            most, floor = worst[k], floors[k]
            for first in range(len(times) + 1 - length):
                start, stop = np.uint64(first), np.uint64(first + length)
                bias = abs(sums[stop] - sums[start])
                if bias > most * floor:  # or else the root need not be taken
                    most = max(most, bias / (floor + np.sqrt(spread * (counts[stop] - counts[start]))))
            worst[k] = most


def _harms(name: str, case: Case, times: Ints, lengths: Sequence[int]) -> Floats:
    """Each is a sum over rows of the best column. A column counts only if its action is in the benchmark."""
    agent, played, rounds = case.game.agents[0], row(case.rounds, 0), np.arange(len(times))
    actions, constraints = agent.buffers.shape
    utilities, costs = agent.split(played.payoffs[times])
    chosen = played.actions[times, 0]
    if name == "swap_regret":
        values, needs = allocate("each swap's gains", len(times), actions, actions), np.arange(actions)
        values[rounds, chosen] = utilities - utilities[rounds, chosen, None]
    else:
        needs = np.repeat(np.arange(actions), constraints)
        alarms = agent.split(played.events[times])[1].reshape(len(times), len(needs))
        values = (np.tile(costs[rounds, chosen], actions) if name == "violation" else alarms)[:, None]
    totals, excesses = _totals(values), (costs + agent.buffers).max(2, initial=-np.inf)
    limits = [benchmark_limit(case.game.rules, length) for length in lengths]
    worst, limit = np.zeros(len(lengths)), None
    for k, length in enumerate(lengths):
        if limits[k] != limit:
            limit, breaches = limits[k], _totals(excesses > limits[k])
        worst[k] = worst_harm(totals, breaches, needs, length)
    return worst


@entry
def worst_harm(totals: Floats, breaches: Floats, needs: Ints, length: int) -> float:
    worst = -np.inf
    for first in range(len(totals) - length):
        stop, harm = first + length, 0.0
        for r in range(totals.shape[1]):
            best = -np.inf
            for column, action in enumerate(needs):
                if breaches[stop, action] == breaches[first, action]:
                    best = max(best, totals[stop, r, column] - totals[first, r, column])
            harm += best
        worst = max(worst, harm)
    return worst


def _totals(values: np.ndarray) -> Floats:
    """The sums of the first 0, 1, 2, ... rows."""
    totals = allocate("the running totals", len(values) + 1, *values.shape[1:])
    np.cumsum(values, axis=0, dtype=float, out=totals[1:])
    return totals
