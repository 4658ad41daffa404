"""`omnigym stress`."""

from typing import Annotated, Any

from typer import Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json
from omnigym.errors import InputError
from omnigym.report.gate import STRESS_TESTS, Gate

_EFFORT: dict[str, Any] = {
    "steps": Annotated[int | None, Option(help="Rounds of training for each learner; 0 trains nothing.")],
    "search_steps": Annotated[int | None, Option(help="Rounds of tuning for each script.")],
    "episodes": Annotated[int | None, Option(help="Unseen episodes on which each adversary is judged.  [default: 32]")],
    "minutes": Annotated[
        float | None, Option(help="End the run after this time.  [default: 10 for your own code, with no budget given]")
    ],
    "timeout": o.Timeout,
}


@o.taking(_EFFORT | o.ENVIRONMENT)
def stress(
    quick: Annotated[
        bool, Option("--quick", help="A small run of the certified forecasters and a few baselines. Start here.")
    ] = False,
    game: o.Game = "grid",
    forecaster: Annotated[
        list[str] | None,
        Option(help="name[:option=value], module:Name or file.py:Name. May be repeated.  [default: built-ins]"),
    ] = None,
    objective: Annotated[
        list[str] | None,
        Option(help="A score to raise, or file.py:Name. May be repeated.  [default: strain and three harms]"),
    ] = None,
    adversary: Annotated[
        list[str] | None,
        Option(help="A name, a saved .npz, module:Name or file.py:Name. May be repeated.  [default: built-ins]"),
    ] = None,
    horizon: Annotated[
        list[int] | None, Option(help="Rounds in an episode. May be repeated.  [default: 1000, or the table's rows]")
    ] = None,
    seed: Annotated[list[int] | None, Option(help="May be repeated, for intervals across seeds.  [default: 0]")] = None,
    out: o.Out = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    as_json: o.Json = False,
    details: Annotated[bool, Option("--details", help="Also print each kind of attack, and the evidence.")] = False,
    fail_on: o.FailOn = None,
    **options: Any,
) -> None:
    """Attack forecasters with scripted, searching and freshly trained adversaries, and compare them."""
    gate = Gate.of(fail_on, STRESS_TESTS)
    from omnigym.api import stress as api
    from omnigym.engine.threads import cores
    from omnigym.report import terminal
    from omnigym.report.page import PAGE
    from omnigym.report.stress_checks import checks_of

    o.check_pool(workers, scheduler)
    options |= {"scheduler": scheduler, "resume": resume}
    workers = cores() if workers is None else workers
    options |= {"objectives": objective, "workers": workers, "quick": quick, "isolate": True}
    with o.run_folder(out) as folder, progress_bars() as progress:
        results = api.stress(game, forecaster, adversary, horizon, seed, folder, progress=progress, **options)
    if as_json:
        show_json(results.to_json())
    else:
        more = terminal.details(results) if details else ()
        where = f"The report is {folder / PAGE}." + ("" if details else " --details prints more here.")
        show([*terminal.screen(results), *more, where])

    o.enforce(gate, checks_of(results))
    if all(verdict.unknown for verdict in results.verdicts):
        failed = next((row for row in results.rows if row.error), None)
        failure = failed and '"{adversary}" against "{forecaster}" failed: {error}'.format(**failed)
        raise InputError(failure or "no attack on any forecaster finished.")
