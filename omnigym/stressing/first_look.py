"""A first look at users' code: whether it loads, what it promises, and whether a preview would give its draw away.

Each is tried in a worker before this process runs any of it, so that code which hangs or crashes can be named.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

from omnigym.adversaries.library import AdversarySpec
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.library import ForecasterSpec
from omnigym.runs.runner import Runner
from omnigym.runs.task import Failure, Task
from omnigym.scoring.user_score import UserScore
from omnigym.stressing.promises import promised_objectives
from omnigym.stressing.shares import DEFAULT_MINUTES
from omnigym.user_code import OutOfTime, UserCodeError, within

_SHARE = 0.05  # of a run's time, for one forecaster


class Look(NamedTuple):
    promised: list[str]  # scores
    hides_a_draw: bool = False


def try_loading(
    runner: Runner,
    forecasters: Iterable[ForecasterSpec],
    adversaries: Iterable[AdversarySpec],
    objectives: Iterable[str],
) -> None:
    loaders: list[tuple[str, str, Callable[[], object]]]
    loaders = [("forecaster", each.name, each.factory) for each in forecasters if each.source]
    loaders += [("adversary", each.name, each.make) for each in adversaries if each.source and each.is_users]
    loaders += [
        ("score", str(each), each.factory) for each in objectives if isinstance(each, UserScore) and each.source
    ]
    if not runner.local.isolates:
        return
    for role, name, load in loaders:
        failure = runner.local.run_one(Task(functools.partial(_load, load), name, users_code={role: name}))
        if isinstance(failure, Failure):
            raise InputError(f"as it was being loaded, {failure.error}")


def _load(load: Callable[[], object]) -> None:
    with contextlib.suppress(InputError):  # it will be raised again when the plan is made
        load()


def look_at(runner: Runner, label: str, setup: Setup) -> Look:
    """If the look fails, the forecaster's own jobs will fail too, and say why."""
    hides_a_draw = None
    if not setup.forecaster.built_in:
        seconds = _SHARE * min(runner.limit, 60 * DEFAULT_MINUTES)
        work = functools.partial(_hides_a_draw, setup, seconds)
        task = Task(work, f'a first look at "{label}"', users_code={"forecaster": label}, seconds=runner.limit)
        hides_a_draw = runner.local.run_one(task)
    return Look(promised_objectives(setup, may_make_one=isinstance(hides_a_draw, bool)), hides_a_draw is True)


def _hides_a_draw(setup: Setup, seconds: float) -> bool | None:
    try:
        promised_objectives(setup, may_make_one=True)  # which makes one, as the parent is about to
    except UserCodeError:
        return None
    with contextlib.suppress(OutOfTime, UserCodeError), within(seconds):
        return setup.view == "white-box" and draws_its_own_point(
            setup.forecaster, setup.game, setup.horizon, setup.series
        )
    return False
