"""Whether a table's rows are what its keys make of them. Where they may not be, the user is asked."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from omnigym.data.reading.keys import Keys
from omnigym.data.reading.numerals import Notation
from omnigym.data.reading.roles import Roles
from omnigym.data.reading.sheet import Column, Sheet, combinations, count_rows, key, quote, repeated
from omnigym.data.reading.time_columns import holds_clocks, holds_dates, read_timeline
from omnigym.errors import InputError, option

MOST_REPEATS = 0.25  # the share of rows that may repeat a time, where each time comes about once
TIME_NAMES = re.compile(r"date|day|time|datetime|timestamp|week|month|period|index|datum|fecha")


def find_time(sheet: Sheet, roles: Roles, keys: Keys, notation: Notation, order: str | None, one_series: bool) -> None:
    """Where no time is named, take a column of dates that the order of the rows would belie, or ask for one."""
    unused = roles.unused(sheet)
    dates = {at: _readings(sheet, at, notation, order) for at in unused if holds_dates(sheet[at])}
    dates = {at: readings for at, readings in dates.items() if len(np.unique(readings[0])) > 1}
    if not dates:
        return
    rising = [at for at, readings in dates.items() if any(not _goes_back(keys, each).any() for each in readings)]
    usual = [at for at in dates if TIME_NAMES.fullmatch(key(sheet.header[at]))]
    at = (usual or rising or list(dates))[0]
    moments = [*keys.origins, dates[at][0]]
    if not one_series:
        ask_for_series(sheet, roles, moments)
    if len(keys.names) > 1 and len(dates) == 1 and not repeated(moments).any():
        roles.take(sheet, "time", at)  # series need not begin together
    elif at in rising:
        return
    elif usual == [at] and not any(holds_clocks(sheet[other]) for other in unused if other != at):
        roles.take(sheet, "time", at)
    else:
        raise InputError(
            f"{sheet[at].cite(int(_goes_back(keys, dates[at][0]).argmax()))} is earlier than the date before it. To "
            f"put the rows in order, pass {option('time', sheet.header[at])}, with any column that holds the hour. "
            f"To take them in the order given, pass {option('time', '')}."
        )


def ask_for_series(sheet: Sheet, roles: Roles, keys: Sequence[np.ndarray]) -> None:
    """Ask, if an unused column has labels that each come at nearly every time. The last of the `keys` is the time."""
    if repeated(keys).mean() <= MOST_REPEATS or _one_outcome_each(sheet, roles, keys):
        return
    times = np.unique(keys[-1], return_inverse=True)[1]
    for column in map(sheet.__getitem__, roles.unused(sheet)):
        if _tells_series_apart(column, times):
            raise InputError(
                f"{sheet.name}: does {quote(column.name)} tell series apart? Each of its {len(column.distinct[0]):,} "
                f"values has rows of its own at the same times. If so, pass {option('series', column.name)}. If it "
                f"is part of the time, add it to {option('time')}. For one series, pass {option('series', '')}."
            )


def require_backtest(sheet: Sheet, roles: Roles, keys: Keys, stated: bool) -> None:
    """Ask about a series or a time that was taken for its name alone, unless the table has a backtest's shape.

    Cutoffs show that times are what they seem, however often they come. So do options that are `stated` of them,
    and outcomes that come again with their times, as where each time was forecast at several leads.
    """
    if "series" in roles.usual and keys.series is not None and len(keys.names) > 1:
        sizes, several = np.bincount(keys.series[keys.series >= 0]), 3 if keys.times is None else 2
        weights = None if keys.cutoffs is None else sizes  # a backtest may have many short series beside long ones
        if np.average(sizes >= several, weights=weights) < 0.5:
            name = roles.usual["series"]
            raise InputError(
                f'{sheet.name}: most of the {len(sizes):,} values of "{name}" have fewer than {several} rows. If they '
                f"are series all the same, pass {option('series', name)}. If not, pass {option('series', '')}."
            )
    name = roles.usual.get("time", "")
    if key(name) == "ds" and keys.times is not None and keys.cutoffs is None and not stated:
        again = repeated(keys.arrays) & ~keys.times.unknown
        if again.mean() > MOST_REPEATS and not _one_outcome_each(sheet, roles, keys.arrays):
            raise InputError(
                f'{sheet.name}: "{name}" repeats an earlier value in {again.sum():,} of {len(again):,} rows. If rows '
                f"with the same value happened together, name their series with {option('series')}, or pass "
                f"{option('time', name)}. To take the rows in the order given, pass {option('time', '')}."
            )


def refuse_cycles(sheet: Sheet, roles: Roles, keys: Keys) -> None:
    """Times that are numbers must not go round and round, as the hour of the day does."""
    if keys.times is None or keys.times.dated or keys.cutoffs is not None or keys.times.unknown.any():
        return
    origins = combinations(keys.origins) if keys.origins else np.zeros(len(keys.times), np.int64)
    rows = np.argsort(origins, kind="stable")
    values, ranks = np.unique(keys.times.local[rows], return_inverse=True)
    moves = np.diff(ranks)[np.diff(origins[rows]) == 0]
    moves = moves[moves != 0]
    visits, distinct = len(moves) + origins.max() + 1, np.count_nonzero(~repeated(keys.arrays))
    if distinct > (1 - MOST_REPEATS) * visits:
        return
    # Round a circle, rising and falling values are both short steps one way. Shuffled or overlapping times are not.
    rises, falls = moves[moves > 0], moves[moves < 0]
    if any(_short(way * rises, len(values)) and _short(way * falls, len(values)) for way in (1, -1)):
        raise InputError(
            f"{sheet.name}: {quote(sheet.header[roles.at['time'][0]])} goes round from {values[0]:g} to {values[-1]:g} "
            f"and starts again. Add the date to {option('time')}, or if each round is a series, name them with "
            f"{option('series')}. To take the rows in the order given, pass {option('time', '')}."
        )


def note_disorder(sheet: Sheet, keys: Keys) -> None:
    """Times that go back or come twice among the forecasts of one series from one cutoff."""
    if keys.times is None:
        return
    if (back := _goes_back(keys, keys.times.instants)).any():
        sheet.notes.append(f"The rows are put in order of time, which goes back at {sheet.mention(sheet.lines[back])}.")
    if (again := repeated(keys.arrays)).any():
        sheet.notes.append(f"An earlier time is repeated at {sheet.mention(sheet.lines[again])}.")


def note_conflicts(sheet: Sheet, keys: Keys, outcomes: np.ndarray) -> None:
    """Rows that forecast one time of one series from different cutoffs, and disagree on what happened."""
    if keys.times is None or (keys.cutoffs is None and keys.leads is None):
        return
    times = combinations([each for each in (keys.series, keys.times.instants) if each is not None])
    firsts = np.unique(times, return_index=True)[1][times]
    other_origin = keys.origins[-1] != keys.origins[-1][firsts]
    differs = ~np.isclose(outcomes, outcomes[firsts], rtol=1e-6, atol=0) & other_origin[:, None]
    if differs.any():
        row, i = np.argwhere(differs)[0]
        whose = "the log" if keys.series is None else f"the series {quote(keys.names[keys.series[row]])}"
        sheet.notes.append(
            f"The outcomes conflict in {count_rows(differs.any(1).sum())}: {whose} has both "
            f"{outcomes[firsts[row], i]:g} and {outcomes[row, i]:g} at {keys.times[row]} "
            f"({sheet.mention(sheet.lines[[firsts[row], row]])}). They are taken as revisions, and each row is "
            "judged against its own."
        )


def _readings(sheet: Sheet, at: int, notation: Notation, order: str | None) -> list[np.ndarray]:
    """A column's instants, in each order of day and month that is left open."""
    try:
        return [read_timeline(sheet, [at], order, notation).instants]
    except InputError:
        return [read_timeline(sheet, [at], each, notation).instants for each in ("dmy", "mdy")]


def _goes_back(keys: Keys, instants: np.ndarray) -> np.ndarray:
    """Which rows have an earlier time than the last row of their series and cutoff."""
    rows = np.lexsort(keys.origins) if keys.origins else np.arange(len(instants))
    back = np.zeros(len(rows), bool)
    alike = [np.diff(each[rows]) == 0 for each in keys.origins]
    back[rows[1:]] = np.logical_and.reduce([instants[rows[1:]] < instants[rows[:-1]], *alike])
    return back


def _tells_series_apart(column: Column, times: np.ndarray) -> bool:
    """Whether several labels share most times, each with as many rows at nearly every time from its first to last."""
    if holds_clocks(column):
        return False
    counts = pd.DataFrame({"label": column.codes, "time": times}).value_counts().reset_index()
    lives = counts.groupby("label")["time"]
    spans = lives.max() - lives.min() + 1
    shared = len(counts) >= 1.3 * (times.max() + 1) and len(counts) >= 3 * len(spans)
    even = counts["count"].value_counts(normalize=True).max() >= 0.9
    return bool(shared and even and len(counts) >= 0.7 * spans.sum())


def _one_outcome_each(sheet: Sheet, roles: Roles, keys: Sequence[np.ndarray]) -> bool:
    """Whether nearly every time of a series has one outcome, though outcomes vary."""
    cells = [sheet[at].codes for at in roles.at["columns"]]
    times, pairs = (combinations(each).max() + 1 for each in (keys, [*keys, *cells]))
    return bool(pairs < 1.1 * times) and any(each.any() for each in cells)


def _short(moves: np.ndarray, circle: int) -> bool:
    """Whether most moves go forward by at most half a circle."""
    return bool(len(moves) and np.mean(2 * (moves % circle) <= circle) >= 0.8)
