"""A log of forecasts, as teams keep them: many series, many leads and several models."""

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from omnigym.compiled import Floats
from omnigym.data.chronology import Chronology, arrange
from omnigym.data.series import Series, bind, fit
from omnigym.errors import InputError, option
from omnigym.game.game import Game

if TYPE_CHECKING:
    from omnigym.data.reading.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class Log(Series):
    """Rows in order of time."""

    chronology: Chronology
    compared: dict[str, Floats] = field(default_factory=dict)  # other models' forecasts, on the unit box
    unclipped: "Log | None" = None  # if outcomes were clipped: the rows in a game whose ranges hold them


def read_log(game: Game, data: Any, columns: Any = None, *, clip: bool = False, **options: Any) -> Log:
    """Read a path or DataFrame for a game. `columns` defaults to its outcomes."""
    table, chronology = read_in_order(data, game.outcomes if columns is None else columns, **options)
    log = _bind(game, table, chronology, clip)
    game, values = log.game, np.vstack([table.outcomes, *table.forecasts])
    low = np.where(table.outcomes.min(0) < game.low, values.min(0), game.low)
    high = np.where(table.outcomes.max(0) > game.high, values.max(0), game.high)
    if np.array_equal([low, high], [game.low, game.high]):
        return log
    spans = "; ".join(f"{name} from {a:g} to {b:g}" for name, a, b in zip(game.outcomes, low, high, strict=True))
    note = (
        "Models and repairs learn from the clipped outcomes. An honest forecast would seem biased beside those, so "
        f"forecasts are judged against the outcomes as they were, on wider ranges: {spans}. It is better to widen "
        f"the ranges in the game file, or to pass {option('na')} for a value that is a mistake."
    )
    unclipped = _bind(_widened(game, low, high), table, chronology, clip)
    return dataclasses.replace(log, notes=(*log.notes, note), unclipped=unclipped)


def read_in_order(
    data: Any, columns: Any, *, lead: int | None = None, independent: bool = False, **options: Any
) -> tuple["Table", Chronology]:
    """A table in order of time. Shuffling rows that have times changes nothing but their lines."""
    from omnigym.data.reading.table import read_table  # pandas takes a while to load

    table = read_table(data, columns, **options)
    series = np.zeros(len(table.lines), np.int64) if table.series is None else table.series
    times, cutoffs = (None if each is None else each.instants for each in (table.times, table.cutoffs))
    if table.times is None and len(table.series_names) > 1:
        note = f"No {option('time')} is named, so the series are taken to begin together and to have no gaps."
        table = dataclasses.replace(table, notes=(*table.notes, note))
    if table.times and table.cutoffs and (late := table.cutoffs.instants >= table.times.instants).any():
        row = int(late.argmax())
        raise InputError(
            f"{table.name}, line {table.lines[row]}: the cutoff {table.cutoffs[row]} is not before the time "
            f"{table.times[row]}. A cutoff is the last time whose outcome was known when the row was forecast. "
            f"If this column is something else, name another or an empty one with {option('cutoff')}."
        )
    contexts = None if table.contexts is None else np.unique(table.contexts, return_inverse=True)[1]
    known, unknown = (contexts, table.features, table.predictions), (*table.compared.values(), table.outcomes)
    order, chronology = arrange(
        times, cutoffs, series, table.series_names, known, unknown, lead=lead, independent=independent
    )
    return table.select(order), chronology


def _bind(game: Game, table: "Table", chronology: Chronology, clip: bool) -> Log:
    series = bind(game, table, clip)
    notes = list(series.notes)
    compared = {
        name: fit(series.game, table, f'"{name}" forecast', values, clip, notes)
        for name, values in table.compared.items()
    }
    return Log(**vars(dataclasses.replace(series, notes=tuple(notes))), chronology=chronology, compared=compared)


def _widened(game: Game, low: Floats, high: Floats) -> Game:
    """The same formulas, in the same normalised units, over wider ranges."""
    change = np.eye(game.d + 1)  # from a point of the wider box, with a 1 after it, to a point of the game's own
    change[:-1] = np.column_stack([np.diag((high - low) / game.span), game.to_unit(low)])
    agents = (
        dataclasses.replace(each, utility=each.utility @ change, costs=each.costs @ change) for each in game.agents
    )
    return dataclasses.replace(game.with_ranges(low, high), agents=tuple(agents), rounding=game.rounding * change.max())
