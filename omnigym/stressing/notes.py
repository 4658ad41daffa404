"""Which of a plan's attacks were not played, and the notes that say what a run lacks."""

from collections.abc import Iterable, Iterator, Sequence

from omnigym.errors import option
from omnigym.stressing.job import UNATTACKED, Job, JobResult
from omnigym.stressing.records import LeftOut, grouped

Jobs = Sequence[tuple[Job, JobResult | None]]  # each with its result, if it ended
_MOST_NAMED = 3  # attacks, of those that a forecaster met


def left_out_of(jobs: Jobs) -> list[LeftOut]:
    """An entry for each attack, however many seeds it lacks."""
    found: list[LeftOut] = []
    for job, result in jobs:
        place = job.label, str(job.setup.objective), job.setup.horizon, job.adversary.name
        if job.kind == UNATTACKED:
            continue
        if result is None:
            found.append(LeftOut(*place, "unfinished"))
        elif result.skipped:
            found.append(LeftOut(*place, "unsuited", f"Skipped {job.adversary.name}: {result.skipped}"))
    return list({tuple(each.values()): each for each in found}.values())


def notes_on(jobs: Jobs, interrupted: bool) -> Iterator[str]:
    """They name an attack only if it ran."""
    ended = [(job, result) for job, result in jobs if result]
    if left := [job for job, result in jobs if result is None]:
        how = "The run was stopped" if interrupted else "Time ran out"
        yield f"{how} with {len(left):,} of {len(jobs):,} jobs unfinished."
    met = grouped((job for job, result in ended if result.scores and job.kind != UNATTACKED), lambda job: job.label)
    short = dict.fromkeys(job.label for job in left if job.kind != UNATTACKED and job.label in met)
    for attacks, labels in grouped(short, lambda label: _in_brief(met[label])).items():
        yield f"{_quoted(labels)} met only {attacks}."
    for job, result in ended:
        if result.adversary_failed:
            yield f'The adversary "{job.adversary.name}" failed: {result.error}'
    if hurried := [(job, result) for job, result in ended if result.out_of_time]:
        named, fewest = _quoted(job.label for job, _ in hurried), min(len(result.scores) for _, result in hurried)
        yield (
            f"Time cut short the attacks on {named}, some after {fewest:,} episodes, so a low score there may only "
            f"mean a weak attack. For more time, pass {option('minutes')}."
        )


def _in_brief(jobs: list[Job]) -> str:
    parts = []
    for objective, own in grouped(jobs, lambda job: job.setup.objective).items():
        names = list(dict.fromkeys(job.adversary.name for job in own))
        parts.append(f"{', '.join(names) if len(names) <= _MOST_NAMED else f'{len(names)} attacks'} on {objective}")
    return "; ".join(parts)


def _quoted(labels: Iterable[str]) -> str:
    return ", ".join(f'"{label}"' for label in dict.fromkeys(labels))
