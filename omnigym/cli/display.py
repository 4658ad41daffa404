"""Progress on standard error, and results on standard output."""

import contextlib
import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from omnigym import progress
from omnigym.report.text import printable_lines

SECONDS_BETWEEN_LINES = 10


@contextlib.contextmanager
def progress_bars() -> Iterator[progress.Progress]:
    """A function of (what, done, total) that keeps a bar for each `what`, or writes lines if there is no terminal.

    With a total of 0, `what` is a message to print as it is. Whatever users' code prints joins the progress.
    """
    console = Console(stderr=True)
    with stdout_to_stderr(), _bars(console) if sys.stderr.isatty() and console.is_interactive else _lines() as advance:
        yield lambda what, done, total: advance(what, done, total) if total else say(what)


@contextlib.contextmanager
def _bars(console: Console) -> Iterator[progress.Progress]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=console) as bars:

        def advance(what: str, done: int, total: int) -> None:
            if what not in tasks:
                tasks[what] = bars.add_task(printable_lines(what), total=total)
            bars.update(tasks[what], completed=done, total=total)

        yield advance


@contextlib.contextmanager
def _lines() -> Iterator[progress.Progress]:
    """A line when each `what` begins and ends, and in between only after a silence."""
    shown: dict[str, int] = {}
    began = latest = time.monotonic()

    def advance(what: str, done: int, total: int) -> None:
        nonlocal latest
        now = time.monotonic()
        if what not in shown or shown[what] < total <= done or now - latest >= SECONDS_BETWEEN_LINES:
            shown[what], latest = done, now
            say(f"{what}: {done:,} of {total:,}, after {now - began:.0f} s")

    yield advance


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Redirect the descriptor too, and set the handling of characters, as worker processes inherit those."""
    sys.stdout.flush()
    saved, encoding = os.dup(1), os.environ.get("PYTHONIOENCODING")
    os.dup2(2, 1)
    os.environ["PYTHONIOENCODING"] = f"{sys.stderr.encoding}:backslashreplace"
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        del os.environ["PYTHONIOENCODING"]
        os.environ.update({} if encoding is None else {"PYTHONIOENCODING": encoding})
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def say(message: str) -> None:
    """Print plain text on standard error. The work goes on even if nobody can be told."""
    with contextlib.suppress(OSError):
        _write(sys.stderr, printable_lines(message) + "\n")


def show(parts: Iterable[RenderableType]) -> None:
    """Print for a person. Strings are plain text, never markup or control characters."""
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 120)
    with console.capture() as printed:  # rich itself would meet a closed pipe with status 1
        for part in parts:
            console.print(printable_lines(part) if isinstance(part, str) else part)
    _write(sys.stdout, printed.get())


def show_json(content: dict[str, Any]) -> None:
    _write(sys.stdout, json.dumps(content, indent=1, allow_nan=False) + "\n")


def _write(stream: TextIO, text: str) -> None:
    """A reader that has left, as `head` does, is no failure."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python would try again as it exits
        if not isinstance(error, BrokenPipeError):
            raise
