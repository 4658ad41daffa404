"""A table's outcomes and forecasts, checked against a game and moved into its domain."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from omnigym.arrays import Floats
from omnigym.errors import InputError, option
from omnigym.game.domain import Domain, Number
from omnigym.game.forecasts import expect_quantiles, expect_samples, rows_in
from omnigym.game.game import Game

if TYPE_CHECKING:
    from omnigym.data.reading.table import Table


def forecasts_in_domain(game: Game, table: "Table", what: str, values: Floats, clip: bool, notes: list[str]) -> Floats:
    """(rows, d): one model's forecasts. The tails of a distribution may pass the ranges, and count as their ends."""
    domain = game.domain
    if values.ndim == 3 and table.levels is not None:
        return expect_quantiles(domain, table.levels, finite_quantiles(domain, values))
    if values.ndim == 3:
        return expect_samples(domain, values)
    if values.shape[1] == len(domain.outcomes):
        return domain.encode(in_range(game, table, what, values, clip, notes))
    if values.shape[1] == sum(len(classes) or 1 for classes in table.classes):  # chances, and points for any numbers
        given = table.by_outcome(values)
        points = np.column_stack([own[:, 0] for own in given])
        values = domain.from_unit(domain.encode(in_range(game, table, what, points, clip, notes)))
        for k in set(range(len(given))) - set(domain.numbers):
            values[:, domain.parts[k]] = given[k]
    return rows_in(domain, lambda t: f"{table.name}, {table.line_word} {table.lines[t]}", values, strict=not clip)


def compared_in_domain(game: Game, table: "Table", name: str, clip: bool, notes: list[str]) -> Floats:
    """(rows, d): a further model's forecasts, with NaN in the rows that it lacks."""
    values = table.compared[name]
    rows = np.flatnonzero(~np.isnan(values.reshape(len(values), -1)[:, 0]))
    its_own = replace(table, lines=table.lines[rows], levels=table.compared_levels.get(name))
    forecasts = np.full((len(values), game.d), np.nan)
    forecasts[rows] = forecasts_in_domain(game, its_own, f'"{name}" forecast', values[rows], clip, notes)
    return forecasts


def finite_quantiles(domain: Domain, values: Floats) -> Floats:
    """Quantiles (rows, levels, outcomes) in which an infinite one is its range's end, or a neighbour beyond that."""
    if not np.isinf(values).any():
        return values
    low, high = ranges_of(domain)
    finite = np.isfinite(values)
    least = np.minimum(low, np.where(finite, values, np.inf).min(1, keepdims=True))
    most = np.maximum(high, np.where(finite, values, -np.inf).max(1, keepdims=True))
    return np.asarray(values.clip(least, most))


def in_range(game: Game, table: "Table", what: str, values: Floats, clip: bool, notes: list[str]) -> Floats:
    """Raw values (rows, outcomes) as they are. One outside its range is refused, or if `clip`, noted."""
    low, high = ranges_of(game.domain)
    outside = np.argwhere((values < low) | (values > high))
    if len(outside):
        t, i = outside[table.lines[outside[:, 0]].argmin()]
        line = f"{table.line_word} {table.lines[t]}"
        if not clip:
            least, most = min(low[i], values[:, i].min()), max(high[i], values[:, i].max())
            scaled = "" if table.scale is None else ", once divided by its scale,"
            raise InputError(
                f"{table.name}, {line}: the {what} {values[t, i]:g}{scaled} is outside the range of "
                f'"{game.outcomes[i]}", {low[i]:g} to {high[i]:g}. Widen the range in the game file, to '
                f"[{least:.10g}, {most:.10g}] or more. If the value stands for a missing one, pass {option('na')}. "
                f"To keep the range, pass {option('clip', True)}."
            )
        notes.append(f"Clipped {len(outside):,} {what} value(s) to the game's ranges, the first on {line}.")
    return np.ascontiguousarray(values)


def ranges_of(domain: Domain) -> Floats:
    """(2, outcomes): each number's ends. A class has none."""
    return np.array([each[1:3] if isinstance(each, Number) else (-np.inf, np.inf) for each in domain.outcomes]).T
