"""`omnigym claims`."""

from typing import Annotated, Any

from typer import Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json
from omnigym.errors import InputError
from omnigym.progress import announce

_SETTINGS: dict[str, Any] = {
    "horizon": Annotated[
        int | None, Option(help="The longest, if you want more. The shortest is a 64th.  [default: 131072]")
    ],
    "episodes": Annotated[
        int | None, Option(help="Unseen episodes that judge each size's worst attack.  [default: 8]")
    ],
    "seed": Annotated[int | None, Option(help="Of the searches and the episodes.  [default: 0]")],
    "slowest": Annotated[
        float | None, Option(help="Give up on your own code if it takes more seconds a round.  [default: 0.0002]")
    ],
    "minutes": o.Pause,
    "timeout": o.Timeout,
}


@o.taking(_SETTINGS)
def claims(
    forecaster: Annotated[
        list[str] | None,
        Option(help="name[:option=value] or file.py:Name. May be repeated.  [default: hedge, unbiased and combined]"),
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(
            help="bias, false_alarms, violation, swap_regret, dynamic_regret, zero_margin, subsequences or agents. "
            "May be repeated.  [default: all]"
        ),
    ] = None,
    out: o.Out = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    as_json: o.Json = False,
    **settings: Any,
) -> None:
    """Test each of the paper's claims at growing sizes."""
    from omnigym.api.claims import claims as run
    from omnigym.report.claims import screen
    from omnigym.report.page import PAGE

    o.check_pool(workers, scheduler)
    with o.run_folder(out) as folder, progress_bars() as progress:
        try:
            results = run(
                forecaster or None,
                only or None,
                folder,
                workers=workers,
                scheduler=scheduler,
                resume=resume,
                isolate=True,
                progress=progress,
                **settings,
            )
        except KeyboardInterrupt:
            announce(progress, f"Finished jobs are kept. To go on, pass --out {folder} --resume.")
            raise
    if as_json:
        show_json(results.to_json())
    else:
        show([*screen(results), f"The figures and the attacks are in {folder / PAGE}."])
    for row in results.rows:
        if row.reason.startswith("it failed"):
            raise InputError(f'"{row.forecaster}" was not tested on {row.claim}, as {row.reason}.')
