"""A first look at each forecaster: how fast it is, and whether a preview would give its draw away."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from omnigym.adversaries.budget import Speed, speed_of
from omnigym.engine.engine import Engine, keys_for
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.library import parse_forecaster
from omnigym.forecasters.minimax.bettors import Betting
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.job_files import JobFiles
from omnigym.stressing.plan import Plan
from omnigym.stressing.workers import Task, Workers, run_with
from omnigym.user_code import UserCodeError

_CALLS_A_ROUND = 4  # what the check for a hidden draw costs, in rounds of play
_LEAST_CHECKED = 20  # rounds
_TIMED = 0.2  # seconds of play from which a speed is taken


class Probe(NamedTuple):
    speed: Speed
    hides_a_draw: bool = False


def probed(
    plan: Plan, workers: Workers, files: Sequence[JobFiles] | None = None, seconds: float = math.inf
) -> tuple[Plan, dict[str, Speed]]:
    """The plan with each forecaster that draws its own point hidden, and their speeds. Each gets about `seconds`."""
    _compile_for(plan.jobs, workers)
    own: Sequence[JobFiles | None] = files or [None] * len(plan.jobs)
    first: dict[str, Task] = {}
    for job, its_files in zip(plan.jobs, own, strict=True):
        first.setdefault(job.label, Task(job.label, job, its_files))
    speeds = {label: speed_of(job.setup, _TIMED) for label, job, _ in first.values() if job.setup.forecaster.built_in}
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
        speed = speed_of(setup, _TIMED)
        rounds = int(min(setup.horizon, max(_LEAST_CHECKED, seconds / _CALLS_A_ROUND / sum(speed))))
        previewed = setup.view == "white-box"
        return Probe(speed, previewed and draws_its_own_point(setup.forecaster, setup.game, rounds, setup.series))
    except UserCodeError as error:
        return JobResult(error=str(error))


def _compile_for(jobs: Sequence[Job], workers: Workers) -> None:
    """Fill numba's cache once, and not in every worker. The solvers take longest, so they compile side by side."""
    cells = {(job.label, job.setup.objective): job for job in jobs}.values()
    solvers = {job.setup.forecaster.kind: job for job in cells if not job.runs_users_code}
    tasks = [Task(None, job) for kind, job in solvers.items() if issubclass(kind, Betting)]
    for _ in workers.run(_play_a_round, tasks if len(tasks) > 1 else [], lambda _: None):
        pass
    for job in cells:
        _play_a_round(job)


def _play_a_round(job: Job) -> None:
    stand_in = job.setup.forecaster if job.setup.forecaster.built_in else parse_forecaster("last")
    engine = Engine(dataclasses.replace(job.setup, forecaster=stand_in), 1, transcript=False)
    engine.reset(keys_for([0]))
    engine.step(engine.actions)
