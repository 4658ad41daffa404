"""What a user's forecaster promises: scores, each with a bound that it keeps in at least 95% of episodes."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from omnigym.engine.setup import Setup
from omnigym.errors import InputError, real_number
from omnigym.forecasters.batch import Board
from omnigym.forecasters.library import ForecasterSpec
from omnigym.forecasters.protocol import ForecasterError
from omnigym.scoring.scores import parse_objective
from omnigym.scoring.user_score import UserScore, check_names
from omnigym.user_code import cause, wanted_by

USERS_DELTA = 0.05  # whatever the run's is, as the user wrote the bound without knowing that


def promised_objectives(setup: Setup, *, may_make_one: bool) -> list[str]:
    """The scores that the user's forecaster promises. With `may_make_one`, those set in `__init__` count too."""
    return [_through(setup, may_make_one, score) for score in _promises(setup, may_make_one)]


def _through(setup: Setup, may_make_one: bool, score: str) -> str:
    """A class that the forecaster's file holds is found by loading that, in a worker as here."""
    if isinstance(score, UserScore) and not score.source and setup.forecaster.source:
        return UserScore(
            score, functools.partial(_promised_class, setup, may_make_one, str(score)), setup.forecaster.source
        )
    return score


def _promised_class(setup: Setup, may_make_one: bool, name: str) -> Any:
    for making in False, may_make_one:
        for score in _promises(setup, making):
            if score == name and isinstance(score, UserScore):
                return score.load()
    raise ForecasterError(f'"{setup.forecaster.name}" has changed, and no longer promises anything of "{name}".')


def promised_bounds(setup: Setup, *, may_make_one: bool) -> dict[str, float]:
    """The user's bounds at a setup's horizon."""
    promises = _promises(setup, may_make_one)
    check_names([setup.objective, *promises])
    return {str(score): _bound(bound, setup, setup.forecaster.name, score) for score, bound in promises.items()}


def _promises(setup: Setup, may_make_one: bool) -> Mapping[str, Any]:
    forecaster, promises = setup.forecaster.resolved(), _declared(setup.forecaster)
    if may_make_one and forecaster.code is not None:
        batch = forecaster.batch(Board.blank(setup.game, setup.horizon))
        batch.reset(np.zeros(1, np.int64))
        promises = getattr(batch.instance, "promises", promises)
    return _checked(promises, forecaster.name)


def _declared(forecaster: ForecasterSpec) -> object:
    """A repair issues other forecasts than its base, so the base's promises are not its own."""
    spec = forecaster.resolved()
    code: object = spec.kind if spec.code is None else spec.factory()
    while isinstance(code, functools.partial) and not hasattr(code, "promises"):
        code = code.func
    promises = getattr(code, "promises", None)
    return None if isinstance(promises, property) else promises


def _checked(promises: object, name: str) -> Mapping[str, Any]:
    if promises is None:
        return {}
    if not isinstance(promises, Mapping):
        raise ForecasterError(
            f'the promises of "{name}" must map scores to bounds, as in {{"violation": 100}}, not {promises!r}.'
        )
    try:
        check_names(scores := [parse_objective(score) for score in promises])
    except InputError as error:
        raise ForecasterError(f'the promises of "{name}": {error}') from None
    checked = dict(zip(scores, promises.values(), strict=True))
    for score, bound in checked.items():
        if not callable(bound):
            _number(bound, name, score)
    return checked


def _bound(bound: Any, setup: Setup, name: str, score: str) -> float:
    """A number, or a function of the horizon. One that also names `game` is given that too."""
    try:
        value = bound(setup.horizon, **wanted_by(bound, {"game": setup.game})) if callable(bound) else bound
    except (Exception, SystemExit) as error:
        raise ForecasterError(f'the bound that "{name}" promises on {score} raised {cause(error)}') from error
    return _number(value, name, score)


def _number(bound: object, name: str, score: str) -> float:
    try:
        return real_number(f'the bound that "{name}" promises on {score}', bound)
    except InputError as error:
        raise ForecasterError(str(error)) from None
