"""Which columns hold times, and how one column or several make up a Timeline."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omnigym.data.reading.dates import NEVER, looks_like_dates, read_clocks, read_stamps, spell_out
from omnigym.data.reading.numerals import Notation, numerals_of, read_numbers
from omnigym.data.reading.sheet import Column, Sheet, joined, key, matches, quote
from omnigym.data.reading.timeline import Timeline
from omnigym.errors import InputError, option

SERIAL = r"^[2-7]\d{4}([.,]\d+)?$"  # days since a spreadsheet's epoch, from 1954 to 2119
PARTS = ("year|yr|yyyy", "month|mon?|quarter|qtr|week|wk", "day|dy|dd|doy", "hour|hr|hh", "minute|min", "second|sec")
YEAR_PARTS = {"q": "^q|quarter", "w": "^wk|week", "d": "^day|^doy"}  # what may follow a year in place of a month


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


def only_date_column(sheet: Sheet, besides: Sequence[int]) -> int:
    """The position of the column that must be the time, where one is needed and none is named."""
    found = [at for at, column in enumerate(sheet.select(slice(1000))) if at not in besides and holds_dates(column)]
    if len(found) != 1:
        names = " and ".join(f'"{sheet.header[at]}"' for at in found)
        problem = f"{names} hold dates" if found else f"no {'other ' * bool(besides)}column holds dates"
        raise InputError(f"{sheet.name}: one time column is needed, but {problem}. Name it with {option('time')}.")
    return found[0]


def read_timeline(
    sheet: Sheet, positions: Sequence[int], order: str | None, notation: Notation, expect_dates: bool = False
) -> Timeline:
    """The times in one column, or in several that run from the year or the date down to the second."""
    column, *clock = _date_first([sheet[at] for at in positions])
    if looks_like_dates(column) or not (numerals := numerals_of(column, notation)).numeric:
        timeline = Timeline(*read_stamps(column, order))
    else:
        numbers = read_numbers([numerals], sheet.separator, sheet.notes)[:, 0]
        timeline = _from_numbers(sheet, column, numbers, expect_dates)
    if not clock:
        return timeline
    if not timeline.dated or len(clock) > 3:
        raise InputError(
            f"{column.cite(0)} and the columns named with it make no time. Name a date and a time of day, "
            "or year, month, day, hour, minute and second, as far as the table has them."
        )
    fields = [pc.utf8_lpad(_whole(each), 2, "0") for each in clock] if len(clock) > 1 else [clock[0].plain]
    fields = [pc.if_else(matches(each.text, "^$"), each.text, text) for each, text in zip(clock, fields, strict=True)]
    return replace(timeline, local=timeline.local + read_clocks(joined(fields, ":")))


def require_times(sheet: Sheet, positions: Sequence[int], timeline: Timeline) -> None:
    if timeline.unknown.any():
        row = int(timeline.unknown.argmax())
        others = "".join(f" with {quote(sheet[at].text[row].as_py())}" for at in positions[1:])
        raise InputError(
            f"{sheet[positions[0]].cite(row)}{others} is not a time, or is spelled unlike the rest. "
            "Write times as 2024-01-31 or 2024-01-31 18:00, or remove the row."
        )


def _date_first(columns: list[Column]) -> list[Column]:
    """The date as one column, and then those of the time of day. Names, where all are usual ones, give the order."""
    if len(columns) == 1:
        return columns
    ranks = [at for each in columns for at, names in enumerate(PARTS) if re.fullmatch(names, key(each.name))]
    if len(ranks) == len(columns):
        columns = [columns[at] for at in np.argsort(ranks, kind="stable")]
    if matches(_whole(columns[0]), r"^[12]\d{3}$").mean() <= 0.5:
        return sorted(columns, key=lambda each: not holds_dates(each))
    year, part = columns[:2]
    letter = next((letter for letter, names in YEAR_PARTS.items() if re.search(names, key(part.name))), None)
    if letter:
        date = joined([_whole(year), pc.utf8_ltrim(_whole(part), letter)], f"-{letter}")
        return [year.respelled(date), *columns[2:]]
    if re.fullmatch("|".join(PARTS[3:]), key(part.name)):
        return columns
    return [year.respelled(joined([*map(_whole, columns[:3]), *["1"] * (len(columns) == 2)], "-")), *columns[3:]]


def _whole(column: Column) -> pa.Array:
    return pc.replace_substring_regex(column.plain, r"[.,]0+$", "")


def _from_numbers(sheet: Sheet, column: Column, numbers: np.ndarray, expect_dates: bool) -> Timeline:
    """Serial dates, dates with no separators if every number is one, or else the numbers themselves."""
    no_zone, known = np.full(len(numbers), NEVER), ~np.isnan(numbers)
    if _holds_serial_dates(column, expect_dates):
        example = sheet.epoch + np.timedelta64(45292, "D")
        sheet.notes.append(f'"{column.name}" is read as serial dates, in which 45292 is {example}.')
        return Timeline(sheet.epoch + np.round(numbers * 86_400).astype("timedelta64[s]").astype(NEVER.dtype), no_zone)
    if known.any() and ((numbers >= 1e5) & (numbers < 1e14) & (numbers % 1 == 0))[known].all():
        digits = pa.array(numbers, from_pandas=True).cast(pa.int64()).cast(pa.large_string())
        dates = Timeline(*read_stamps(column.respelled(spell_out(digits)), "ymd"))
        if not dates.unknown[known].any():
            row = int(known.argmax())
            sheet.notes.append(f'"{column.name}" is read as dates, in which {digits[row]} is {dates[row]}.')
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
