"""Filling numba's cache before the jobs start, so that no two workers compile the same thing."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.forecasters.library import parse_forecaster
from omnigym.runs.runner import Runner
from omnigym.runs.task import Task
from omnigym.scoring.decision_rules import best_response
from omnigym.scoring.luck import keys_for
from omnigym.scoring.user_score import compiled_or_stand_in
from omnigym.stressing.attacking import run_job
from omnigym.stressing.job import Job

_STAND_IN = parse_forecaster("last")  # so that none of the user's code is run
_COMPILED = ("greedy", "cross-entropy", "evolution", "plan")  # adversaries that have compiled code of their own


def warm_up(jobs: Sequence[Job], runner: Runner) -> None:
    """Two workers share the engines' phases, and one also compiles scores and attacks."""
    if runner.pool is not runner.local:
        return
    forecasters = {job.setup.forecaster.kind: job.setup for job in jobs if job.setup.forecaster.built_in}
    objectives = [_miniature(job) for job in {job.setup.objective: job for job in jobs}.values()]
    setups = [*map(_plain, forecasters.values()), *(job.setup for job in objectives)]
    works = [functools.partial(_compile, [], setups)]
    if runner.local.size > 1:
        attacks = {job.spelling: job for job in jobs if job.spelling in _COMPILED}
        works.append(functools.partial(_compile, [*objectives, *map(_miniature, attacks.values())], setups[::-1]))
    for _ in runner.run((k, Task(work, "the compiler")) for k, work in enumerate(works)):
        pass


def _plain(setup: Setup, **changes: Any) -> Setup:
    rule = setup.rule if setup.rule.built_in else best_response()
    return dataclasses.replace(setup, objective=compiled_or_stand_in(setup.objective), rule=rule, **changes)


def _miniature(job: Job) -> Job:
    """A job that takes next to no time, and needs the same compiled code but for the forecaster's."""
    setup = _plain(job.setup, forecaster=_STAND_IN, horizon=min(job.setup.horizon, 8))
    adversary = job.adversary if job.spelling in _COMPILED else parse_adversary("random")
    return Job(
        job.label, setup, adversary, adversary.name, job.kind, job.seed, episodes=2, effort=Effort(search=100, train=0)
    )


def _compile(jobs: Sequence[Job], setups: Sequence[Setup]) -> None:
    for job in jobs:
        with contextlib.suppress(InputError):  # the real job will say so, if it is true of that one too
            run_job(job)
    for setup in setups:
        engine = Engine(setup, 1, transcript=False)
        engine.reset(keys_for([0]))
        engine.step(engine.actions)
