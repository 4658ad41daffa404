"""The jobs of a run, one size after another, so that each starts from the attacks of the last."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from omnigym.claiming.job import Job, Step
from omnigym.claiming.statements import SIZES, Claim
from omnigym.errors import InputError, option
from omnigym.forecasters.library import ForecasterSpec
from omnigym.runs.runner import Runner
from omnigym.runs.store import Codec, key_of
from omnigym.runs.task import Failure, Task, Unfinished

_START_UP = 120  # seconds that any job of users' code may take, since a worker must import and compile
_STEPS = Codec(
    pack=lambda step: (step._asdict(), {}),
    unpack=lambda plain, _: Step(**plain),
    is_final=lambda result: isinstance(result, Step),
)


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
    steps: list[Step] = field(default_factory=list)
    stopped: str = ""  # why it could not go on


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
        done = sum(SIZES if each.stopped else len(each.steps) for each in ladders)
        runner.progress("attacks", done, SIZES * len(ladders))

    def tasks() -> Iterator[tuple[int, Task]]:
        return ((k, _task(each, settings)) for k, each in enumerate(ladders) if not each.stopped)

    runner.needs(sorted({each.forecaster.source for each in ladders if each.forecaster}))
    for rung in range(1, SIZES + 1):
        for k, result in runner.run(tasks(), _STEPS, report):
            if isinstance(result, Step):
                ladders[k].steps.append(result)
            elif not isinstance(result, Unfinished):
                ladders[k].stopped = f"it failed: {result.error.rstrip('.')}" if isinstance(result, Failure) else result
            elif runner.deadline.left:
                _give_up_on(ladders[k], ladders, settings)
            report()
        if any(len(each.steps) < rung and not each.stopped for each in ladders):
            done, again = sum(len(each.steps) for each in ladders), option("resume", True)
            raise InputError(
                f"time ended after {done:,} of {SIZES * len(ladders):,} jobs. "
                f"To go on, run it again into the same folder with {again}."
            )


def _task(ladder: Ladder, settings: Settings) -> Task:
    claim, pool = ladder.claim, ladder.steps[-1].pool if ladder.steps else []
    size = claim.sizes(settings.horizon)[len(ladder.steps)]
    forecaster = ladder.forecaster or claim.control(size)
    job = Job(claim.name, forecaster, size, settings.seed, settings.episodes, claim.search(settings.horizon), pool)
    users_code = {} if forecaster.built_in else {"forecaster": ladder.label}
    facts = ["claim", job.claim, forecaster.name, users_code, size, job.seed, job.episodes, job.search, pool]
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
