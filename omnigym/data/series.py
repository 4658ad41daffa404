"""A table bound to a game: its rows in the game's domain, and its contexts as labels."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from omnigym import limits
from omnigym.arrays import Floats, Ints
from omnigym.data.steps import steps_of
from omnigym.data.values import forecasts_in_domain, in_range, ranges_of
from omnigym.errors import InputError, option
from omnigym.game.contexts import Context, Subsequence
from omnigym.game.domain import Categorical
from omnigym.game.game import Game
from omnigym.game.names import cells_as_labels, positions_of

if TYPE_CHECKING:
    from omnigym.data.reading.contents import Expected
    from omnigym.data.reading.table import Table
    from omnigym.data.reading.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Series:
    game: Game  # with the ranges and contexts that the table gave it, if any
    name: str
    outcomes: Floats  # (rows, d), in the domain
    labels: Ints  # (rows,)
    features: Floats | None = None  # (rows, F)
    predictions: Floats | None = None  # (rows, d), in the domain
    times: "Timeline | None" = None
    dropped: int = 0
    notes: tuple[str, ...] = ()  # what the user should be told about how the table was read
    lines: Ints | None = None  # (rows,): each row's line in the source, counted from 1
    steps: Ints | None = None  # (rows,): for subsequences by period or window; None if they count the rows
    line_word: str = "line"  # what the source calls each of `lines`

    def __len__(self) -> int:
        return len(self.outcomes)

    def when(self, first: int, last: int) -> str:
        """Words for a stretch of rows: their times if the table has them, or else their lines in the source."""
        if self.times is not None:
            return f"from {self.times[first]} to {self.times[last]}"
        if self.lines is not None:
            return f"on {self.line_word}s {self.lines[first]:,} to {self.lines[last]:,}"
        return f"in rounds {first:,} to {last:,}"

    def context(self, t: int) -> Context:
        """What a forecaster knows before row t."""
        return Context(t, int(self.labels[t]), None if self.features is None else self.features[t].copy())


def read_series(game: Game, data: Any, columns: Any = None, *, clip: bool = False, **options: Any) -> Series:
    """The rows of a path or DataFrame, to play round by round. `columns` defaults to the game's outcomes."""
    from omnigym.data.reading.table import read_table  # pandas takes a while to load

    options["features"] = features_for(game, options.get("features"))
    table = read_table(
        data, game.outcomes if columns is None else columns, expected=expected_by(game), played=True, **options
    )
    if len(names := table.series_names) > 1:
        listed = ", ".join(names[:5]) + (" and more" if len(names) > 5 else "")
        raise InputError(
            f"{table.name} holds {len(names):,} series: {listed}. Choose one to play: {option('only', names[0])}."
        )
    if table.times is not None:
        table = table.select(_history(table, table.times.instants))
    if table.cutoffs is not None or names:
        note = "The rows are played one step ahead, whatever the leads at which they were forecast."
        table = dataclasses.replace(table, notes=(*table.notes, note))
    return bind(game, table, clip)


def features_for(game: Game, named: Any) -> Any:
    """The columns of features to read: the game's own, by their names, and then any others that the user named."""
    from omnigym.data.reading.sheet import key, split_names

    if not game.features:
        return named
    own = set(map(key, game.features))
    return [*game.features, *(name for name in split_names(named) if key(name) not in own)]


def expected_by(game: Game) -> "Expected":
    from omnigym.data.reading.contents import Expected

    classes = tuple(each.classes if isinstance(each, Categorical) else () for each in game.domain.outcomes)
    outcomes = f"each of its {len(classes)} outcomes" if len(classes) > 1 else "its one outcome"
    described = f'the game "{game.name}" needs a column for {outcomes} ({", ".join(game.outcomes)})'
    return Expected(
        classes, game.d, game.outcomes, described, () if game.built_in else tuple(ranges_of(game.domain)[1].tolist())
    )


def bind(game: Game, table: "Table", clip: bool) -> Series:
    """A table's rows, as they stand, in the terms of the game that it was read for."""
    notes = list(table.notes)
    if game.built_in and game.domain.numbers:
        game = _stretch(game, table, notes)
    game, labels = _label(game, table)
    outcomes = game.domain.encode(in_range(game, table, "outcome", table.outcomes, clip, notes))
    predictions = table.predictions
    if predictions is not None:
        predictions = forecasts_in_domain(game, table, "prediction", predictions, clip, notes)
    features = None if table.features is None else np.array(table.features, float, order="C")
    return Series(
        game=game,
        name=table.name,
        outcomes=outcomes,
        labels=labels,
        features=features,
        predictions=predictions,
        times=table.times,
        dropped=table.dropped,
        notes=tuple(notes),
        lines=table.lines,
        line_word=table.line_word,
        steps=_steps(game, table, notes),
    )


def _steps(game: Game, table: "Table", notes: list[str]) -> Ints:
    steps = steps_of(table.calendar)[np.searchsorted(table.calendar, table.instants)]
    counted = any(each.period > 1 or each.window is not None for each in game.subsequences)
    if counted and table.times is not None and not np.array_equal(steps, np.arange(len(steps))):
        first, last = int(steps.argmin()), int(steps.argmax())
        notes.append(
            f"Subsequences by period or window count steps of time, and not rows: {table.times[first]} is step "
            f"{steps[first]:,}, and {table.times[last]} is step {steps[last]:,}."
        )
    return steps


def _history(table: "Table", instants: np.ndarray) -> Ints:
    """The rows in order of time. A time that was forecast several times is played once, as it was last forecast."""
    order = np.argsort(instants, kind="stable")
    starts = np.unique(instants[order], return_index=True)[1]
    sizes = np.diff(starts, append=len(order))
    if table.cutoffs is not None:
        cutoffs = table.cutoffs.instants[order]
        return np.asarray(order[cutoffs == np.maximum.reduceat(cutoffs, starts).repeat(sizes)])
    outcomes = table.outcomes[order]
    forecast_again = (outcomes == outcomes[starts].repeat(sizes, axis=0)).all() and np.ptp(outcomes, axis=0).any()
    return order[starts + sizes - 1] if forecast_again else order


def _stretch(game: Game, table: "Table", notes: list[str]) -> Game:
    (low, high), numbers = table.extremes, game.domain.numbers
    for i in numbers:
        if high[i] - low[i] <= 1e-9 * abs(high[i]):
            raise InputError(
                f'{table.name}: "{table.columns[i]}" is {low[i]:g} in every row, so a built-in game can take no '
                "range from it. Declare the ranges in a game file."
            )
    spans = (f"{game.outcomes[i]} is {table.columns[i]}, {low[i]:g} to {high[i]:g}" for i in numbers)
    source = "the whole file" if table.whole else "the rows chosen"
    notes.append(f'The built-in game "{game.name}" takes its ranges from {source}: {"; ".join(spans)}.')
    return game.with_ranges(low, high)


def _label(game: Game, table: "Table") -> tuple[Game, Ints]:
    """Each row's context. A game that declares none gains one for each value, with its subsequence."""
    if table.contexts is None:
        if len(game.contexts) > 1:
            raise InputError(
                f'{table.name}: the game "{game.name}" has the contexts {", ".join(game.contexts)}. '
                f"Name the column that holds them, with {option('context')}."
            )
        return game, np.zeros(len(table.outcomes), np.int64)
    values = sorted(set(table.contexts), key=lambda value: (len(value), value) if value.isdigit() else (0, value))
    if len(game.contexts) == 1:
        names = tuple({value.casefold(): value for value in values}.values())
        limits.check_limit(f"{table.name}: different contexts", len(names), limits.CONTEXTS)
        added = [Subsequence(f"context {name}", labels=(k,)) for k, name in enumerate(names)]
        game = dataclasses.replace(game, contexts=names, subsequences=(*game.subsequences, *added))
    contexts = table.contexts

    def place(k: int) -> str:
        return f"{table.name}, {table.line_word} {table.lines[contexts.index(values[k])]}"

    labels = cells_as_labels(values, game.contexts, f"{table.name}: the column of contexts")
    positions = positions_of(labels, game.contexts, "context", place)
    return game, np.array(list(map(dict(zip(values, positions.tolist(), strict=True)).get, contexts)), np.int64)
