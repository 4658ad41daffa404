"""Users' Python forecasters, run as the phases of a batch."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from omnigym.compiled import Floats, Ints
from omnigym.errors import InputError
from omnigym.forecasters.batch import BatchForecaster, Board
from omnigym.forecasters.protocol import Forecaster, ForecasterError, Mixture
from omnigym.game.contexts import Context
from omnigym.game.domain import as_floats
from omnigym.game.game import Game
from omnigym.user_code import cause, wanted_by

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


def ask(forecaster: Forecaster, context: Context, d: int) -> tuple[Floats, Floats]:
    """The points (k, d) and weights (k,) of a user's prediction, checked."""
    try:
        answer = forecaster.predict(context)
    except (Exception, SystemExit) as error:
        raise ForecasterError(f"round {context.round}: predict raised {cause(error)}") from error
    try:
        if answer is None:
            raise InputError("predict returned None.")
        if isinstance(answer, Mixture):
            used = answer.weights > 0
            points, weights = as_floats("the mixture", answer.points[used]), answer.weights[used]
            shape = points.shape[1:]
        else:
            point = np.atleast_1d(as_floats("the prediction", answer))
            points, weights, shape = point[None], np.ones(1), point.shape
        if shape != (d,):
            raise InputError(f"the prediction has the shape {shape}, but the game has {d} outcomes: ({d},).")
        if len(weights) > MOST_POINTS:
            raise InputError(f"the mixture has {len(weights):,} points, over the limit of {MOST_POINTS:,}.")
    except InputError as error:
        raise ForecasterError(f"round {context.round}: {error}") from None
    return points, weights / weights.sum()


def tell(forecaster: Forecaster, context: Context, prediction: Floats, outcome: Floats) -> None:
    try:
        forecaster.update(context, prediction, outcome)
    except (Exception, SystemExit) as error:
        raise ForecasterError(f"round {context.round}: update raised {cause(error)}") from error


class _Call(NamedTuple):
    run: Callable[[int], None]


class UserForecasters(BatchForecaster):
    """One of the user's objects for each game. A prediction outside the game's ranges is clipped to them."""

    def __init__(self, board: Board, factory: Factory) -> None:
        super().__init__(board, capacity=MOST_POINTS)
        self._board, self._factory = board, factory
        self._each: list[Any] = []
        self.predict, self.update = (_Call(self._predict),), (_Call(self._update),)

    def reset(self, seeds: Ints) -> None:
        self._each = [build(self._factory, self._board.game, self._board.horizon, seed) for seed in seeds.tolist()]

    def copy_from(self, other: Self, games: Ints) -> None:
        super().copy_from(other, games)
        try:
            self._each = [copy.deepcopy(other._each[n]) for n in games]
        except Exception as error:
            raise ForecasterError(f"the forecaster cannot be copied: {cause(error)}") from error

    def _context(self, t: int, c: int) -> Context:
        schedule = self._board.schedule
        now = t % len(schedule.labels)
        return Context(
            t, int(schedule.labels[now, c]), schedule.features[now].copy() if schedule.features.size else None
        )

    def _predict(self, t: int) -> None:
        game, out = self._board.game, self.mixtures
        for n, c in np.ndindex(out.sizes.shape):
            points, weights = ask(self._each[n], self._context(t, c), game.d)
            size = out.sizes[n, c] = len(weights)
            out.points[n, c, :size], out.weights[n, c, :size] = game.domain.nearest(game.to_unit(points)), weights

    def _update(self, t: int) -> None:
        game, rounds = self._board.game, self._board.rounds
        predictions, outcomes = (
            game.from_unit(rounds.predictions[:, 0]),
            game.from_unit(rounds.outcomes[:, 0]),
        )
        for n, forecaster in enumerate(self._each):
            tell(forecaster, self._context(t, self._board.chosen[n]), predictions[n], outcomes[n])
