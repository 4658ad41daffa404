"""The one parser of dates and times of day. A date that could be either of two days is refused."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omnigym.data.reading.sheet import Column, distinct, matches
from omnigym.errors import InputError, option

# A date's fields are set apart by single spaces before these formats are tried.
CLEAR_DAYS = ("%Y %m %d", "%Y %m", "%Y %b", "%G w %V %u", "%d %b %Y", "%b %d %Y", "%b %Y", "%d %b %y", "%m %Y")
DAYS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
CLOCKS = ("%H:%M:%S", "%H:%M", "%H", "%H:%M:%S:%f", "%I:%M:%S%p", "%I:%M%p", "%I%p", "%H%M%S")
ORDERS = tuple(DAYS)
STAMP = (
    r"^(?P<date>.*?)(?:(?:,? +|t)(?P<clock>\d\d?[:.]\d\d[\d:.]*(?: ?[ap]m)?|\d\d? ?[ap]m|\d{6})"
    r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?$"
)
YEAR = r"(1[7-9]\d\d|20\d\d)"  # of a date with no separators
COMPACT = (r"\1-\2", r"\1-\2-\3", r"\1-\2-\3 \4:00", r"\1-\2-\3 \4:\5", r"\1-\2-\3 \4:\5:\6")
NEVER = np.timedelta64("NaT", "us")
DAY = np.timedelta64(1, "D")


class Stamps(NamedTuple):
    """Each row's time. NaT stands for a cell that is not one."""

    local: np.ndarray  # (rows,) datetime64[us], as the clock on the wall showed it
    offset: np.ndarray  # (rows,) timedelta64[us], ahead of UTC; NaT where no zone is given


def read_stamps(column: Column, order: str | None) -> Stamps:
    """A column of dates, each perhaps with a time of day and an offset from UTC."""
    if column.kind == "M":
        return _stored_stamps(column)
    encoded = column.plain.dictionary_encode()  # a table of many series has each time many times over
    parts = pc.extract_regex(pc.replace_substring_regex(encoded.dictionary, r"\s+", " "), STAMP)
    rows = encoded.indices.to_numpy()
    spellings, which = distinct(spell_out(parts.field("date")))
    days = _days(spellings, order, column, which[rows])[which]
    clocks = read_clocks(pc.replace_substring_regex(parts.field("clock"), "^$", "0"))
    spellings, which = distinct(parts.field("zone"))
    offsets = np.array(list(map(_offset, spellings)), NEVER.dtype)[which]
    if not np.isnat(offsets).all():
        days[np.isnat(offsets)] = None  # among times with a zone, one with none is on no known clock
        if len(spellings) > 1 and len(set((-offsets - clocks) % DAY)) == 1:
            days[:] = None  # in 03:00-04:00 and 04:00-05:00, what looks like a zone is an interval's end
    return Stamps((days + clocks)[rows], offsets[rows])


def read_clocks(text: pa.Array) -> np.ndarray:
    """Times of day or whole hours, as the time since midnight. 24:00 is the day's end."""
    spellings, which = distinct(text)
    # A spreadsheet stores a time of day as one on its first date, and pandas as a duration.
    plain = [re.sub(r"^(1899-12-3.|190[04]-01-01|0 days) |\.0$| ", "", each).replace(".", ":") for each in spellings]
    clocks = _parsed(plain, CLOCKS) - np.datetime64("1900-01-01")
    clocks[[bool(re.fullmatch("24(:00)*", each)) for each in plain]] = DAY
    return np.asarray(clocks[which])


def spell_out(text: pa.Array) -> pa.Array:
    """The text with separators put into dates that have none, from 202401 to 20240131180000."""
    for pairs, spelling in enumerate(COMPACT, start=1):
        text = pc.replace_substring_regex(text, "^" + YEAR + r"(\d\d)" * pairs + "$", spelling)
    return text


def looks_like_dates(column: Column) -> bool:
    """Whether most of a column's first cells are dates, in any order of day and month."""
    filled = column.select(slice(100))
    if filled.empty.any():
        filled = column.select(np.flatnonzero(~column.empty)[:100])
    if matches(filled.plain, r"^\D*$|^[-+]?(\d{1,7}|\d*[.,]\d*)$").all():  # words or numbers, but not 20240131
        return False
    return any(2 * (~np.isnat(read_stamps(filled, order).local)).sum() > len(filled.cells) for order in ORDERS)


def order_of(column: Column) -> str | None:
    """The order of day and month, if a column's dates can be read in only one."""
    known = {order: np.count_nonzero(~np.isnat(read_stamps(column, order).local)) for order in ("dmy", "mdy")}
    return None if known["dmy"] == known["mdy"] else max(known, key=known.__getitem__)


def _stored_stamps(column: Column) -> Stamps:
    stamps = column.cells
    if isinstance(stamps.dtype, pd.ArrowDtype):
        stamps = pa.array(stamps).to_pandas(date_as_object=False)
    local = stamps.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    if stamps.dt.tz is None:
        return Stamps(local, np.full(len(local), NEVER))
    return Stamps(local, local - stamps.dt.tz_convert(None).to_numpy().astype("datetime64[us]"))


def _parsed(texts: list[str], formats: tuple[str, ...]) -> np.ndarray:
    """Each text by the first format that fits it, or NaT."""
    given, times = np.array(texts, object), np.full(len(texts), None, "datetime64[us]")
    waiting = np.array([bool(re.search(r"\d", text)) for text in texts], bool)  # pandas would read "now" and "today"
    for form in formats:
        if waiting.any():
            times[waiting] = pd.to_datetime(given[waiting], format=form, errors="coerce")
            waiting &= np.isnat(times)
    return times


def _fields(date: str) -> str:
    """A date's numbers and words with a space between each two. A quarter or a week becomes its first day."""
    if re.fullmatch(r"\d+[.,]\d+", date) or re.search(r"[^-\w/., ]", date):
        return ""
    date = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", date)
    fields = [field[:3] if field.isalpha() else field for field in re.findall(r"\d+|[^\W\d]+", date)]
    match fields:
        case [year, "q", ("1" | "2" | "3" | "4") as quarter]:
            return f"{year} {3 * int(quarter) - 2}"
        case [year, "w", week]:
            return f"{year} w {week} 1"
    return " ".join(fields)


def _days(spellings: list[str], order: str | None, column: Column, which: np.ndarray) -> np.ndarray:
    """The dates, in the one order of day, month and year that reads the most of them."""
    fields = list(map(_fields, spellings))
    clear = _parsed(fields, CLEAR_DAYS)
    open_fields = np.where(np.isnat(clear), fields, "").tolist()
    readings = {each: np.fmax(clear, _parsed(open_fields, DAYS[each])) for each in ([order] if order else ORDERS)}
    counts = {each: (~np.isnat(days)).sum() for each, days in readings.items()}
    best = [each for each in readings if counts[each] == max(counts.values())]
    if "dmy" in best and "mdy" in best and not any(re.search(r"\d[-/ ]\d", each) for each in spellings):
        best.remove("mdy")  # those who write 01.02.2024 put the day first
    if "ymd" in best[1:] and counts["ymd"] and _span(readings["ymd"]) >= _span(readings[best[0]]):
        best.remove("ymd")  # a short year rarely comes first: suspect it only if it draws the dates together
    days = readings[best[0]]
    for rival in best[1:]:
        differ = days.view(np.int64) != readings[rival].view(np.int64)
        if differ.any():
            at = int(differ.argmax())
            cell = column.cite(int((which == at).argmax()))
            one, other = (each[at].astype("datetime64[D]") for each in (days, readings[rival]))
            if np.isnat(one) or np.isnat(other):
                raise InputError(f"{cell} has its day and month in another order than other dates. Use one order.")
            raise InputError(
                f"{cell} could be {one} or {other}. "
                f"Pass {option('date_order', best[0])} for the first, or {option('date_order', rival)} for the second."
            )
    return np.asarray(days)


def _span(days: np.ndarray) -> np.timedelta64:
    return np.ptp(days[~np.isnat(days)])


def _offset(zone: str) -> np.timedelta64:
    if parts := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", zone):
        return np.timedelta64(int(parts[1] + "1") * (60 * int(parts[2]) + int(parts[3] or 0)), "m")
    return np.timedelta64(0, "m") if zone else NEVER
