"""Running a study's grids, and keeping what an earlier version left in its folder."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path

from omnigym import storage
from omnigym.errors import InputError
from omnigym.progress import Progress
from omnigym.runs.cluster import Cluster, connect
from omnigym.runs.deadline import Deadline
from omnigym.runs.workers import Workers
from omnigym.storage import numbered
from omnigym.stressing import cell
from omnigym.stressing.attacking import CALLERS
from omnigym.stressing.run import Run
from omnigym.stressing.study_file import StudyRun, read_study
from omnigym.version import VERSION

CELLS, EARLIER = "_cells", "_earlier"  # no grid's name starts so
MADE_BY = {"omnigym": VERSION, "cells": cell.FORMAT}  # where either differs, every job is run again


def run_grids(
    config: Path,
    out: Path,
    progress: Progress,
    workers: int,
    *,
    scheduler: str | None = None,
    minutes: float | None = None,
    timeout: float | None = None,
    isolate: bool = False,
) -> tuple[list[StudyRun], Run]:
    """Do the jobs that have no result in `out`. The run has a plan for each of the study's stress tests, in order."""
    deadline = Deadline(minutes)
    with Workers(workers, CALLERS, timeout, isolate) as local, contextlib.ExitStack() as stack:
        tests = read_study(config, local)
        cluster = None if scheduler is None else Cluster(stack.enter_context(connect(scheduler)), progress)
        storage.prepare_folder(out / CELLS)
        plans = [test.plan for test in tests]
        run = Run(plans, local, deadline, cell.cells_in(out / CELLS), progress, is_study=True, cluster=cluster)
        run.complete()
    return tests, run


def set_aside_earlier(out: Path, tests: Sequence[StudyRun]) -> Path | None:
    """Move the results, reports and attacks of another version, which this one cannot make again. Returns where to."""
    try:
        stored = json.loads((out / "results.json").read_bytes())
        folders = [Path(run["folder"]) for run in stored["runs"] if run["folder"]]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if stored.get("made_by") == MADE_BY:
        return None
    folders += [Path(test.folder) for test in tests]  # the study may have had these grids before its last edit
    names = numbered(EARLIER)
    aside = next(out / name for name in names if not (out / name / "results.json").exists())
    inside = [each for each in folders if len(each.parts) == 2 and not each.anchor and ".." not in each.parts]
    try:
        for path in *inside, Path("results.json"):  # that last, so that a move which is cut short is taken up again
            if (out / path).exists():
                (aside / path).parent.mkdir(parents=True, exist_ok=True)
                (out / path).rename(aside / path)
    except OSError as error:
        raise InputError(
            f"{error.filename}: an earlier version's results cannot be moved: {error.strerror}."
        ) from error
    return aside
