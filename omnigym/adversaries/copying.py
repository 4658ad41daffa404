"""Whether copies of users' code behave as their originals do. An attack on false copies would flatter a forecaster."""

import dataclasses

import numpy as np

from omnigym.adversaries.protocol import Unsuited
from omnigym.arrays import Floats
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.forecasters.library import parse_forecaster
from omnigym.scoring.luck import keys_for
from omnigym.scoring.user_score import UserScore, compiled_or_stand_in
from omnigym.user_code import UserCodeError

_BEFORE, _AFTER = 64, 8  # rounds that are played before the copies are made, and then by both
_SOURCES = np.array([2, 0, 0, 1])  # another number of games, in another order
_ROUNDING = 1e-4  # a model that answers for a batch may round each row differently
_CAUSES = "Look for a lambda or a view that points into the original, or for a list with an entry for each episode."


def check_score_copies(setup: Setup) -> None:
    """Raise `Unsuited` unless the objective and the agents' rule can be copied."""
    users = [f'the score "{setup.objective}"'] if isinstance(setup.objective, UserScore) else []
    if not setup.rule.built_in:
        users.append(f'the rule "{setup.rule}"')
    if users:
        _check(dataclasses.replace(setup, forecaster=parse_forecaster("last")), " or ".join(users))


def check_game_copies(setup: Setup) -> None:
    """The same for the forecaster too."""
    if setup.forecaster.drawn_afresh:
        raise Unsuited("it works on copies of the forecaster, and this one is drawn in secret for each episode.")
    check_score_copies(setup)
    if not setup.forecaster.built_in:
        plain = dataclasses.replace(setup, objective=compiled_or_stand_in(setup.objective), view="white-box")
        _check(plain, f'the forecaster "{setup.forecaster.name}"')


def _check(setup: Setup, what: str) -> None:
    """The copies play on first, so any that still reads or writes its original's state falls out of step."""
    after = min(_AFTER, setup.horizon // 2)
    before, keys = min(_BEFORE, setup.horizon - after), keys_for(range(_SOURCES.max() + 1))
    actions = np.random.default_rng(0).uniform(-1, 1, (before + after, len(keys), setup.action_size))
    originals, copies = Engine(setup, len(keys), transcript=False), Engine(setup, len(_SOURCES), transcript=False)
    originals.reset(keys)
    _play(originals, actions[:before])
    try:
        copies.copy_from(originals, _SOURCES, keys[_SOURCES])
        copied = _play(copies, actions[before:, _SOURCES])
    except UserCodeError as error:
        raise Unsuited(f"it works on copies, and one of {what} failed: {error}") from error
    if after and not np.allclose(copied, _play(originals, actions[before:])[:, _SOURCES], _ROUNDING, _ROUNDING):
        raise Unsuited(f"it works on copies, and one of {what} does not behave as its original does. {_CAUSES}")


def _play(engine: Engine, actions: Floats) -> Floats:
    """What each game showed after each round."""
    seen = []
    for each in actions:
        engine.step(each)
        seen.append(np.c_[engine.observations, engine.scores])
    return np.array(seen)
