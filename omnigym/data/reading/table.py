"""A user's table of outcomes, read into arrays."""

import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omnigym import limits
from omnigym.data.reading.dates import ORDERS
from omnigym.data.reading.numerals import Notation, Numerals, likely_code, read_numbers, shortest
from omnigym.data.reading.sheet import Column, Names, Sheet, key, matches, quote, split_names
from omnigym.data.reading.sources import open_sheet
from omnigym.data.reading.timeline import Timeline, holds_dates, only_date_column, read_timeline
from omnigym.errors import InputError, unknown
from omnigym.storage import PathLike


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
    times: tuple[str, ...] | None  # ISO 8601, or plain numbers
    lines: np.ndarray  # (rows,) each row's line or row in the source, counted from 1
    dropped: int  # rows that lacked an outcome, a prediction or a feature
    notes: tuple[str, ...]  # warnings for the user


def read_table(
    source: PathLike | pd.DataFrame,
    columns: Names,
    *,
    predictions: Names = None,
    time: Names = None,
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
        time: A column of dates or numbers, or a column of dates and one of times of day.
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
    sheet = open_sheet(source, _keys(columns, predictions, time, context, features)).without_filler()
    observed, predicted, timed, labelled, given = map(sheet.find, (columns, predictions, time, context, features))
    if sheet.cells.empty:
        raise InputError(f"{sheet.name}: there are no rows below the header.")
    if len(labelled) > 1:
        raise InputError("--context takes one column.")

    timeline = None
    if timed or start is not None or end is not None:
        timed = timed or [only_date_column(sheet)]
        timeline = read_timeline(sheet, timed, date_order, notation)
        inside = timeline.within(start, end, date_order)
        sheet, timeline = sheet.select(inside), timeline.select(inside)

    if columns is None:
        observed = _numeric_columns(sheet, notation, besides=predicted + timed + labelled + given)
    _check_outcomes(sheet, observed, predicted)
    roles = {"outcome": observed, "prediction": predicted, "feature": given}
    complete, numbers = _complete_rows(sheet, roles, notation)
    sheet = sheet.select(complete)
    times = _times(sheet, timed, timeline.select(complete)) if timeline else None
    contexts = _contexts(sheet[labelled[0]], sheet.notes) if labelled else None
    names, feature_names = (tuple(sheet.header[at] for at in each) for each in (observed, given))
    if sheet.guessed_encoding and not "".join({*names, *feature_names, *(contexts or ())}).isascii():
        sheet.notes.append(f"The text is read as {sheet.guessed_encoding}. If names look wrong, save it as UTF-8.")
    return Table(
        name=sheet.name,
        columns=names,
        outcomes=numbers["outcome"],
        predictions=numbers.get("prediction"),
        feature_names=feature_names,
        features=numbers.get("feature"),
        contexts=contexts,
        times=times,
        lines=sheet.lines,
        dropped=int((~complete).sum()),
        notes=tuple(sheet.notes),
    )


def _keys(*lists: Names) -> frozenset[str]:
    """What to look for in a header. A name may hold a comma, so neighbouring pieces are joined as well."""
    pieces = [split_names(names) for names in lists]
    runs = (each[at : at + n] for each in pieces for at in range(len(each)) for n in (1, 2, 3))
    return frozenset(key(",".join(run)) for run in runs) - {""}


def _numeric_columns(sheet: Sheet, notation: Notation, besides: list[int]) -> list[int]:
    found: list[int] = []
    for at, column in enumerate(sheet):
        numeric = column.name and at not in besides and Numerals(column, notation).numeric
        if numeric and not holds_dates(column):
            found.append(at)
        if len(found) > limits.OUTCOMES:
            raise InputError(
                f"{sheet.name}: more numeric columns than the limit of {limits.OUTCOMES} outcomes. "
                "Choose some with --columns."
            )
    return found


def _check_outcomes(sheet: Sheet, observed: list[int], predicted: list[int]) -> None:
    if not observed:
        raise InputError(f"{sheet.name}: no column of outcomes. Name at least one numeric column with --columns.")
    limits.check_limit(f"{sheet.name}: outcome columns", len(observed), limits.OUTCOMES)
    position, count = Counter(observed).most_common(1)[0]
    if count > 1:
        raise InputError(f'--columns names "{sheet.header[position]}" more than once.')
    if predicted and len(predicted) != len(observed):
        raise InputError(
            f"--predictions needs one column for each outcome, in the same order: {len(observed)}, "
            f"not {len(predicted)}."
        )


def _complete_rows(
    sheet: Sheet, roles: dict[str, list[int]], notation: Notation
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Which rows have every number, and those rows' numbers for each role that has columns."""
    used = list(dict.fromkeys(at for positions in roles.values() for at in positions))
    values = read_numbers([Numerals(sheet[at], notation) for at in used], sheet.separator, sheet.notes)
    numbers = {role: values[:, list(map(used.index, positions))] for role, positions in roles.items() if positions}
    complete = np.ones(len(values), bool)
    for role, block in numbers.items():
        gaps = np.isnan(block) & complete[:, None]
        if lacking := [quote(sheet.header[at]) for at in np.compress(gaps.any(axis=0), roles[role])]:
            lines = sheet.lines[gaps.any(axis=1)]
            cause = f"a missing {role} in {' or '.join(lacking[:3])}{' or others' * (len(lacking) > 3)}"
            complete &= ~gaps.any(axis=1)
            if not complete.any():
                raise InputError(f"{sheet.name}: no row is left once those with {cause} are dropped.")
            sheet.notes.append(f"Dropped {_rows(len(lines))} with {cause}: {sheet.mention(lines)}.")
    for at, column in zip(used, values[complete].T, strict=True):
        if (code := likely_code(column)) is not None:
            sheet.notes.append(
                f'"{sheet.header[at]}" is {code:.15g} in {_rows((column == code).sum())}, unlike its other '
                f"values. If that means missing, pass --na {code:.15g}."
            )
    return complete, {role: np.ascontiguousarray(block[complete]) for role, block in numbers.items()}


def _times(sheet: Sheet, positions: list[int], timeline: Timeline) -> tuple[str, ...]:
    if timeline.unknown.any():
        row = int(timeline.unknown.argmax())
        others = "".join(f" with {quote(sheet[at].text[row].as_py())}" for at in positions[1:])
        raise InputError(
            f"{sheet[positions[0]].cite(row)}{others} is not a time, or is spelled unlike the rest. "
            "Write times as 2024-01-31 or 2024-01-31 18:00, or remove the row."
        )
    sheet.notes.extend(timeline.disorder(sheet))
    return timeline.texts()


def _contexts(column: Column, notes: list[str]) -> tuple[str, ...]:
    """Each row's label. Labels that differ only in letter case take their commonest spelling."""
    if (empty := matches(column.text, "^$")).any():
        raise InputError(f"{column.cite(int(empty.argmax()))} is no context. Give the row a label, or remove it.")
    labels = shortest(column.text)
    usual: dict[str, str] = {}
    spelling = {}
    for label, _ in Counter(labels).most_common():
        composed = unicodedata.normalize("NFC", label)
        spelling[label] = usual.setdefault(unicodedata.normalize("NFKC", label).casefold(), composed)
        if spelling[label] != composed and len(notes) < 20:
            notes.append(f"The context {quote(label)} is read as {quote(spelling[label])}.")
    return tuple(map(spelling.__getitem__, labels))


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * int(count != 1)}"
