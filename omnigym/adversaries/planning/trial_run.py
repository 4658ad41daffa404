"""Whether a forecaster can be planned against: its forecasts must follow from the outcomes alone."""

import dataclasses
import itertools

import numpy as np

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.copying import check_game_copies
from omnigym.adversaries.greedy import Greedy
from omnigym.adversaries.protocol import Unsuited, rounds_of
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.forecasters.batch import Mixtures
from omnigym.forecasters.protocol import ForecasterError

_ROUNDING = 1e-6  # a model that answers for a batch may round each row differently


def check_plannable(setup: Setup, budget: Budget, rounds: int, seeds: list[int]) -> bool:
    """Raise `Unsuited` if it cannot be, and otherwise say whether it randomised.

    Some games get the same outcomes and different draws. `greedy` chooses the outcomes, since some forecasters
    randomise only when they are attacked.
    """
    if setup.rule.draws:
        raise Unsuited(f'agents who follow "{setup.rule}" may draw, so a plan would only pick lucky draws.')
    check_game_copies(setup)
    domain = setup.game.domain
    if setup.series is not None and setup.radius < 1 and len(domain.numbers) < len(domain.outcomes):
        raise Unsuited("near data a class can only be made likely, so no sequence of outcomes can be planned.")
    seen = dataclasses.replace(setup, view="white-box")
    engine, randomised = Engine(seen, len(seeds), transcript=False), False
    if engine.forecaster.told_the_mean:
        raise Unsuited("the forecaster is told each outcome that is certain, and a plan has no others.")
    for arena in itertools.islice(rounds_of(engine, Greedy(), seeds), rounds):
        if arena.round == rounds - 1:  # a model may hold nothing that is hard to copy until it has learnt
            _check_copying(engine)
        if not _alike(arena.mixtures):
            raise Unsuited("the forecaster learns from its own random draws, so a plan would only pick lucky ones.")
        budget.spend(engine.games)
        randomised |= bool(arena.mixtures.sizes.max() > 1)
        engine.actions[1:] = engine.actions[0]
    return randomised


def _check_copying(engine: Engine) -> None:
    first = np.zeros(1, np.int64)
    try:
        Engine(engine.setup, 1, transcript=False).copy_from(engine, first, keys=first)
    except ForecasterError as error:
        raise Unsuited(str(error)) from error


def _alike(mixtures: Mixtures) -> bool:
    """Whether every game has the same mixtures."""
    points, weights, sizes, _ = mixtures
    if (sizes != sizes[0]).any():
        return False
    parts = (array[:, c, :size] for array in (points, weights) for c, size in enumerate(sizes[0]))
    return all(np.ptp(part, axis=0).max() <= _ROUNDING for part in parts)
