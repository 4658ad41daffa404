"""A job's key, and its result as it is stored."""

import dataclasses
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from omnigym.adversaries.learned.network import load_adversary
from omnigym.engine.setup import Setup
from omnigym.game.game import Game
from omnigym.game.stored import game_to_json
from omnigym.runs.store import Arrays, Codec, key_of, rests_on_users_code
from omnigym.stressing.attack import Attack
from omnigym.stressing.job import Job, JobResult
from omnigym.user_code import located

_IN_ARRAYS = "worst", "parameters", "network"


def key_for(job: Job) -> str | None:
    """A hash of all that decides its numbers. There is none if it draws on a job that time cut."""
    pool = [found.key for found in job.pool if found.key is not None]
    if len(pool) < len(job.pool):
        return None
    facts = {
        "setup": job.setup.describe(),
        "world": world_of(job.setup, job.setup.declared),
        "sources": job.sources,
        "label": job.label,
        "adversary": [job.adversary.name, job.spelling, _preparation(job)],
        "pool": [pool, [found.name for found in job.pool]],
        "stage": job.stage,
        "seed": job.seed,
        "episodes": job.episodes,
    }
    has_functions = any(each.function for each in job.setup.declared.subsequences)
    return key_of(facts, bool(job.users_code) or has_functions or any(map(rests_on_users_code, pool)))


def world_of(setup: Setup, game: Game) -> list[object]:
    """The content of a game, and of a setup's data."""
    series = setup.series
    return [
        game_to_json(game),
        None if series is None else [series.outcomes, series.labels, series.features, series.steps],
    ]


def _preparation(job: Job) -> object:
    """Only what this adversary uses, so that a change to `steps` keeps the scripts' results."""
    if job.adversary.is_users:
        return None
    if job.adversary.source:
        return np.fromfile(located(job.adversary.source), np.uint8)
    return job.effort.train if job.kind == "learned" else job.effort.search


def _pack(result: JobResult) -> tuple[Any, Arrays]:
    """The attacks and the adversary go inside as the bytes of their own files."""
    arrays = {} if result.parameters is None else {"parameters": result.parameters}
    with tempfile.TemporaryDirectory() as folder:
        for name, part in (result.worst | {"network": result.network}).items():
            if part is not None:
                part.save(Path(folder, "part"))
                arrays[name] = np.fromfile(Path(folder, "part"), np.uint8)
    names = [each.name for each in dataclasses.fields(result) if each.name not in _IN_ARRAYS]
    return {name: getattr(result, name) for name in names}, arrays


def _unpack(plain: Any, arrays: Arrays) -> JobResult:
    result = JobResult(**plain, parameters=arrays.pop("parameters", None))
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            array.tofile(part := Path(folder, "part"))
            if name == "network":
                result.network = load_adversary(part)
            else:
                result.worst[name] = Attack.load(part)
    return result


def is_final(result: JobResult) -> bool:
    """A job that failed is tried again, as the machine may be to blame. So is one that was cut or skipped."""
    return not (result.error or result.skipped or result.out_of_time)


JOB_RESULTS = Codec(_pack, _unpack, is_final)
