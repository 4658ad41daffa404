"""The order of a plan's jobs, and which attacks the later ones start from.

Scripts, searches and users' adversaries come first. Then each forecaster's best attack is tried on the others, and
last the learners start from the best of all. Every choice goes by `trial_score`, so none sees the judging seeds.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from omnigym.stressing.job import Job, JobResult, Start

TRANSFER, LEARN = 1, 2
_LONGEST_FIRST = ("learned", "search")  # so that no process waits long at the end


def stages(jobs: Sequence[Job], results: Mapping[int, JobResult]) -> Iterator[dict[int, Job]]:
    """Each stage's jobs, by their places in the plan. Add their results to `results` before asking for the next."""
    begun: dict[int, Job] = {}
    for stage in 0, TRANSFER, LEARN:
        found: dict[object, dict[str, Start]] = defaultdict(dict)  # for each contest, each forecaster's best
        for k in sorted(filter(results.__contains__, begun), key=lambda k: (-(results[k].trial_score or 0), k)):
            job, result = begun[k], results[k]
            # An attack that needs no tuning has met every forecaster already.
            if job.is_followed and result.trial_score is not None and (stage == LEARN or result.parameters is not None):
                found[_contest(job)].setdefault(job.label, _start(k, job, result))
        own = sorted((k for k, job in enumerate(jobs) if job.stage == stage), key=lambda k: rank(jobs[k]))
        ready = {k: _with_starts(jobs[k], found[_contest(jobs[k])]) for k in own}
        begun |= ready
        yield ready


def rank(job: Job) -> int:
    """Within a stage, lower ranks start sooner."""
    return _LONGEST_FIRST.index(job.kind) if job.kind in _LONGEST_FIRST else len(_LONGEST_FIRST)


def _contest(job: Job) -> object:
    return job.setup.objective, job.setup.horizon, job.setup.view, job.seed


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
