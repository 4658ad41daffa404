"""The columns that tell a table's forecasts apart: each row's series, its time, and its cutoff or lead."""

import unicodedata
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omnigym import limits
from omnigym.data.reading.dates import order_of
from omnigym.data.reading.labels import read_series_codes, require_labels
from omnigym.data.reading.numerals import Notation, Numerals, read_numbers
from omnigym.data.reading.roles import Roles
from omnigym.data.reading.sheet import Sheet
from omnigym.data.reading.time_columns import read_timeline, require_times
from omnigym.data.reading.timeline import Timeline
from omnigym.data.steps import falls_in_step, last_steps
from omnigym.errors import InputError, option, unknown


@dataclass(frozen=True)
class Keys:
    """Each is None if no column holds it. A row may lack any, until `require_keys` has passed it."""

    series: np.ndarray | None = None  # (rows,) positions in `names`, or -1
    names: tuple[str, ...] = ()
    times: Timeline | None = None
    cutoffs: Timeline | None = None  # or the times of issue
    leads: np.ndarray | None = None  # (rows,) in steps, or NaN

    @property
    def origins(self) -> list[np.ndarray]:
        """The arrays in which the forecasts of one series from one cutoff, or at one lead, are alike."""
        cutoffs = None if self.cutoffs is None else self.cutoffs.instants
        return [each for each in (self.series, cutoffs, self.leads) if each is not None]

    @property
    def arrays(self) -> list[np.ndarray]:
        return self.origins if self.times is None else [*self.origins, self.times.instants]

    def select(self, rows: np.ndarray) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        fields = "series", "times", "cutoffs", "leads"
        return replace(self, **{name: each[rows] for name in fields if (each := getattr(self, name)) is not None})


def one_series(sheet: Sheet, positions: list[int], name: str) -> Sheet:
    if not positions:
        raise InputError(f"{sheet.name}: {option('only')} needs a column of series. Name it with {option('series')}.")
    columns = [sheet[each] for each in positions]
    for column in columns:
        require_labels(column, "series")
    codes, names = read_series_codes(columns)
    if (name := unicodedata.normalize("NFC", name)) not in names:
        raise unknown("series", name, names, where=sheet.name)
    return sheet.select(codes == names.index(name))


def read_keys(
    sheet: Sheet, roles: Roles, notation: Notation, order: str | None, start: object, end: object
) -> tuple[Sheet, Keys]:
    """The rows from `start` to `end`, and their keys."""
    at, keys = roles.at, Keys()
    if at["time"]:
        known = at["cutoff"] + at["issued"]
        with roles.reading("time"):
            times = _timeline(sheet, at["time"], known, order, notation)
            inside = times.within(start, end, order)
        with roles.reading("cutoff"):
            cutoffs = _timeline(sheet, known, at["time"], order, notation, times.dated) if known else None
        sheet, keys = sheet.select(inside), Keys(times=times, cutoffs=cutoffs).select(inside)
    if at["lead"]:
        leads = read_numbers([Numerals(sheet[at["lead"][0]], notation)], sheet.separator)
        keys = replace(keys, leads=leads[:, 0])
    if at["series"]:
        with roles.reading("series"):
            series, names = read_series_codes([sheet[each] for each in at["series"]])
        keys = replace(keys, series=series, names=names)
    return sheet, keys


def require_keys(sheet: Sheet, roles: Roles, keys: Keys, calendar: np.ndarray, played: bool) -> Keys:
    """The keys, if every row has them and was forecast before its time. Series that have no row are left out.

    Rows that are `played` use their cutoffs only to pick each time's latest row, so those may be times of issue.
    """
    at = roles.at
    if keys.series is not None:
        if (keys.series < 0).any():
            with roles.reading("series"):
                for position in at["series"]:
                    require_labels(sheet[position], "series")
        present = np.bincount(keys.series, minlength=len(keys.names)) > 0
        names = tuple(name for name, has_rows in zip(keys.names, present, strict=True) if has_rows)
        keys = replace(keys, series=(np.cumsum(present) - 1)[keys.series], names=names)
    if keys.times is not None:
        with roles.reading("time"):
            require_times(sheet, at["time"], keys.times)
    if keys.times is not None and keys.cutoffs is not None:
        with roles.reading("cutoff"):
            require_times(sheet, at["cutoff"] + at["issued"], keys.cutoffs)
            _require_earlier(sheet, keys.times, keys.cutoffs, calendar, "issued" if at["issued"] else "cutoff", played)
    if keys.leads is not None:
        fits = (keys.leads >= 1) & (keys.leads <= limits.ROWS) & (keys.leads % 1 == 0)
        if not fits.all():
            raise InputError(
                f"{sheet[at['lead'][0]].cite(int(fits.argmin()))} is no lead, which is a whole number of steps from 1. "
                f"If leads count from 0, name the column that says when each row was forecast, with {option('issued')}."
            )
        keys = replace(keys, leads=keys.leads.astype(np.int64))
    return keys


def _timeline(
    sheet: Sheet, positions: list[int], others: list[int], order: str | None, notation: Notation, dated: bool = False
) -> Timeline:
    """Times or cutoffs. If their own dates leave the order of day and month open, the `others` may settle it."""
    try:
        return read_timeline(sheet, positions, order, notation, dated)
    except InputError:
        if order or len(others) != 1 or not (settled := order_of(sheet[others[0]])):
            raise
        return read_timeline(sheet, positions, settled, notation, dated)


def _require_earlier(
    sheet: Sheet, times: Timeline, cutoffs: Timeline, calendar: np.ndarray, keyword: str, played: bool
) -> None:
    if cutoffs.scale != times.scale:
        raise InputError(
            f"{sheet.name}: the times are {times.scale}, but the cutoffs are {cutoffs.scale}. "
            f"Write both in one way, or name another column with {option(keyword)}."
        )
    late = cutoffs.instants >= times.instants
    if keyword == "issued" or played:
        places = last_steps(calendar, cutoffs.instants)
        in_own_step = calendar[places.clip(min=0)] == times.instants
        late &= ~(in_own_step & falls_in_step(calendar, cutoffs.instants, places))
    if not late.any():
        return
    row = int(late.argmax())
    place = f"{sheet.name}, {sheet.mention([sheet.lines[row]])}"
    if keyword == "issued" or played:
        raise InputError(
            f"{place}: the forecast of {times[row]} was issued on {cutoffs[row]}, when that time had passed. Remove "
            f"such rows, or name another column with {option(keyword)}."
        )
    raise InputError(
        f"{place}: the cutoff {cutoffs[row]} is not before the time {times[row]}. A cutoff is the last time whose "
        f"outcome was known when the row was forecast. If this column is when the forecast was issued, name it with "
        f"{option('issued')}. If it is something else, name another with {option('cutoff')}."
    )
