"""Results for a terminal. Users' names go in as `Text`, so that brackets in them are never markup."""

from collections.abc import Iterator
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from omnigym.report.results import Results, verdict_text

KINDS = ("scripted", "search", "learned")


def comparison(results: Results) -> Iterator[RenderableType]:
    """For each objective, each forecaster's worst adversary of each kind; then the verdicts and notes."""
    for horizon, objective in dict.fromkeys((row["horizon"], row["objective"]) for row in results.rows):
        yield _table([row for row in results.rows if (row["horizon"], row["objective"]) == (horizon, objective)])
    yield Text("Verdicts", style="bold")
    for verdict in results.verdicts:
        colour = {True: "red", False: "green", None: "yellow"}[verdict["broken"]]
        yield Padding(
            Text.assemble((verdict["forecaster"], f"bold {colour}"), ": ", verdict_text(verdict)), (0, 2), expand=False
        )
    for note in results.notes:
        yield Text(f"Note: {note}")


def _table(rows: list[dict[str, Any]]) -> Table:
    first, kinds = rows[0], [kind for kind in KINDS if any(row["kind"] == kind for row in rows)]
    bound = "" if first["bound"] is None else f"; bound {first['bound']:.4g}{' (vacuous)' * first['vacuous']}"
    title = Text(f"{first['objective']} after {first['horizon']:,} rounds{bound}", style="bold")
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, min_width=min(len(title), 76))
    for heading in ("forecaster", *(f"worst {kind}" for kind in kinds)):
        table.add_column(heading, overflow="fold")
    for label in dict.fromkeys(row["forecaster"] for row in rows):
        own = [row for row in rows if row["forecaster"] == label]
        table.add_row(Text(label), *(_cell([row for row in own if row["kind"] == kind]) for kind in kinds))
    return table


def _cell(rows: list[dict[str, Any]]) -> Text:
    worst = max((row for row in rows if not row["error"]), key=lambda row: row["mean"], default=None)
    if worst is None:
        return Text("failed" if rows else "skipped", style="yellow")
    digits = 2 if abs(worst["mean"]) < 10 else 1
    spread = f" ±{worst['high'] - worst['mean']:.{digits}f} {worst['adversary']}"
    return Text.assemble(f"{worst['mean']:.{digits}f}", (spread, "dim"))
