"""`omnigym starter`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.cli.display import say, show
from omnigym.cli.table_options import LOG

_COSTS = {
    "price": "newsvendor: what a unit sells for.",
    "cost": "newsvendor, capacity: what a unit costs to order or book.  [default for capacity: 1]",
    "salvage": "newsvendor: what a unit left over is worth.  [default: 0]",
    "penalty": "capacity: what each unit short costs.  [default: 0]",
    "miss": "threshold: what it costs to pass over a positive case.",
    "false_alarm": "threshold: what it costs to act on any other.  [default: 1]",
}
_CHOICES = {
    "positive": "threshold: the class that calls for action.",
    "levels": "newsvendor, capacity: the amounts on offer, as A,B or FIRST:LAST:STEP.  [default: from the table]",
    "budget": "The share of days short, or of cases missed, that is allowed. A,B gives an agent for each.  "
    "[default for capacity: 0.05]",
}
_TEMPLATE: dict[str, Any] = {name: Annotated[float | None, Option(help=text)] for name, text in _COSTS.items()}
_TEMPLATE |= {name: Annotated[str | None, Option(help=text)] for name, text in _CHOICES.items()}


@o.taking(_TEMPLATE | LOG, but=("clip",))
def starter(
    file: Annotated[Path | None, Argument(help="A table with a row for each round. A template needs none.")] = None,
    columns: Annotated[str | None, Option(help="The outcome columns, as A,B.  [default: every numeric one]")] = None,
    predictions: Annotated[str | None, Option(help="The columns of forecasts, so that the ranges hold them.")] = None,
    out: Annotated[Path | None, Option(help="The game file to write.  [default: print it]")] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    template: Annotated[
        str | None, Option(help="newsvendor, capacity or threshold: agents from a few costs, in place of examples.")
    ] = None,
    **options: Any,
) -> None:
    """Write a commented game file for you to edit: from a table, from a template, or from both."""
    from omnigym.backtests import starter as api

    made = api.starter(file, columns, out, template=template, force=force, predictions=predictions, **options)
    for note in made.notes:
        say(f"Note: {note}")
    if out is None:
        sys.stdout.buffer.write(made.text.encode())  # TOML is UTF-8, whatever the terminal's encoding
    else:
        edit = "Check its ranges" if template else "Replace its example agents with your own"
        show([f"Wrote {out}. {edit}, then pass it to audit or stress as --game."])
