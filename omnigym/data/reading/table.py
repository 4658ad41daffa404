"""A user's table of outcomes, read into arrays."""

import contextlib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from omnigym import limits
from omnigym.data.reading.classes import Classes
from omnigym.data.reading.contents import ROLES, Expected, read_contents
from omnigym.data.reading.dates import ORDERS
from omnigym.data.reading.labels import read_contexts, read_series_codes
from omnigym.data.reading.layout import Named, Tagged, as_names, find_tagged, width
from omnigym.data.reading.numerals import Notation, Numerals
from omnigym.data.reading.sheet import Names, Sheet, distinct, key, matches, split_names
from omnigym.data.reading.sources import open_sheet
from omnigym.data.reading.time_columns import holds_dates, only_date_column, read_timeline, require_times
from omnigym.data.reading.timeline import Timeline
from omnigym.errors import InputError, option, unknown
from omnigym.storage import PathLike

USUAL_NAMES = {"series": "unique_id", "time": "ds", "cutoff": "cutoff"}  # as forecasting libraries write backtests

Positions = dict[str, list[int]]  # the columns that each keyword names


@dataclass(frozen=True)
class Table:
    """The rows of a table that have every value asked for, in the source's order.

    A class is its position among the outcome's classes. A model's forecasts have a column for each outcome; or one
    for each number and each class's chance; or one for each of the expected coordinates.
    """

    name: str  # the file's name, or "the DataFrame"
    columns: tuple[str, ...]  # of each outcome, as the source spells them
    outcomes: np.ndarray  # (rows, outcomes)
    predictions: np.ndarray | None  # (rows, columns), or for quantiles and samples, (rows, how many, outcomes)
    feature_names: tuple[str, ...]
    features: np.ndarray | None  # (rows, features)
    contexts: tuple[str, ...] | None
    times: Timeline | None  # a sequence of text, whose `instants` are an array to sort by
    lines: np.ndarray  # (rows,) each row's line or row in the source, counted from 1
    dropped: int  # rows that lacked an outcome, a prediction or a feature
    notes: tuple[str, ...]  # warnings for the user
    classes: tuple[Classes, ...] = ()  # of each outcome
    levels: np.ndarray | None = None  # rising, if the predictions are quantiles
    cutoffs: Timeline | None = None  # the last time known when each row was forecast, on the scale of `times`
    series: np.ndarray | None = None  # (rows,) positions in `series_names`
    series_names: tuple[str, ...] = ()  # sorted; each has a row
    compared: dict[str, np.ndarray] = field(default_factory=dict)  # each further model's forecasts, by its columns
    whole: bool = True  # no option chose among the rows

    @property
    def forecasts(self) -> list[np.ndarray]:
        """Every model's points (rows, outcomes), the audited one's first: central values, and likeliest classes."""
        models = (each for each in (self.predictions, *self.compared.values()) if each is not None)
        return [points for each in models if (points := self._points(each)) is not None]

    def by_outcome(self, forecasts: np.ndarray) -> list[np.ndarray]:
        """Forecasts with a column for each number and each class, cut into those of each outcome."""
        return np.split(forecasts, [width(self.classes[:k]) for k in range(1, len(self.classes))], axis=1)

    def select(self, rows: np.ndarray) -> Self:
        """The table with some of its rows, in the order given."""
        names = "outcomes", "predictions", "features", "times", "lines", "cutoffs", "series"
        parts: dict[str, Any] = {name: each[rows] for name in names if (each := getattr(self, name)) is not None}
        contexts = self.contexts and tuple(map(self.contexts.__getitem__, rows.tolist()))
        compared = {name: values[rows] for name, values in self.compared.items()}
        return replace(self, **parts, contexts=contexts, compared=compared)

    def _points(self, values: np.ndarray) -> np.ndarray | None:
        if values.ndim == 3:
            return np.where(list(map(bool, self.classes)), values[:, 0], values.mean(1))
        if values.shape == self.outcomes.shape:
            return values
        if values.shape[1] != width(self.classes):
            return None
        return np.column_stack([own.argmax(1) if own.shape[1] > 1 else own[:, 0] for own in self.by_outcome(values)])


@dataclass(frozen=True)
class _Request:
    names: dict[str, Names]  # by keyword
    only: object
    start: object
    end: object
    notation: Notation
    date_order: str | None
    expected: Expected | None
    guess_classes: bool


class _UnusableError(Exception):
    """A column that was taken for its usual name alone cannot serve. Its arguments are the keyword and the reason."""


def read_table(
    source: PathLike | pd.DataFrame,
    columns: Tagged,
    *,
    predictions: Tagged = None,
    quantiles: Tagged = None,
    samples: Names = None,
    compare: Tagged = None,
    time: Names = None,
    series: Names = None,
    only: object = None,
    cutoff: Names = None,
    context: str | None = None,
    features: Names = None,
    start: object = None,
    end: object = None,
    na: object = (),
    decimal: str | None = None,
    date_order: str | None = None,
    expected: Expected | None = None,
    guess_classes: bool = False,
) -> Table:
    """Read a CSV, TSV, gzip, xlsx or Parquet file, or a DataFrame. Lists of names may be comma-separated.

    Args:
        columns: The outcomes. None takes every numeric column that no other argument names.
        predictions: A column of forecasts for each outcome, in the same order, or of chances for each class.
        quantiles: In their place, columns after their levels, as "0.1=low,0.9=high": each level for each outcome.
        samples: Or else, for each sample in turn, a column for each outcome.
        compare: Further forecasts: for each model in turn, a column for each outcome.
        time: A column of dates or numbers, or several, such as a date and an hour. By default "ds".
        series: A column of labels that tell series apart, or several. By default "unique_id".
        only: The one series to read.
        cutoff: The last time known when a row was forecast. By default "cutoff". For these three, "" names none.
        context: A column of labels.
        features: Numeric columns that a model may see before it forecasts.
        start, end: The first and last time to keep. A date alone stands for its whole day.
        na: A value that means "missing", or several.
        decimal: "point" or "comma", where a number such as 1,234 leaves it open.
        date_order: "dmy", "mdy" or "ymd", where a date such as 01/02/2024 leaves it open.
        expected: The outcomes that a game has. Without it all are numbers, unless `guess_classes` lets a column of
            text, or 0/1 columns that mark one class in each row, be a categorical outcome.
    """
    notation = Notation.of(decimal, na)
    if date_order is not None and date_order not in ORDERS:
        raise unknown("date order", date_order, ORDERS)
    given = {"columns": columns, "predictions": predictions, "quantiles": quantiles, "samples": samples}
    given |= {"compare": compare, "features": features, "context": context}
    names = {keyword: as_names(each) for keyword, each in given.items()}
    names |= {"series": series, "time": time, "cutoff": cutoff}
    sheet = open_sheet(source, _keys(*names.values())).without_filler()
    request = _Request(names, only, start, end, notation, date_order, expected, guess_classes and columns is not None)
    while True:
        try:
            return _read(replace(sheet, notes=list(sheet.notes)), request)
        except _UnusableError as unusable:
            keyword, reason = unusable.args
            names[keyword] = ""
            instead = {
                "series": "The rows are taken as one series",
                "time": "The rows are taken in the order given",
                "cutoff": "The rows are taken to have no cutoffs",
            }
            sheet.notes.append(f'{instead[keyword]}, as "{USUAL_NAMES[keyword]}" cannot be used. {reason}')


def _read(sheet: Sheet, request: _Request) -> Table:
    names, notation, order = request.names, request.notation, request.date_order
    named = {"columns": find_tagged(sheet, names["columns"])}  # no star may take an outcome as a forecast or a feature
    named |= {
        keyword: find_tagged(sheet, names[keyword], named["columns"]) for keyword in ROLES if keyword not in named
    }
    at = {
        keyword: [each.position for each in named[keyword]] if keyword in ROLES else sheet.find(names[keyword])
        for keyword in names
    }
    if sheet.cells.empty:
        raise InputError(f"{sheet.name}: there are no rows below the header.")
    if len(at["context"]) > 1:
        raise InputError(f"{option('context')} takes one column.")
    windowed, usual = request.start is not None or request.end is not None, set[str]()
    for keyword in USUAL_NAMES:
        if names[keyword] is None and (found := _usual_column(sheet, at, keyword, request)):
            at[keyword] = found
            usual.add(keyword)
        if keyword == "time" and not at["time"] and (at["cutoff"] or windowed):
            at["time"] = [only_date_column(sheet, besides=at["cutoff"])]
    sheet.require_calculated(range(len(sheet.header)) if names["columns"] is None else _named(at))

    @contextlib.contextmanager
    def reading(keyword: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if keyword in usual and (keyword != "time" or not windowed or _has_other_dates(sheet, at)):
                raise _UnusableError(keyword, str(error)) from None
            raise

    if request.only is not None:
        sheet = _one_series(sheet, at["series"], str(request.only))
    times = cutoffs = None
    if at["time"]:
        with reading("time"):
            times = read_timeline(sheet, at["time"], order, notation)
            inside = times.within(request.start, request.end, order, sheet.notes)
        with reading("cutoff"):
            cutoffs = read_timeline(sheet, at["cutoff"], order, notation, times.dated) if at["cutoff"] else None
        sheet, times, cutoffs = sheet.select(inside), times[inside], cutoffs and cutoffs[inside]

    if names["columns"] is None:
        named["columns"] = list(map(Named, _numeric_columns(sheet, notation, besides=_named(at))))
    complete, contents = read_contents(sheet, named, notation, request.expected, request.guess_classes)
    sheet = sheet.select(complete)
    contexts = read_contexts(sheet[at["context"][0]], sheet.notes) if at["context"] else None
    with reading("series"):
        keys = [sheet[each] for each in at["series"]]
        codes, series_names = read_series_codes(keys, sheet.notes) if keys else (None, ())
    if times:
        with reading("time"):
            times = require_times(sheet, at["time"], times[complete])
        with reading("cutoff"):
            cutoffs = cutoffs and _before(times, require_times(sheet, at["cutoff"], cutoffs[complete]), sheet)
        sheet.notes.extend(times.disorder(sheet, codes, cutoffs))

    shown = {*contents.columns, *contents.feature_names, *contents.compared, *(contexts or ()), *series_names}
    if sheet.guessed_encoding and not "".join(shown.union(*contents.classes)).isascii():
        sheet.notes.append(f"The text is read as {sheet.guessed_encoding}. If names look wrong, save it as UTF-8.")
    return Table(
        name=sheet.name,
        **contents._asdict(),
        contexts=contexts,
        times=times,
        lines=sheet.lines,
        dropped=int((~complete).sum()),
        notes=tuple(sheet.notes),
        cutoffs=cutoffs,
        series=codes,
        series_names=series_names,
        whole=not windowed and request.only is None,
    )


def _keys(*lists: Names) -> frozenset[str]:
    """What to look for in a header. A name may hold a comma or follow a tag, so it is tried in each way."""
    pieces = [split_names(names) for names in lists]
    runs = [",".join(each[at : at + n]) for each in pieces for at in range(len(each)) for n in (1, 2, 3)]
    return frozenset(map(key, [*runs, *(name.partition("=")[2] for each in pieces for name in each)])) - {""}


def _named(at: Positions) -> list[int]:
    return [position for positions in at.values() for position in positions]


def _usual_column(sheet: Sheet, at: Positions, keyword: str, request: _Request) -> list[int]:
    """The column with the usual name for a keyword, unless it has another use or holds something else."""
    taken = _named(at | {"context": []} if keyword == "series" else at)  # a series may be a context as well
    found = [each for each, name in enumerate(sheet.header) if key(name) == key(USUAL_NAMES[keyword])]
    if len(found) != 1 or found[0] in taken:
        return []
    if keyword == "cutoff" and not at["time"]:
        raise _UnusableError(keyword, f"It needs a column of times beside it. Name one with {option('time')}.")
    head = sheet.select(slice(1000))
    column = head[found[0]]
    if keyword == "series":
        numbers_the_rows = len(distinct(sheet[found[0]].text)[0]) == len(sheet.cells) > 1 and request.only is None
        fits = matches(column.text, ".").any() and not numbers_the_rows
    else:
        dated = any(holds_dates(head[each]) for each in at["time"])
        fits = holds_dates(column, dated) or (not dated and Numerals(column, request.notation).numeric)
    if fits:
        sheet.notes.append(f'"{column.name}" is taken as the {keyword}. Name another column with {option(keyword)}.')
    elif keyword == "cutoff":  # a verdict rests on it, so it is never passed over in silence
        raise _UnusableError(keyword, f"It does not hold {'dates' if dated else 'numbers'}, as the time column does.")
    return found if fits else []


def _has_other_dates(sheet: Sheet, at: Positions) -> bool:
    return any(holds_dates(column) for k, column in enumerate(sheet.select(slice(1000))) if k not in _named(at))


def _before(times: Timeline, cutoffs: Timeline, sheet: Sheet) -> Timeline:
    """The cutoffs, if each comes before its time."""
    if cutoffs.scale != times.scale:
        raise InputError(
            f"{sheet.name}: the times are {times.scale}, but the cutoffs are {cutoffs.scale}. "
            f"Write both in one way, or name another column with {option('cutoff')}."
        )
    for row in np.flatnonzero(cutoffs.instants >= times.instants)[:1].tolist():
        raise InputError(
            f"{sheet.name}, line {sheet.lines[row]}: the cutoff {cutoffs[row]} is not before the time {times[row]}. "
            "A cutoff is the last time whose outcome was known when the row was forecast. If this column is something "
            f"else, name another or an empty one with {option('cutoff')}."
        )
    return cutoffs


def _one_series(sheet: Sheet, positions: list[int], name: str) -> Sheet:
    if not positions:
        raise InputError(f"{sheet.name}: {option('only')} needs a column of series. Name it with {option('series')}.")
    codes, names = read_series_codes([sheet[each] for each in positions], [])
    if (name := unicodedata.normalize("NFC", name)) not in names:
        raise unknown("series", name, names, where=sheet.name)
    return sheet.select(codes == names.index(name))


def _numeric_columns(sheet: Sheet, notation: Notation, besides: list[int]) -> list[int]:
    found: list[int] = []
    for at, column in enumerate(sheet):
        if not column.name or at in besides or not (numerals := Numerals(column, notation)).numeric:
            continue
        if holds_dates(column) or (numerals.strays.any() and matches(column.text, r"^0\d+$").any()):
            continue  # dates, or codes such as 01, 02 and ALL
        if numerals.strays.any():
            raise InputError(
                f"{column.cite(int(numerals.strays.argmax()))} is not a finite number. If this column is no outcome, "
                f"name those that are with {option('columns')}. If it is one, correct the cell, or declare a "
                f"code for missing with {option('na')}."
            )
        found.append(at)
        if len(found) > limits.OUTCOMES:
            raise InputError(
                f"{sheet.name}: more numeric columns than the limit of {limits.OUTCOMES} outcomes. "
                f"Choose some with {option('columns')}."
            )
    return found
