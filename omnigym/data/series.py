"""A table bound to a game: its rows on the unit box, and its contexts as labels."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from omnigym import limits
from omnigym.compiled import Floats, Ints
from omnigym.errors import InputError, unknown
from omnigym.game.contexts import Context, Subsequence
from omnigym.game.game import Game

if TYPE_CHECKING:
    from omnigym.data.reading.table import Table


@dataclass(frozen=True, eq=False)
class Series:
    game: Game  # with the ranges and contexts that the table gave it, if any
    name: str
    outcomes: Floats  # (rows, d), on the unit box
    labels: Ints  # (rows,)
    features: Floats | None = None  # (rows, F)
    predictions: Floats | None = None  # (rows, d), on the unit box
    times: tuple[str, ...] | None = None
    dropped: int = 0
    notes: tuple[str, ...] = ()  # what the user should be told about how the table was read
    lines: Ints | None = None  # (rows,): each row's line in the source, counted from 1

    def __len__(self) -> int:
        return len(self.outcomes)

    def when(self, first: int, last: int) -> str:
        """Words for a stretch of rows: their times if the table has them, or else their lines in the source."""
        if self.times is not None:
            return f"from {self.times[first]} to {self.times[last]}"
        if self.lines is not None:
            return f"on lines {self.lines[first]:,} to {self.lines[last]:,}"
        return f"in rounds {first:,} to {last:,}"

    def context(self, t: int) -> Context:
        """What a forecaster knows before row t."""
        return Context(t, int(self.labels[t]), None if self.features is None else self.features[t].copy())


def read_series(game: Game, data: Any, columns: Any = None, *, clip: bool = False, **options: Any) -> Series:
    """Read a path or DataFrame for a game. `columns` defaults to its outcomes; `options` go to `read_table`."""
    from omnigym.data.reading.table import read_table  # pandas takes a while to load

    table = read_table(data, game.outcomes if columns is None else columns, **options)
    if len(table.columns) != game.d:
        raise InputError(
            f'{table.name}: the game "{game.name}" needs a column for each of its {game.d} outcomes '
            f"({', '.join(game.outcomes)}), but the columns named are: {', '.join(table.columns)}."
        )
    notes = list(table.notes)
    if game.built_in:
        cut = options.get("start") is not None or options.get("end") is not None
        game = _stretch(game, table, "the rows chosen" if cut else "the whole file", notes)
    game, labels = _label(game, table)
    outcomes = _fit(game, table, "outcome", table.outcomes, clip, notes)
    predictions = table.predictions
    if predictions is not None:
        predictions = _fit(game, table, "prediction", predictions, clip, notes)
    features = None if table.features is None else np.array(table.features, float, order="C")
    return Series(
        game, table.name, outcomes, labels, features, predictions, table.times, table.dropped, tuple(notes), table.lines
    )


def _stretch(game: Game, table: "Table", source: str, notes: list[str]) -> Game:
    values = table.outcomes if table.predictions is None else np.vstack([table.outcomes, table.predictions])
    low, high = values.min(0), values.max(0)
    for i in np.flatnonzero(high - low <= 1e-9 * np.abs(high))[:1]:
        raise InputError(
            f'{table.name}: "{table.columns[i]}" is {low[i]:g} in every row, so a built-in game can take no '
            "range from it. Declare the ranges in a game file."
        )
    spans = (
        f"{name} is {column}, {a:g} to {b:g}"
        for name, column, a, b in zip(game.outcomes, table.columns, low, high, strict=True)
    )
    notes.append(f'The built-in game "{game.name}" takes its ranges from {source}: {"; ".join(spans)}.')
    return game.with_ranges(low, high)


def _label(game: Game, table: "Table") -> tuple[Game, Ints]:
    """Each row's context. A game that declares none gains one for each value, with its subsequence."""
    if table.contexts is None:
        if len(game.contexts) > 1:
            raise InputError(
                f'{table.name}: the game "{game.name}" has the contexts {", ".join(game.contexts)}. '
                "Name the column that holds them, with --context."
            )
        return game, np.zeros(len(table.outcomes), np.int64)
    values = sorted(set(table.contexts), key=lambda value: (len(value), value) if value.isdigit() else (0, value))
    if len(game.contexts) == 1:
        names = tuple({value.casefold(): value for value in values}.values())
        limits.check_limit(f"{table.name}: different contexts", len(names), limits.CONTEXTS)
        added = [Subsequence(f"context {name}", labels=(k,)) for k, name in enumerate(names)]
        game = dataclasses.replace(game, contexts=names, subsequences=(*game.subsequences, *added))
    known = {str(k): k for k in range(len(game.contexts))}
    if len(known) == 2:
        known |= {"false": 0, "true": 1}
    named = {name.casefold(): k for k, name in enumerate(game.contexts)}
    known = named if any(map(str.isdigit, named)) else known | named
    for value in values:
        if value.casefold() not in known:
            line = table.lines[table.contexts.index(value)]
            raise unknown("context", value, game.contexts, where=f"{table.name}, line {line}")
    return game, np.array([known[value.casefold()] for value in table.contexts], np.int64)


def _fit(game: Game, table: "Table", what: str, values: Floats, clip: bool, notes: list[str]) -> Floats:
    outside = np.argwhere((values < game.low) | (values > game.high))
    if len(outside):
        t, i = outside[0]
        if not clip:
            raise InputError(
                f"{table.name}, line {table.lines[t]}: the {what} {values[t, i]:g} is outside the range of "
                f'"{game.outcomes[i]}", {game.low[i]:g} to {game.high[i]:g}. Widen the range in the game file, '
                "pass --clip, or pass --na if it stands for a missing value."
            )
        notes.append(
            f"Clipped {len(outside):,} {what} value(s) to the game's ranges, the first on line {table.lines[t]}."
        )
    return np.ascontiguousarray(game.to_unit(values).clip(0, 1))
