"""A user's table of outcomes, read into arrays."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from omnigym.data.chronology import places_within
from omnigym.data.reading.blocks import Named, Tagged, as_names, width
from omnigym.data.reading.contents import Contents, Expected, read_contents
from omnigym.data.reading.dates import ORDERS
from omnigym.data.reading.keys import Keys, one_series, read_keys, require_keys
from omnigym.data.reading.labels import read_contexts
from omnigym.data.reading.levels import ask_for_level, widen
from omnigym.data.reading.numerals import Notation
from omnigym.data.reading.roles import find_roles, header_keys, numeric_columns
from omnigym.data.reading.shape import (
    ask_for_series,
    find_time,
    note_conflicts,
    note_disorder,
    refuse_cycles,
    require_backtest,
)
from omnigym.data.reading.sheet import Names, Sheet
from omnigym.data.reading.sources import ArrowFrame, open_sheet
from omnigym.data.reading.timeline import Timeline
from omnigym.errors import InputError, option, unknown
from omnigym.storage import PathLike


@dataclass(frozen=True, kw_only=True)
class Table(Contents):
    """The rows of a table that have every value asked for, in the source's order."""

    name: str  # the file's name, or "the DataFrame"
    lines: np.ndarray  # (rows,) each row's line or row in the source, counted from 1
    line_word: str  # what the source calls a line
    contexts: tuple[str, ...] | None
    series: np.ndarray | None  # (rows,) positions in `series_names`
    series_names: tuple[str, ...]  # sorted; each has a row
    times: Timeline | None
    instants: np.ndarray  # (rows,) times, or else places in the series
    calendar: np.ndarray  # distinct instants, dropped rows' too
    cutoffs: Timeline | None  # the last time known when each row was forecast, on the scale of `times`
    issued: bool  # the cutoffs are times of issue, whose own step was not yet known
    leads: np.ndarray | None  # (rows,) in steps, in place of cutoffs
    whole: bool  # no option chose among the rows
    dropped: int  # rows that lacked an outcome, a prediction or a feature
    unforecast: tuple[np.ndarray, np.ndarray] | None  # as in `Log`
    notes: tuple[str, ...]  # on how it was read

    @property
    def forecasts(self) -> list[np.ndarray]:
        """Every model's points (rows, outcomes), the audited one's first. The outcome fills any gap."""
        models = [each for each in (self.predictions, *self.compared.values()) if each is not None]
        sizes = len(self.columns), width(self.classes)
        points = (self.central(each) for each in models if each.shape[-1] in sizes)
        return [np.where(np.isnan(each), self.outcomes, each) for each in points]

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each outcome's least and greatest value, among those that happened and every model's points."""
        columns = np.vstack([self.outcomes, *self.forecasts]).T
        return np.array([each.min() for each in columns]), np.array([each.max() for each in columns])

    def central(self, forecasts: np.ndarray) -> np.ndarray:
        """(rows, outcomes): a model's central values and likeliest classes. Infinite quantiles are left aside."""
        if forecasts.ndim == 3:
            finite = np.isfinite(forecasts)
            counts = np.where(finite.any(1), finite.sum(1), np.nan)
            return np.where(list(map(bool, self.classes)), forecasts[:, 0], forecasts.sum(1, where=finite) / counts)
        if forecasts.shape == self.outcomes.shape:
            return forecasts
        return np.column_stack([own.argmax(1) if own.shape[1] > 1 else own[:, 0] for own in self.by_outcome(forecasts)])

    def by_outcome(self, forecasts: np.ndarray) -> list[np.ndarray]:
        """Forecasts with a column for each number and each class, cut into those of each outcome."""
        return np.split(forecasts, [width(self.classes[:k]) for k in range(1, len(self.classes))], axis=1)

    def select(self, rows: np.ndarray) -> Self:
        """The table with some of its rows, in the order given."""
        names = (
            "outcomes",
            "predictions",
            "features",
            "scale",
            "lines",
            "series",
            "times",
            "instants",
            "cutoffs",
            "leads",
        )
        parts: dict[str, Any] = {name: each[rows] for name in names if (each := getattr(self, name)) is not None}
        contexts = self.contexts and tuple(np.array(self.contexts, object)[rows].tolist())
        compared = {name: values[rows] for name, values in self.compared.items()}
        return replace(self, **parts, contexts=contexts, compared=compared)


def read_table(
    source: PathLike | pd.DataFrame | ArrowFrame,
    columns: Tagged,
    *,
    predictions: Tagged = None,
    quantiles: Tagged = None,
    samples: Names = None,
    level: Names = None,
    compare: Tagged = None,
    time: Names = None,
    series: Names = None,
    only: object = None,
    cutoff: Names = None,
    issued: Names = None,
    lead: Names = None,
    scale: Names = None,
    context: str | None = None,
    features: Names = None,
    start: object = None,
    end: object = None,
    na: object = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    expected: Expected | None = None,
    guess_classes: bool = False,
    timed: bool = False,
    played: bool = False,
) -> Table:
    """Read a text, xlsx or Parquet file, or a DataFrame, with the options that docs/data.md describes.

    Args:
        columns: The outcomes. None takes every numeric column that no other argument names.
        lead, scale: The names of columns. Nothing is divided by the scale.
        expected: The outcomes that a game has. Without it all are numbers, unless `guess_classes` lets a column of
            text, or 0/1 columns that mark one class in each row, be a categorical outcome.
        timed: Other options speak of the rows' times, so a "ds" that repeats is the time all the same.
        played: The rows are to be played one step ahead, so a cutoff may fall within its own row's step.
    """
    notation = Notation.of(decimal, na)
    if date_order is not None and date_order not in ORDERS:
        raise unknown("date order", date_order, ORDERS)
    given = {"columns": columns, "predictions": predictions, "quantiles": quantiles, "samples": samples}
    given |= {"compare": compare, "features": features, "context": context, "scale": scale}
    names = {keyword: as_names(each) for keyword, each in given.items()}
    names |= {"series": series, "time": time, "cutoff": cutoff, "issued": issued, "lead": lead, "level": level}
    sheet = open_sheet(source, header_keys(*names.values()), encoding).without_filler()
    windowed = start is not None or end is not None
    roles = find_roles(sheet, names, notation, windowed)
    at, named = roles.at, dict(roles.named)
    if only is not None:
        sheet = one_series(sheet, at["series"], str(only))
    sheet, keys = read_keys(sheet, roles, notation, date_order, start, end)
    if time is None and keys.times is None:
        find_time(sheet, roles, keys, notation, date_order, one_series=series is not None)
        if at["time"]:
            sheet, keys = read_keys(sheet, roles, notation, date_order, start, end)
    if columns is None:
        named["columns"] = list(map(Named, numeric_columns(sheet, notation, roles.unused(sheet))))
    if named["predictions"] and named["columns"] and level is None:
        ask_for_level(sheet, named, roles.unused(sheet), keys.arrays, notation)
    if series is None and keys.times is not None:
        ask_for_series(sheet, roles, keys.arrays)
    if at["level"] and named["columns"]:
        firsts, sheet, named = widen(sheet, at["level"][0], named, keys.arrays, notation)
        keys = keys.select(firsts)
    require_backtest(sheet, roles, keys, stated=timed or bool(at["lead"] or at["level"]))
    refuse_cycles(sheet, roles, keys)
    if keys.times is None:
        instants = _places(sheet, keys, aligned=time is not None or timed or played)
        calendar = np.arange(instants.max() + 1)
    else:
        instants = keys.times.instants
        calendar = np.unique(instants[~keys.times.unknown])

    complete, contents, unforecast = read_contents(
        sheet, named, notation, expected, guess_classes and columns is not None
    )
    sheet = sheet.select(complete)
    contexts = read_contexts(sheet[at["context"][0]]) if at["context"] else None
    all_keys, keys = keys, require_keys(sheet, roles, keys.select(complete), calendar, played)
    note_disorder(sheet, keys)
    note_conflicts(sheet, keys, contents.outcomes)
    return Table(
        name=sheet.name,
        **vars(contents),
        contexts=contexts,
        times=keys.times,
        lines=sheet.lines,
        dropped=int((~complete).sum()),
        notes=tuple(dict.fromkeys(sheet.notes)),
        cutoffs=keys.cutoffs,
        series=keys.series,
        series_names=keys.names,
        whole=not windowed and only is None,
        issued=bool(at["issued"]),
        leads=keys.leads,
        instants=instants[complete],
        calendar=calendar,
        line_word=sheet.unit,
        unforecast=_after_first_forecast(unforecast, all_keys, instants, complete),
    )


def _after_first_forecast(
    outcomes: np.ndarray, keys: Keys, instants: np.ndarray, complete: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The series and the values of those outcomes that are not NaN, and follow a complete row of their series."""
    if np.isnan(outcomes).all():
        return None
    series = np.zeros(len(complete), np.int64) if keys.series is None else keys.series
    firsts = pd.Series(instants[complete]).groupby(series[complete]).min()
    rows = ~np.isnan(outcomes[:, 0]) & (instants > firsts.reindex(series).to_numpy())
    return (firsts.index.get_indexer(series[rows]), outcomes[rows]) if rows.any() else None


def _places(sheet: Sheet, keys: Keys, aligned: bool) -> np.ndarray:
    """What stands for the times of a table that has none: each row's place in its series, before any is dropped."""
    if keys.series is None:
        return sheet.lines - 1 if sheet.from_frame else np.arange(len(sheet.cells))
    if not aligned and len(set(np.bincount(keys.series[keys.series >= 0]))) > 1:
        raise InputError(
            f"{sheet.name}: the series are of unequal length, so which rows happened together? Name the column that "
            f"says so, with {option('time')}. If they all begin together and have no gaps, pass {option('time', '')}."
        )
    return places_within(keys.series)
