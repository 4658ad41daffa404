"""A first look at each forecaster: whether it loads, how fast it is, and whether a preview would give its draw away."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from omnigym.adversaries.budget import Speed, speed_of
from omnigym.adversaries.library import AdversarySpec
from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.library import ForecasterSpec
from omnigym.runs.deadline import Deadline
from omnigym.runs.files import JobFiles
from omnigym.runs.task import Failure, Task
from omnigym.runs.workers import Workers
from omnigym.scoring.user_score import UserScore, compiled_or_stand_in
from omnigym.stressing.attacking import task_for
from omnigym.stressing.job import Job
from omnigym.stressing.plan import Plan
from omnigym.stressing.timing import least_seconds
from omnigym.user_code import UserCodeError

_CALLS_A_ROUND = 4  # what the check for a hidden draw costs, in rounds of play
_LEAST_CHECKED = 5  # rounds
_TIMED = 0.2  # seconds of play from which a speed is taken
_SHARE = 0.05  # of a run's time, for the look at one forecaster


class Probe(NamedTuple):
    speed: Speed
    hides_a_draw: bool = False


def try_loading(
    workers: Workers,
    forecasters: Iterable[ForecasterSpec],
    adversaries: Iterable[AdversarySpec],
    objectives: Iterable[str],
    files: JobFiles | None = None,
) -> None:
    """Load users' files in a worker before this process does, so that one which hangs or crashes can be named."""
    loaders: list[tuple[str, str, Callable[[], object]]]
    loaders = [("forecaster", each.name, each.factory) for each in forecasters if each.source]
    loaders += [("adversary", each.name, each.make) for each in adversaries if each.source and each.is_users]
    scores = (each for each in objectives if isinstance(each, UserScore))
    loaders += [("score", str(each), each.factory) for each in scores if each.source]
    tasks = [Task(name, functools.partial(_load, load), name, {role: name}, files) for role, name, load in loaders]
    for _, failure in workers.run(tasks if workers.isolates else []):
        if failure is not None:
            workers.close()
            raise InputError(f"as it was being loaded, {failure.error}")


def _load(load: Callable[[], object]) -> None:
    with contextlib.suppress(InputError):  # it will be raised again when the plan is made
        load()


def probed(plan: Plan, workers: Workers, deadline: Deadline) -> tuple[Plan, dict[str, Speed]]:
    """The plan with each forecaster that draws its own point hidden, and their speeds."""
    first = {job.label: k for k, job in reversed(list(enumerate(plan.jobs)))}
    seconds = _SHARE * min(deadline.seconds, 60 * (plan.minutes or math.inf))
    look = functools.partial(_probe, seconds=seconds, limit=deadline.seconds)
    tasks = [
        task_for(label, look, plan.jobs[k], plan.files_of(k, plan.jobs[k])) for label, k in reversed(first.items())
    ]
    probes = {
        label: Probe(Speed()) if isinstance(found, Failure) else found  # its own jobs will report the failure
        for label, found in workers.run(tasks, cutoff=deadline.cutoff)
    }
    hidden = [label for label in reversed(first) if probes[label].hides_a_draw]
    notes = [
        f'"{label}" draws its own random point, which a preview would reveal, so it was attacked black-box. '
        "Return an omnigym.Mixture to be attacked as the paper's game has it."
        for label in hidden
    ]
    jobs = [  # a setup loads its forecaster, and so needs the job's files
        task_for(k, _hidden, job, plan.files_of(k, job)).run() if job.label in hidden else job
        for k, job in enumerate(plan.jobs)
    ]
    speeds = {label: probe.speed for label, probe in probes.items()}
    return dataclasses.replace(plan, jobs=jobs, notes=plan.notes + notes), speeds


def _hidden(job: Job) -> Job:
    return dataclasses.replace(job, setup=dataclasses.replace(job.setup, view="black-box"))


def _probe(job: Job, seconds: float, limit: float) -> Probe:
    """In about so many `seconds`, of a run that must end within `limit`."""
    setup = dataclasses.replace(job.setup, objective=compiled_or_stand_in(job.setup.objective))
    if setup.forecaster.built_in:
        return Probe(speed_of(setup, _TIMED))
    try:
        speed = Speed(game=_one_round(setup))
        if least_seconds(setup.horizon, Speed(step=speed.game)) > 2 * limit:  # it will not be attacked
            return Probe(speed)
        speed = speed_of(setup, _TIMED)
        rounds = int(min(setup.horizon, max(_LEAST_CHECKED, seconds / _CALLS_A_ROUND / sum(speed))))
        previewed = setup.view == "white-box"
        return Probe(speed, previewed and draws_its_own_point(setup.forecaster, setup.game, rounds, setup.series))
    except UserCodeError:
        return Probe(Speed())


def _one_round(setup: Setup) -> float:
    """The seconds for a round of one game: the shorter of two, as the first may fit a model or load compiled code."""
    engine, taken = Engine(setup, 1, transcript=False), []
    engine.reset(keys_for([0]))
    for _ in range(min(2, setup.horizon)):
        start = time.perf_counter()
        engine.step(engine.actions)
        taken.append(time.perf_counter() - start)
    return min(taken)
