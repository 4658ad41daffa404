"""When each row happened: the window from --from to --to, and whether the rows are in order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from omnigym.data.reading.dates import NEVER, looks_like_dates, read_clocks, read_stamps
from omnigym.data.reading.numerals import Notation, Numerals, read_numbers
from omnigym.data.reading.sheet import Column, Sheet, matches
from omnigym.errors import InputError, real_number

SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
SERIAL = r"^[2-7]\d{4}([.,]\d+)?$"  # days since that epoch, from 1954 to 2119
TICK = np.timedelta64(1, "us")


@dataclass(frozen=True)
class Timeline:
    """Each row's time, as a date or as a plain number. NaT or NaN stands for a cell that is neither."""

    local: np.ndarray  # (rows,) datetime64[us] or float64
    offset: np.ndarray  # (rows,) timedelta64[us], ahead of UTC; NaT where no zone is given

    @property
    def dated(self) -> bool:
        return self.local.dtype.kind == "M"

    @property
    def unknown(self) -> np.ndarray:
        return np.isnan(self.local)

    @property
    def instants(self) -> np.ndarray:
        """The times on one clock, so that the end of summer time repeats no hour."""
        return self.local - np.where(np.isnat(self.offset), 0 * TICK, self.offset) if self.dated else self.local

    def select(self, rows: np.ndarray) -> Self:
        return replace(self, local=self.local[rows], offset=self.offset[rows])

    def within(self, start: object, end: object, order: str | None) -> np.ndarray:
        """Which rows are not known to lie outside the window. Both of its ends belong to it."""
        inside = np.ones(len(self.local), bool)
        if start is not None:
            times, first, _ = self._bound("--from", start, order)
            inside &= ~(times < first)
        if end is not None:
            times, _, last = self._bound("--to", end, order)
            inside &= ~(times > last)
        if not (inside & ~self.unknown).any() and not self.unknown.all():
            known = np.flatnonzero(~self.unknown)
            first, last = self.select(known[self.local[known].argsort()[[0, -1]]]).texts()
            raise InputError(f"No row lies between --from and --to. The times run from {first} to {last}.")
        return inside

    def texts(self) -> tuple[str, ...]:
        """ISO 8601, to the day if every time is at midnight."""
        if not self.dated:
            return tuple(str(number).removesuffix(".0") for number in self.local.tolist())
        units = ("D", "s", "us") if np.isnat(self.offset).all() else ("s", "us")
        rounded = (self.local.astype(f"datetime64[{unit}]") for unit in units)
        texts = np.datetime_as_string(next(times for times in rounded if (times == self.local).all())).tolist()
        offsets, which = np.unique(self.offset, return_inverse=True)
        zones = [_zone(offset) for offset in offsets]
        return tuple(text + zones[at] for text, at in zip(texts, which.tolist(), strict=True))

    def disorder(self, sheet: Sheet) -> list[str]:
        """Notes on times that go back or come twice."""
        instants, lines, notes = self.instants, sheet.lines, []
        if (back := instants[1:] < instants[:-1]).any():
            notes.append(
                f"The times are not sorted: they go back at {sheet.mention(lines[1:][back])}. "
                "Rows are played in the order given, so sort them if that order is wrong."
            )
        if (again := pd.Index(instants).duplicated()).any():
            notes.append(f"An earlier time is repeated at {sheet.mention(lines[again])}. Each row is its own round.")
        return notes

    def _bound(self, flag: str, value: object, order: str | None) -> tuple[np.ndarray, object, object]:
        """The times to compare with a bound, and the first and last moment that it covers."""
        text = str(value).strip()
        if not self.dated:
            try:
                number = real_number(flag, float(text))
            except ValueError:
                raise InputError(f'{flag} must be a number, as the time column is, not "{text}".') from None
            return self.local, number, number
        if period := re.fullmatch(r"\d{4}(-0[1-9]|-1[0-2])?", text):
            first = np.datetime64(period[0])
            return self.local, first, first + 1 - TICK
        try:
            (first,), (offset,) = read_stamps(Column(flag, pd.Series([text]), flag), order)
        except InputError:
            first, offset = np.datetime64("NaT", "us"), NEVER
        if np.isnat(first):
            raise InputError(f'{flag} "{text}" is not one clear date. Write it as 2024-01-31 or 2024-01-31T18:00.')
        if not np.isnat(offset):
            return self.instants, first - offset, first - offset
        timed = re.search(r":|\d ?[ap]\.?m\b", text, re.IGNORECASE) or first != first.astype("datetime64[D]")
        return self.local, first, first if timed else first + np.timedelta64(1, "D") - TICK


def holds_dates(column: Column) -> bool:
    """Whether a column's dates are spelled out, or are serial numbers."""
    return looks_like_dates(column) or _holds_serial_dates(column)


def only_date_column(sheet: Sheet) -> int:
    """The position of the column that --from and --to must mean."""
    found = [at for at, column in enumerate(sheet.select(slice(1000))) if holds_dates(column)]
    if len(found) != 1:
        names = " and ".join(f'"{sheet.header[at]}"' for at in found)
        problem = f"{names} hold dates" if found else "no column holds dates"
        raise InputError(f"{sheet.name}: --from and --to need one time column, but {problem}. Name it with --time.")
    return found[0]


def read_timeline(sheet: Sheet, positions: Sequence[int], order: str | None, notation: Notation) -> Timeline:
    """The times in one column, or in a column of dates and a column of times of day."""
    if len(positions) > 2:
        raise InputError("--time takes one column, or two: a date and a time of day.")
    column, *clocks = sorted((sheet[at] for at in positions), key=lambda each: not holds_dates(each))
    if looks_like_dates(column) or not (numerals := Numerals(column, notation)).numeric:
        timeline = Timeline(*read_stamps(column, order))
    else:
        numbers = read_numbers([numerals], sheet.separator, sheet.notes)[:, 0]
        if _holds_serial_dates(column):
            numbers = SPREADSHEET_EPOCH + np.round(numbers * 86_400).astype("timedelta64[s]")
            sheet.notes.append(f'"{column.name}" is read as serial dates, in which 45292 is 2024-01-01.')
        timeline = Timeline(numbers, np.full(len(numbers), NEVER))
    if not clocks:
        return timeline
    if not timeline.dated:
        raise InputError(f"{column.cite(0)} is not a date. Two time columns must be a date and a time of day.")
    return replace(timeline, local=timeline.local + read_clocks(clocks[0]))


def _holds_serial_dates(column: Column) -> bool:
    """Whether both a column's name and its numbers suggest a spreadsheet's count of days."""
    named = re.search(r"(?<![a-z])(date|datum|fecha)", column.name, re.IGNORECASE)
    return bool(named and matches(column.text, SERIAL).any() and matches(column.text, f"{SERIAL}|^$").all())


def _zone(offset: np.timedelta64) -> str:
    if np.isnat(offset):
        return ""
    minutes = int(offset / np.timedelta64(1, "m"))
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
