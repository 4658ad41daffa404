"""Doing those of a study's jobs that have no stored result yet."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from omnigym import storage
from omnigym.errors import InputError
from omnigym.progress import Progress
from omnigym.stressing import cluster
from omnigym.stressing.cell import load_cell, save_cell
from omnigym.stressing.job import JobResult
from omnigym.stressing.run import run_locally
from omnigym.stressing.study_file import Run

CELLS = "_cells"  # no grid's name starts so


def complete(runs: Sequence[Run], out: Path, workers: int, scheduler: str | None, progress: Progress) -> dict[str, int]:
    """Store each missing result as it ends. Returns how many different jobs were "run", and how many "reused"."""
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        storage.prepare_folder(out / CELLS)
        work = {key: (run.plan.jobs[k], run.files[k]) for run in runs for k, key in enumerate(run.keys)}
        keys = [key for key in work if not _is_done(out, key)]
        jobs, files, reused = [work[key][0] for key in keys], [work[key][1] for key in keys], len(work) - len(keys)

        progress("jobs", reused, len(work))
        ending = run_locally(jobs, workers, files) if client is None else cluster.run_on(client, jobs, files, progress)
        for done, (index, result) in enumerate(stack.enter_context(contextlib.closing(ending)), reused + 1):
            save_cell(_path(out, keys[index]), result)
            progress("jobs", done, len(work))
    return {"run": len(keys), "reused": reused}


def result_of(out: Path, key: str) -> JobResult:
    return load_cell(_path(out, key), key)


def _path(out: Path, key: str) -> Path:
    return out / CELLS / f"{key}.npz"


def _is_done(out: Path, key: str) -> bool:
    """A job whose forecaster failed is tried again, as the cause may have lain with the machine."""
    try:
        return result_of(out, key).error is None
    except InputError:
        return False
