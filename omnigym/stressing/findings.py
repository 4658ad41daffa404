"""What a run's jobs have found so far, and which of it each later job draws on.

A pool holds only the attacks of earlier stages with the job's own seed, so it does not depend on the order in which
jobs end. Every choice goes by `trial_score`, so none sees the judging seeds.
"""

from collections import defaultdict
from typing import NamedTuple

from omnigym.adversaries.undefined import lowest_score
from omnigym.ids import IDS
from omnigym.runs.store import key_of
from omnigym.storage import numbered
from omnigym.stressing.job import LONGER, UNATTACKED, Found, Job, JobResult, Stage
from omnigym.stressing.stored import world_of

_LARGEST = 256  # attacks in a pool
_CLEARLY = 0.02  # of a score
_STARTS = 3  # of a contest's best, for a search, an ambush or longer episodes


class _Entry(NamedTuple):
    job: Job
    trial_score: float
    found: Found
    is_new: bool  # it was tuned or trained in this contest


class Findings:
    def __init__(self) -> None:
        self._contests: dict[object, dict[object, list[_Entry]]] = defaultdict(dict)  # by arena, then by contest
        self._worlds: dict[int, str] = {}

    def add(self, plan: int, job: Job, result: JobResult, key: str | None) -> None:
        """Add a stage's jobs in the plan's order, once all have ended. Users' own attacks meet every contest anyway."""
        if not result.scores or job.kind == UNATTACKED or job.adversary.is_users or job.adversary.source:
            return
        found = Found(job.adversary.name, job.spelling, result.parameters, result.network, key)
        is_new = result.parameters is not None or result.network is not None
        if job.stage >= Stage.TRANSFER:
            borrowed = [each for each in job.pool if each.name == result.started_from]
            if result.started_from in IDS:
                borrowed = [Found(result.started_from, result.started_from, None, None, key)]
            if not borrowed:  # an ambush
                return
            found, is_new = borrowed[0], False
        score = lowest_score(job.setup.horizon) if result.trial_score is None else result.trial_score
        own = self._contests[self._arena(job)].setdefault(_contest(plan, job), [])
        own.append(_Entry(job, score, found, is_new))
        own.sort(key=lambda entry: -entry.trial_score)

    def pool_for(self, plan: int, job: Job) -> tuple[Found, ...]:
        """The most promising first."""
        if job.stage == Stage.SCRIPTS or (job.stage == Stage.SEARCHES and job.kind == "learned"):
            return ()
        contests = self._contests[self._arena(job)]
        contest = _contest(plan, job, LONGER if job.stage == Stage.GROWTH else 1)
        own = contests.get(contest, [])
        if job.stage == Stage.RULES:
            return _to_explain([entry for entry in own if job.kind != "learned" or entry.job.kind == "learned"])
        if job.stage == Stage.GROWTH:
            return _to_carry(own)
        if job.spelling == "transfer":
            return _to_transfer(job, [entries for other, entries in contests.items() if other != contest])
        return tuple(entry.found for entry in own[:_STARTS])

    def strongest(self) -> dict[tuple[str, str, int], Found]:
        """The best attack with any seed, by forecaster, objective and horizon."""
        firsts = [entries[0] for contests in self._contests.values() for entries in contests.values()]
        return {
            (job.label, str(job.setup.objective), job.setup.horizon): found
            for job, _, found, _ in sorted(firsts, key=lambda entry: entry.trial_score)
            if job.stage < Stage.GROWTH
        }

    def _arena(self, job: Job) -> object:
        """Jobs that share one have the same observations and actions."""
        setup = job.setup
        if id(setup.declared) not in self._worlds:
            plain = setup.declared.replace(margin=0.0, tolerance=0.0)
            self._worlds[id(setup.declared)] = key_of(world_of(setup, plain), users_code=False)
        return self._worlds[id(setup.declared)], setup.view, setup.rule.has_weights, job.seed


def _to_explain(entries: list[_Entry]) -> tuple[Found, ...]:
    """Rules read observations, so a plan that reads none must be clearly the best."""

    def worth(entry: _Entry) -> float:
        return entry.trial_score - (_CLEARLY * abs(entry.trial_score) if entry.found.make().blind else 0)

    return (max(entries, key=worth).found,) if entries else ()


def _to_carry(entries: list[_Entry]) -> tuple[Found, ...]:
    """A plan was fitted to its horizon, and may not last. So the best attack that looks goes first."""
    best = [entry.found for entry in entries]
    looking = [found for found in best if not found.make().blind]
    return tuple({found.name: found for found in (*looking[:1], *best[:_STARTS])}.values())[:_STARTS]


def _to_transfer(job: Job, contests: list[list[_Entry]]) -> tuple[Found, ...]:
    """Each contest's best first, then each one's second, and so on."""
    others = [(place, entry) for entries in contests for place, entry in enumerate(entries) if entry.is_new]
    others.sort(key=lambda pair: (pair[0], pair[1].job.label != job.label))
    named: dict[str, Found] = {}
    for _, entry in others[:_LARGEST]:
        name = next(name for name in numbered(_name(entry.job, job)) if name not in named)
        named[name] = entry.found._replace(name=name)
    return tuple(named.values())


def _contest(plan: int, job: Job, shorter: int = 1) -> object:
    """A plan's forecaster in one setup, or in that with a horizon so many times shorter."""
    return plan, job.label, *(job.setup.describe() | {"horizon": job.setup.horizon // shorter}).items()


def _name(origin: Job, job: Job) -> str:
    """An attack, by how the contest in which it was found differs from a job's."""
    theirs, ours = origin.setup.describe(), job.setup.describe()
    differences = [f"{key} {value}" for key, value in theirs.items() if key != "forecaster" and value != ours.get(key)]
    return ", ".join([f"{origin.adversary.name} against {origin.label}", *differences])
