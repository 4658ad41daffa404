"""scikit-learn and river regressors, as forecasters."""

import copy
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from omnigym import limits
from omnigym.compiled import Floats
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.adapters.objects import Factory
from omnigym.game.contexts import Context
from omnigym.game.game import Game

REFIT_EVERY = 50


def from_regressor(
    regressor: Any, lags: int = 7, *, refit_every: int | None = None, window: int = 5000, warm_up: int = 20
) -> Factory:
    """A scikit-learn or river regressor, to use wherever a forecaster is named.

    Each outcome gets an unfitted copy. Its inputs are the last `lags` outcomes, the context's features and
    its label. Outcomes are scaled to [0, 1] by the game's ranges, and features are passed as they are.

    Args:
        refit_every: Fit afresh after this many rounds. By default, a model with `partial_fit` or `learn_one`
            learns every round, and any other is refitted every 50.
        window: How many of the latest rounds a refit uses.
        warm_up: The last outcome is the forecast until there are this many examples to learn from.
    """
    if isinstance(regressor, type):
        raise InputError(f"from_regressor takes a regressor, not its class: write {regressor.__name__}().")
    if not _has(regressor, "learn_one", "predict_one") and not _has(regressor, "fit", "predict"):
        raise InputError(
            f"from_regressor needs fit and predict (scikit-learn) or learn_one and predict_one (river), "
            f"which {type(regressor).__name__} lacks."
        )
    if refit_every is not None:
        refit_every = whole_number("refit_every", refit_every, 1)
    elif not _has(regressor, "learn_one") and not _has(regressor, "partial_fit"):
        refit_every = REFIT_EVERY
    return Recipe(
        _unfitted(regressor),
        whole_number("lags", lags, 0, 1000),
        refit_every,
        whole_number("window", window, 1, limits.ROWS),
        whole_number("warm_up", warm_up, 1),
    )


@dataclass(frozen=True, eq=False)
class Recipe:
    """The factory that `from_regressor` returns."""

    regressor: Any
    lags: int
    refit_every: int | None  # None for a model that learns a round at a time
    window: int
    warm_up: int

    @property
    def __name__(self) -> str:
        """What reports call it."""
        return type(self.regressor).__name__

    def __call__(self, game: Game) -> "Autoregression":
        return Autoregression(self, game)


class Autoregression:
    """Works on the unit box."""

    def __init__(self, recipe: Recipe, game: Game) -> None:
        self._recipe, self._game = recipe, game
        self._models = self._new_models()
        self._last, self._lagged = np.full(game.d, 0.5), np.zeros(0)  # the newest lag comes first
        self._examples: deque[tuple[Floats, Floats]] = deque(maxlen=recipe.window)
        self._count = 0

    def predict(self, context: Context) -> Floats:
        if self._count < self._recipe.warm_up:
            return self._game.from_unit(self._last)
        inputs = self._inputs(context)
        return self._game.from_unit(np.array([_predict(model, inputs) for model in self._models]))

    def update(self, context: Context, prediction: Floats, outcome: Floats) -> None:
        self._last = self._game.to_unit(np.asarray(outcome, float))
        size = self._recipe.lags * self._game.d
        if len(self._lagged) == size:
            self._learn(self._inputs(context), self._last)
        self._lagged = np.concatenate([self._last, self._lagged])[:size]

    def _learn(self, inputs: Floats, outcome: Floats) -> None:
        self._count += 1
        every, since = self._recipe.refit_every, self._count - self._recipe.warm_up
        if every is None:
            self._teach(inputs[None], outcome[None], "partial_fit")
            return
        self._examples.append((inputs, outcome))
        if since >= 0 and since % every == 0:
            self._models = self._new_models()
            rows, targets = map(np.array, zip(*self._examples, strict=True))
            self._teach(rows, targets, "fit")

    def _teach(self, rows: Floats, targets: Floats, method: str) -> None:
        for model, column in zip(self._models, targets.T, strict=True):
            if _has(model, "learn_one"):
                for inputs, target in zip(rows, column.tolist(), strict=True):
                    model.learn_one(_named(inputs), target)
            else:
                getattr(model, method)(rows.copy(), column.copy())  # some models overwrite their inputs

    def _inputs(self, context: Context) -> Floats:
        contexts = len(self._game.contexts)
        features = np.zeros(0) if context.features is None else np.ravel(context.features)
        label = np.arange(contexts if contexts > 1 else 0) == context.label
        inputs = np.concatenate([self._lagged, features, label])
        if not len(inputs):
            raise InputError("the regressor has no inputs: with lags=0 it needs features or contexts.")
        return inputs

    def _new_models(self) -> list[Any]:
        return [copy.deepcopy(self._recipe.regressor) for _ in self._game.outcomes]


def _predict(model: Any, inputs: Floats) -> float:
    if _has(model, "predict_one"):
        return float(model.predict_one(_named(inputs)))
    return float(np.ravel(model.predict(inputs[None].copy()))[0])


def _named(inputs: Floats) -> dict[str, float]:
    return {f"x{k}": value for k, value in enumerate(inputs.tolist())}


def _unfitted(regressor: Any) -> Any:
    """A blank copy, with 0 for any seed left open: a model that differs from run to run counts as drawing."""
    if _has(regressor, "learn_one", "clone"):
        return _seeded(regressor)
    if not _has(regressor, "get_params"):
        return copy.deepcopy(regressor)
    from sklearn.base import clone  # type: ignore[import-untyped]

    blank = clone(regressor)
    open_seeds = [key for key, value in blank.get_params().items() if key.endswith("random_state") and value is None]
    return blank.set_params(**dict.fromkeys(open_seeds, 0))


def _seeded(part: Any) -> Any:
    """A blank copy of a river model, with seeds for it and all within it: steps, members and wrapped models."""
    if type(part) in (list, tuple):
        return type(part)(map(_seeded, part))
    if isinstance(part, type) or not _has(part, "clone", "_get_params"):
        return part
    inner = getattr(part, "steps", getattr(part, "transformers", None))  # of a pipeline or a union
    if not isinstance(inner, dict):
        inner = {name: getattr(part, name) for name in part._get_params() if hasattr(part, name)}
    return part.clone({name: 0 if name == "seed" and each is None else _seeded(each) for name, each in inner.items()})


def _has(model: object, *methods: str) -> bool:
    return all(callable(getattr(model, method, None)) for method in methods)
