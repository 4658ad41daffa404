"""An episode's implied constant: its largest score over the paper's expression, among all that a result covers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.game.rules import largest_sizes
from omnigym.scoring.adaptive import AdaptiveSwapRegret, IntervalViolation
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.changes import regret_by_fee
from omnigym.scoring.lengths import bias_over, lengths_up_to, worst_by_length
from omnigym.scoring.tally import Case, Terms
from omnigym.scoring.transcript import Transcript

# For a change: from a fee that allows next to none, to one that allows very many.
_FEES = (3.0 ** np.arange(9, -2, -1)).astype(np.float64)


class Profile(NamedTuple):
    """Minus infinity stands for a score with no benchmark."""

    at: Floats  # lengths of intervals, or numbers of changes plus 1
    scores: Floats  # the worst at each
    ratios: Floats  # of a score to the paper's expression, likewise

    @property
    def constant(self) -> float:
        return float(self.ratios.max())


def logarithm(played: Transcript) -> float:
    """ln(d J |A| |N| |S| T / delta), where S holds every interval of every subsequence."""
    game, rounds = played.game, len(played)
    actions, constraints = largest_sizes(game.rules)
    intervals = len(game.subsequences) * rounds * (rounds + 1) / 2
    return math.log(game.d * constraints * actions * len(game.agents) * intervals * rounds / DELTA)


def of_bias(played: Transcript) -> Profile:
    lengths, log, cases = lengths_up_to(len(played)), logarithm(played), _cases(played)
    floors = log * np.array(lengths) ** 0.25
    scores = np.max([worst_by_length("bias", case, lengths) for case in cases], axis=0)
    ratios = np.max([bias_over(case, lengths, floors, log) for case in cases], axis=0)
    return Profile(np.array(lengths, float), scores, np.maximum(ratios, 1 / floors))


def on_intervals(name: str, power: float, played: Transcript) -> Profile:
    """For a claim that a score is at most the logarithm times a power of an interval's length."""
    lengths = lengths_up_to(len(played))
    scores = np.max([worst_by_length(name, case, lengths) for case in _cases(played)], axis=0)
    return _profile(lengths, scores, logarithm(played) * np.array(lengths) ** power)


def of_dynamic_regret(played: Transcript) -> Profile:
    """For a game of one agent. The claim covers any number of changes, however it grows with the horizon."""
    (case,) = _cases(played)
    changes, scores = regret_by_fee(case, _FEES)
    return _profile(changes + 1, scores, logarithm(played) * np.sqrt(len(played) * (changes + 1)))


def at_zero_margin(played: Transcript) -> Profile:
    """Regret with k changes is at most k + 1 times that of the worst interval, so it adds nothing to these two."""
    tallies = [kind.after(case) for case in _cases(played) for kind in (IntervalViolation, AdaptiveSwapRegret)]
    score = max(tally.readout.values[0, -1] for tally in tallies)
    return _profile([len(played)], np.array([score]), logarithm(played) * len(played) ** (2 / 3))


def _cases(played: Transcript) -> list[Case]:
    terms = Terms(played.game, played.horizon)
    return [Case(played, terms, agent) for agent in range(len(played.game.agents))]


def _profile(at: ArrayLike, scores: Floats, expression: Floats | float) -> Profile:
    """A score under 1 counts as 1, so that its logarithm means something."""
    return Profile(np.array(at, float), scores, np.where(scores > -np.inf, scores.clip(min=1) / expression, -np.inf))
