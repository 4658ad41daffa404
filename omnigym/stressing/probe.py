"""A first look at each forecaster: how fast it is, and whether a preview would give its draw away."""

import dataclasses
import functools
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import Setup
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.library import parse_forecaster
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.job_files import JobFiles
from omnigym.stressing.plan import Plan
from omnigym.stressing.workers import Task, Workers, run_with
from omnigym.user_code import UserCodeError

_CALLS_A_ROUND = 4  # what the check for a hidden draw costs, in rounds of play
_LEAST_CHECKED = 20  # rounds


class Speed(NamedTuple):
    """In seconds. A model that answers for a whole batch at once has a large `step` and a small `game`."""

    step: float = 0.0  # of a batch, whatever its size
    game: float = 0.0  # what each game adds to it


class Probe(NamedTuple):
    speed: Speed
    hides_a_draw: bool = False


def probed(
    plan: Plan, workers: Workers, files: Sequence[JobFiles] | None = None, seconds: float = math.inf
) -> tuple[Plan, dict[str, Speed]]:
    """The plan with each forecaster that draws its own point hidden, and their speeds. Each gets about `seconds`."""
    _compile_for(plan.jobs)
    own: Sequence[JobFiles | None] = files or [None] * len(plan.jobs)
    first: dict[str, Task] = {}
    for job, its_files in zip(plan.jobs, own, strict=True):
        first.setdefault(job.label, Task(job.label, job, its_files))
    speeds = {label: _speed(task.job.setup) for label, task in first.items() if task.job.setup.forecaster.built_in}
    users, hidden = [task for label, task in first.items() if label not in speeds], set()
    for label, found in workers.run(functools.partial(_probe, seconds=seconds), users, lambda _: None):
        probe = Probe(Speed()) if isinstance(found, JobResult) else found  # its own jobs will report the failure
        speeds[label] = probe.speed
        hidden |= {label} if probe.hides_a_draw else set()
    notes = [
        f'"{label}" draws its own random point, which a preview would reveal, so it was attacked black-box. '
        "Return an omnigym.Mixture to be attacked as the paper's game has it."
        for label in first
        if label in hidden
    ]
    jobs = list(plan.jobs)
    for k in (k for k, job in enumerate(jobs) if job.label in hidden):
        jobs[k] = run_with(_hidden, jobs[k], own[k])  # a setup loads its forecaster
    return dataclasses.replace(plan, jobs=jobs, notes=plan.notes + notes), speeds


def _hidden(job: Job) -> Job:
    return dataclasses.replace(job, setup=dataclasses.replace(job.setup, view="black-box"))


def _probe(job: Job, seconds: float) -> Probe | JobResult:
    setup = job.setup
    try:
        speed = _speed(setup)
        rounds = int(min(setup.horizon, max(_LEAST_CHECKED, seconds / _CALLS_A_ROUND / sum(speed))))
        previewed = setup.view == "white-box"
        return Probe(speed, previewed and draws_its_own_point(setup.forecaster, setup.game, rounds, setup.series))
    except UserCodeError as error:
        return JobResult(error=str(error))


def _speed(setup: Setup) -> Speed:
    many = 32 if setup.forecaster.built_in else 4
    one, several = _seconds_a_step(setup, 1), _seconds_a_step(setup, many)
    game = max(several - one, 0.01 * several) / (many - 1)
    return Speed(max(one - game, 0.0), game)


def _seconds_a_step(setup: Setup, games: int) -> float:
    """The median over a few steps, as the first may load or compile something."""
    engine, taken = Engine(setup, games, transcript=False), list[float]()
    engine.reset(keys_for(range(games)))
    while not engine.done and len(taken) < 64 and (len(taken) < 3 or sum(taken[1:]) < 0.2):
        engine.actions[:] = (-1) ** len(taken)
        began = time.perf_counter()
        engine.step(engine.actions)
        taken.append(time.perf_counter() - began)
    return sorted(taken)[(len(taken) - 1) // 2]


def _compile_for(jobs: Sequence[Job]) -> None:
    """Fill numba's cache once, and not in every worker."""
    for setup in {(job.label, job.setup.objective): job.setup for job in jobs}.values():
        stand_in = setup.forecaster if setup.forecaster.built_in else parse_forecaster("last")
        engine = Engine(dataclasses.replace(setup, forecaster=stand_in), 1, transcript=False)
        engine.reset(keys_for([0]))
        engine.step(engine.actions)
