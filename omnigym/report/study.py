"""Running a study, and writing a run folder for each of its grids and games."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from omnigym import storage
from omnigym.errors import whole_number
from omnigym.progress import Progress, silent
from omnigym.report.comparison import verdict_text
from omnigym.report.results import Results, refuse_to_replace
from omnigym.report.text import printable
from omnigym.stressing.resume import complete, outcome_of
from omnigym.stressing.study_file import read_study

FORMAT = 1


def run_study(
    config: storage.PathLike,
    out: storage.PathLike | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run the grids in a TOML file, on local processes or on the Dask cluster at `scheduler`.

    Jobs whose outcomes are already in `out` are not run again. Returns the content of `out/results.json`.
    """
    folder, report = folder_for(config, out).absolute(), progress or silent
    whole_number("workers", workers, 1)
    runs = read_study(Path(config))
    refuse_to_replace(folder, "study", FORMAT)
    jobs = complete(runs, folder, workers, scheduler, report)

    study: dict[str, Any] = {"format": FORMAT, "jobs": jobs, "runs": [], "rows": [], "verdicts": []}
    for done, run in enumerate(runs):
        report("reports", done, len(runs))
        results = Results.of(run.plan, [outcome_of(folder, key) for key in run.keys])
        if results.rows:
            results.save(folder / run.folder)
        place = {"grid": run.grid, "game": run.game}
        where = run.folder if results.rows else None  # no adversary applied, and the notes say why
        study["runs"].append(place | {"folder": where, "config": results.config, "notes": results.notes})
        study["rows"] += [place | row for row in results.rows]
        study["verdicts"] += [place | verdict for verdict in results.verdicts]
    storage.write_json(folder / "results.json", study)
    report("reports", len(runs), len(runs))
    return study


def folder_for(config: storage.PathLike, out: storage.PathLike | None) -> Path:
    """By default the same folder each time, so that a second run resumes the first."""
    return Path(config).parent / f"{Path(config).stem}-run" if out is None else Path(out)


def overview(study: dict[str, Any]) -> Iterator[RenderableType]:
    """Each run's verdicts and notes, for a terminal."""
    for run in study["runs"]:
        yield Text(printable(f"{run['grid']}, on {run['game']}"), style="bold")
        for verdict in study["verdicts"]:
            if (verdict["grid"], verdict["game"]) == (run["grid"], run["game"]):
                yield Text(printable(f"  {verdict['forecaster']}: {verdict_text(verdict)}"))
        yield from (Text(printable(f"  Note: {note}")) for note in run["notes"])
    yield Text("\nJobs: {run:,} run, {reused:,} reused.".format(**study["jobs"]))
