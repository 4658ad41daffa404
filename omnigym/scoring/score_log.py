"""Scoring forecasts and outcomes that the user holds."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym.errors import InputError, whole_number
from omnigym.game.labels import labels_and_members
from omnigym.game.library import GameLike, load_game
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.decision_rules import BEST_RESPONSE, Rule
from omnigym.scoring.scores import Scores
from omnigym.scoring.tally import CHANGES
from omnigym.scoring.transcript import Transcript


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
    rule: Rule = BEST_RESPONSE,
    seed: int = 0,
) -> Scores:
    """Score predictions (T, d) against outcomes (T, d), both in the game's own units.

    `contexts` holds each round's label or its name. `changes` is how often a dynamic benchmark may change,
    and `delta` is the chance of a false alarm that strain allows. `horizon` is the planned length of the
    run, if it was cut short. `rule` is how the agents decide, as a name or your own function or class; one that
    randomises draws with `seed`.

    >>> scores = score("umbrella", predictions=[0.2, 0.2], outcomes=[1, 1])
    >>> round(scores.bias, 3), scores.bias.witness.interval
    (1.6, (0, 1))
    """
    loaded = load_game(game)
    predicted, happened = loaded.points("predictions", predictions), loaded.points("outcomes", outcomes)
    length = len(happened)
    if not length:
        raise InputError("there are no rounds to score.")
    if len(predicted) != length:
        raise InputError(f"there are {len(predicted):,} predictions for {length:,} outcomes.")
    if contexts is None and len(loaded.contexts) > 1:
        warnings.warn(f'no contexts are given, so every round counts as "{loaded.contexts[0]}".', stacklevel=2)
    labels, members = labels_and_members(loaded, np.arange(length), contexts, features)
    horizon = length if horizon is None else whole_number("horizon", horizon, length)
    transcript = Transcript(loaded.at_horizon(horizon), horizon, predicted, happened, labels, members)
    return Scores(transcript, changes, delta, rule, seed)
