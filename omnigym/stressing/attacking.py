"""Doing a job: preparing its adversary, and judging it."""

import dataclasses
import math
import time
from pathlib import Path

from omnigym.adversaries import user
from omnigym.adversaries.explaining.explain import explain_in
from omnigym.adversaries.family import Members
from omnigym.adversaries.protocol import Adversary, Unsuited
from omnigym.adversaries.seeds import seeds_for
from omnigym.envs.players import policy
from omnigym.forecasters import adapters
from omnigym.scoring import user_rule, user_tally
from omnigym.stressing.episodes import judge_episodes
from omnigym.stressing.job import Job, JobResult, Stage
from omnigym.user_code import OutOfTime, UserCodeError, within

CALLERS = {  # of users' code
    Path(adapters.__file__).parent: "forecaster",
    Path(policy.__file__): "forecaster",
    Path(user.__file__): "adversary",
    Path(user_rule.__file__): "rule",
    Path(user_tally.__file__): "score",
}
_PREPARING = 0.5  # of a job's share of the time
_TRIALS, _TO_EXPLAIN_USERS_CODE = 16, 8  # episodes


def run_job(job: Job) -> JobResult:
    try:
        return _explain(job) if job.stage == Stage.RULES else _attack(job)
    except Unsuited as reason:
        return JobResult(skipped=str(reason))
    except UserCodeError as error:
        return JobResult(error=str(error), adversary_failed=isinstance(error, user.AdversaryError))


def _attack(job: Job) -> JobResult:
    end = time.monotonic() + job.seconds
    adversary, result = _prepare(job)
    seeds, batches = seeds_for("judge", job.seed, job.episodes), _batches(job)

    names = {"label": job.label, "adversary": job.adversary.name}

    def judge(batch: slice) -> None:
        judge_episodes(
            job.setup, adversary, seeds[batch], names, result, _trial_seeds(job) if batch is batches[-1] else ()
        )

    judge(batches[0])  # whatever its share: without these, the job would show nothing
    try:
        with within(end - time.monotonic()):
            for batch in batches[1:]:
                judge(batch)
    except OutOfTime:
        if job.seconds == math.inf:  # the run was paused, and this job will be done whole another time
            raise
        result.out_of_time = True
    return result


def _explain(job: Job) -> JobResult:
    if not job.pool:
        raise Unsuited("there is no attack to explain.")
    (found,), episodes = job.pool, min(job.episodes, _TO_EXPLAIN_USERS_CODE) if job.users_code else job.episodes
    rules = explain_in(job.setup, found.make(), job.seed, episodes)
    return JobResult(
        rules={"adversary": found.name, "share": rules.share, "lines": rules.lines, "summary": rules.summary}
    )


def _prepare(job: Job) -> tuple[Adversary, JobResult]:
    unprepared = job.adversary.make().drawing_on({found.name: found.make() for found in job.pool})
    effort = dataclasses.replace(job.effort, seconds=None if job.seconds == math.inf else _PREPARING * job.seconds)
    made = unprepared.prepare(job.setup, effort, job.seed)
    if made is unprepared:
        return made, JobResult()
    return made, JobResult(
        prepared_rounds=made.prepared_rounds,
        converged=made.converged,
        out_of_time=made.out_of_time,
        started_from=made.started_from,
        curve=made.curve or [],
        parameters=made.parameters if isinstance(made, Members) else None,
        network=made.stored,
    )


def _batches(job: Job) -> list[slice]:
    """Users' code may be too slow for all the episodes, so two go first, and then three times as many as so far."""
    ends = [2 if job.users_code else job.episodes]
    while ends[-1] < job.episodes:
        ends.append(4 * ends[-1])
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


def _trial_seeds(job: Job) -> list[int]:
    if job.stage == Stage.GROWTH or job.adversary.is_users:
        return []
    return seeds_for("validate", job.seed, min(job.episodes, _TRIALS), stage=1000)
