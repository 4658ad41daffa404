"""How long a plan will take, and how it is fitted into less."""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from omnigym.adversaries.budget import Speed
from omnigym.stressing.job import UNATTACKED, Job
from omnigym.stressing.plan import Plan
from omnigym.stressing.records import grouped
from omnigym.stressing.stages import TRANSFER

LONG_RUN = 30  # seconds; a longer one is announced
# Rough costs in seconds, beside the forecaster's own, which are measured.
_POLICY_STEP, _SCORING_ROUND, _LEARNING_ROUND, _LEARNER_SETUP = 4e-5, 8e-6, 2e-5, 2.0
_WIDTH = 64  # games in a typical batch of preparation
_MOST_USEFUL = ("greedy", "contrarian", "evolution", "border", "square", "fixed", "coins")  # with little preparation
_CONTRARIAN_FIRST = ("strain", "bias", "interval_bias")  # objectives on which greedy is unreliable
_SHORTEST = 16  # rounds


class Cost(NamedTuple):
    rounds: int  # the most that preparation plays
    preparing: float  # seconds, at most
    judging: float  # seconds, with all else that a time limit cannot shorten


def cost_of(job: Job, speeds: Mapping[str, Speed]) -> Cost:
    speed, horizon = speeds[job.label], job.setup.horizon
    rounds = (
        0 if job.adversary.is_users or job.adversary.source else job.adversary.make().rounds_for(job.setup, job.effort)
    )
    learns = job.kind == "learned" and rounds > 0

    def batch(episodes: int) -> float:
        return horizon * (speed.step + _POLICY_STEP + episodes * speed.game)

    trials = len(speeds) - 1 if job.stage == TRANSFER else int(job.is_followed)
    judging = batch(job.episodes) + job.episodes * horizon * _SCORING_ROUND + trials * batch(job.trials)
    preparing = rounds * (speed.game + speed.step / _WIDTH + learns * _LEARNING_ROUND)
    return Cost(rounds, preparing, judging + learns * _LEARNER_SETUP)


def in_words(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 1.5 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} seconds"


def level(wants: Sequence[float], weights: Sequence[float], total: float) -> float:
    """The x at which min(want, x * weight) sums to `total`, or infinity if every want can be met."""
    weight_left = sum(weights)
    for want, weight in sorted(zip(wants, weights, strict=True), key=lambda pair: pair[0] / pair[1]):
        if want * weight_left > total * weight:
            return max(total, 0) / weight_left
        total, weight_left = total - want, weight_left - weight
    return math.inf


def allowance(cost: Cost, among: Sequence[Cost], seconds: float) -> float:
    """One job's part of some time for preparation. Forecasters share it equally, and a large search gets more."""
    preparing = [each for each in among if each.rounds]
    each_gets = level([each.preparing for each in preparing], [each.rounds**0.5 for each in preparing], seconds)
    return each_gets * cost.rounds**0.5 if cost.rounds else math.inf


def makespan(lengths: Sequence[float], workers: int) -> float:
    """When the last of some jobs would end, if each goes to the first worker that is free."""
    free = [0.0] * workers
    for length in lengths:
        heapq.heapreplace(free, free[0] + length)
    return max(free)


def capped(plan: Plan, speeds: Mapping[str, Speed], seconds: float) -> Plan:
    """The plan with at most so much preparation against each of the user's forecasters."""
    jobs = list(plan.jobs)
    slow = (k for k, job in enumerate(jobs) if not job.setup.forecaster.built_in)
    for own in grouped(
        slow, lambda k: (jobs[k].label, jobs[k].setup.objective, jobs[k].setup.horizon, jobs[k].seed)
    ).values():
        costs = [cost_of(jobs[k], speeds) for k in own]
        for k, cost in zip(own, costs, strict=True):
            if (allowed := allowance(cost, costs, seconds)) < cost.preparing:
                jobs[k] = with_seconds(jobs[k], allowed)
    return dataclasses.replace(plan, jobs=jobs)


def with_seconds(job: Job, seconds: float) -> Job:
    return dataclasses.replace(job, effort=dataclasses.replace(job.effort, seconds=seconds))


def fitted(plan: Plan, speeds: Mapping[str, Speed], seconds: float, workers: int) -> Plan:
    """A plan whose judging leaves time to prepare: with fewer episodes, then fewer adversaries, then fewer rounds."""
    jobs, halvings = plan.jobs, 0
    while True:
        own = grouped(jobs, lambda job: job.label)
        wants = [_needs(each, speeds) for each in own.values()]
        share = level(wants, [1] * len(wants), seconds * workers)
        kept = {label: _within(each, speeds, share, seconds, workers) for label, each in own.items()}
        covered = all(_cells(kept[label]) == _cells(each) for label, each in own.items())
        if covered or min(job.setup.horizon for job in jobs) < 2 * _SHORTEST:
            break
        jobs = [
            dataclasses.replace(job, setup=dataclasses.replace(job.setup, horizon=job.setup.horizon // 2))
            for job in jobs
        ]
        halvings += 1

    notes = list(plan.notes)
    horizons = [horizon >> halvings for horizon in plan.config["horizons"]]
    if halvings:
        notes.append(
            f"To fit the time limit, episodes were cut to {' and '.join(f'{each:,}' for each in horizons)} rounds."
        )
    for label, each in own.items():
        kept[label] = kept[label] or each[:1]
        if cuts := _cuts(each, kept[label]):
            notes.append(f'To fit the time limit, "{label}" {", and ".join(cuts)}.')
    changed = {"horizons": horizons, "fewer_attacks": [label for label in own if len(kept[label]) < len(own[label])]}
    return Plan([job for each in kept.values() for job in each], plan.config | changed, notes)


def _needs(jobs: Sequence[Job], speeds: Mapping[str, Speed]) -> float:
    """The time to judge, and at most half as much again to prepare."""
    return sum(cost.judging + min(cost.preparing, cost.judging / 2) for cost in (cost_of(job, speeds) for job in jobs))


def _within(jobs: list[Job], speeds: Mapping[str, Speed], share: float, seconds: float, workers: int) -> list[Job]:
    """As much of one forecaster's work as fits its share, and can be packed into the time."""

    def fits(some: Sequence[Job]) -> bool:
        lengths = [cost_of(job, speeds).judging for job in some]
        return _needs(some, speeds) <= share and makespan(lengths, workers) <= seconds

    while not fits(jobs):
        fewer = [dataclasses.replace(job, episodes=min(job.episodes, max(2, job.episodes // 2))) for job in jobs]
        if _needs(fewer, speeds) > 0.9 * _needs(jobs, speeds):  # a model may answer for all episodes at once
            break
        jobs = fewer
    rows = sorted(grouped(jobs, _row).values(), key=lambda row: _usefulness(row[0]))
    while rows and not fits(list(itertools.chain(*rows))):
        rows.pop()
        if not any(row[0].stage for row in rows):
            rows = [[dataclasses.replace(job, is_followed=False) for job in row] for row in rows]
    kept = {_row(row[0]): row for row in rows}
    return [job for key in grouped(jobs, _row) for job in kept.get(key, [])]


def _row(job: Job) -> object:
    return job.setup.horizon, job.setup.objective, job.kind, job.adversary.name


def _cells(jobs: Sequence[Job]) -> set[object]:
    return {(job.setup.horizon, job.setup.objective) for job in jobs if job.kind != UNATTACKED}


def _usefulness(job: Job) -> tuple[int, float]:
    """The user's own adversaries come first, and the unattacked run after the first built-in."""
    name = job.adversary.name
    if job.kind in ("user", UNATTACKED):
        return 0, -1 if job.kind == "user" else 0.5
    if name == "contrarian" and job.setup.objective in _CONTRARIAN_FIRST:
        return 0, -0.5
    if name == "greedy" and job.setup.objective in _CONTRARIAN_FIRST:
        return 0, 1.5
    return job.stage, _MOST_USEFUL.index(name) if name in _MOST_USEFUL else len(_MOST_USEFUL)


def _cuts(asked: Sequence[Job], kept: Sequence[Job]) -> list[str]:
    cuts = []
    if (episodes := max(job.episodes for job in kept)) < max(job.episodes for job in asked):
        cuts.append(f"was judged on {episodes} episodes for each adversary")
    if len(kept) < len(asked):
        met = grouped((job for job in kept if job.kind != UNATTACKED), lambda job: job.setup.objective)
        names = {objective: dict.fromkeys(job.adversary.name for job in jobs) for objective, jobs in met.items()}
        cuts.append("met only " + "; ".join(f"{', '.join(each)} on {objective}" for objective, each in names.items()))
    return cuts
