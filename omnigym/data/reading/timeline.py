"""When each row happened: arrays to sort by, text to show, and the window from a first time to a last."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from omnigym.data.reading.dates import NEVER, read_stamps, spell_out
from omnigym.data.reading.sheet import Column, repeated
from omnigym.errors import InputError, option, real_number

TICK = np.timedelta64(1, "us")


@dataclass(frozen=True, eq=False)
class Timeline(Sequence[str]):
    """Each row's time, as a date or as a plain number. NaT or NaN stands for a cell that is neither.

    Sort and compare by `instants`. An item is a time's text, in ISO 8601 for a date, made when it is asked for.
    A slice, a mask or an array of rows gives the Timeline of those rows.
    """

    local: np.ndarray  # (rows,) datetime64[us] or float64
    offset: np.ndarray  # (rows,) timedelta64[us], ahead of UTC; NaT where no zone is given

    def __len__(self) -> int:
        return len(self.local)

    def __getitem__(self, rows: Any) -> Any:
        return self._texts([rows])[0] if isinstance(rows, int | np.integer) else self.select(rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts(slice(None)))

    @property
    def dated(self) -> bool:
        return self.local.dtype.kind == "M"

    @property
    def scale(self) -> str:
        """What kind of times these are, in words. Only times of one kind can be compared."""
        if not self.dated:
            return "plain numbers"
        return "dates with no time zone" if np.isnat(self.offset).all() else "dates with a time zone"

    @property
    def unknown(self) -> np.ndarray:
        return np.isnan(self.local)

    @cached_property
    def instants(self) -> np.ndarray:
        """The times on one clock, so that the end of summer time repeats no hour: datetime64[us] or float64."""
        return self.local - np.where(np.isnat(self.offset), 0 * TICK, self.offset) if self.dated else self.local

    def select(self, rows: np.ndarray | slice) -> Self:
        return replace(self, local=self.local[rows], offset=self.offset[rows])

    def within(self, start: object, end: object, order: str | None) -> np.ndarray:
        """Which rows are not known to lie outside the window. Both of its ends belong to it."""
        inside = np.ones(len(self), bool)
        if self.unknown.all():
            return inside
        for keyword, value in ("start", start), ("end", end):
            if value is not None:
                times, first, last = self._bound(option(keyword), value, order)
                inside &= ~(times < first if keyword == "start" else times > last)
        if not (inside & ~self.unknown).any():
            raise InputError(
                f"No row lies between {option('start')} and {option('end')}. The times run {self._span()}."
            )
        return inside

    def second_time_round(self, series: np.ndarray, cutoffs: np.ndarray | None) -> np.ndarray | None:
        """The rows in the hour that comes again when clocks go back. With no zone, only their order tells them apart.

        They are taken to be those that repeat a time on a Sunday from 01:00 to 03:00, if no other time is repeated.
        """
        if not self.dated or self._unit == "D":
            return None
        keys = [key for key in (self.instants, series, cutoffs) if key is not None]
        again = repeated(keys)
        twice = pd.DatetimeIndex(self.local[again])
        return again if again.any() and ((twice.day_of_week == 6) & twice.hour.isin([1, 2, 3])).all() else None

    @cached_property
    def _unit(self) -> Literal["D", "s", "us"]:
        """The coarsest that shows every time in full."""
        times = self.local[~self.unknown]
        if np.isnat(self.offset).all() and (times.astype("datetime64[D]") == times).all():
            return "D"
        return "s" if (times.astype("datetime64[s]") == times).all() else "us"

    def _texts(self, rows: Any) -> list[str]:
        if not self.dated:
            return [str(number).removesuffix(".0") for number in self.local[rows].tolist()]
        texts = np.datetime_as_string(self.local[rows], self._unit).tolist()
        which, minutes = pd.factorize(self.offset[rows] / np.timedelta64(1, "m"))
        zones = [f"{'-' if each < 0 else '+'}{abs(each) // 60:02.0f}:{abs(each) % 60:02.0f}" for each in minutes]
        return [text if k < 0 else text + zones[k] for text, k in zip(texts, which.tolist(), strict=True)]

    def _span(self) -> str:
        known = self.select(~self.unknown)
        return f"from {known[known.local.argmin()]} to {known[known.local.argmax()]}"

    def _bound(self, name: str, value: object, order: str | None) -> tuple[np.ndarray, object, object]:
        """The times to compare with a bound, and the first and last moment that it covers."""
        given = str(value).strip()
        if not self.dated:
            try:
                number = real_number(name, float(given))
            except ValueError:
                raise InputError(f'{name} must be a number, as the time column is, not "{given}".') from None
            if 1700 <= number < 2100 and np.nanmin(self.local) >= 100_000:
                raise InputError(f"{name} {given} looks like a year, but the times are plain numbers {self._span()}.")
            return self.local, number, number
        text = spell_out(pa.array([given]))[0].as_py() if given.isascii() else given
        if period := re.fullmatch(r"\d{4}(-0[1-9]|-1[0-2])?", text):
            first = np.datetime64(period[0])
            return self.local, first, first + 1 - TICK
        try:
            (first,), (offset,) = read_stamps(Column(name, pd.Series([text]), name), order)
        except InputError:
            first, offset = np.datetime64("NaT", "us"), NEVER
        if np.isnat(first):
            raise InputError(f'{name} "{given}" is not one clear date. Write it as 2024-01-31 or 2024-01-31T18:00.')
        if not np.isnat(offset):
            return self.instants, first - offset, first - offset
        timed = re.search(r":|\d ?[ap]\.?m\b", text, re.IGNORECASE) or first != first.astype("datetime64[D]")
        return self.local, first, first if timed else first + np.timedelta64(1, "D") - TICK
