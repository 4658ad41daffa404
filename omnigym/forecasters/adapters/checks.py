"""Trying a user's forecaster on a short history, to see whether it keeps to the protocol."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats
from omnigym.data.series import Series
from omnigym.errors import whole_number
from omnigym.forecasters.adapters.batch_checks import check_batch
from omnigym.forecasters.adapters.objects import UserForecasters, ask, tell
from omnigym.forecasters.library import ForecasterLike, make_forecaster, parse_forecaster
from omnigym.forecasters.protocol import Forecaster, ForecasterError, Mixture
from omnigym.game.contexts import Context
from omnigym.game.domain import Number
from omnigym.game.game import Game
from omnigym.game.library import GameLike, load_game

ROUNDS = 200
_ROUNDING = 1e-9  # as a share of an outcome's range: sums over threads do not repeat to the last bit


class _Trial(NamedTuple):
    """A forecaster, and the history that it is tried on."""

    forecaster: ForecasterLike
    game: Game
    horizon: int
    history: list[tuple[Context, Floats]]  # each round's context and outcome

    def make(self, seed: int) -> Forecaster:
        return make_forecaster(self.forecaster, self.game, self.horizon, seed=seed)

    def ask(self, model: Forecaster, context: Context) -> Mixture:
        points, weights, _ = ask(model, _fresh(context), self.game.domain)
        return Mixture._trusted(self.game.from_unit(points), weights)

    def play(self, model: Forecaster) -> Iterator[tuple[Context, Mixture]]:
        """Each round's context and prediction. The model learns the outcome when the next is asked for."""
        for context, outcome in self.history:
            mixture = self.ask(model, context)
            yield context, mixture
            issued = mixture.points[mixture.weights.argmax()].copy()
            tell(model, _fresh(context), issued, outcome.copy())

    def differ(self, one: Mixture, other: Mixture) -> bool:
        return (
            one.points.shape != other.points.shape
            or bool(np.any(np.abs(one.points - other.points) > _ROUNDING * self.game.span))
            or bool(np.any(np.abs(one.weights - other.weights) > _ROUNDING))
        )


def draws_its_own_point(forecaster: ForecasterLike, game: Game, horizon: int, series: Series | None = None) -> bool:
    """Whether a forecaster randomises inside, so that a preview of its prediction would reveal its draw.

    It is tried for the whole horizon, since it may begin to draw late: on `series`, or on random outcomes. A wrapped
    forecaster is judged by its base.
    """
    spec = parse_forecaster(forecaster)
    if spec.built_in:
        return False
    history = _random_history(game, horizon, features=0, seed=0) if series is None else _history_of(series, horizon)
    trial = _Trial(spec.innermost, game, horizon, history)
    model = trial.make(0)
    for (context, one), (_, twins) in zip(trial.play(model), trial.play(trial.make(1)), strict=True):
        if trial.differ(one, twins) or trial.differ(one, trial.ask(model, context)):
            return True
    return False


def check_forecaster(
    forecaster: ForecasterLike, game: GameLike = "grid", *, rounds: int = ROUNDS, features: int = 0, seed: int = 0
) -> None:
    """Raise an AssertionError that names the rule, if a forecaster breaks the protocol on random outcomes.

    It must also last through outcomes such as an adversary plays: one that never changes, and the ends of each range.
    `features` is how many features each context holds, for a model that needs some.

    >>> check_forecaster("ema")
    """
    rounds = whole_number("rounds", rounds, 2, 100_000)
    loaded = load_game(game).at_horizon(rounds)
    history = _random_history(loaded, rounds, whole_number("features", features, 0, 1000), whole_number("seed", seed))
    innermost = parse_forecaster(forecaster).innermost
    trial = _Trial(innermost, loaded, rounds, history)
    try:
        for find, rule in _RULES:
            if (t := find(trial)) is not None:
                raise AssertionError(f"round {t}: {rule}")
        spec = innermost.resolved()
        if spec.code is not None and spec.kind is not UserForecasters:
            check_batch(spec.batch, loaded, history)
    except ForecasterError as error:
        raise AssertionError(str(error)) from error
    for words, outcomes in _extreme_outcomes(loaded, rounds, seed).items():
        extreme = trial._replace(history=[(context, y) for (context, _), y in zip(history, outcomes, strict=True)])
        try:
            list(extreme.play(extreme.make(0)))
        except ForecasterError as error:
            raise AssertionError(f"when {words}, {error}") from error


def _first_unrepeatable(trial: _Trial) -> int | None:
    """The first round in which asking again gives another answer."""
    model = trial.make(0)
    return next((c.round for c, first in trial.play(model) if trial.differ(first, trial.ask(model, c))), None)


def _first_leak(trial: _Trial) -> int | None:
    """The first round by which one instance's learning has changed what another predicts."""
    idle, start = trial.make(0), trial.history[0][0]
    before = trial.ask(idle, start)
    return next((c.round for c, _ in trial.play(trial.make(0)) if trial.differ(before, trial.ask(idle, start))), None)


def _first_between_twins(trial: _Trial) -> int | None:
    """The first round in which two instances with different generators part ways."""
    twins = zip(trial.play(trial.make(0)), trial.play(trial.make(1)), strict=True)
    return next((context.round for (context, one), (_, other) in twins if trial.differ(one, other)), None)


def _first_after_previews(trial: _Trial) -> int | None:
    """The first round in which an instance that is also asked about unplayed contexts departs from its twin."""
    previewed = trial.make(0)
    for (context, one), (_, other) in zip(trial.play(trial.make(0)), trial.play(previewed), strict=True):
        if trial.differ(one, other):
            return context.round
        for label in range(len(trial.game.contexts)):
            trial.ask(previewed, context._replace(label=label))
    return None


_RULES = (
    (
        _first_unrepeatable,
        "predict changes state or draws its own point: two calls with one context gave different answers. "
        "Learn only in update, and return an omnigym.Mixture in place of a random draw.",
    ),
    (
        _first_leak,
        "state is shared between instances: updating one changed what another predicts. "
        "Keep state on self, not on the class or the module, and return a new object from each call of the factory.",
    ),
    (
        _first_between_twins,
        "the forecaster draws its own point: two instances with the same history gave different answers. "
        "Return an omnigym.Mixture in place of a random draw, and give random starting weights a fixed seed.",
    ),
    (
        _first_after_previews,
        "predict changes state: extra calls in earlier rounds changed this answer. It may be called for "
        "contexts that are never played, so keep nothing from it: update is given the context that was.",
    ),
)


def _random_history(game: Game, rounds: int, features: int, seed: int) -> list[tuple[Context, Floats]]:
    rng, others = np.random.default_rng(seed), max(0, features - len(game.features))
    low, high = np.reshape([*((each.low, each.high) for each in game.feature_ranges), *[(0, 1)] * others], (-1, 2)).T
    labels = rng.integers(len(game.contexts), size=rounds).tolist()
    drawn = rng.uniform(low, high, (rounds, len(low)))
    outcomes = game.domain.decode(game.domain.nearest(rng.random((rounds, game.d))))
    return [(Context(t, labels[t], drawn[t] if len(low) else None), outcomes[t]) for t in range(rounds)]


def _extreme_outcomes(game: Game, rounds: int, seed: int) -> dict[str, Floats]:
    """Raw outcomes (rounds, outcomes), by the words for them. Random ones have every class, and a variance."""
    ends = [
        (each.low, each.high) if isinstance(each, Number) else (0, len(each.classes) - 1)
        for each in game.domain.outcomes
    ]
    low, high = np.array(ends, float).T
    sides = np.random.default_rng(seed).integers(2, size=(rounds, len(ends)))
    return {
        "each outcome is at an end of its range, or is its first or last class": np.choose(sides, [low, high]),
        "the outcome never changes": np.tile(high, (rounds, 1)),
    }


def _history_of(series: Series, rounds: int) -> list[tuple[Context, Floats]]:
    return [(series.context(t), series.game.domain.decode(series.outcomes[t])) for t in range(min(rounds, len(series)))]


def _fresh(context: Context) -> Context:
    """A context whose features the model may overwrite, and which no adapter can know from an earlier call."""
    return context._replace(features=None if context.features is None else context.features.copy())
