"""Users' Python forecasters, run as the phases of a batch."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.errors import InputError
from omnigym.forecasters.batch import BatchForecaster, Board, Call, Mixtures
from omnigym.forecasters.protocol import Forecaster, ForecasterError, Mixture
from omnigym.forecasters.recent_errors import RecentErrors
from omnigym.game.contexts import Context
from omnigym.game.domain import Domain
from omnigym.game.forecasts import Quantiles, forecast_in, needs, point_in, predictions_in
from omnigym.game.game import Game
from omnigym.user_code import cause, check_deadline, wanted_by

MOST_POINTS = 1024  # in a mixture
Factory = Callable[..., Forecaster]


def build(factory: Factory, game: Game, horizon: int, seed: int | None) -> Forecaster:
    """Call a user's factory with whichever of `game`, `horizon` and `rng` it names."""
    offered = {"game": dataclasses.replace(game), "horizon": horizon, "rng": np.random.default_rng(seed)}
    try:
        made = factory(**wanted_by(factory, offered))
    except (Exception, SystemExit) as error:
        raise ForecasterError(f"the forecaster could not be made: {cause(error)}") from error
    for method in ("predict", "update"):
        if not callable(getattr(made, method, None)):
            raise ForecasterError(
                f"{type(made).__name__} has no {method} method. A forecaster needs predict(context) and "
                "update(context, prediction, outcome); omnigym.from_regressor adapts scikit-learn and river models."
            )
    return made


class Answer(NamedTuple):
    """A user's forecast, in the domain."""

    points: Floats  # (k, d)
    weights: Floats  # (k,)
    point: Floats | None = None  # as raw outcomes, if it was a point where a distribution is needed


def ask(forecaster: Forecaster, context: Context, domain: Domain) -> Answer:
    check_deadline()
    try:
        answer = forecaster.predict(context)
    except (Exception, SystemExit) as error:
        raise ForecasterError(f"round {context.round}: predict raised {cause(error)}") from error
    try:
        if answer is None:
            raise InputError("predict returned None.")
        if not isinstance(answer, Mixture):
            forecast = forecast_in(domain, "the prediction", answer)
            if not domain.is_box or isinstance(answer, Quantiles):  # a plain point is only clipped
                finite(forecast)
            return Answer(forecast[None], np.ones(1), point_in(domain, answer))
        points, weights = answer._points_in_order(domain)[answer.weights > 0], answer.weights[answer.weights > 0]
        if len(weights) > MOST_POINTS:
            raise InputError(f"the mixture has {len(weights):,} points, over the limit of {MOST_POINTS:,}.")
        if points.shape[1] not in (len(domain.outcomes), len(domain.coordinates)):
            raise InputError(f"the prediction has the shape {points.shape[1:]}, but {needs(domain)}.")
        return Answer(predictions_in(domain, "the mixture", points, strict=False), weights / weights.sum())
    except InputError as error:
        raise ForecasterError(f"round {context.round}: {error}") from None


def finite(forecasts: Floats) -> Floats:
    """NaN exceeds no threshold, so a forecast that became NaN on its way into the domain would pass every test."""
    if math.isnan(forecasts.sum()):
        raise InputError("the forecast's expected value is NaN: its numbers are too large to average.")
    return forecasts


def tell(forecaster: Forecaster, context: Context, prediction: Floats, outcome: Floats) -> None:
    check_deadline()
    try:
        forecaster.update(context, prediction, outcome)
    except (Exception, SystemExit) as error:
        raise ForecasterError(f"round {context.round}: update raised {cause(error)}") from error


class UserCode(BatchForecaster):
    """A forecast outside the game's ranges is clipped to them. As a repair's base, a point gains its recent errors."""

    def __init__(self, board: Board, capacity: int) -> None:
        super().__init__(board, capacity)
        self._board, self._domain = board, board.game.domain
        self._errors: list[RecentErrors] = []
        self._points: dict[tuple[int, int], Floats] = {}  # by game and context

    def reset(self, seeds: Ints) -> None:
        super().reset(seeds)
        self._errors = [RecentErrors(self._domain) for _ in seeds] if self._board.repaired else []

    def copy_from(self, other: Self, games: Ints) -> None:
        super().copy_from(other, games)
        self._errors = [copy.copy(other._errors[n]) for n in games] if other._errors else []
        self._points = {
            (k, c): point for (n, c), point in other._points.items() for k in np.flatnonzero(games == n).tolist()
        }

    def _copy_mixtures(self, mixtures: Mixtures, games: Ints) -> None:
        """There is room for far more points than are in use."""
        own, used = self.mixtures, slice(mixtures.sizes.max())
        own.points[:, :, used], own.weights[:, :, used] = (
            mixtures.points[games, :, used],
            mixtures.weights[games, :, used],
        )
        own.sizes[:] = mixtures.sizes[games]

    def _spread(self, n: int, c: int, point: Floats | None) -> None:
        if point is not None and self._board.repaired:
            self._points[n, c], self.mixtures.points[n, c, 0] = point, self._errors[n].spread(point)

    def _observe(self) -> Floats:
        """The round's raw outcomes."""
        outcomes = self._domain.decode(self._board.rounds.outcomes[:, 0])
        for (n, c), point in self._points.items():
            if c == self._board.chosen[n]:
                self._errors[n].learn(point, outcomes[n])
        self._points = {}
        return outcomes


class UserForecasters(UserCode):
    """One of the user's objects for each game."""

    def __init__(self, board: Board, factory: Factory) -> None:
        super().__init__(board, capacity=MOST_POINTS)
        self._factory = factory
        self._each: list[Any] = []
        self.predict, self.update = (Call(self._predict),), (Call(self._update),)

    @property
    def instance(self) -> Any:
        return self._each[0] if self._each else None

    def reset(self, seeds: Ints) -> None:
        super().reset(seeds)
        self._each = [build(self._factory, self._board.game, self._board.horizon, seed) for seed in seeds.tolist()]

    def copy_from(self, other: Self, games: Ints) -> None:
        super().copy_from(other, games)
        try:
            self._each = [copy.deepcopy(other._each[n]) for n in games]
        except Exception as error:
            raise ForecasterError(f"the forecaster cannot be copied: {cause(error)}") from error

    def _context(self, t: int, n: int, c: int) -> Context:
        offer = self._board.offer
        return Context(t, int(offer.labels[n, c]), offer.features[n].copy() if offer.features.size else None)

    def _predict(self, t: int) -> None:
        out = self.mixtures
        for n, c in np.ndindex(out.sizes.shape):
            points, weights, point = ask(self._each[n], self._context(t, n, c), self._domain)
            size = out.sizes[n, c] = len(weights)
            out.points[n, c, :size], out.weights[n, c, :size] = points, weights
            self._spread(n, c, point)

    def _update(self, t: int) -> None:
        predictions, outcomes = self._domain.from_unit(self._board.rounds.predictions[:, 0]), self._observe()
        for n, forecaster in enumerate(self._each):
            tell(forecaster, self._context(t, n, self._board.chosen[n]), predictions[n], outcomes[n])
