"""Which columns hold times, and how one column or several make up a Timeline."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omnigym.data.reading.dates import NEVER, looks_like_dates, read_clocks, read_stamps, spell_out
from omnigym.data.reading.numerals import Notation, Numerals, read_numbers
from omnigym.data.reading.sheet import Column, Sheet, joined, key, matches, quote
from omnigym.data.reading.timeline import Timeline
from omnigym.errors import InputError, option

SERIAL = r"^[2-7]\d{4}([.,]\d+)?$"  # days since a spreadsheet's epoch, from 1954 to 2119
PARTS = {  # of a time that is spread over columns, with the names that they go by
    "year": "year|yr|yy(yy)?",
    "quarter": "quarter|qtr",
    "month": "month|mon?|mm|mnth",
    "week": "week|wk",
    "day": "day|dy|dd",
    "hour": "hour|hr|hh",
    "minute": "minute|min?",
    "second": "second|sec|ss",
}
CLOCK_PARTS = ("hour", "minute", "second")


def instants_of(what: str, dates: np.ndarray) -> np.ndarray:
    """Dates that were given in Python, as objects or as text, on one clock: datetime64[us]."""
    column = Column(what, pd.Series(dates), f"{what}, row")
    try:
        times = Timeline(*read_stamps(column, None))
    except InputError:
        raise InputError(f"{what}: the order of day and month is in doubt. Write dates as 2024-01-31.") from None
    if times.unknown.any():
        row = int(times.unknown.argmax())
        raise InputError(f'{what}, row {row}: "{dates[row]}" is neither a number nor a date such as 2024-01-31.')
    return times.instants


def holds_dates(column: Column, expected: bool = False) -> bool:
    """Whether a column's dates are spelled out, or are serial numbers. They may be `expected` whatever its name."""
    return looks_like_dates(column) or _holds_serial_dates(column, expected)


def holds_clocks(column: Column) -> bool:
    """Whether a column is named as a part of the day, or holds times of day."""
    return _part(column) in CLOCK_PARTS or bool(
        matches(column.select(slice(100)).plain, r"^\d\d?(:|\.\d\d\.)\d\d").all()
    )


def only_date_column(sheet: Sheet, besides: Sequence[int]) -> int:
    """The position of the column that must be the time, where one is needed and none is named."""
    found = [at for at, column in enumerate(sheet.select(slice(1000))) if at not in besides and holds_dates(column)]
    if len(found) != 1:
        names = " and ".join(f'"{sheet.header[at]}"' for at in found)
        problem = f"{names} hold dates" if found else f"no {'other ' if besides else ''}column holds dates"
        raise InputError(f"{sheet.name}: one time column is needed, but {problem}. Name it with {option('time')}.")
    return found[0]


def read_timeline(
    sheet: Sheet, positions: Sequence[int], order: str | None, notation: Notation, expect_dates: bool = False
) -> Timeline:
    """The times in one column, or in several that run from the year or the date down to the second."""
    column, *clock = _date_first([sheet[at] for at in positions])
    if looks_like_dates(column) or not (numerals := Numerals(column, notation)).numeric:
        timeline = Timeline(*read_stamps(column, order))
    else:
        timeline = _from_numbers(sheet, column, read_numbers([numerals], sheet.separator)[:, 0], expect_dates)
    if not clock:
        return timeline
    if not timeline.dated or len(clock) > 3:
        raise InputError(
            f"{column.cite(0)} and the columns named with it make no time. Name a date and a time of day, "
            "or columns called year, month, day, hour, minute and second, as far as the table has them."
        )
    fields = [_whole(each) for each in clock] if len(clock) > 1 else [clock[0].plain]
    return replace(timeline, local=timeline.local + read_clocks(joined(fields, ":")))


def require_times(sheet: Sheet, positions: Sequence[int], timeline: Timeline) -> None:
    if timeline.unknown.any():
        row = int(timeline.unknown.argmax())
        others = "".join(f" with {quote(sheet[at].text[row].as_py())}" for at in positions[1:])
        raise InputError(
            f"{sheet[positions[0]].cite(row)}{others} is not a time, or is spelled unlike the rest. "
            "Write times as 2024-01-31, 2024-01-31 18:00 or 2024-01-31 18:00+01:00, or remove the row."
        )


def _date_first(columns: list[Column]) -> list[Column]:
    """The date as one column, and then those of the time of day."""
    parts = {_part(each): each for each in columns}
    if len(columns) == 1 or None in parts or len(parts) < len(columns) or "year" not in parts:
        return sorted(columns, key=lambda each: not holds_dates(each)) if len(columns) > 1 else columns
    fields = []
    for part in PARTS:
        if part in ("quarter", "week") and part in parts:
            fields.append(pc.replace_substring_regex(_whole(parts[part]), r"^[qw]?(\d)", part[0] + r"\1"))
        elif part in parts and part not in CLOCK_PARTS:
            fields.append(_whole(parts[part]))
    if "day" in parts and "month" not in parts:
        return columns
    return [parts["year"].respelled(joined(fields, "-")), *(parts[part] for part in CLOCK_PARTS if part in parts)]


def _part(column: Column) -> str | None:
    return next((part for part, names in PARTS.items() if re.fullmatch(names, key(column.name))), None)


def _whole(column: Column) -> pa.Array:
    return pc.replace_substring_regex(column.plain, r"[.,]0+$", "")


def _from_numbers(sheet: Sheet, column: Column, numbers: np.ndarray, expect_dates: bool) -> Timeline:
    """Serial dates, dates with no separators if every number is one, or else the numbers themselves."""
    no_zone, known = np.full(len(numbers), NEVER), ~np.isnan(numbers)
    if _holds_serial_dates(column, expect_dates):
        return Timeline(sheet.epoch + np.round(numbers * 86_400).astype("timedelta64[s]").astype(NEVER.dtype), no_zone)
    if known.any() and ((numbers >= 1e5) & (numbers < 1e14) & (numbers % 1 == 0))[known].all():
        digits = pa.array(numbers, from_pandas=True).cast(pa.int64()).cast(pa.large_string())
        dates = Timeline(*read_stamps(column.respelled(spell_out(digits)), "ymd"))
        if not dates.unknown[known].any():
            return dates
    return Timeline(numbers, no_zone)


def _holds_serial_dates(column: Column, expected: bool) -> bool:
    """Whether both a column's name and its numbers suggest a spreadsheet's count of days."""
    named = expected or re.search(r"(?<![a-z])(date|datum|fecha)|^ds$", column.name, re.IGNORECASE)
    if not named or not matches(column.select(slice(100)).text, f"{SERIAL}|^$").all():
        return False
    if column.kind in "iuf":
        days = column.cells[~column.empty]
        return bool(len(days) and days.min() >= 20_000 and days.max() < 80_000)
    return bool(matches(column.text, SERIAL).any() and matches(column.text, f"{SERIAL}|^$").all())
