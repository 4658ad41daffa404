"""Scoring forecasts and outcomes that the user holds."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym import limits
from omnigym.arrays import Ints
from omnigym.data.chronology import arrange
from omnigym.errors import InputError, whole_number
from omnigym.game.columns import require_same_order
from omnigym.game.domain import as_floats
from omnigym.game.labels import feature_rows, labels_and_members
from omnigym.game.library import GameLike, load_game
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.decision_rules import RuleLike
from omnigym.scoring.overlap import LogScores, parts_of
from omnigym.scoring.scores import Scores
from omnigym.scoring.tally import CHANGES
from omnigym.scoring.transcript import BEST_RESPONSE, Transcript


def score(
    game: GameLike,
    predictions: ArrayLike,
    outcomes: ArrayLike,
    contexts: Any = None,
    changes: int = CHANGES,
    delta: float = DELTA,
    *,
    features: ArrayLike | None = None,
    horizon: int | None = None,
    rule: RuleLike = BEST_RESPONSE,
    seed: int = 0,
    time: ArrayLike | None = None,
    series: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    lead: int | None = None,
    independent: bool = False,
) -> Scores:
    """Score predictions (T, d) against outcomes (T, d), both in the game's own units.

    `contexts` holds each round's label or its name. `changes` is how often a dynamic benchmark may change,
    and `delta` is the chance of a false alarm that strain allows. `horizon` is the planned length of the
    run, if it was cut short. `rule` is how the agents decide, as a name or your own function or class; one that
    randomises draws with `seed`.

    Each outcome is taken to be known before the next row is forecast. If it was not, give each row's `time` and
    `series`, and its `cutoff` or one `lead` in steps, as for an audit. Rows are then put in order of time, and
    witnesses count rounds in that order.

    >>> scores = score("umbrella", predictions=[0.2, 0.2], outcomes=[1, 1])
    >>> round(scores.bias, 3), scores.bias.witness.interval
    (1.6, (0, 1))
    """
    loaded = load_game(game)
    columns = {"contexts": contexts, "features": features, "time": time, "series": series, "cutoff": cutoff}
    require_same_order(predictions=predictions, outcomes=outcomes, **columns)
    predicted, happened = loaded.points("predictions", predictions), loaded.outcome_points("outcomes", outcomes)
    length = len(happened)
    if not length:
        raise InputError("there are no rounds to score.")
    if len(predicted) != length:
        raise InputError(f"there are {len(predicted):,} predictions for {length:,} outcomes.")
    if contexts is None and len(loaded.contexts) > 1:
        raise InputError(f"this game needs each round's context, one of: {', '.join(loaded.contexts)}. Pass contexts=.")
    labels, members = labels_and_members(loaded, np.arange(length), contexts, features)
    horizon = length if horizon is None else whole_number("horizon", horizon, length)
    loaded = loaded.at_horizon(horizon)
    inputs = feature_rows(loaded, features, length)
    if all(each is None for each in (time, series, cutoff, lead)) and independent is False:
        played = Transcript(loaded, horizon, predicted, happened, labels, members, features=inputs)
        return Scores(played, changes, delta, rule, seed)

    clocks, known = _clocks(time, cutoff, length), (labels, inputs, predicted)
    order, chronology = arrange(*clocks, *_codes(series, length), known, [happened], lead=lead, independent=independent)
    played = Transcript(loaded, horizon, predicted, happened, labels, members, features=inputs).rows(order)
    played = dataclasses.replace(played, members=loaded.members(chronology.steps, played.contexts, played.features))
    return LogScores(played, parts_of(chronology), changes, delta, rule, seed)


def _clocks(time: Any, cutoff: Any, length: int) -> tuple[np.ndarray | None, np.ndarray | None]:
    if time is None and cutoff is not None:
        raise InputError("cutoff= needs time= as well.")
    times = None if time is None else _instants("time", time, length)
    if times is None or cutoff is None:
        return times, None
    cutoffs = _instants("cutoff", cutoff, length)
    if cutoffs.dtype != times.dtype:
        raise InputError("time and cutoff must both be dates, or both be numbers.")
    if (late := cutoffs >= times).any():
        row = late.argmax()
        raise InputError(f"row {row}: the cutoff, {cutoffs[row]}, is not before the time, {times[row]}.")
    return times, cutoffs


def _instants(what: str, values: Any, length: int) -> np.ndarray:
    given = _column(what, values, length)
    if given.dtype.kind in "iuf":
        return as_floats(what, given)
    from omnigym.data.reading.time_columns import instants_of  # it loads pandas

    return instants_of(what, given)


def _codes(series: Any, length: int) -> tuple[Ints, tuple[str, ...]]:
    if series is None:
        return np.zeros(length, np.int64), ()
    names, codes = np.unique(_column("series", series, length).astype(str), return_inverse=True)
    return codes, tuple(names.tolist())


def _column(what: str, values: Any, length: int) -> np.ndarray:
    limits.check_range(what, values)
    cells = np.array(values, object)
    if cells.shape != (length,):
        raise InputError(f"{what} needs one value for each of the {length:,} rows, not the shape {cells.shape}.")
    column = np.asarray(values) if hasattr(values, "dtype") else cells
    try:
        return np.array(column.tolist()) if column.dtype == object else column  # objects may all be numbers
    except ValueError:
        raise InputError(f"{what} needs one value for each row, but some rows have several.") from None
