"""`omnigym starter`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.cli.table_options import LOG


@o.taking(LOG, but=("clip",))
def starter(
    file: Annotated[Path, Argument(help="A table with a row for each round.")],
    columns: Annotated[str | None, Option(help="The outcome columns, as A,B.  [default: every numeric one]")] = None,
    predictions: Annotated[str | None, Option(help="The columns of forecasts, so that the ranges hold them.")] = None,
    out: Annotated[Path | None, Option(help="The game file to write.  [default: print it]")] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    **table: Any,
) -> None:
    """Write a commented game file for a table, with its ranges and example agents, for you to edit."""
    from omnigym import api
    from omnigym.report.text import printable

    game, notes = api.starter(file, columns, out, force=force, predictions=predictions, **table)
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)
    if out is None:
        sys.stdout.buffer.write(game.encode())  # TOML is UTF-8, whatever the terminal's encoding
    else:
        print(f"Wrote {out}. Replace its example agents with your own, then pass it to audit or stress as --game.")
