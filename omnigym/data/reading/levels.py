"""Quantiles with a row for each level, as forecast hubs keep them, brought to a row for each forecast."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from omnigym.data.reading.blocks import Named
from omnigym.data.reading.numerals import Notation, Numerals, read_numbers
from omnigym.data.reading.sheet import Column, Sheet, combinations, count_rows, quote
from omnigym.errors import InputError, option

MOST_LEVELS = 200


def widen(
    sheet: Sheet, level: int, named: dict[str, list[Named]], keys: Sequence[np.ndarray], notation: Notation
) -> tuple[np.ndarray, Sheet, dict[str, list[Named]]]:
    """The first row of each forecast; those rows with a column for each level; and what names those columns.

    The rows of one forecast have the same `keys`.
    """
    if not named["predictions"] or named["quantiles"] or named["samples"]:
        raise InputError(f"{option('level')} needs the column of quantiles to be named with {option('predictions')}.")
    given = _read_levels(sheet, level, notation)
    rows = np.flatnonzero(~np.isnan(given))
    levels, which = np.unique(given[rows], return_inverse=True)
    forecasts = combinations([key[rows] for key in keys])
    firsts = rows[np.unique(forecasts, return_index=True)[1]]
    again = pd.Index(forecasts * len(levels) + which).duplicated()
    _refuse(sheet, rows[again], firsts[forecasts[again]], "repeats a level of the forecast that begins at")
    for each in named["columns"]:
        outcomes = sheet[each.position].codes
        differs = outcomes[rows] != outcomes[firsts[forecasts]]
        _refuse(sheet, rows[differs], firsts[forecasts[differs]], "has another outcome than the same forecast at")

    header, columns, wide = list(sheet.header), [], dict[str, list[Named]]()
    for keyword in "predictions", "compare":
        wide[keyword] = []
        for first in range(0, len(named[keyword]), len(named["columns"])):
            model = [sheet[each.position] for each in named[keyword][first : first + len(named["columns"])]]
            numbers = read_numbers([Numerals(each, notation, True) for each in model], sheet.separator)
            values = np.full((len(levels), len(model), len(firsts)), np.nan)
            values[which, :, forecasts] = numbers[rows]
            own = np.flatnonzero(~np.isnan(values).all((1, 2)))
            if keyword == "predictions" and len(own) < 2:
                raise InputError(f"{sheet.name}: {quote(model[0].name)} needs values at two or more levels.")
            for k in own if len(own) else [0]:
                for column, quantiles in zip(model, values[k], strict=True):
                    wide[keyword].append(Named(len(header), str(levels[k]) if len(own) > 1 else None))
                    header.append(column.name)
                    columns.append(quantiles)
    kept = sheet.cells.iloc[firsts]
    cells = pd.concat([kept, pd.DataFrame(np.column_stack(columns), kept.index)], axis=1)
    renamed = named | {"predictions": [], "quantiles": wide["predictions"], "compare": wide["compare"]}
    return firsts, replace(sheet, header=tuple(header), cells=cells), renamed


def ask_for_level(
    sheet: Sheet, named: dict[str, list[Named]], unused: Sequence[int], keys: Sequence[np.ndarray], notation: Notation
) -> None:
    """Ask, if each outcome has a row for each of an unused column's levels, and the forecasts rise with those."""
    head, forecast = sheet.select(slice(1000)), sheet[named["predictions"][0].position]
    for at in unused:
        if _levels_in(head[at], notation) is None or (levels := _levels_in(sheet[at], notation)) is None:
            continue
        values, outcomes = _numbers_in(forecast, notation), [sheet[each.position].codes for each in named["columns"]]
        rows = pd.DataFrame({"group": combinations([*keys, *outcomes]), "level": levels, "value": values}).dropna()
        counts = rows.groupby(["group", "level"]).size().unstack(fill_value=0)
        even = counts.min(axis=1) == counts.max(axis=1)
        means = rows[rows.group.isin(even.index[even])].groupby("level").value.mean()
        if len(counts) > 1 and even.mean() > 0.8 and means.is_monotonic_increasing and means.nunique() > 1:
            name = sheet.header[at]
            raise InputError(
                f"{sheet.name}: is {quote(forecast.name)} a quantile, at the level in {quote(name)}? Each "
                f"outcome has a row for each of its {len(means)} values. If so, pass {option('level', name)}. To "
                f"take each row as a forecast of its own, pass {option('level', '')}."
            )


def _levels_in(column: Column, notation: Notation) -> np.ndarray | None:
    """A column's numbers, if they are few and all between 0 and 1."""
    if column.kind in "biuM" or not 1 < len(column.distinct[0]) <= MOST_LEVELS:
        return None
    numbers = _numbers_in(column, notation) / (100 if any("%" in cell for cell in column.distinct[0]) else 1)
    return None if np.isnan(numbers).all() or ((numbers <= 0) | (numbers >= 1)).any() else numbers


def _numbers_in(column: Column, notation: Notation) -> np.ndarray:
    """The numbers in a column that may hold anything, with NaN for the rest."""
    valid, numbers = Numerals(column, notation).valid, np.full(len(column.cells), np.nan)
    with contextlib.suppress(InputError):
        numbers[valid] = read_numbers([Numerals(column.select(valid), notation)], None)[:, 0]
    return numbers


def _read_levels(sheet: Sheet, at: int, notation: Notation) -> np.ndarray:
    """Each row's level. A row with none, such as a hub's mean, is NaN."""
    numerals = Numerals(sheet[at], notation)
    levels = read_numbers([numerals], sheet.separator)[:, 0] / (100 if "%" in numerals.units else 1)
    lacking, outside = np.isnan(levels), (levels <= 0) | (levels >= 1)
    if outside.any() or lacking.all():
        raise InputError(f"{sheet[at].cite(int(outside.argmax()))} is no level: it must lie between 0 and 1.")
    if (count := len(np.unique(levels[~lacking]))) > MOST_LEVELS:
        raise InputError(f"{sheet.name}: {quote(sheet.header[at])} has {count:,} levels. The limit is {MOST_LEVELS}.")
    if lacking.any():
        sheet.notes.append(f"Skipped {count_rows(lacking.sum())} with no level: {sheet.mention(sheet.lines[lacking])}.")
    return levels


def _refuse(sheet: Sheet, rows: np.ndarray, firsts: np.ndarray, problem: str) -> None:
    if len(rows):
        raise InputError(
            f"{sheet.name}, {sheet.mention(sheet.lines[rows[:1]])} {problem} {sheet.mention(sheet.lines[firsts[:1]])}. "
            f"Name the columns that tell forecasts apart, with {option('series')}, {option('issued')} or "
            f"{option('cutoff')}."
        )
