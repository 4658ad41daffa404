"""The options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from omnigym.data.options import TABLE_OPTIONS

Game = Annotated[str, Option(help="A built-in game's name, or a TOML file.")]
Margin = Annotated[str | None, Option(help='Replaces the game\'s: a number, "horizon" or "length".')]
Tolerance = Annotated[str | None, Option(help='Replaces the game\'s: a number or "horizon".')]
Changes = Annotated[int | None, Option(help="How often a dynamic benchmark may change.  [default: 4]")]
Delta = Annotated[float | None, Option(help="The chance of a false alarm in a verdict.  [default: 0.05]")]
View = Annotated[str | None, Option(help="white-box, black-box, or peek, which cheats.  [default: white-box]")]
Distribution = Annotated[str | None, Option(help="box, or corners for discrete actions.  [default: box]")]
Data = Annotated[Path | None, Option(help="A table of real outcomes to stay close to.")]
Radius = Annotated[float | None, Option(help="How close, as a share of each outcome's range.  [default: 0.1]")]
Columns = Annotated[str | None, Option(help="The table's outcome columns, as A,B.  [default: the game's outcomes]")]
Time = Annotated[str | None, Option(help="The time column, or a date and a time column, as Date,Time.")]
Context = Annotated[str | None, Option(help="The column that holds each row's context.")]
Features = Annotated[str | None, Option(help="Columns to pass to the forecaster, as A,B.")]
Start = Annotated[str | None, Option("--from", help="The first time to read.")]
End = Annotated[str | None, Option("--to", help="The last time to read.")]
Na = Annotated[list[str] | None, Option(help="A value that means missing, such as -200. May be repeated.")]
Clip = Annotated[bool, Option("--clip", help="Clip values to the game's ranges, in place of refusing them.")]
Decimal = Annotated[str | None, Option(help="point or comma, where the table leaves it in doubt.")]
DateOrder = Annotated[str | None, Option(help="dmy, mdy or ymd, where the table leaves it in doubt.")]
Out = Annotated[Path | None, Option(help="The folder to write.  [default: run, or run-2, run-3, ... if that exists]")]
Json = Annotated[bool, Option("--json", help="Print the results as JSON, alone on standard output.")]
FailIfBroken = Annotated[bool, Option("--fail-if-broken", help="Exit with status 1 if a forecaster is broken.")]
Workers = Annotated[int | None, Option(help="Processes to use.  [default: one for each core]")]

ENVIRONMENT = ("view", "distribution", "margin", "tolerance", "changes", "delta", "data", "radius", *TABLE_OPTIONS)


def given(arguments: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Those of a command's arguments, among `names`, that the user set."""
    chosen = {name: arguments[name] for name in names if arguments[name] is not None and arguments[name] is not False}
    return {name: _number(value) if name in ("margin", "tolerance") else value for name, value in chosen.items()}


def folder(out: Path | None) -> Path:
    """The folder asked for, or else a new one, so that no earlier run is lost."""
    path, count = out or Path("run"), 1
    while out is None and path.exists():
        count += 1
        path = Path(f"run-{count}")
    return path


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
