"""A job's key: a hash of everything that decides its numbers. A job with no key is never stored or reused."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Mapping, Sequence

import numpy as np

from omnigym.adversaries.learned.learners import Learner
from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.protocol import Unsuited
from omnigym.game.stored import game_to_json
from omnigym.runs.files import JobFiles, code_of, installed_digest
from omnigym.scoring.user_score import UserScore, source_of
from omnigym.stressing.cell import FORMAT
from omnigym.stressing.job import Job
from omnigym.user_code import located
from omnigym.version import VERSION


def key_of(job: Job, files: JobFiles) -> str:
    """Equal keys mean equal results. Call it where the job's files can be read."""
    setup, series = job.setup, job.setup.series
    facts = {
        "version": [VERSION, FORMAT],
        "setup": setup.describe(),
        "game": game_to_json(setup.declared),
        "data": None if series is None else [series.outcomes, series.labels, series.features],
        "files": files.digests,
        "modules": [installed_digest(each.source) for each in (setup.forecaster, job.adversary)],
        "score": [source_of(setup.objective), installed_digest(source_of(setup.objective))],
        "adversary": [job.adversary.name, job.spelling, _preparation(job)],
        "label": job.label,
        "seed": job.seed,
        "episodes": job.episodes,
    }
    return _hash(facts)


def keys_in_place(jobs: Sequence[Job]) -> list[str | None]:
    """For jobs that run among the user's own files. Code that was given in memory may be anything, and has no key."""
    folder = located(".").absolute()

    @functools.cache
    def files_of(source: str) -> JobFiles | None:
        paths = [folder / source] if source.endswith(".npz") else code_of(source, folder)
        is_on_disk = paths or (source != "__main__" and installed_digest(source))
        return JobFiles.of(folder, paths) if is_on_disk else None

    def key(job: Job) -> str | None:
        forecaster, adversary = job.setup.forecaster, job.adversary
        of_forecaster = JobFiles() if forecaster.built_in else files_of(forecaster.source)
        of_adversary = files_of(adversary.source) if adversary.is_users or adversary.source else JobFiles()
        of_score = files_of(score.source) if isinstance(score := job.setup.objective, UserScore) else JobFiles()
        has_functions = any(each.function for each in job.setup.declared.subsequences)
        if of_forecaster is None or of_adversary is None or of_score is None or has_functions:
            return None
        return key_of(job, of_forecaster | of_adversary | of_score)

    return list(map(key, jobs))


def key_after(key: str | None, starts: Mapping[str, str | None], to_beat: float | None) -> str | None:
    """The key of a job that learns from earlier ones. `starts` has the keys of the jobs that prepared its starts."""
    if key is None or None in starts.values():
        return None
    return _hash([key, starts, to_beat]) if starts or to_beat is not None else key


def key_if_cut(key: str | None, limit: float) -> str | None:
    """A result that the clock had a hand in serves only a run with the same limit, in seconds."""
    return None if key is None else _hash([key, str(limit)])


def _hash(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_digest).encode()).hexdigest()[:32]


def _preparation(job: Job) -> object:
    """Only what this adversary uses, so that a change to `steps` keeps the scripts' results."""
    if job.adversary.is_users:
        return None
    adversary = job.adversary.make()
    if isinstance(adversary, Network):
        return [adversary.about, adversary.arrays]
    if isinstance(adversary, Learner):
        with contextlib.suppress(Unsuited):  # such a job is skipped
            return [job.effort.train, adversary.hyperparameters(job.setup)]
    return job.effort.search


def _digest(array: np.ndarray) -> list[object]:
    return [array.shape, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()]
