"""How adversaries compare episodes when some have no score.

An environment pays 0 for an undefined score. A search that did the same would make the score undefined wherever it
could not make it positive.
"""

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.scoring.tally import Tally


def _is_defined(tally: Tally) -> Flags:
    return np.asarray(tally.readout.values[:, 0] > -np.inf)


def comparable_scores(tally: Tally, horizon: int) -> Floats:
    """(N,): each game's score, with an undefined one under any that could be real."""
    return np.where(_is_defined(tally), tally.readout.values[:, 0], lowest_score(horizon))


def comparable_leads(tally: Tally, horizon: int) -> Floats:
    """(N,): the same for the sum that leads now, which may be under a score that is a record."""
    return np.where(_is_defined(tally), tally.leads(), lowest_score(horizon))


def lowest_score(horizon: int) -> float:
    return -2.0 * horizon  # a round takes at most 1 from a score
