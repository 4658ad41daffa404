"""`omnigym study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json
from omnigym.errors import InputError


def study(
    config: Annotated[Path, Argument(help="A TOML file of grids.", metavar="CONFIG")],
    out: Annotated[
        Path | None, Option(help="The folder to write, or to resume.  [default: NAME-run, beside NAME.toml]")
    ] = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    minutes: o.Pause = None,
    resume: o.Resume = False,
    timeout: o.Timeout = None,
    as_json: o.Json = False,
) -> None:
    """Run a resumable grid of stress tests, here or on a Dask cluster."""
    o.check_pool(workers, scheduler)
    from omnigym.api.study import folder_for, run_study
    from omnigym.engine.threads import cores
    from omnigym.report.study import overview

    with progress_bars() as progress:
        workers = cores() if workers is None else workers
        results = run_study(
            config,
            out,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            timeout=timeout,
            minutes=minutes,
            isolate=True,
            resume=resume,
        )
    if as_json:
        show_json(results)
    else:
        show([*overview(results), f"The results, and a run for each grid and game, are in {folder_for(config, out)}."])

    if not results["complete"]:
        raise InputError("time ended before the last job did. To go on, run it again with --resume.")
    if not results["rows"]:
        raise InputError(f"no adversary applies. {' '.join(results['runs'][0]['notes'])}")
    if all(verdict["broken"] is None for verdict in results["verdicts"]):
        first = results["verdicts"][0]
        why = f"failed: {first['error']}" if first["error"] else f"has no verdict: {first['unknown']}"
        raise InputError(f'"{first["forecaster"]}" {why}')
