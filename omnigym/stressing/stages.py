"""The order of a plan's jobs, and what the later ones learn from the earlier.

The data as it is, the scripts and users' adversaries come first, as they are cheap. Searches follow. Then each
forecaster's best attack is tried on the others, and last the learners start from the best of all. Every choice goes
by `trial_score`, so none sees the judging seeds.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence

from omnigym.stressing.job import UNATTACKED, Job, JobResult, Start

STAGES = SCRIPTS, SEARCH, TRANSFER, LEARN = range(4)
_MOST_USEFUL = ("greedy", "contrarian", "border", "square", "plan", "evolution", "fixed", "coins")
_CONTRARIAN_FIRST = ("strain", "bias", "interval_bias")  # objectives on which greedy is unreliable


def informed(jobs: Sequence[Job], results: Mapping[int, JobResult], stage: int) -> list[Job]:
    """The jobs as a stage begins, given the results of the earlier stages by their places in the plan."""
    tried = {k: score for k, result in results.items() if (score := result.trial_score) is not None}
    best_first = [k for k in sorted(tried, key=lambda k: (-tried[k], k)) if jobs[k].is_followed]
    if stage == SEARCH:
        return _with_scores_to_beat(jobs, results, {k: tried[k] for k in best_first})
    found: dict[object, dict[str, Start]] = defaultdict(dict)  # for each contest, each forecaster's best
    for k in best_first:
        if stage == LEARN or _transfers(jobs[k], results[k]):
            found[_contest(jobs[k])].setdefault(jobs[k].label, _start(k, jobs[k], results[k]))
    return [_with_starts(job, found[_contest(job)]) if job.stage == stage else job for job in jobs]


def usefulness(job: Job) -> float:
    """Lower for the jobs that show most when time is short. The user's own adversaries are lowest."""
    name = job.spelling
    if job.kind in ("user", UNATTACKED):
        return -2 if job.kind == "user" else -1
    if name == "greedy" and job.setup.objective in _CONTRARIAN_FIRST:
        return _MOST_USEFUL.index("square") + 0.5
    return _MOST_USEFUL.index(name) if name in _MOST_USEFUL else len(_MOST_USEFUL) + job.stage


def _with_scores_to_beat(
    jobs: Sequence[Job], results: Mapping[int, JobResult], best_first: Mapping[int, float]
) -> list[Job]:
    """Once a script drives a forecaster far over a bound, with nothing left to chance, searches seldom add to it.

    Nor can they change the verdict on one that is limited. Whole budgets go where a weak attack would flatter.
    """
    fallen, best = set(), dict[object, float]()
    for k, score in best_first.items():
        best.setdefault((jobs[k].label, _contest(jobs[k])), score)
        if results[k].fell:
            fallen.add(_subject(jobs[k]))
    return [
        dataclasses.replace(job, to_beat=best.get((job.label, _contest(job))))
        if job.may_settle and (job.is_limited or _subject(job) in fallen)
        else job
        for job in jobs
    ]


def _contest(job: Job) -> object:
    return job.setup.objective, job.setup.horizon, job.setup.view, job.seed


def _subject(job: Job) -> object:
    """One forecaster, on every objective."""
    return job.label, job.setup.horizon, job.seed


def _transfers(job: Job, result: JobResult) -> bool:
    """An attack that needs no tuning has met every forecaster already."""
    return result.parameters is not None and getattr(job.adversary.make(), "transfers", True)


def _start(k: int, job: Job, result: JobResult) -> Start:
    if job.stage == TRANSFER:
        return next(start for start in job.starts if start.name == result.started_from)
    return Start(job.adversary.name, job.adversary, result.parameters, k)


def _with_starts(job: Job, best: Mapping[str, Start]) -> Job:
    if job.stage == LEARN:
        starts = [start for label, start in best.items() if label == job.label]
    else:
        others = sorted(best.keys() - {job.label})
        starts = [best[label]._replace(name=f"{best[label].name} against {label}") for label in others]
    return dataclasses.replace(job, starts=tuple(starts))
