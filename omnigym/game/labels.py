"""The contexts and features that a user gives for some rounds, checked against a game."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym import limits
from omnigym.arrays import Flags, Floats, Ints
from omnigym.errors import InputError
from omnigym.game.columns import by_name, labelled
from omnigym.game.domain import as_floats
from omnigym.game.game import Game
from omnigym.game.names import Usage, folded, positions_of


def labels_and_members(
    game: Game, rounds: Ints, contexts: Any, features: ArrayLike | None, usage: Usage = None
) -> tuple[Ints, Flags]:
    """Each round's label, which is 0 where there are no contexts, and which subsequences hold it."""
    count = len(rounds)
    labels = np.zeros(count, np.int64) if contexts is None else _labels(game, contexts, {} if usage is None else usage)
    if len(labels) != count:
        raise InputError(f"there are {len(labels):,} contexts for {count:,} outcomes.")
    return labels, game.members(rounds, labels, feature_rows(game, features, count))


def feature_rows(game: Game, features: Any, count: int) -> Floats | None:
    """(count, F), in the user's units. The game's own come first, and where there are labels they go by name."""
    names, needed = game.features, f"this game needs each round's features: {', '.join(game.features)}."
    if features is None:
        if names:
            raise InputError(needed)
        return None
    if not names and (given := labelled("the features", features)) is not None:
        labels = {folded(str(label)) for label in given.labels}
        if leaked := [name for name in game.outcomes if folded(name) in labels]:
            raise InputError(
                f'the features include the outcome "{leaked[0]}", which is not known when a forecast is made. '
                "Leave it out."
            )
    rows = np.atleast_1d(as_floats("features", by_name(names, "the features", features) if names else features))
    if len(rows) != count:
        raise InputError(f"there are {len(rows):,} rows of features for {count:,} outcomes.")
    rows = rows.reshape(count, math.prod(rows.shape[1:]))
    if rows.shape[1] < len(names):
        raise InputError(f"there are {rows.shape[1]} features in a round, but {needed}")
    return rows


def _labels(game: Game, contexts: Any, usage: Usage) -> Ints:
    limits.check_range("contexts", contexts)
    given = np.array(contexts, object)
    if given.ndim != 1 or any(isinstance(each, list | tuple | dict | np.ndarray) for each in given):
        raise InputError(f"contexts must hold one label for each round (these have the shape {given.shape}).")
    return positions_of(given.tolist(), game.contexts, "context", usage=usage)
