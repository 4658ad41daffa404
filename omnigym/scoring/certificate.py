"""The ladder of betting rates, and the bound on bias that it certifies."""

import math

import numpy as np
from numpy.typing import ArrayLike

from omnigym.compiled import Floats
from omnigym.errors import InputError, real_number
from omnigym.game.game import Game

DELTA = 0.05
ALLOWED_GAP = 0.25
ANCHOR_DEPOSIT = 0.25
_GROWTH = 1 + ANCHOR_DEPOSIT + ALLOWED_GAP  # the most that total wealth gains in a round, in expectation


class Ladder:
    """`rates` are eta_k, `penalties` are phi(eta_k), `bettors` is B and `threshold` is L."""

    def __init__(self, game: Game, horizon: int, delta: float = DELTA) -> None:
        if not 0 < real_number("delta", delta) < 1:
            raise InputError(f"delta must lie between 0 and 1, not {delta!r}.")
        rungs = max(1, math.ceil(math.log2(horizon) / 2) - 2)
        self.rates: Floats = np.array([0.5**k for k in range(1, rungs + 1)])
        self.penalties: Floats = -np.log1p(-self.rates) - self.rates
        self.bettors = 2 * game.d * game.n_events * len(game.subsequences) * rungs
        self.threshold = math.log(_GROWTH * horizon * self.bettors / delta)

    def bias_bound(self, squares: ArrayLike) -> Floats:
        """beta(V): the largest bias that leaves strain at most 1, where the squared errors sum to V."""
        variance = np.asarray(squares, float)[..., None]
        return np.min((self.threshold + self.penalties * variance) / self.rates, axis=-1)

    def longest_run(self, error: ArrayLike) -> Floats:
        """The largest n with n * error <= beta(n): how many rounds can show so large an average error."""
        room = np.asarray(error, float)[..., None] * self.rates - self.penalties
        with np.errstate(divide="ignore"):
            return np.min(self.threshold / room.clip(min=0), axis=-1)

    def smallest_detectable(self, rounds: int) -> float | None:
        """The least steady error that lifts strain past 1 in so many rounds, or None if none does."""
        room = self.rates**2 - 4 * self.penalties * self.threshold / rounds
        errors = (self.rates - np.sqrt(room.clip(min=0))) / (2 * self.penalties)
        return min(errors[(room > 0) & (errors < 1)].tolist(), default=None)


def accuracy_bound(d: int, horizon: int, delta: float = DELTA) -> float:
    """How much squared error `unbiased` can add to its base forecast's, summed over any interval."""
    return 4 * d * math.log(_GROWTH / ANCHOR_DEPOSIT * horizon / delta)
