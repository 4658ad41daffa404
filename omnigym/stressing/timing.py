"""How long a plan will take, and how it is fitted into less."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Mapping, Sequence

from omnigym.adversaries.budget import Speed
from omnigym.errors import option
from omnigym.runs.deadline import Cost, in_words, level, makespan
from omnigym.stressing.job import UNATTACKED, Job, JobResult
from omnigym.stressing.plan import Plan
from omnigym.stressing.records import grouped
from omnigym.stressing.stages import SCRIPTS, TRANSFER, usefulness

Speeds = Mapping[str, Speed]  # by the forecaster's label
# Rough costs in seconds, beside the forecaster's own, which are measured.
_POLICY_STEP, _SCORING_ROUND, _LEARNING_ROUND, _LEARNER_SETUP = 4e-5, 8e-6, 2e-5, 2.0
_REPORT, _REPORT_FOR_EACH = 3.0, 0.5  # for each forecaster
_WIDTH = 64  # games in a typical batch of preparation
_USUALLY_SPENT = {"evolution": 0.35}  # of its rounds, as it stops when it has stopped gaining
_SHORTEST = 100  # rounds; in fewer, hardly any forecaster can be broken


def rounds_of(job: Job) -> int:
    """The most rounds that its preparation plays, unless a first try at it gains."""
    if job.adversary.is_users or job.adversary.source:
        return 0
    return job.adversary.make().rounds_for(job.setup, job.effort if job.to_beat is None else job.first_try)


def cost_of(job: Job, speeds: Speeds) -> Cost:
    """Judging is fixed, and preparing is flexible. Forecasters have equal claims on time, and a large search more."""
    speed, horizon, rounds = speeds[job.label], job.setup.horizon, rounds_of(job)
    learns = job.kind == "learned" and rounds > 0

    def batch(episodes: int) -> float:
        return horizon * (speed.step + _POLICY_STEP + episodes * speed.game)

    trials = len(speeds) - 1 if job.stage == TRANSFER else int(job.is_followed)
    judging = batch(job.episodes) + job.episodes * horizon * _SCORING_ROUND + trials * batch(job.trials)
    each_round = speed.game + speed.step / _WIDTH + learns * _LEARNING_ROUND
    spent = rounds * _USUALLY_SPENT.get(job.spelling, 1)
    return Cost(judging + learns * _LEARNER_SETUP, spent * each_round, math.sqrt(rounds))


def report_seconds(plan: Plan) -> float:
    return _REPORT + _REPORT_FOR_EACH * len(plan.config["forecasters"])


def fitted(plan: Plan, speeds: Speeds, seconds: float, workers: int, strict: bool) -> Plan:
    """A plan whose judging leaves time to prepare: with fewer episodes, then fewer adversaries, then fewer rounds.

    Unless the limit is `strict`, it yields to what the user asked for by name, and to one attack on each objective.
    """
    given, asked = () if strict else plan.given, grouped(plan.jobs, lambda job: job.label)
    # Episodes are not shortened for the sake of a forecaster that cannot be attacked in any case.
    shortest = min(plan.config["horizons"])
    too_slow = [label for label in asked if strict and least_seconds(shortest, speeds[label]) > seconds]
    for halvings in itertools.count():
        own = {label: [_halved(job, halvings) for job in jobs] for label, jobs in asked.items()}
        wants = [_needs(jobs, speeds) for label, jobs in own.items() if label not in too_slow]
        share = level(wants, [1] * len(wants), seconds * workers)
        kept = {label: _within(jobs, speeds, share, seconds, workers, given) for label, jobs in own.items()}
        fits = all(_fit(kept[label], speeds, share, seconds, workers) for label in own if label not in too_slow)
        if fits or "horizons" in given or shortest >> halvings < 2 * _SHORTEST:
            break
    changed = {
        "horizons": [horizon >> halvings for horizon in plan.config["horizons"]],
        "fewer_attacks": [label for label in asked if len(kept[label]) < len(asked[label])],
    }
    return dataclasses.replace(plan, jobs=list(itertools.chain(*kept.values())), config=plan.config | changed)


def _halved(job: Job, times: int) -> Job:
    if not times:
        return job
    return dataclasses.replace(job, setup=dataclasses.replace(job.setup, horizon=job.setup.horizon >> times))


def least_seconds(horizon: int, speed: Speed) -> float:
    """For two of the shortest episodes that a horizon may be cut to."""
    while horizon >= 2 * _SHORTEST:
        horizon //= 2
    return horizon * (speed.step + 2 * speed.game)


def _needs(jobs: Sequence[Job], speeds: Speeds) -> float:
    """The time to judge, and at most half as much again to prepare."""
    return sum(cost.fixed + min(cost.flexible, cost.fixed / 2) for cost in (cost_of(job, speeds) for job in jobs))


def _fit(jobs: Sequence[Job], speeds: Speeds, share: float, seconds: float, workers: int) -> bool:
    """Whether one forecaster's jobs fit its share, and can be packed into the time."""
    return _needs(jobs, speeds) <= share and makespan([cost_of(job, speeds).fixed for job in jobs], workers) <= seconds


def _within(
    jobs: list[Job], speeds: Speeds, share: float, seconds: float, workers: int, given: Collection[str]
) -> list[Job]:
    """As much of one forecaster's work as fits, and at least its most useful attack on each objective."""
    while "episodes" not in given and not _fit(jobs, speeds, share, seconds, workers):
        fewer = [dataclasses.replace(job, episodes=min(job.episodes, max(2, job.episodes // 2))) for job in jobs]
        if _needs(fewer, speeds) > 0.9 * _needs(jobs, speeds):  # a model may answer for all episodes at once
            break
        jobs = fewer
    if "adversaries" in given:
        return jobs
    spare, covered = [], set[object]()
    for job in sorted(jobs, key=usefulness):
        cell = job.setup.horizon, job.setup.objective, job.kind == UNATTACKED
        if cell in covered and not (job.kind == "learned" and "steps" in given):
            spare.append(job)
        covered.add(cell)
    first_seed = jobs[0].seed
    for row in reversed([_row(job) for job in spare if job.seed == first_seed]):
        if _fit(jobs, speeds, share, seconds, workers):
            break
        jobs = [job for job in jobs if _row(job) != row]
        if all(job.stage == SCRIPTS for job in jobs):
            jobs = [dataclasses.replace(job, is_followed=False) for job in jobs]
    return jobs


def _row(job: Job) -> object:
    return job.setup.horizon, job.setup.objective, job.kind, job.adversary.name


def with_cuts_told(asked: Plan, plan: Plan, results: Mapping[int, JobResult], seconds: float) -> Plan:
    """The plan, with a note on what time took from the one `asked` for, whose whole would take so many `seconds`."""
    cuts = []
    if (horizons := plan.config["horizons"]) != asked.config["horizons"]:
        cuts.append(f"episodes to {' and '.join(f'{each:,}' for each in horizons)} rounds")
    if fewer := [job for job in plan.jobs if job.kind != UNATTACKED and job.episodes < asked.config["episodes"]]:
        cuts.append(f"the episodes of each attack on {_labels(fewer)} to as few as {min(j.episodes for j in fewer)}")
    if short := [k for k, result in results.items() if result.out_of_time]:
        played = sum(results[k].prepared_rounds for k in short)
        wanted = sum(rounds_of(plan.jobs[k]) for k in short)
        cuts.append(f"the preparation against {_labels([plan.jobs[k] for k in short])} to {_share(played, wanted)}")
    if not (cuts or plan.config.get("fewer_attacks") or plan.config.get("stopped")):
        return plan
    minutes = math.ceil(max(seconds / 60, 1.5 * (plan.config["minutes"] or 0)))
    told = f"Time cut {', and '.join(cuts)}. " * bool(cuts)
    more = f"The whole run would take about {in_words(60 * minutes)}: {option('minutes', minutes)} buys all of it."
    return dataclasses.replace(plan, config=plan.config | {"full_minutes": minutes}, notes=[*plan.notes, told + more])


def _labels(jobs: Sequence[Job]) -> str:
    labels = list(dict.fromkeys(job.label for job in jobs))
    return ", ".join(f'"{label}"' for label in labels) if len(labels) <= 3 else f"{len(labels)} forecasters"


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.0%} of its rounds" if part >= 0.01 * whole > 0 else "under 1% of its rounds"
