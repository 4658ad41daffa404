"""When each row of a log happened, which series it belongs to, and what was known when it was forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from omnigym import limits
from omnigym.arrays import Flags, Floats, Ints
from omnigym.data.steps import falls_in_step, last_steps, leads_in_units, steps_of
from omnigym.errors import InputError, option, whole_number


@dataclass(frozen=True, eq=False)
class Chronology:
    """For rows in order of time. `times` and `cutoffs` count the distinct times that have rows."""

    times: Ints  # (rows,)
    cutoffs: Ints  # (rows,): the last time whose outcomes were known, which may be negative
    series: Ints  # (rows,): positions in `names`
    steps: Ints  # (rows,): steps of time from the first, which count times whose rows were dropped too
    ahead: Ints  # (rows,): the lead as people count it, in `unit`
    unit: str = "step"  # such as "day" or "business day"; empty where times are plain numbers
    names: tuple[str, ...] = ()  # none if no column tells series apart
    independent: bool = False  # the user's word that the series are, or with no names, that the rows of one time are
    stated: bool = False  # the user gave cutoffs or a lead; if not, a lead of 1 is assumed

    @classmethod
    def of(
        cls,
        instants: np.ndarray,
        cutoffs: np.ndarray | None = None,
        series: Ints | None = None,
        names: tuple[str, ...] = (),
        *,
        lead: int | None = None,
        leads: Ints | None = None,
        issued: bool = False,
        independent: bool = False,
        calendar: np.ndarray | None = None,
    ) -> Self:
        """From each row's time, in order, and its cutoff on the same clock: as dates or as numbers.

        In place of cutoffs there may be one `lead` or each row's `leads`, in steps. If `issued`, the step in which a
        cutoff falls was not yet known. The `calendar` has every distinct time, with those of rows that were dropped.
        """
        if lead is not None and cutoffs is not None:
            raise InputError(
                f"{option('lead')} stands in for the cutoffs, but there are cutoffs too. Leave it out, or else the "
                f"cutoffs: to pass over a table's own, give {option('cutoff')} an empty name."
            )
        if not isinstance(independent, bool | np.bool_):
            raise InputError(f"independent must be True or False, not {independent!r}.")
        distinct, times = np.unique(instants, return_inverse=True)
        calendar = distinct if calendar is None else calendar
        places, unit = np.searchsorted(calendar, distinct), "step"
        stated = any(each is not None for each in (lead, leads, cutoffs))
        if cutoffs is None:
            every = 1 if lead is None else whole_number("lead", lead, 1, limits.ROWS)
            ahead = np.full(len(times), every) if leads is None else leads
            known = places[times] - ahead
        else:
            known = last_steps(calendar, cutoffs)
            if issued:
                known -= falls_in_step(calendar, cutoffs, known)
            ahead, unit = leads_in_units(calendar, instants, cutoffs)
        return cls(
            times=times,
            cutoffs=np.where(known < places[0], known - places[0], np.searchsorted(places, known, "right") - 1),
            series=np.zeros(len(times), np.int64) if series is None else series,
            steps=steps_of(calendar)[places][times],
            ahead=ahead,
            unit=unit,
            names=names,
            independent=bool(independent),
            stated=stated,
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Ints) -> Self:
        fields = "times", "cutoffs", "series", "steps", "ahead"
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})

    def in_words(self, ahead: int) -> str:
        """A lead with its unit, such as "7 days"."""
        return f"{ahead} {self.unit}{'' if ahead == 1 else 's'}" if self.unit else str(ahead)

    @property
    def starts(self) -> Ints:
        """The first row of each time."""
        return np.flatnonzero(np.diff(self.times, prepend=-1))

    @property
    def latest(self) -> Flags:
        """Whether each row has the latest cutoff of its time. Those rows hold each outcome of a series once."""
        starts = self.starts
        return np.equal(
            self.cutoffs, np.maximum.reduceat(self.cutoffs, starts).repeat(np.diff(starts, append=len(self)))
        )

    def most_pending(self) -> int:
        """The most times that were awaited at once. A time is awaited from its earliest cutoff until it comes."""
        starts = self.starts
        opened = np.sort(np.minimum.reduceat(self.cutoffs, starts))
        return int(np.max(np.arange(1, len(starts) + 1) - np.searchsorted(self.times[starts], opened, "right")))

    def issued(self) -> list[Ints]:
        """For each series, its rows in the order in which they were forecast."""
        order = np.argsort(self.cutoffs, kind="stable")
        return [order[rows] for rows in groups(self.series[order]).values()]


def groups(keys: Ints) -> dict[int, Ints]:
    """The rows that have each key, the lowest key first."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=True))


def places_within(series: Ints) -> Ints:
    """How many rows of its series come before each row."""
    places = np.zeros(len(series), np.int64)
    for rows in groups(series).values():
        places[rows] = np.arange(len(rows))
    return places


def arrange(
    instants: np.ndarray | None,
    cutoffs: np.ndarray | None,
    series: Ints,
    names: tuple[str, ...],
    known: Sequence[np.ndarray | None],
    unknown: Sequence[Floats],
    leads: Ints | None = None,
    **stated: Any,
) -> tuple[Ints, Chronology]:
    """The order of rows by time, series and cutoff, and their chronology. With no times, each series counts its rows.

    Ties go by the columns that were `known` beforehand, so the order in which rows are given has no say. Rows that
    differ only in what was `unknown` are shuffled: sorted by it, their places would give the outcome away.
    """
    instants = places_within(series) if instants is None else instants
    keys = [key for key in (instants, series, cutoffs, None if leads is None else -leads) if key is not None]
    order = np.lexsort(keys[::-1])
    if not _differs(keys, order).all():
        keys += [key for block in known if block is not None for key in np.atleast_2d(block.T)]
        order = np.lexsort([*(key for block in unknown for key in block.T), *keys[::-1]])
        if not (differs := _differs(keys, order)).all():
            order = order[np.lexsort([np.random.default_rng(0).random(len(order)), np.append(0, np.cumsum(differs))])]
    cutoffs, leads = (None if each is None else each[order] for each in (cutoffs, leads))
    return order, Chronology.of(instants[order], cutoffs, series[order], names, leads=leads, **stated)


def _differs(keys: Sequence[np.ndarray], order: Ints) -> Flags:
    """Whether each row, in that order, differs in some key from the one before it."""
    return np.asarray(np.logical_or.reduce([key[order[1:]] != key[order[:-1]] for key in keys]))
