"""What a forecaster is, seen from outside."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.errors import InputError
from omnigym.game.columns import in_order, labelled
from omnigym.game.contexts import Context
from omnigym.game.domain import Domain, as_floats
from omnigym.game.forecasts import Quantiles, Samples
from omnigym.scoring.luck import pick
from omnigym.user_code import UserCodeError


class Mixture:
    """A distribution over predictions: `points` (k, d) with `weights` (k,) that sum to 1.

    >>> Mixture([[0.0], [1.0]], [0.75, 0.25]).mean
    array([0.25])
    """

    __slots__ = ("_labelled", "points", "weights")

    def __init__(self, points: ArrayLike, weights: ArrayLike) -> None:
        self._labelled = labelled("a mixture's points", points)
        self.points: Floats = as_floats("a mixture's points", self._labelled.values if self._labelled else points)
        self.weights: Floats = as_floats("a mixture's weights", weights)
        if self.points.ndim != 2 or self.weights.shape != self.points.shape[:1]:
            shapes = f"{self.points.shape} and {self.weights.shape}"
            raise InputError(f"a mixture needs points (k, d) and weights (k,), not {shapes}.")
        if self.weights.min(initial=0) < 0 or abs(self.weights.sum() - 1) > 1e-6:
            raise InputError(f"a mixture's weights must be at least 0 and sum to 1, not {self.weights}.")

    @classmethod
    def _trusted(cls, points: Floats, weights: Floats) -> "Mixture":
        """Skip the checks, which take longer than a compiled forecaster's round."""
        mixture = cls.__new__(cls)
        mixture.points, mixture.weights, mixture._labelled = points, weights, None
        return mixture

    def _points_in_order(self, domain: Domain) -> Floats:
        """The points, with any labels that they came with matched to a game."""
        given = self._labelled._replace(values=self.points) if self._labelled else self.points
        return np.asarray(in_order(domain, "the mixture", given, None))

    @property
    def mean(self) -> Floats:
        return self.weights @ self.points

    def sample(self, rng: np.random.Generator) -> Floats:
        """Draw one point."""
        return self.points[pick(self.weights, len(self.weights), rng.random())].copy()

    def __repr__(self) -> str:
        return f"Mixture(points={self.points.tolist()}, weights={self.weights.tolist()})"


class Forecaster(Protocol):
    """Predictions and outcomes are in the game's own units."""

    def predict(self, context: Context) -> ArrayLike | Mixture | Samples | Quantiles:
        """A forecast, or a mixture if it randomises. Changes no state, and may be called several times a round."""

    def update(self, context: Context, prediction: Floats, outcome: Floats) -> object:
        """Learn from a round: the prediction that was issued, and what then happened."""


class ForecasterError(UserCodeError):
    """A user's forecaster raised, or returned something that is no prediction."""
