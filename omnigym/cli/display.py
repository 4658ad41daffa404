"""Progress on standard error, and results on standard output."""

import contextlib
import json
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from omnigym import progress
from omnigym.report.text import printable_lines


@contextlib.contextmanager
def progress_bars() -> Iterator[progress.Progress]:
    """A function of (what, done, total) that keeps a bar for each `what`. Whatever users' code prints joins them."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with stdout_to_stderr(), Progress(*columns, console=Console(stderr=True)) as bars:

        def report(what: str, done: int, total: int) -> None:
            if what not in tasks:
                tasks[what] = bars.add_task(what, total=total)
            bars.update(tasks[what], completed=done, total=total)

        yield report


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Redirect the descriptor too, as worker processes inherit that."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def show(parts: Iterable[RenderableType]) -> None:
    """Print for a person. Strings are plain text, never markup or control characters."""
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 120)
    for part in parts:
        console.print(printable_lines(part) if isinstance(part, str) else part)


def show_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=1, allow_nan=False))
