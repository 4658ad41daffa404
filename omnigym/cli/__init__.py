"""The command line. Commands import what they run only when they run, so that `--help` is quick."""

import contextlib
import errno
import faulthandler
import io
import os
import signal
import sys
import traceback
from collections.abc import Iterator

import typer

from omnigym.cli.audit import audit
from omnigym.cli.benchmark import benchmark
from omnigym.cli.claims import claims
from omnigym.cli.display import say
from omnigym.cli.listing import list_names
from omnigym.cli.replay import replay
from omnigym.cli.starter import starter
from omnigym.cli.stress import stress
from omnigym.cli.study import study
from omnigym.cli.train import train
from omnigym.errors import ON_COMMAND_LINE, InputError

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130  # 0 is done, and 1 is a finding that --fail-on lists, and nothing else
_DISK_FAULTS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO


@contextlib.contextmanager
def _failures_reported() -> Iterator[None]:
    """Turn any failure into a message and an exit status."""
    try:
        yield
    except typer.Exit:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("OMNIGYM_TRACEBACK", "0") not in ("", "0"):
            say(traceback.format_exc().rstrip())
        status, message = _explain(error)
        say(f"omnigym: {message}")
        sys.exit(status)


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, "interrupted."
    if isinstance(error, InputError):
        return FAILED if getattr(error.__cause__, "errno", None) in _DISK_FAULTS else BAD_INPUT, str(error)
    summary = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]]).rstrip(".")
    return FAILED, f"failed with {summary}. Set OMNIGYM_TRACEBACK=1 to see where."


app = typer.Typer(
    help="Find how badly the world can hurt those who act on a forecaster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in stress, claims, train, benchmark, audit, starter, replay, study, list_names:
    # Each is wrapped, as well as the whole, because typer would turn an EOFError or a broken pipe into status 1.
    app.command("list" if _command is list_names else None)(_failures_reported()(_command))


@_failures_reported()
def main() -> None:
    """Run the command that the process's arguments name, and exit."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if not faulthandler.is_enabled():
        faulthandler.enable(2)  # names a user's file that crashes the interpreter in this process
    token = ON_COMMAND_LINE.set(True)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so a batch system's stop keeps the work too
    try:
        app(prog_name="omnigym", windows_expand_args=False)  # "draw*" names columns, not files
    finally:
        signal.signal(signal.SIGTERM, before)
        ON_COMMAND_LINE.reset(token)
