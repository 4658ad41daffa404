"""A study's results, for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from omnigym.report.terminal import plain
from omnigym.report.verdict_text import verdict_text
from omnigym.stressing.records import Verdict


def overview(study: dict[str, Any]) -> Iterator[RenderableType]:
    """Each run's verdicts and notes, for a terminal."""
    swept = len({run["changes"] for run in study["runs"]}) > 1
    for run in study["runs"]:
        changes = f", changes {run['changes']}" if swept else ""
        yield plain(f"{run['grid']}, on {run['game']}{changes}", "bold")
        for verdict in map(Verdict.from_json, study["verdicts"]):
            if all(verdict[key] == run[key] for key in ("grid", "game", "changes")):
                yield plain(f"  {verdict.forecaster}: {verdict_text(verdict)}")
        yield from (plain(f"  Note: {note}") for note in run["notes"])
    yield "\nJobs: {run:,} run, {reused:,} reused.".format(**study["jobs"])
