"""The unit of work: one adversary, prepared with one seed, then judged on episodes that it has never seen."""

from dataclasses import dataclass, field

import numpy as np

from omnigym.adversaries.family import Effort
from omnigym.adversaries.learned.learners import Learner
from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.library import attacker_of
from omnigym.adversaries.protocol import Unsuited, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import Setup
from omnigym.forecasters.protocol import ForecasterError
from omnigym.scoring.scores import Scores
from omnigym.stressing.attack import Attack


@dataclass(frozen=True)
class Job:
    label: str  # the forecaster's
    setup: Setup
    adversary: str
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
    except ForecasterError as error:
        return JobResult(error=str(error))


def _attack(job: Job) -> JobResult:
    setup, attacker = job.setup, attacker_of(job.adversary)
    network = attacker.train(setup, job.effort.train, job.seed) if isinstance(attacker, Learner) else None
    adversary = network.policy if network else attacker.prepare(setup, job.effort, job.seed)
    seeds = seeds_for("judge", job.seed, job.episodes)
    engine = play(setup, adversary, seeds, transcript=True)

    certified = bool(engine.certified.all()) if engine.forecaster.certifies else None
    outcome = JobResult(engine.scores.tolist(), certified=certified, network=network)
    for n in range(job.episodes):
        curve = Scores(engine.transcript(n), setup.changes, setup.delta).curve("strain")
        outcome.strains.append(float(curve[-1]))
        outcome.breaks.append(int(np.argmax(curve > 1)) + 1 if curve[-1] > 1 else None)

    def episode(n: int) -> Attack:
        found = {"label": job.label, "adversary": job.adversary, "seed": seeds[n]}
        measured = {"score": outcome.scores[n], "strain": outcome.strains[n]}
        features = None if setup.series is None else setup.series.features
        return Attack(
            engine.transcript(n),
            setup.describe() | found | measured,
            None if features is None else features[: setup.horizon],
        )

    outcome.worst, outcome.most_strained = (
        episode(int(np.argmax(outcome.scores))),
        episode(int(np.argmax(outcome.strains))),
    )
    return outcome
