"""Dates and times of day in their usual spellings. One that could be either of two days is refused."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from omnigym.data.reading.sheet import Column, distinct, matches
from omnigym.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = (  # in English, German, French, Spanish, Italian, Portuguese and Dutch; three letters will do
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(MONTHS, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b|[年月日년월일]")
CLOCK = r"\d\d?(?:[:.h]\d\d){1,2}(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?|\d\d? ?[ap]\.?m\.?"
ZONE = r"z|(?:utc|gmt)?(?:[-+]\d\d(?::?\d\d)?)?"
STAMP = rf"^(?P<date>.*?)(?:(?:,? +|t|_)(?P<clock>{CLOCK}|\d{{6}}) ?(?P<zone>{ZONE}))?$"
CLOCK_PARTS = re.compile(r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)?")
NEVER = np.timedelta64("NaT", "us")


class Stamps(NamedTuple):
    """Each row's time. NaT stands for a cell that is not one."""

    local: np.ndarray  # (rows,) datetime64[us], as the clock on the wall showed it
    offset: np.ndarray  # (rows,) timedelta64[us], ahead of UTC; NaT where no zone is given


def read_stamps(column: Column, order: str | None) -> Stamps:
    """A column of dates, each perhaps with a time of day and a zone."""
    parts = pc.extract_regex(pc.replace_substring_regex(column.plain, r"\s+", " "), STAMP)
    spellings, which = distinct(parts.field("date"))
    days = _days(spellings, order, column, which)[which]
    clocks, which = distinct(parts.field("clock"))
    local = days + np.array([_clock(clock or "0") for clock in clocks], NEVER.dtype)[which]
    zones, which = distinct(parts.field("zone"))
    return Stamps(local, np.array([_offset(zone) for zone in zones], NEVER.dtype)[which])


def read_clocks(column: Column) -> np.ndarray:
    """A column of times of day or of whole hours, as the time since midnight."""
    # A spreadsheet stores a time of day as one on its first date, and pandas as a duration.
    clocks, which = distinct(pc.replace_substring_regex(column.plain, r"^(1899-12-3.|1900-01-01|0 days) |\.0$", ""))
    return np.array([_clock(clock) for clock in clocks], NEVER.dtype)[which]


def looks_like_dates(column: Column) -> bool:
    """Whether most of a column's first cells are dates, in any order of day and month."""
    filled = column.select(~matches(column.text, "^$")).select(slice(100))
    if filled.stored.any() and not matches(filled.text, r"^\d{8}$").all():
        return False
    return any(2 * (~np.isnat(read_stamps(filled, order).local)).sum() > len(filled.cells) for order in ORDERS)


def _days(spellings: list[str], order: str | None, column: Column, which: np.ndarray) -> np.ndarray:
    """The dates, in the one order of day, month and year that reads the most of them."""
    fields = [_fields(spelling) for spelling in spellings]
    readings = {
        each: np.array([_day(parts, each) for parts in fields], "datetime64[D]")
        for each in ([order] if order else ORDERS)
    }
    counts = {each: (~np.isnat(days)).sum() for each, days in readings.items()}
    best = [each for each in readings if counts[each] == max(counts.values())]
    if not counts[best[0]]:
        return readings[best[0]]
    if "dmy" in best and "mdy" in best and not any(re.search(r"\d[-/ ]\d", each) for each in spellings):
        best.remove("mdy")  # those who write 01.02.2024 put the day first
    if "ymd" in best[1:] and _span(readings["ymd"]) >= _span(readings[best[0]]):
        best.remove("ymd")  # a short year rarely comes first: suspect it only if it draws the dates together
    days = readings[best[0]]
    for rival in best[1:]:
        differ = days.view(np.int64) != readings[rival].view(np.int64)
        if differ.any():
            at = int(differ.argmax())
            cell = column.cite(int((which == at).argmax()))
            if np.isnat(days[at]) or np.isnat(readings[rival][at]):
                raise InputError(f"{cell} has its day and month in another order than other dates. Use one order.")
            raise InputError(
                f"{cell} could be {days[at]} or {readings[rival][at]}. "
                f"Pass --date-order {best[0]} for the first, or --date-order {rival} for the second."
            )
    return days


def _span(days: np.ndarray) -> np.timedelta64:
    return np.ptp(days[~np.isnat(days)])


def _fields(spelling: str) -> list[str]:
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", spelling):
        return list(compact.groups())
    if re.fullmatch(r"\d+[.,]\d+", spelling) or re.search(r"[^-\w/., ']", spelling):
        return []
    return re.findall(r"\d+|[^\W\d]+", FILLER.sub(" ", spelling))


def _day(fields: list[str], order: str) -> datetime.date | None:
    """The date, if there is one. `order` counts only where the fields leave it open."""
    try:
        if len(fields) == 2:
            return _first_of_month(*fields)
        first, second, third = fields
        if len(first) == 4 and first.isdigit():
            if second == "w":
                return datetime.date.fromisocalendar(int(first), int(third), 1)
            if second == "q":
                return datetime.date(int(first), 3 * int(third) - 2, 1)
            order = "ymd"
        elif first in MONTH_OF:
            order = "mdy"
        elif second in MONTH_OF and (order != "ymd" or len(third) == 4):
            order = "dmy"
        field = dict(zip(order, fields, strict=True))
        return datetime.date(_year(field["y"]), _month(field["m"]), int(field["d"]))
    except (ValueError, OverflowError):
        return None


def _first_of_month(first: str, second: str) -> datetime.date | None:
    year, month = (second, first) if len(second) == 4 and second.isdigit() else (first, second)
    return datetime.date(int(year), _month(month), 1) if len(year) == 4 else None


def _year(text: str) -> int:
    return datetime.datetime.strptime(text, "%y").year if len(text) != 4 else int(text)


def _month(text: str) -> int:
    return MONTH_OF.get(text) or int(text)


def _clock(text: str) -> np.timedelta64:
    parts = CLOCK_PARTS.fullmatch(text)
    if not parts:
        return NEVER
    hour, minute, second = (int(part or 0) for part in parts.groups()[:3])
    if minute > 59 or second > 60 or (hour, minute, second) > ((12, 59, 60) if parts[5] else (24, 0, 0)):
        return NEVER
    if parts[5]:
        hour = hour % 12 + 12 * (parts[5] == "p")
    microseconds = int((parts[4] or "")[:6].ljust(6, "0"))
    return np.timedelta64((3600 * hour + 60 * minute + second) * 1_000_000 + microseconds, "us")


def _offset(zone: str) -> np.timedelta64:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:])
    return np.timedelta64(-minutes if "-" in zone else minutes, "m") if zone else NEVER
