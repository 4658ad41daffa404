"""The unit of work: one adversary, prepared with one seed, then judged on episodes that it has never seen."""

from dataclasses import dataclass, field

import numpy as np

from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.library import AdversarySpec
from omnigym.adversaries.protocol import Effort, Unsuited, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import Setup
from omnigym.scoring.certificate import rounds_to_refute
from omnigym.scoring.scores import Scores
from omnigym.stressing.attack import Attack
from omnigym.user_code import UserCodeError


@dataclass(frozen=True)
class Job:
    label: str  # the forecaster's
    setup: Setup
    adversary: AdversarySpec
    kind: str
    seed: int
    episodes: int
    effort: Effort


@dataclass
class JobResult:
    """The lists have an entry for each episode, and are empty if the job failed or was skipped."""

    scores: list[float] = field(default_factory=list)
    strains: list[float] = field(default_factory=list)
    breaks: list[int | None] = field(default_factory=list)  # how many rounds it took strain to pass 1
    certified: bool | None = None  # None for a forecaster that has no certificate
    worst: Attack | None = None  # the episode with the highest score
    most_strained: Attack | None = None
    network: Network | None = None  # if one was trained
    error: str | None = None  # what the user's forecaster did wrong
    skipped: str | None = None  # why the adversary does not apply


def run_job(job: Job) -> JobResult:
    try:
        return _attack(job)
    except Unsuited as reason:
        return JobResult(skipped=str(reason))
    except UserCodeError as error:
        return JobResult(error=str(error))


def _attack(job: Job) -> JobResult:
    setup, unprepared, seeds = job.setup, job.adversary.make(), seeds_for("judge", job.seed, job.episodes)
    adversary = unprepared.prepare(setup, job.effort, job.seed)
    played = play(setup, adversary, seeds, transcript=True)

    certified = bool(played.certified.all()) if setup.forecaster.kind.certificate else None
    trained = adversary if isinstance(adversary, Network) and adversary is not unprepared else None
    result = JobResult(played.scores.tolist(), certified=certified, network=trained)
    for transcript in played.transcripts:
        curve = Scores(transcript, setup.changes, setup.delta).curve("strain")
        result.strains.append(float(curve[-1]))
        result.breaks.append(rounds_to_refute(curve))

    def episode(n: int) -> Attack:
        found = {"label": job.label, "adversary": job.adversary.name, "seed": seeds[n]}
        measured = {"score": result.scores[n], "strain": result.strains[n]}
        features = None if setup.series is None else setup.series.features
        return Attack(
            played.transcripts[n],
            setup.describe() | found | measured,
            None if features is None else features[: setup.horizon],
        )

    result.worst, result.most_strained = (
        episode(int(np.argmax(result.scores))),
        episode(int(np.argmax(result.strains))),
    )
    return result
