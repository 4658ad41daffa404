"""Outcomes and forecasts as users have them, checked and moved into a domain."""

import functools
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.errors import InputError
from omnigym.game.columns import in_order, labelled
from omnigym.game.domain import Categorical, Domain, as_floats
from omnigym.game.names import Usage, positions_of

SLACK = 0.011  # how far rounding can take probabilities from a sum of 1
_DRAWS = 1000  # that stand for some quantiles
Place = str | Callable[[int], str]  # what some rows are, or for each row, where it came from
_score = np.vectorize(statistics.NormalDist().inv_cdf)


class Samples:
    """A forecast as equally likely outcomes: `values` is (k, outcomes), or (k,) in a game with one outcome."""

    def __init__(self, values: ArrayLike) -> None:
        self._labelled = labelled("the samples", values)
        values = values if self._labelled is None else self._labelled.values
        self.values = np.array(values) if isinstance(values, np.ndarray) else np.array(values, object)
        if self.values.ndim not in (1, 2) or not self.values.size:
            raise InputError(f"samples must have the shape (k, outcomes) or (k,), not {self.values.shape}.")

    def expectation(self, domain: Domain, usage: Usage = None) -> Floats:
        values = self.values if self._labelled is None else self._labelled._replace(values=self.values)
        return np.asarray(domain.encode(raw_outcomes(domain, "the samples", values, usage)).mean(0))


class Quantiles:
    """A forecast as quantiles: `values` is (levels, outcomes), or (levels,) in a game with one outcome.

    Between and beyond the levels, values are taken to be linear in a normal distribution's quantiles.
    """

    def __init__(self, levels: ArrayLike, values: ArrayLike) -> None:
        self._labelled = labelled("the quantiles", values)
        levels = as_floats("the levels", levels)
        values = as_floats("the quantiles", values if self._labelled is None else self._labelled.values)
        if (
            levels.ndim != 1
            or len(set(levels.tolist())) < max(len(levels), 2)
            or not np.all((levels > 0) & (levels < 1))
        ):
            raise InputError(f"quantiles need two or more different levels between 0 and 1, not {levels.tolist()}.")
        if values.ndim not in (1, 2) or len(values) != len(levels):
            raise InputError(f"there are {len(levels)} levels, but the quantiles have the shape {values.shape}.")
        self.levels, self.values = np.sort(levels), values[levels.argsort()].reshape(len(levels), -1)
        if len(crossed := np.argwhere(np.diff(self.values, axis=0) < 0)):
            k, i = crossed[0]
            whose = f" of outcome {i}" if values.ndim == 2 else ""
            raise InputError(
                f"the quantiles{whose} cross: the {self.levels[k]:g} quantile is "
                f"{self.values[k, i]:g}, but the {self.levels[k + 1]:g} quantile is {self.values[k + 1, i]:g}."
            )

    def expectation(self, domain: Domain, usage: Usage = None) -> Floats:
        given = self.values if self._labelled is None else self._labelled._replace(values=self.values)
        values = in_order(domain, "the quantiles", given, usage, sure=True)
        return expect_quantiles(domain, self.levels, values[None])[0]


def expect_quantiles(domain: Domain, levels: Floats, values: Floats) -> Floats:
    """(T, d): predictions from quantiles (T, levels, outcomes) that do not cross, at rising levels."""
    if len(domain.numbers) < len(domain.outcomes) or values.shape[2] != len(domain.outcomes):
        raise InputError(f"quantiles need a number for each outcome, and this game has: {_names(domain)}.")
    known, wanted = _score(levels), _score((np.arange(_DRAWS) + 0.5) / _DRAWS)
    below = (np.searchsorted(known, wanted) - 1).clip(0, len(known) - 2)
    shares = ((wanted - known[below]) / np.diff(known)[below])[:, None]
    blocks = np.array_split(values, 1 + len(values) // 256)
    return np.vstack([domain.encode(q[:, below] + shares * np.diff(q, axis=1)[:, below]).mean(1) for q in blocks])


def expect_samples(domain: Domain, values: Floats) -> Floats:
    """(T, d): predictions from raw samples (T, k, outcomes)."""
    blocks = np.array_split(values, min(len(values), 1 + values.size // 2**18))
    return np.vstack([domain.encode(block).mean(1) for block in blocks])


def raw_outcomes(domain: Domain, what: str, values: Any, usage: Usage = None) -> Floats:
    """(T, outcomes): numbers as they are, and each class as its index.

    A class is given by its name, by its index, or by a 1 in its own column among those of the outcome's classes.
    """
    values = in_order(domain, what, values, usage, sure=True)
    classes = {k: each for k, each in enumerate(domain.outcomes) if isinstance(each, Categorical)}
    rows = np.array(values, object) if classes else as_floats(what, values)
    rows = rows[:, None] if rows.ndim == 1 and len(domain.outcomes) == 1 else rows
    if classes and rows.shape[1:] == (len(domain.numbers) + sum(len(each.classes) for each in classes.values()),):
        return _marked(domain, what, as_floats(what, rows))
    if rows.ndim != 2 or rows.shape[1] != len(domain.outcomes):
        raise InputError(f"{what} must have the shape (rounds, {len(domain.outcomes)}), not {rows.shape}.")
    for k, outcome in classes.items():
        place = functools.partial(_place, what, rows=rows)
        rows[:, k] = positions_of(rows[:, k].tolist(), outcome.classes, f'class of "{outcome.name}"', place, usage)
    return as_floats(what, rows) if classes else rows


def outcomes_in(domain: Domain, what: str, values: Any, usage: Usage = None) -> Floats:
    """(T, d): outcomes, which must lie within their ranges."""
    raw = raw_outcomes(domain, what, values, usage)
    _check_ranges(
        what, raw, [(0, np.inf, "") if isinstance(o, Categorical) else (o.low, o.high, o.name) for o in domain.outcomes]
    )
    return domain.encode(raw)


def holds_distributions(given: Any) -> bool:
    return any(
        isinstance(each, Samples | Quantiles) for each in (given if isinstance(given, list | tuple) else [given])
    )


def point_in(domain: Domain, forecast: Any, what: str = "the prediction", usage: Usage = None) -> Floats | None:
    """A forecast as raw outcomes, if it names a value for each where a full prediction would say more."""
    if domain.is_box or isinstance(forecast, Samples | Quantiles):
        return None
    values = np.array(in_order(domain, what, forecast, usage, one=True), object).reshape(1, -1)
    return raw_outcomes(domain, what, values, usage)[0] if values.size == len(domain.outcomes) else None


def forecast_in(domain: Domain, what: str, forecast: Any, usage: Usage = None) -> Floats:
    """(d,): one forecast of any form. A number outside its range counts as that end."""
    if isinstance(forecast, Samples | Quantiles):
        return forecast.expectation(domain, usage)
    forecast = in_order(domain, what, forecast, usage, one=True)
    if (point := point_in(domain, forecast, what, usage)) is not None:
        return domain.encode(point)
    full = np.atleast_1d(as_floats(what, forecast))
    if full.shape != (len(domain.coordinates),):
        raise InputError(f"{what} has the shape {full.shape}, but {needs(domain)}.")
    return domain.encode(full) if domain.is_box else predictions_in(domain, what, full[None], strict=False)[0]


def predictions_in(domain: Domain, what: str, values: Any, strict: bool = True, usage: Usage = None) -> Floats:
    """(T, d): forecasts of any form. If `strict`, a number outside its range is refused."""
    if isinstance(values, list | tuple) and holds_distributions(values):
        return np.array([forecast_in(domain, f"{what}, row {t}", each, usage) for t, each in enumerate(values)])
    values, d = in_order(domain, what, values, usage), len(domain.coordinates)
    if not domain.is_box and np.shape(values if hasattr(values, "shape") else np.array(values, object))[1:] != (d,):
        if strict:
            return outcomes_in(domain, what, values, usage)
        return domain.encode(raw_outcomes(domain, what, values, usage))
    rows = raw_outcomes(domain, what, values) if domain.is_box else as_floats(what, values)
    return rows_in(domain, what, rows, strict)


def rows_in(domain: Domain, what: Place, rows: Floats, strict: bool) -> Floats:
    """(T, d): whole predictions, which may miss the domain by rounding alone."""
    if strict:
        _check_ranges(what, rows, [(each.low, each.high, each.name) for each in domain.coordinates])
    unit = domain.to_unit(rows)
    if domain.is_box:
        return unit.clip(0, 1)
    for outcome, part in zip(domain.outcomes, domain.parts, strict=True):
        own = unit[:, part]
        if isinstance(outcome, Categorical):
            wrong = (np.abs(own.sum(1) - 1) > SLACK + 0.005 * (own.shape[1] - 2)) | (own.min(1) < -1e-9)
            if wrong.any():
                t = wrong.argmax()
                raise InputError(
                    f'{_place(what, t, rows)}: the chances of "{outcome.name}" must be at least 0 and sum to 1, but '
                    f"{', '.join(f'{each:g}' for each in own[t])} sum to {own[t].sum():g}."
                )
            own /= np.where(np.abs(own.sum(1) - 1) > 1e-12, own.sum(1), 1)[:, None]
        elif len(rising := np.argwhere(np.diff(own.clip(0, 1)) > SLACK)):
            t, i = rising[0]
            first, second = (domain.coordinates[part.start + i + k].name for k in range(2))
            raise InputError(
                f'{_place(what, t, rows)}: no distribution of "{outcome.name}" gives {first} the value '
                f"{rows[t, part.start + i]:g} and {second} the value {rows[t, part.start + i + 1]:g}."
            )
    nearest = domain.nearest(unit)
    inside = np.abs(nearest - unit).max(1, keepdims=True) < 1e-12  # then leave it: a border may be that near
    return np.where(inside, unit.clip(0, 1), nearest)


def needs(domain: Domain) -> str:
    """What a forecast must hold, as the end of an error."""
    full = "" if domain.is_box else f", or {len(domain.coordinates)} numbers in the order of game.coordinates"
    return f"it needs a value for each of {_names(domain)}{full}"


def _marked(domain: Domain, what: str, rows: Floats) -> Floats:
    columns, rest = [], rows
    for outcome in domain.outcomes:
        own, rest = np.split(rest, [len(outcome.classes) if isinstance(outcome, Categorical) else 1], axis=1)
        if isinstance(outcome, Categorical):
            if (wrong := ~np.isin(own, (0, 1)).all(1) | (own.sum(1) != 1)).any():
                t = wrong.argmax()
                raise InputError(
                    f'{_place(what, t, rows)}: one class of "{outcome.name}" must be marked 1 and the others 0, '
                    f"not {', '.join(f'{each:g}' for each in own[t])}."
                )
            own = own.argmax(1)[:, None]
        columns.append(own)
    return np.hstack(columns).astype(float)


def _check_ranges(what: Place, rows: Floats, ranges: list[tuple[float, float, str]]) -> None:
    low, high = np.array([each[:2] for each in ranges]).T
    room = 1e-9 * (high - low)
    if len(outside := np.argwhere((rows < low - room) | (rows > high + room))):
        t, i = outside[0]
        raise InputError(
            f'{_place(what, t, rows)}: {rows[t, i]:g} is outside the range of "{ranges[i][2]}", '
            f"{low[i]:g} to {high[i]:g}."
        )


def _place(what: Place, t: Any, rows: np.ndarray) -> str:
    if not isinstance(what, str):
        return what(t)
    return f"{what}, row {t}" if len(rows) > 1 else what


def _names(domain: Domain) -> str:
    return ", ".join(outcome.name for outcome in domain.outcomes)
