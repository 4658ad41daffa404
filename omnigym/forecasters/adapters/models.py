"""One scikit-learn or river model for one outcome, behind the same calls. Classes are given by their positions."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from omnigym.arrays import Floats
from omnigym.errors import InputError
from omnigym.user_code import name_of


class Regressor:
    def __init__(self, blank: Any) -> None:
        self._model = copy.deepcopy(blank)

    def learn(self, rows: Floats, targets: Floats, method: str) -> None:
        """`method` is "fit" or "partial_fit". Arrays are copied, since some models overwrite them."""
        if has(self._model, "learn_one"):
            _learn_each(self._model, rows, targets)
        else:
            getattr(self._model, method)(rows.copy(), targets.copy())

    def predict(self, inputs: Floats) -> float:
        if has(self._model, "predict_one"):
            return float(self._model.predict_one(_named(inputs)))
        return float(np.ravel(self._model.predict(inputs[None].copy()))[0])


class Classifier:
    def __init__(self, blank: Any, classes: int) -> None:
        self._blank, self._model, self._classes = blank, copy.deepcopy(blank), classes
        self._meanings = np.arange(classes)  # the class that each of the model's labels stands for
        self._alike = False  # whether it was fitted to rows that are all the same

    def learn(self, rows: Floats, targets: np.ndarray, method: str) -> None:
        if has(self._model, "learn_one"):
            _learn_each(self._model, rows, targets)
        elif method == "partial_fit":
            self._model.partial_fit(rows.copy(), targets, classes=np.arange(self._classes))
        elif np.ptp(targets):
            self._alike = not np.ptp(rows, axis=0).any()
            self._fit(rows, targets)

    def predict(self, inputs: Floats) -> Floats:
        """Each class's chance. All are 0 if the model has nothing to go on."""
        if has(self._model, "predict_proba_one"):
            given = self._model.predict_proba_one(_named(inputs))
            if self._classes > 2 and given and all(isinstance(label, bool) for label in given):
                raise InputError(
                    f"{name_of(self._model)} tells only two classes apart, and would give the game's others a chance "
                    f"of 0. For {self._classes} classes, wrap it in river.multiclass.OneVsRestClassifier."
                )
        else:
            labels = self._meanings[np.asarray(self._model.classes_, int)].tolist()
            with np.errstate(all="ignore"):  # NaN is dealt with below
                given = dict(zip(labels, self._model.predict_proba(inputs[None].copy())[0], strict=True))
        chances = np.array([given.get(k, 0.0) for k in range(self._classes)], float)
        if np.isfinite(chances).all():
            return chances
        if self._alike:  # a model that divides by their variance
            return np.zeros(self._classes)
        raise FloatingPointError(f"{name_of(self._model)} gave NaN as the chance of a class.")

    def _fit(self, rows: Floats, targets: np.ndarray) -> None:
        """The game's own positions come first, since options such as `class_weight` refer to them."""
        present, renumbered = np.unique(targets, return_inverse=True)
        try:
            self._model.fit(rows.copy(), targets.copy())
        except ValueError:
            if np.array_equal(targets, renumbered):
                raise
            self._meanings, self._model = present, copy.deepcopy(self._blank)  # XGBoost takes no gap in its labels
            self._model.fit(rows.copy(), renumbered)


def refuse_if_binary(blank: Any, classes: int) -> None:
    """Refuse a river classifier for two classes now, and not at its first forecast."""
    if has(blank, "learn_one") and isinstance(error := _trial(blank, classes), InputError):
        raise error


def learns_row_by_row(blank: Any) -> bool:
    """`GaussianNB` has `partial_fit` but cannot: it smooths by each batch's variance, which is 0 for one row."""
    if has(blank, "partial_fit", "predict_proba"):
        return not isinstance(_trial(blank, 2), FloatingPointError)
    return has(blank, "partial_fit") or has(blank, "learn_one")


def _trial(blank: Any, classes: int) -> Exception | None:
    """What a classifier raises when it forecasts from a row of each class. It may well need other inputs than these."""
    trial, rows = Classifier(blank, classes), np.eye(classes)
    try:
        with warnings.catch_warnings(action="ignore"):
            for k in range(classes):
                trial.learn(rows[[k]], np.array([k]), "partial_fit")
            trial.predict(rows[0])
    except Exception as error:
        return error
    return None


def _learn_each(model: Any, rows: Floats, targets: np.ndarray) -> None:
    for inputs, target in zip(rows, targets.tolist(), strict=True):
        model.learn_one(_named(inputs), target)


def _named(inputs: Floats) -> dict[str, float]:
    return {f"x{k}": value for k, value in enumerate(inputs.tolist())}


def unfitted(model: Any) -> Any:
    """A blank copy, with 0 for any seed left open: a model that differs from run to run counts as drawing."""
    if has(model, "learn_one", "clone"):
        return _seeded(model)
    if not has(model, "get_params"):
        return copy.deepcopy(model)
    from sklearn.base import clone  # type: ignore[import-untyped]

    blank = clone(model)
    open_seeds = [key for key, value in blank.get_params().items() if key.endswith("random_state") and value is None]
    return blank.set_params(**dict.fromkeys(open_seeds, 0))


def _seeded(part: Any) -> Any:
    """A blank copy of a river model, with seeds for it and all within it: steps, members and wrapped models."""
    if type(part) in (list, tuple):
        return type(part)(map(_seeded, part))
    if isinstance(part, type) or not has(part, "clone", "_get_params"):
        return part
    inner = getattr(part, "steps", getattr(part, "transformers", None))  # of a pipeline or a union
    if not isinstance(inner, Mapping):
        inner = {name: getattr(part, name) for name in part._get_params() if hasattr(part, name)}
    return part.clone({name: 0 if name == "seed" and each is None else _seeded(each) for name, each in inner.items()})


def has(model: object, *methods: str) -> bool:
    return all(callable(getattr(model, method, None)) for method in methods)
