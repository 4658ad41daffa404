"""`omnigym audit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json
from omnigym.cli.table_options import LOG
from omnigym.report.gate import Gate

_JUDGED: dict[str, Any] = {
    "predictions": Annotated[
        str | None, Option(help="The columns of forecasts, as A,B: one for each outcome, or for each class.")
    ],
    "forecaster": Annotated[
        str | None,
        Option(help="A model to backtest in their place: name, module:Name or file.py:Name."),
    ],
    "assume": Annotated[
        str | None, Option(help="Settles a doubt: means, if points look like a quantile, or no-leak, if too good.")
    ],
    "seed": Annotated[int | None, Option(help="For the draws of the repairs and of the model.  [default: 0]")],
}


@o.taking(_JUDGED | o.SCORING | LOG)
def audit(
    file: Annotated[Path, Argument(help="The log: CSV, TSV, gzip, xlsx or Parquet, with a row for each round.")],
    game: o.Game = "grid",
    out: o.Out = None,
    as_json: o.Json = False,
    fail_on: o.FailOn = None,
    **options: Any,
) -> None:
    """Judge a log of forecasts by what they did to the agents, and say whether to repair, switch or leave them."""
    from omnigym.backtests import audit as api
    from omnigym.backtests.auditing.run import unnamed
    from omnigym.backtests.report.terminal import findings
    from omnigym.backtests.report.verdicts import TESTS, checks
    from omnigym.report.page import PAGE

    gate = Gate.of(fail_on, TESTS)
    if gate.tests and not options.keys() & {"predictions", "quantiles", "samples", "forecaster"}:
        raise unnamed(file)
    with o.run_folder(out) as folder, progress_bars() as progress:
        results = api.audit(file, game, out=folder, progress=progress, **options)
    if as_json:
        show_json(results.to_json())
    else:
        show([*findings(results), f"\nThe report is {folder / PAGE}."])
    o.enforce(gate, checks(results))
