"""A log of forecasts, as teams keep them: many series, many leads and several models."""

import dataclasses
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.data.chronology import Chronology, arrange
from omnigym.data.scale import AUTO, divided, first_sizes
from omnigym.data.series import Series, bind, expected_by, features_for
from omnigym.data.values import compared_in_domain, finite_quantiles, ranges_of
from omnigym.errors import option
from omnigym.game.game import Game

if TYPE_CHECKING:
    from omnigym.data.reading.table import Table


class LoggedQuantiles(NamedTuple):
    """A model's quantiles as the table has them, but sorted in each row, and finite."""

    levels: Floats  # (levels,), rising
    values: Floats  # (rows, levels, outcomes); NaN in the gaps of a model to compare


@dataclass(frozen=True, eq=False, kw_only=True)
class Log(Series):
    """Rows in order of time. If there is a `scale`, every outcome and forecast here has been divided by it."""

    chronology: Chronology
    raw_outcomes: Floats  # (rows, outcomes): as in the table, never clipped; a class is its position
    quantiles: LoggedQuantiles | None = None  # if the forecasts are quantiles
    compared: dict[str, Floats] = field(default_factory=dict)  # other models' forecasts in the domain, NaN in gaps
    compared_quantiles: dict[str, LoggedQuantiles] = field(default_factory=dict)  # of those that are quantiles
    scale: Floats | None = None  # (rows,)
    points: Floats | None = None  # (rows, 2, outcomes): raw forecasts and outcomes, if points stand for distributions
    distributions: bool = False  # the forecasts were given as quantiles, samples or whole predictions
    # The rows that were dropped for lack of a forecast, after their series' first: their series (rows,), and their
    # outcomes (rows, outcomes) as in the table, not divided by any scale.
    unforecast: tuple[Ints, Floats] | None = None
    unclipped: "Log | None" = None  # if outcomes were clipped: the rows in a game whose ranges hold them


def read_log(game: Game, data: Any, columns: Any = None, *, clip: bool = False, **options: Any) -> Log:
    """Read a path or DataFrame for a game. `columns` defaults to its outcomes."""
    columns = game.outcomes if columns is None else columns
    options["features"] = features_for(game, options.get("features"))
    table, chronology = read_in_order(data, columns, expected=expected_by(game), **options)
    log = _bind(game, table, chronology, clip)
    if not clip:
        return log
    game = log.game
    plain = np.array([part.stop - part.start == 1 for part in game.domain.parts])  # only their formulas reach further
    ends = ranges_of(game.domain)
    under, over = plain & (table.outcomes < ends[0]).any(0), plain & (table.outcomes > ends[1]).any(0)
    if not (under | over).any():
        return log
    low, high = np.where([under, over], table.extremes, ends)
    spans = "; ".join(f"{game.outcomes[i]} from {low[i]:g} to {high[i]:g}" for i in np.flatnonzero(plain))
    note = (
        "Models and repairs learn from the clipped outcomes. An honest forecast would seem biased beside those, so "
        f"forecasts are judged against the outcomes as they were, on wider ranges: {spans}. It is better to widen "
        f"the ranges in the game file, or to pass {option('na')} for a value that is a mistake."
    )
    unclipped = _bind(_widened(game, low, high), table, chronology, clip)
    return dataclasses.replace(log, notes=(*log.notes, note), unclipped=unclipped)


def read_in_order(
    data: Any, columns: Any, *, lead: Any = None, scale: Any = None, independent: bool = False, **options: Any
) -> tuple["Table", Chronology]:
    """A table in order of time, divided by its scale. Shuffling rows that have times changes nothing but their lines.

    `lead` is a count of steps or a column's name, and `scale` a column's name or "auto".
    """
    from omnigym.data.reading.table import read_table  # pandas takes a while to load

    if isinstance(lead, str) and re.fullmatch(r"\s*[-+]?\d+\s*", lead):  # as the command line gives a count
        lead = int(lead)
    lead, lead_column = (None, lead) if isinstance(lead, str) else (lead, None)
    automatic, timed = isinstance(scale, str) and scale == AUTO, lead is not None or independent is True
    table = read_table(data, columns, lead=lead_column, scale=None if automatic else scale, timed=timed, **options)
    if table.scale is not None:
        table = divided(table, table.scale)
    order, chronology = _arrange(table, lead, independent)
    table = table.select(order)
    return divided(table, first_sizes(table, chronology)) if automatic else table, chronology


def _arrange(table: "Table", lead: int | None, independent: bool) -> tuple[Ints, Chronology]:
    count = len(table.lines)
    series = np.zeros(count, np.int64) if table.series is None else table.series
    cutoffs = None if table.cutoffs is None else table.cutoffs.instants
    origins = table.leads if cutoffs is None else cutoffs
    again = None if table.times is None else table.times.second_time_round(series, origins)
    contexts = None
    if table.contexts is not None:
        ranks = {name: k for k, name in enumerate(sorted(set(table.contexts)))}
        contexts = np.array(list(map(ranks.get, table.contexts)))
    predictions = None if table.predictions is None else table.predictions.reshape(count, -1)
    return arrange(
        table.instants,
        cutoffs,
        series,
        table.series_names,
        known=(again, contexts, table.features, predictions),
        unknown=(*(each.reshape(count, -1) for each in table.compared.values()), table.outcomes),
        leads=table.leads,
        lead=lead,
        issued=table.issued,
        independent=independent,
        calendar=table.calendar,
    )


def _bind(game: Game, table: "Table", chronology: Chronology, clip: bool) -> Log:
    series = bind(game, table, clip)
    notes, domain, given = list(series.notes), series.game.domain, table.predictions
    compared = {name: compared_in_domain(series.game, table, name, clip, notes) for name in table.compared}
    raw = given if given is not None and given.shape == table.outcomes.shape else None
    points = None
    if raw is not None and not domain.is_box:
        points = np.stack([raw, table.outcomes.clip(*ranges_of(domain))], 1)

    def logged(levels: Floats, values: Floats) -> LoggedQuantiles:
        return LoggedQuantiles(levels, finite_quantiles(domain, values))

    return Log(
        **vars(dataclasses.replace(series, notes=tuple(notes))),
        chronology=chronology,
        raw_outcomes=table.outcomes,
        quantiles=None if table.levels is None or given is None else logged(table.levels, given),
        compared=compared,
        compared_quantiles={name: logged(each, table.compared[name]) for name, each in table.compared_levels.items()},
        scale=table.scale,
        points=points,
        unforecast=table.unforecast,
        distributions=given is not None and raw is None,
    )


def _widened(game: Game, low: Floats, high: Floats) -> Game:
    """The same formulas, in the same normalised units, over wider ranges."""
    wider = game.with_ranges(low, high)
    change = np.eye(game.d + 1)  # from a point of the wider box, with a 1 after it, to a point of the game's own
    change[:-1] = np.column_stack([np.diag(wider.span / game.span), game.to_unit(wider.low)])
    agents = (
        dataclasses.replace(each, utility=each.utility @ change, costs=each.costs @ change) for each in game.agents
    )
    return dataclasses.replace(wider, agents=tuple(agents), rounding=game.rounding * change.max())
