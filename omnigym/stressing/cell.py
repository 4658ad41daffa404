"""A job's result in a file of its own, named for everything that decides its numbers."""

import contextlib
import hashlib
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from omnigym import storage
from omnigym.adversaries.learned.learners import Learner
from omnigym.adversaries.learned.network import Network, load_adversary
from omnigym.adversaries.protocol import Unsuited
from omnigym.game.stored import game_to_json
from omnigym.stressing.attack import Attack
from omnigym.stressing.job import Job, JobResult
from omnigym.stressing.job_files import JobFiles, installed_digest
from omnigym.version import VERSION

FORMAT = 1
_PLAIN = ("scores", "strains", "breaks", "certified", "error", "skipped")
_NESTED: dict[str, Any] = {"worst": Attack.load, "most_strained": Attack.load, "network": load_adversary}


def key_of(job: Job, files: JobFiles) -> str:
    """Equal keys mean equal results. Call it where the job's files can be read."""
    setup, series = job.setup, job.setup.series
    facts = {
        "version": VERSION,
        "setup": setup.describe(),
        "game": game_to_json(setup.declared),
        "data": None if series is None else [series.outcomes, series.labels, series.features],
        "files": files.digests,
        "module": installed_digest(setup.forecaster.source),
        "adversary": [job.adversary.name, _preparation(job)],
        "seed": job.seed,
        "episodes": job.episodes,
    }
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_digest).encode()).hexdigest()[:32]


def _preparation(job: Job) -> object:
    """Only what this adversary uses, so that a change to `steps` keeps the scripts' results."""
    adversary = job.adversary.make()
    if isinstance(adversary, Network):
        return [adversary.about, adversary.arrays]
    if isinstance(adversary, Learner):
        with contextlib.suppress(Unsuited):  # such a job is skipped
            return [job.effort.train, adversary.hyperparameters(job.setup)]
    return job.effort.search


def _digest(array: np.ndarray) -> list[object]:
    return [array.shape, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()]


def save_cell(path: Path, result: JobResult) -> None:
    """The attacks and the adversary go inside as the bytes of their own files."""
    arrays = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in _NESTED:
            if (part := getattr(result, name)) is not None:
                part.save(Path(folder, name))
                arrays[name] = np.fromfile(Path(folder, name), np.uint8)
    header = {"key": path.stem, "outcome": {name: getattr(result, name) for name in _PLAIN}}
    storage.write_archive(path, "cell", FORMAT, header, arrays)


def load_cell(path: Path, key: str) -> JobResult:
    """The result of the job with this key."""
    header, arrays = storage.read_archive(path, "cell", FORMAT)
    try:
        if header["key"] != key:
            raise ValueError("it belongs to another job")
        result = JobResult(**{name: header["outcome"][name] for name in _PLAIN})
        with tempfile.TemporaryDirectory() as folder:
            for name in arrays.keys() & _NESTED.keys():
                arrays[name].tofile(Path(folder, name))
                setattr(result, name, _NESTED[name](Path(folder, name)))
        played = result.scores and result.worst and result.most_strained
        if not len(result.scores) == len(result.strains) == len(result.breaks):
            raise ValueError("its lists differ in length")
        if not (played or result.error or result.skipped):
            raise ValueError("a part is missing")
    except (KeyError, TypeError, ValueError) as error:
        raise storage.unreadable(path, "cell", error) from error
    return result
