"""The jobs of a run: a search at each size, which starts from the attacks of the last, and then the judging.

Each size is judged on the best of its own attack and those of the larger sizes. Otherwise a search that improves as it
goes would pass for a score that grows.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from omnigym.claiming.job import Job, Judge, Pool, Search, Step
from omnigym.claiming.statements import SIZES, Claim
from omnigym.errors import InputError, option
from omnigym.forecasters.library import ForecasterSpec
from omnigym.runs.runner import Runner
from omnigym.runs.store import Codec, key_of
from omnigym.runs.task import Failure, Task, Unfinished

_START_UP = 120  # seconds that any job of users' code may take, since a worker must import and compile
_JOBS = 2 * SIZES  # of a ladder
_POOLS = Codec(is_final=lambda result: not isinstance(result, str))
_STEPS = _POOLS._replace(unpack=lambda plain, _: Step(*plain))


@dataclass(frozen=True)
class Settings:
    horizon: int  # the longest
    episodes: int
    seed: int
    slowest: float  # seconds a round, for users' code


@dataclass(eq=False)
class Ladder:
    """One claim and one forecaster, at growing sizes."""

    claim: Claim
    label: str
    forecaster: ForecasterSpec | None  # None for the claim's control
    pools: list[Pool] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    stopped: str = ""  # why it could not go on

    @property
    def jobs_done(self) -> int:
        return len(self.pools) + len(self.steps)

    def next_job(self, settings: Settings) -> Job:
        claim, rung = self.claim, self.jobs_done % SIZES
        size = claim.sizes(settings.horizon)[rung]
        shared = claim.name, self.forecaster or claim.control(size), size, settings.seed
        if len(self.pools) < SIZES:
            return Search(*shared, pool=self.pools[-1] if self.pools else [], rounds=claim.search(settings.horizon))
        return Judge(*shared, pool=[pool[0] for pool in self.pools[rung:]], episodes=settings.episodes)


def ladders_for(claims: Sequence[Claim], forecasters: Mapping[str, ForecasterSpec]) -> list[Ladder]:
    """One for each claim and forecaster, and one for each claim's control."""
    ladders = []
    for claim in claims:
        ladders += [Ladder(claim, label, forecaster) for label, forecaster in forecasters.items()]
        ladders.append(Ladder(claim, claim.control(1).name, None))
    return ladders


def climb(runner: Runner, ladders: Sequence[Ladder], settings: Settings) -> None:
    """Fill in each ladder's steps. None depends on any other."""

    def report() -> None:
        done = sum(_JOBS if each.stopped else each.jobs_done for each in ladders)
        runner.progress("attacks", done, _JOBS * len(ladders))

    def tasks() -> Iterator[tuple[int, Task]]:
        return ((k, _task(each, settings)) for k, each in enumerate(ladders) if not each.stopped)

    runner.needs(sorted({each.forecaster.source for each in ladders if each.forecaster}))
    for turn in range(_JOBS):
        for k, result in runner.run(tasks(), _POOLS if turn < SIZES else _STEPS, report):
            if isinstance(result, Step):
                ladders[k].steps.append(result)
            elif isinstance(result, list):
                ladders[k].pools.append(result)
            elif not isinstance(result, Unfinished):
                ladders[k].stopped = f"it failed: {result.error.rstrip('.')}" if isinstance(result, Failure) else result
            elif runner.deadline.left:
                _give_up_on(ladders[k], ladders, settings)
            report()
        if any(each.jobs_done <= turn and not each.stopped for each in ladders):
            done, again = sum(each.jobs_done for each in ladders), option("resume", True)
            raise InputError(
                f"time ended after {done:,} of {_JOBS * len(ladders):,} jobs. "
                f"To go on, run it again into the same folder with {again}."
            )


def _task(ladder: Ladder, settings: Settings) -> Task:
    job = ladder.next_job(settings)
    users_code = {} if job.forecaster.built_in else {"forecaster": ladder.label}
    facts = ["claim", users_code, vars(job) | {"forecaster": job.forecaster.name}]
    return Task(
        work=job.run,
        name=f'"{ladder.label}" on {job.claim}',
        key=key_of(facts, bool(users_code)),
        users_code=users_code,
        seconds=_START_UP + settings.slowest * job.work if users_code else math.inf,
    )


def _give_up_on(slow: Ladder, ladders: Sequence[Ladder], settings: Settings) -> None:
    """On every claim that the forecaster has not finished, or each would take as long to tell."""
    for each in ladders:
        if each.forecaster is slow.forecaster and len(each.steps) < SIZES and not each.stopped:
            each.stopped = (
                f"it took over {settings.slowest:g} seconds a round. To wait for it, raise {option('slowest')}"
            )
