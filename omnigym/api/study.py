"""A study, and its reports."""

from pathlib import Path
from typing import Any

from omnigym import storage
from omnigym.progress import Progress, announce, silent
from omnigym.report.results import Results
from omnigym.storage import refuse_to_replace
from omnigym.stressing.study import MADE_BY, run_grids, set_aside_earlier
from omnigym.user_code import keeping_folder

STUDY_FORMAT = 1


def run_study(
    config: storage.PathLike,
    out: storage.PathLike | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    timeout: float | None = None,
    minutes: float | None = None,
    isolate: bool = False,
) -> dict[str, Any]:
    """Run the grids in a TOML file, on local processes or on the Dask cluster at `scheduler`.

    Jobs whose results are already in `out` are not run again. After `minutes` the study stops, and a later call
    resumes it. `timeout` and `isolate` are as in `stress`. Returns the content of `out/results.json`.
    """
    folder, report = folder_for(config, out).absolute(), progress or silent
    refuse_to_replace(folder, "study", STUDY_FORMAT)
    with keeping_folder():
        tests, run = run_grids(
            Path(config),
            folder,
            report,
            workers,
            scheduler=scheduler,
            minutes=minutes,
            timeout=timeout,
            isolate=isolate,
        )
    report("reports", 0, len(tests))
    if aside := set_aside_earlier(folder, tests):
        announce(report, f"The results of another version of omnigym were in this folder. They are now in {aside}.")

    parts = "ranking", "rows", "verdicts"
    study: dict[str, Any] = {
        "format": STUDY_FORMAT,
        "made_by": MADE_BY,
        "complete": not run.stopped,
        "jobs": {"run": run.ran, "reused": run.reused},
        "runs": [],
    } | {part: [] for part in parts}
    for done, (test, plan) in enumerate(zip(tests, run.plans, strict=True)):
        with plan.all_files.opened():  # a forecaster's file says whether it has a certificate
            results = Results.of(plan, run.results_of(done))
        if results.rows:
            results.save(folder / test.folder)
        place = {"grid": test.grid, "game": test.game}
        where = test.folder if results.rows else None  # no adversary applied or had the time, and the notes say which
        study["runs"].append(place | {"folder": where, "config": results.config, "notes": results.notes})
        for part in parts:
            study[part] += [place | record for record in getattr(results, part)]
        report("reports", done + 1, len(tests))
    storage.write_json(folder / "results.json", study)
    return study


def folder_for(config: storage.PathLike, out: storage.PathLike | None) -> Path:
    """By default the same folder each time, so that a second run resumes the first."""
    return Path(config).parent / f"{Path(config).stem}-run" if out is None else Path(out)
