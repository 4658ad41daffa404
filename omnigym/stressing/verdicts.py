"""What all the attacks on one forecaster showed: its strains, and whether it kept its promises."""

import contextlib
import dataclasses
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.engine.setup import Setup
from omnigym.errors import InputError
from omnigym.scoring.certificate import CERTIFICATES
from omnigym.scoring.decision_rules import best_response
from omnigym.scoring.power import detectable
from omnigym.scoring.scores import SCORES, compiled_scores, covered, worst_case_bounds
from omnigym.scoring.tally import Terms
from omnigym.scoring.verdict import PooledStrain, judge, too_many
from omnigym.stressing.attack import Attack
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.promises import USERS_DELTA, promised_bounds
from omnigym.stressing.records import Promise, Reason, StrainTest, Verdict, grouped
from omnigym.stressing.rows import Done, all_known

Keep = Callable[[Job, str, Attack], tuple[str, Attack]]  # stores the attack on a strain; gives its path, and it dated
_ROUNDING = 1e-9  # a score is not over its bound by so small a share


@dataclass(frozen=True)
class Attacks:
    """All those on one forecaster.

    Each that was planned has a share of the chance of a false alarm, unless it does not apply. One that failed or was
    cut keeps its share, since whether that happens may depend on what was found.
    """

    planned: list[Job]
    ended: Done
    objectives: Collection[str]  # that were asked for, though time may have left none planned for some

    @property
    def played(self) -> Done:
        return [(job, result) for job, result in self.ended if result.scores]

    def all_played(self, counts: Callable[[Job], bool]) -> bool:
        return sum(map(counts, self.planned)) == sum(counts(job) for job, _ in self.played)


class Claim(NamedTuple):
    """A promise at one horizon."""

    score: str
    bound: float
    setup: Setup
    delta: float
    proven: bool

    @property
    def is_certificate(self) -> bool:
        return self.score in CERTIFICATES and self.bound == 1


def verdict_on(label: str, attacks: Attacks, keep: Keep) -> Verdict:
    played = attacks.played
    errors = (result.error for _, result in attacks.ended if not (played and result.adversary_failed))
    verdict = Verdict(label, sum(len(result.scores) for _, result in played), next(filter(None, errors), None))
    verdict.certified = all_known(result.certified for _, result in played)
    verdict.cheats = any(job.setup.forecaster.kind.told_the_mean for job in attacks.planned)
    if not played:
        verdict.unknown = f"It failed: {verdict.error}" if verdict.error else "It was never attacked."
    for name in played[0][1].strains if played else ():
        pooled = _pooled(attacks, name)
        worst = int(np.argmax([each.strain for each in pooled]))
        job, result = played[worst]
        path, attack = keep(job, name, result.worst[name])
        score = attack.scores[name]
        witness = None if score is None else attack.sentence(score.witness)
        found = pooled[worst].strain, pooled[worst].broken, job.adversary.name, path, witness
        verdict.add(name, StrainTest(*found, testable=_can_exceed(attacks, name, pooled)))
        if name == "strain":
            verdict.detectable = _detectable(played, pooled)
    verdict.promises = list(_promises(attacks, verdict)) if attacks.planned else None
    return verdict


def _pooled(attacks: Attacks, name: str, delta: float | None = None) -> list[PooledStrain]:
    """For each attack that was played, at the run's own delta or at another."""
    return [
        judge(
            job.setup.game,
            job.setup.horizon,
            _strains(job.setup, result, name, delta or job.setup.delta),
            delta or job.setup.delta,
            len(attacks.planned),
            name,
        )
        for job, result in attacks.played
    ]


def _strains(setup: Setup, result: JobResult, name: str, delta: float) -> list[float]:
    """Each episode's strain, as it would have been measured at some delta."""
    if delta == setup.delta:
        return result.strains[name]
    other = Terms(setup.game, setup.horizon, delta=delta).certificate(name)
    return [strain * setup.terms.certificate(name).threshold / other.threshold for strain in result.strains[name]]


def _can_exceed(attacks: Attacks, name: str, pooled: list[PooledStrain]) -> bool:
    def most_evidence(setup: Setup) -> float:
        return _trivial_bound(name, setup) * setup.terms.certificate(name).threshold

    return any(most_evidence(job.setup) > each.threshold for (job, _), each in zip(attacks.played, pooled, strict=True))


def _trivial_bound(name: str, setup: Setup) -> float:
    return worst_case_bounds(name, setup.game, setup.terms, setup.horizon).trivial


def _detectable(played: Done, pooled: list[PooledStrain]) -> float | None:
    """A steady error that one kept episode alone would have shown, whichever coordinate it was in."""
    each_attack = [
        detectable(result.worst["score"].transcript, job.setup.terms, each.threshold_for_one)
        for (job, result), each in zip(played, pooled, strict=True)
    ]
    size = float(np.min(each_attack, axis=0).max())
    return size if size < np.inf else None


def _promises(attacks: Attacks, verdict: Verdict) -> Iterator[Promise]:
    claims = list(_claims(attacks))
    certificates = {claim.score: claim for claim in claims if claim.is_certificate}
    yield from (_test_certificate(claim, attacks, verdict) for claim in certificates.values())
    bounds = [claim for claim in claims if not claim.is_certificate]
    pairs = sum(_aims_at(job, claim) for claim in bounds for job in attacks.planned)
    yield from (_test_bound(claim, attacks, verdict, pairs) for claim in bounds)


def _claims(attacks: Attacks) -> Iterator[Claim]:
    for horizon, jobs in grouped(attacks.planned, lambda job: job.setup.horizon).items():
        setup = jobs[0].setup
        if certificate := setup.forecaster.certificate:
            terms = dataclasses.replace(setup, rule=best_response()).terms
            ours = setup.forecaster.resolved().kind.__module__.startswith("omnigym.")
            for score in dict.fromkeys([*certificate.strains(), *SCORES]):
                bound = worst_case_bounds(score, setup.game, terms, horizon, setup.forecaster.bounded_by).worst_case
                if bound is not None:
                    yield Claim(score, bound, setup, setup.delta, proven=ours)
        promised = next((result.promised for job, result in attacks.played if job.setup.horizon == horizon), None)
        if promised is None:
            with contextlib.suppress(InputError):  # its jobs have the same error, if any began
                promised = promised_bounds(setup, may_make_one=False)
        yield from (Claim(score, bound, setup, USERS_DELTA, proven=False) for score, bound in (promised or {}).items())


def _aims_at(job: Job, claim: Claim) -> bool:
    return (job.setup.objective, job.setup.horizon) == (claim.score, claim.setup.horizon)


def _void(claim: Claim, verdict: Verdict) -> Reason | None:
    """Why no promise applies to the run."""
    if claim.score in compiled_scores() and not covered(claim.score, claim.setup.rule):
        return "other rule"
    return "peek" if claim.setup.view == "peek" else "uncertified" if verdict.certified is False else None


def _test_certificate(claim: Claim, attacks: Attacks, verdict: Verdict) -> Promise:
    """Every episode measures every strain, whatever its adversary aimed at."""
    promise = Promise(claim.score, claim.bound, "untested", claim.proven)
    promise.reason = _void(claim, verdict) or (None if attacks.played else "unfinished")
    if promise.reason:
        return promise
    pooled = _pooled(attacks, claim.score, claim.delta)
    if not _can_exceed(attacks, claim.score, pooled):
        promise.reason = "vacuous"
        return promise
    worst = int(np.argmax([each.strain for each in pooled]))
    _conclude(promise, pooled[worst].broken, attacks.all_played(lambda job: job.setup.objective == claim.score))
    promise.adversary, promise.episodes = attacks.played[worst][0].adversary.name, verdict.episodes
    return promise


def _conclude(promise: Promise, is_refuted: bool, is_complete: bool) -> None:
    """One attack can refute a promise. It is kept only if all that aimed at it were played."""
    if is_refuted or is_complete:
        promise.status = "refuted" if is_refuted else "kept"
    else:
        promise.reason = "unfinished"


class _Count(NamedTuple):
    refutes: bool
    exceeded: int
    highest: float
    episodes: int
    adversary: str


def _test_bound(claim: Claim, attacks: Attacks, verdict: Verdict, pairs: int) -> Promise:
    """Count each adversary's episodes over the bound. `pairs` of promise and planned adversary share delta."""

    def could_refute(result: JobResult) -> bool:
        return too_many(len(result.scores), len(result.scores), claim.delta, pairs)

    promise = Promise(claim.score, claim.bound, "untested", claim.proven, claim.setup.horizon)
    aimed = [(job, result) for job, result in attacks.played if _aims_at(job, claim)]
    defined = [(job, result) for job, result in aimed if any(score is not None for score in result.scores)]
    enough = [(job, result) for job, result in defined if could_refute(result)]
    if not aimed and claim.score not in attacks.objectives:
        promise.reason = "not asked"
    elif not _exceeds(_trivial_bound(claim.score, claim.setup), claim.bound):
        promise.reason = "vacuous"
    elif void := _void(claim, verdict):
        promise.reason = void
    elif not enough:
        promise.reason = "too few episodes" if defined else "undefined" if aimed else "unfinished"
    else:
        worst = max(_count(claim, job, result, pairs) for job, result in enough)
        too_cut = any(len(result.scores) < job.episodes and not could_refute(result) for job, result in defined)
        _conclude(promise, worst.refutes, attacks.all_played(lambda job: _aims_at(job, claim)) and not too_cut)
        promise.adversary, promise.exceeded, promise.episodes = worst.adversary, worst.exceeded, worst.episodes
    return promise


def _count(claim: Claim, job: Job, result: JobResult, pairs: int) -> _Count:
    scores = _strains(job.setup, result, claim.score, claim.delta) if claim.score in result.strains else result.scores
    defined = [score for score in scores if score is not None]
    exceeded = sum(_exceeds(score, claim.bound) for score in defined)
    refutes = too_many(exceeded, len(scores), claim.delta, pairs)
    return _Count(refutes, exceeded, max(defined), len(scores), job.adversary.name)


def _exceeds(score: float, bound: float) -> bool:
    return score > bound + _ROUNDING * max(1.0, abs(bound))
