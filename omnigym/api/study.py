"""A study, and its reports."""

from pathlib import Path
from typing import Any

from omnigym import storage
from omnigym.progress import Progress, silent
from omnigym.report.results import Results
from omnigym.runs.folder import OutputFolder
from omnigym.runs.runner import Runner
from omnigym.stressing.attacking import CALLERS
from omnigym.stressing.run import Run
from omnigym.stressing.study_file import StudyRun, read_study
from omnigym.version import VERSION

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
    resume: bool = False,
) -> dict[str, Any]:
    """Run the grids in a TOML file, on local processes or on the Dask cluster at `scheduler`.

    Jobs of built-ins whose results are in `out` are not run again, and with `resume` nor are those of your own code.
    After `minutes` the study pauses. `timeout` and `isolate` are as in `stress`. Returns `out/results.json`'s content.
    """
    path, report = Path(config).absolute(), progress or silent
    folder = OutputFolder(folder_for(config, out), "study", ["results.json"])
    runner = Runner(
        folder.path,
        workers=workers,
        scheduler=scheduler,
        minutes=minutes,
        resume=resume,
        timeout=timeout,
        isolate=isolate,
        callers=CALLERS,
        home=path.parent if path.is_file() else None,
        progress=report,
    )
    with runner:
        tests = read_study(path, runner)
        with folder:
            sources = {source for test in tests for job in test.plan.jobs for source in job.sources}
            runner.needs(sorted(sources), [file for test in tests for file in test.files])
            run = Run([test.plan for test in tests], runner)
            run.complete()
            with folder.writing([VERSION, path.name], run.is_complete) as draft:  # an edited study is the same request
                study = _write(draft, tests, run, runner)
    folder.announce_move(report)
    return study


def _write(folder: Path, tests: list[StudyRun], run: Run, runner: Runner) -> dict[str, Any]:
    parts = "ranking", "rows", "verdicts"
    jobs = {"run": runner.ran, "reused": runner.reused}
    study: dict[str, Any] = {"format": STUDY_FORMAT, "made_by": {"omnigym": VERSION}}
    study |= {"complete": run.is_complete, "jobs": jobs}
    study |= {part: [] for part in ("runs", *parts)}
    runner.progress("reports", 0, len(tests))
    for n, test in enumerate(tests):
        results = Results.of(test.plan, run.results_of(n))
        if results.rows:
            results.write(folder / test.folder)
        place = {"grid": test.grid, "game": test.game, "changes": results.config["changes"]}
        where = test.folder if results.rows else None  # no adversary applied or had the time, and the notes say which
        study["runs"].append(place | {"folder": where, "config": results.config, "notes": results.notes})
        for part in parts:
            study[part] += [place | record for record in getattr(results, part)]
        runner.progress("reports", n + 1, len(tests))
    storage.write_json(folder / "results.json", study)
    return study


def folder_for(config: storage.PathLike, out: storage.PathLike | None) -> Path:
    """By default the same folder each time, so that a second run resumes the first."""
    return Path(config).parent / f"{Path(config).stem}-run" if out is None else Path(out)
