"""Doing a job: preparing its adversary, and judging it. And how a job is handed to a worker."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numpy as np

from omnigym.adversaries import user
from omnigym.adversaries.family import Members
from omnigym.adversaries.learned.learners import Learner
from omnigym.adversaries.protocol import Adversary, Episodes, Unsuited, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import Setup
from omnigym.forecasters import adapters
from omnigym.runs.files import JobFiles
from omnigym.runs.task import Failure, Task
from omnigym.scoring import user_tally
from omnigym.scoring.scores import worst_case_bounds
from omnigym.scoring.user_score import UserScore
from omnigym.stressing.episodes import judge_episodes
from omnigym.stressing.job import Job, JobResult, Transfer
from omnigym.user_code import UserCodeError

CALLERS = {  # of users' code
    "forecaster": Path(adapters.__file__).parent,
    "adversary": Path(user.__file__),
    "score": Path(user_tally.__file__),
}
_FAR_OVER = 2  # times a bound
_GAIN = 0.02  # a smaller share of the scripts' score is no gain on them


def task_for(key: Hashable, function: Callable[[Job], Any], job: Job, files: JobFiles | None) -> Task:
    users_code = {} if job.setup.forecaster.built_in else {"forecaster": job.label}
    if isinstance(job.setup.objective, UserScore):
        users_code["score"] = str(job.setup.objective)
    for adversary in job.adversary, *(start.adversary for start in job.starts):
        if adversary.is_users:
            users_code["adversary"] = adversary.name
    name = f'"{job.adversary.name}" against "{job.label}"'
    return Task(key, functools.partial(function, job), name, users_code, files)


def result_of(answer: JobResult | Failure) -> JobResult:
    if isinstance(answer, Failure):
        return JobResult(error=answer.error, adversary_failed=answer.role == "adversary")
    return answer


def run_job(job: Job) -> JobResult:
    try:
        adversary, result = _prepare(job) if job.to_beat is None else _prepare_while_it_gains(job, job.to_beat)
        seeds = seeds_for("judge", job.seed, job.episodes)
        vars(result).update(vars(judge_episodes(job.setup, adversary, seeds, job.label, job.adversary.name)))
    except Unsuited as reason:
        result = JobResult(skipped=str(reason))
    except UserCodeError as error:
        result = JobResult(error=str(error), adversary_failed=isinstance(error, user.AdversaryError))
    result.was_followed = job.is_followed
    return result


def _prepare_while_it_gains(job: Job, to_beat: float) -> tuple[Adversary, JobResult]:
    """A search gets its whole budget only if a part of it beats the scripts. A learner gets the part alone."""
    whole, began = job.effort, time.monotonic()
    made, result = first = _prepare(dataclasses.replace(job, effort=job.first_try, is_followed=True))
    gains = result.trial_score is not None and result.trial_score > to_beat + _GAIN * abs(to_beat)
    if result.out_of_time or not result.prepared_rounds:
        return first
    if not gains:
        result.settled = True
        return made, result
    if whole.seconds is not None:
        whole = dataclasses.replace(whole, seconds=max(whole.seconds - (time.monotonic() - began), 0))
    second = _prepare(dataclasses.replace(job, effort=whole, is_followed=True))
    made, best = max(second, first, key=lambda pair: pair[1].trial_score or 0)
    best.converged, best.out_of_time = second[1].converged, second[1].out_of_time
    best.prepared_rounds = result.prepared_rounds + second[1].prepared_rounds
    return made, best


def _prepare(job: Job) -> tuple[Adversary, JobResult]:
    unprepared = job.adversary.make()
    if isinstance(unprepared, Transfer):
        return _borrow(job)
    made = _trained_from_start(job, unprepared) or unprepared.prepare(job.setup, job.effort, job.seed)
    result = JobResult()
    if made is not unprepared:
        result = JobResult(
            prepared_rounds=made.prepared_rounds,
            converged=made.converged,
            out_of_time=made.out_of_time,
            started_from=made.started_from,
            curve=made.curve or [],
            start_score=made.start_score,
            kept=made.kept,
            parameters=made.parameters if isinstance(made, Members) else None,
            network=made.stored,
        )
    if job.is_followed and (made is unprepared or isinstance(made, Members)):  # no other can be made again cheaply
        trial = _trial(job, made)
        result.trial_score = float(trial.comparable.mean())
        result.fell = trial.identical and _is_far_over(job.setup, result.trial_score)
    return made, result


def _is_far_over(setup: Setup, score: float) -> bool:
    bounds = worst_case_bounds(setup.objective, setup.game, setup.terms, setup.horizon, setup.forecaster.bounded_by)
    return bounds.worst_case is not None and score > _FAR_OVER * bounds.worst_case


def _trained_from_start(job: Job, learner: Adversary) -> Adversary | None:
    if isinstance(learner, Learner) and job.starts:
        with contextlib.suppress(user.AdversaryError):  # a user's adversary fails no row but its own
            return learner.prepare(job.setup, job.effort, job.seed)
    return None


def _borrow(job: Job) -> tuple[Adversary, JobResult]:
    if not job.starts:
        raise Unsuited("no attack was tuned against another forecaster in the same view.")
    scores = [float(_trial(job, start.make()).comparable.mean()) for start in job.starts]
    best, rounds = job.starts[int(np.argmax(scores))], len(scores) * job.trials * job.setup.horizon
    return best.make(), JobResult(prepared_rounds=rounds, started_from=best.name, trial_score=max(scores))


def _trial(job: Job, adversary: Adversary) -> Episodes:
    return play(job.setup, adversary, seeds_for("validate", job.seed, job.trials, stage=1000))
