"""A user's table of outcomes, read into arrays."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from omnigym import limits
from omnigym.data.reading.dates import ORDERS
from omnigym.data.reading.labels import read_contexts, read_series_codes
from omnigym.data.reading.numerals import Notation, Numerals, likely_code, read_numbers
from omnigym.data.reading.sheet import Names, Sheet, key, matches, quote, split_names
from omnigym.data.reading.sources import open_sheet
from omnigym.data.reading.time_columns import holds_dates, only_date_column, read_timeline, require_times
from omnigym.data.reading.timeline import Timeline
from omnigym.errors import InputError, option, unknown
from omnigym.storage import PathLike

USUAL_NAMES = {"series": "unique_id", "time": "ds", "cutoff": "cutoff"}  # as forecasting libraries write backtests
NUMBERS = {"columns": "outcome", "predictions": "prediction", "compare": "forecast to compare", "features": "feature"}

Positions = dict[str, list[int]]  # the columns that each keyword names


@dataclass(frozen=True)
class Table:
    """The rows of a table that have every number asked for, in the source's order."""

    name: str  # the file's name, or "the DataFrame"
    columns: tuple[str, ...]  # of the outcomes, as the source spells them
    outcomes: np.ndarray  # (rows, d)
    predictions: np.ndarray | None  # (rows, d)
    feature_names: tuple[str, ...]
    features: np.ndarray | None  # (rows, features)
    contexts: tuple[str, ...] | None
    times: Timeline | None  # a sequence of text, whose `instants` are an array to sort by
    lines: np.ndarray  # (rows,) each row's line or row in the source, counted from 1
    dropped: int  # rows that lacked an outcome, a prediction or a feature
    notes: tuple[str, ...]  # warnings for the user
    cutoffs: Timeline | None = None  # the last time known when each row was forecast, on the scale of `times`
    series: np.ndarray | None = None  # (rows,) positions in `series_names`
    series_names: tuple[str, ...] = ()  # sorted; each has a row
    compared: dict[str, np.ndarray] = field(default_factory=dict)  # (rows, d) for each further model, by its columns
    whole: bool = True  # no option chose among the rows

    @property
    def forecasts(self) -> list[np.ndarray]:
        """Every model's, the audited one's first."""
        return [each for each in (self.predictions, *self.compared.values()) if each is not None]

    def select(self, rows: np.ndarray) -> Self:
        """The table with some of its rows, in the order given."""
        names = "outcomes", "predictions", "features", "times", "lines", "cutoffs", "series"
        parts: dict[str, Any] = {name: each[rows] for name in names if (each := getattr(self, name)) is not None}
        contexts = self.contexts and tuple(map(self.contexts.__getitem__, rows.tolist()))
        compared = {name: values[rows] for name, values in self.compared.items()}
        return replace(self, **parts, contexts=contexts, compared=compared)


def read_table(
    source: PathLike | pd.DataFrame,
    columns: Names,
    *,
    predictions: Names = None,
    compare: Names = None,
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
) -> Table:
    """Read a CSV, TSV, gzip, xlsx or Parquet file, or a DataFrame. Lists of names may be comma-separated.

    Args:
        columns: The outcomes. None takes every numeric column that no other argument names.
        predictions: A column of forecasts for each outcome, in the same order.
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
    """
    notation = Notation.of(decimal, na)
    if date_order is not None and date_order not in ORDERS:
        raise unknown("date order", date_order, ORDERS)
    names = {"columns": columns, "predictions": predictions, "compare": compare, "features": features}
    names |= {"context": context, "series": series, "time": time, "cutoff": cutoff}
    sheet = open_sheet(source, _keys(*names.values())).without_filler()
    at = {keyword: sheet.find(each) for keyword, each in names.items()}
    if sheet.cells.empty:
        raise InputError(f"{sheet.name}: there are no rows below the header.")
    if len(at["context"]) > 1:
        raise InputError(f"{option('context')} takes one column.")
    if not at["time"] and (at["cutoff"] or start is not None or end is not None):
        usual = _usual_column(sheet, at, "time", notation) if time is None else []
        at["time"] = usual or [only_date_column(sheet, besides=at["cutoff"])]
    for keyword in USUAL_NAMES:
        if names[keyword] is None and not at[keyword]:
            at[keyword] = _usual_column(sheet, at, keyword, notation)
    sheet.require_calculated(range(len(sheet.header)) if columns is None else _named(at))

    if only is not None:
        sheet = _one_series(sheet, at["series"], str(only))

    times = cutoffs = None
    needed = time is not None or at["series"] or at["cutoff"] or start is not None or end is not None
    if at["time"] and needed:
        times = read_timeline(sheet, at["time"], date_order, notation)
        cutoffs = read_timeline(sheet, at["cutoff"], date_order, notation, times.dated) if at["cutoff"] else None
        inside = times.within(start, end, date_order, sheet.notes)
        sheet, times, cutoffs = sheet.select(inside), times[inside], cutoffs and cutoffs[inside]

    if columns is None:
        at["columns"] = _numeric_columns(sheet, notation, besides=_named(at))
    _check_outcomes(sheet, at)
    complete, numbers = _complete_rows(sheet, at, notation)
    sheet = sheet.select(complete)
    contexts = read_contexts(sheet[at["context"][0]], sheet.notes) if at["context"] else None
    keys = [sheet[each] for each in at["series"]]
    codes, series_names = read_series_codes(keys, sheet.notes) if keys else (None, ())
    if at["time"] and not needed:
        times = _times_if_clear(sheet, at["time"], date_order, notation)
    elif times:
        times = require_times(sheet, at["time"], times[complete])
        cutoffs = cutoffs and require_times(sheet, at["cutoff"], cutoffs[complete])
        if cutoffs and cutoffs.scale != times.scale:
            raise InputError(
                f"{sheet.name}: the times are {times.scale}, but the cutoffs are {cutoffs.scale}. "
                f"Write both in one way, or name another column with {option('cutoff')}."
            )
    if times:
        sheet.notes.extend(times.disorder(sheet, codes, cutoffs))

    spelled = {keyword: tuple(sheet.header[each] for each in at[keyword]) for keyword in NUMBERS}
    shown = {*spelled["columns"], *spelled["features"], *spelled["compare"], *(contexts or ()), *series_names}
    if sheet.guessed_encoding and not "".join(shown).isascii():
        sheet.notes.append(f"The text is read as {sheet.guessed_encoding}. If names look wrong, save it as UTF-8.")
    d = len(at["columns"])
    models = (slice(first, first + d) for first in range(0, len(at["compare"]), d))
    return Table(
        name=sheet.name,
        columns=spelled["columns"],
        outcomes=numbers["columns"],
        predictions=numbers.get("predictions"),
        feature_names=spelled["features"],
        features=numbers.get("features"),
        contexts=contexts,
        times=times,
        lines=sheet.lines,
        dropped=int((~complete).sum()),
        notes=tuple(sheet.notes),
        cutoffs=cutoffs,
        series=codes,
        series_names=series_names,
        compared={",".join(spelled["compare"][each]): numbers["compare"][:, each].copy() for each in models},
        whole=start is None and end is None and only is None,
    )


def _keys(*lists: Names) -> frozenset[str]:
    """What to look for in a header. A name may hold a comma, so neighbouring pieces are joined as well."""
    pieces = [split_names(names) for names in lists]
    runs = (each[at : at + n] for each in pieces for at in range(len(each)) for n in (1, 2, 3))
    return frozenset(key(",".join(run)) for run in runs) - {""}


def _named(at: Positions) -> list[int]:
    return [position for positions in at.values() for position in positions]


def _usual_column(sheet: Sheet, at: Positions, keyword: str, notation: Notation) -> list[int]:
    """The column with the usual name for a keyword, unless it has another use or holds something else."""
    taken = _named(at | {"context": []} if keyword == "series" else at)  # a series may be a context as well
    found = [each for each, name in enumerate(sheet.header) if key(name) == key(USUAL_NAMES[keyword])]
    if len(found) != 1 or found[0] in taken or (keyword == "cutoff" and not at["time"]):
        return []
    head = sheet.select(slice(1000))
    column = head[found[0]]
    dated = any(holds_dates(head[each]) for each in at["time"])
    timed = holds_dates(column, dated) or (not dated and Numerals(column, notation).numeric)
    if not (matches(column.text, ".").any() if keyword == "series" else timed):
        return []
    sheet.notes.append(f'"{column.name}" is taken as the {keyword}. Name another column with {option(keyword)}.')
    return found


def _times_if_clear(sheet: Sheet, positions: list[int], order: str | None, notation: Notation) -> Timeline | None:
    """Times that nobody asked for, and that nothing else depends on, are no reason to refuse a table."""
    try:
        return require_times(sheet, positions, read_timeline(sheet, positions, order, notation))
    except InputError as error:
        sheet.notes[:] = [note for note in sheet.notes if "is taken as the time" not in note]
        sheet.notes.append(f"The rows are taken in the order given, as their times cannot be read. {error}")
        return None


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


def _check_outcomes(sheet: Sheet, at: Positions) -> None:
    observed, predicted, compared = at["columns"], at["predictions"], at["compare"]
    if not observed:
        raise InputError(f"{sheet.name}: no column of outcomes. Name a numeric column with {option('columns')}.")
    limits.check_limit(f"{sheet.name}: outcome columns", len(observed), limits.OUTCOMES)
    position, count = Counter(observed).most_common(1)[0]
    if count > 1:
        raise InputError(f'{option("columns")} names "{sheet.header[position]}" more than once.')
    if predicted and len(predicted) != len(observed):
        raise InputError(
            f"{option('predictions')} needs one column for each outcome, in the same order: {len(observed)}, "
            f"not {len(predicted)}."
        )
    if len(compared) % len(observed):
        raise InputError(
            f"{option('compare')} needs {len(observed)} columns for each model, one for each outcome, "
            f"but names {len(compared)}."
        )


def _complete_rows(sheet: Sheet, at: Positions, notation: Notation) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Which rows have every number, and those rows' numbers for each keyword that names columns of them."""
    used = list(dict.fromkeys(each for keyword in NUMBERS for each in at[keyword]))
    values = read_numbers([Numerals(sheet[each], notation) for each in used], sheet.separator, sheet.notes)
    numbers = {keyword: values[:, list(map(used.index, at[keyword]))] for keyword in NUMBERS if at[keyword]}
    complete = np.ones(len(values), bool)
    for keyword, block in numbers.items():
        gaps = np.isnan(block) & complete[:, None]
        if lacking := [quote(sheet.header[each]) for each in np.compress(gaps.any(axis=0), at[keyword])]:
            lines = sheet.lines[gaps.any(axis=1)]
            cause = f"a missing {NUMBERS[keyword]} in {' or '.join(lacking[:3])}{' or others' * (len(lacking) > 3)}"
            complete &= ~gaps.any(axis=1)
            if not complete.any():
                raise InputError(f"{sheet.name}: no row is left once those with {cause} are dropped.")
            sheet.notes.append(f"Dropped {_rows(len(lines))} with {cause}: {sheet.mention(lines)}.")
    for position, column in zip(used, values[complete].T, strict=True):
        if suspect := likely_code(column):
            code, count = suspect
            sheet.notes.append(
                f'"{sheet.header[position]}" is {code} in {_rows(count)}, unlike its other values. '
                f"If that means missing, pass {option('na', code)}."
            )
    return complete, {keyword: np.ascontiguousarray(block[complete]) for keyword, block in numbers.items()}


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * int(count != 1)}"
