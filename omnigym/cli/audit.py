"""`omnigym audit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json


def audit(
    file: Annotated[Path, Argument(help="The log: CSV, TSV, gzip, xlsx or Parquet, with a row for each round.")],
    game: o.Game = "grid",
    columns: o.Columns = None,
    predictions: Annotated[str | None, Option(help="The columns of forecasts, one for each outcome, as A,B.")] = None,
    forecaster: Annotated[
        str | None,
        Option(help="A model to backtest in their place: name, module:Name or file.py:Name.  [default: ema]"),
    ] = None,
    seed: Annotated[int, Option(help="For the draws of calibration and of the model.")] = 0,
    out: o.Out = None,
    margin: o.Margin = None,
    tolerance: o.Tolerance = None,
    changes: o.Changes = None,
    delta: o.Delta = None,
    time: o.Time = None,
    context: o.Context = None,
    features: o.Features = None,
    start: o.Start = None,
    end: o.End = None,
    na: o.Na = None,
    clip: o.Clip = False,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    as_json: o.Json = False,
    fail_if_broken: o.FailIfBroken = False,
) -> None:
    """Score a log of forecasts and outcomes, and show what calibration would have changed, for better and worse."""
    options, folder = o.given(locals(), ("margin", "tolerance", "changes", "delta", *o.TABLE_OPTIONS)), o.folder(out)
    from omnigym import api
    from omnigym.report.terminal import findings

    with progress_bars() as progress:
        results = api.audit(
            file,
            game,
            predictions=predictions,
            forecaster=forecaster,
            out=folder,
            seed=seed,
            progress=progress,
            **options,
        )
    if as_json:
        show_json(results.to_json())
    else:
        show([*findings(results), f"\nThe report is {folder / 'report.html'}."])
    if fail_if_broken and results.broken:
        raise Exit(1)
