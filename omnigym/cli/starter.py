"""`omnigym starter`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.errors import InputError


def starter(
    file: Annotated[Path, Argument(help="A table with a row for each round.")],
    columns: Annotated[str | None, Option(help="The outcome columns, as A,B.  [default: every numeric one]")] = None,
    predictions: Annotated[str | None, Option(help="The columns of forecasts, so that the ranges hold them.")] = None,
    out: Annotated[Path | None, Option(help="The game file to write.  [default: print it]")] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    time: o.Time = None,
    context: o.Context = None,
    features: o.Features = None,
    start: o.Start = None,
    end: o.End = None,
    na: o.Na = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
) -> None:
    """Write a commented game file for a table, with its ranges and example agents, for you to edit."""
    options = o.given(locals(), ("predictions", *(name for name in o.TABLE_OPTIONS if name not in ("columns", "clip"))))
    from omnigym import storage
    from omnigym.data.reading.table import read_table
    from omnigym.data.starter import starter_game
    from omnigym.report.text import printable

    table = read_table(file, columns, **options)
    if out is not None and out.exists():
        if out.samefile(file):
            raise InputError(f"{out} is the table itself. Give --out another name, such as game.toml.")
        if not force:
            raise InputError(f"{out} exists. Give --out another name, or pass --force to replace it.")
    game = starter_game(table)
    for note in table.notes:
        print(f"Note: {printable(note)}", file=sys.stderr)
    if out is None:
        sys.stdout.buffer.write(game.encode())  # TOML is UTF-8, whatever the terminal's encoding
    else:
        storage.write_atomically(out, game)
        print(f"Wrote {out}. Replace its example agents with your own, then pass it to audit or stress as --game.")
