"""A study's results, for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from omnigym.report.comparison import verdict_text
from omnigym.report.text import printable
from omnigym.stressing.records import Verdict


def overview(study: dict[str, Any]) -> Iterator[RenderableType]:
    """Each run's verdicts and notes, for a terminal."""
    for run in study["runs"]:
        yield Text(printable(f"{run['grid']}, on {run['game']}"), style="bold")
        for verdict in map(Verdict.from_json, study["verdicts"]):
            if (verdict["grid"], verdict["game"]) == (run["grid"], run["game"]):
                yield Text(printable(f"  {verdict.forecaster}: {verdict_text(verdict)}"))
        yield from (Text(printable(f"  Note: {note}")) for note in run["notes"])
    yield Text("\nJobs: {run:,} run, {reused:,} reused.".format(**study["jobs"]))
