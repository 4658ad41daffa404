"""The command line. Commands import what they run only when they run, so that `--help` is quick."""

import sys

import typer

from omnigym.cli.audit import audit
from omnigym.cli.listing import list_names
from omnigym.cli.replay import replay
from omnigym.cli.starter import starter
from omnigym.cli.stress import stress
from omnigym.cli.study import study
from omnigym.cli.train import train
from omnigym.errors import ON_COMMAND_LINE, InputError
from omnigym.report.text import printable_lines

app = typer.Typer(
    help="Find how badly the world can hurt those who act on a forecaster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(stress)
app.command()(train)
app.command()(audit)
app.command()(starter)
app.command()(replay)
app.command()(study)
app.command("list")(list_names)


def main() -> None:
    """Exit with status 0 when done, 1 when a forecaster is broken and that was to fail, and 2 on bad input."""
    token = ON_COMMAND_LINE.set(True)
    try:
        app(prog_name="omnigym")
    except InputError as error:
        print(printable_lines(f"omnigym: {error}"), file=sys.stderr)
        sys.exit(2)
    finally:
        ON_COMMAND_LINE.reset(token)
