"""The options that several commands share."""

import functools
import inspect
import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from omnigym.cli.display import say
from omnigym.cli.table_options import TABLE
from omnigym.errors import InputError
from omnigym.report.gate import Check, Gate

Command = Callable[..., None]
Game = Annotated[str, Option(help="A built-in game's name, or a TOML file.")]
Out = Annotated[Path | None, Option(help="The folder to write.  [default: run, or run-2, run-3, ... if that exists]")]
Json = Annotated[bool, Option("--json", help="Print the results as JSON, alone on standard output.")]
FailOn = Annotated[
    list[str] | None,
    Option(
        help="Exit with status 1 on one of these findings, and 2 if its test could not run: broken, harmful, unknown, "
        "and refuted for stress or advice and steady-error for audit.",
        metavar="A,B",
    ),
]
Workers = Annotated[int | None, Option(help="Processes to use.  [default: one for each core]")]
Scheduler = Annotated[str | None, Option(help="Run on the Dask cluster at this address, such as tcp://127.0.0.1:8786.")]
Resume = Annotated[bool, Option("--resume", help="Also reuse the jobs of your own code, which has not changed.")]
Pause = Annotated[float | None, Option(help="Pause after this time. To go on, use the same folder and --resume.")]
Timeout = Annotated[float | None, Option(help="The most seconds for one call to your own code.  [default: 120]")]

SCORING: dict[str, Any] = {
    "margin": Annotated[str | None, Option(help='Replaces the game\'s: a number, "horizon" or "length".')],
    "tolerance": Annotated[str | None, Option(help='Replaces the game\'s: a number or "horizon".')],
    "changes": Annotated[int | None, Option(help="How often a dynamic benchmark may change.  [default: 4]")],
    "delta": Annotated[float | None, Option(help="The chance of a false alarm in a verdict.  [default: 0.05]")],
}
ENVIRONMENT: dict[str, Any] = {
    "view": Annotated[str | None, Option(help="white-box, black-box, or peek, which cheats.  [default: white-box]")],
    "distribution": Annotated[str | None, Option(help="box, or corners for discrete actions.  [default: box]")],
    "rule": Annotated[str | None, Option(help="How agents decide: a name, or file.py:Name.  [default: best-response]")],
    "data": Annotated[Path | None, Option(help="A table of real outcomes to stay close to.")],
    "radius": Annotated[float | None, Option(help="How close, as a share of each outcome's range.  [default: 0.1]")],
    **SCORING,
    **TABLE,
}


def taking(options: Mapping[str, Any], but: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command some shared options. Those that the user sets arrive in its `**` argument."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = {name: kind for name, kind in options.items() if name not in (*but, *(each.name for each in own))}

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: value for name, value in arguments.items() if name not in shared or value is not None}
            command(**given | {name: _number(given[name]) for name in given.keys() & {"margin", "tolerance"}})

        added = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in shared.items()
        ]
        vars(run)["__signature__"], run.__annotations__ = inspect.Signature([*own, *added]), {}
        return run

    return decorate


def run_folder(out: Path | None) -> AbstractContextManager[Path]:
    """The folder asked for, or else a new one, so that no other run is lost."""
    from omnigym.storage import new_folder

    return nullcontext(out) if out else new_folder("run")


def enforce(gate: Gate, checks: Iterable[Check]) -> None:
    """End with status 1 on a finding that the gate lists, and say which."""
    if findings := gate.findings(checks):
        say("\n".join(f"omnigym: {finding}" for finding in findings))
        raise Exit(1)


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def check_pool(workers: int | None, scheduler: str | None) -> None:
    """Refuse both at once, and quieten Dask, which logs tracebacks for what the errors here put in words."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts processes on this machine, and a cluster has its own. Give only one.")
        logging.disable(logging.ERROR)
