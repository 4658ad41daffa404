"""Results for a terminal. Users' names go in as `Text`, so that brackets in them are never markup."""

from collections.abc import Iterator

from rich import box, table
from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

from omnigym.report.agents import earnings_table
from omnigym.report.audit_page import subject
from omnigym.report.comparison import LABELS, by_kind, contests, verdict_text
from omnigym.report.results import AuditResults
from omnigym.report.tables import Cell, Table
from omnigym.report.text import printable
from omnigym.stressing.summary import Summary

_COLOURS = {"": "", "good": "green", "bad": "red", "warn": "yellow"}
_MOST_ITEMS = 12


def comparison(results: Summary) -> Iterator[RenderableType]:
    """For each objective, each forecaster's worst adversary of each kind; then the verdicts and notes."""
    for rows in contests(results):
        yield from _table(by_kind(rows))
    yield _text("Verdicts", "bold")
    for verdict in results.verdicts:
        name = _text(verdict.forecaster, f"bold {_COLOURS[LABELS[verdict.broken].tone]}")
        yield _indented(Text.assemble(name, ": ", _text(verdict_text(verdict))))
    yield from (_text(f"Note: {note}") for note in results.notes)


def findings(audit: AuditResults) -> Iterator[RenderableType]:
    """What the agents earned and breached; the worst bias and the verdict; what calibration made worse; notes."""
    said = audit.sentences
    yield from (_text(f"{audit.series.name}: {subject(audit)}"), Text())
    yield from _table(earnings_table(audit.before, audit.after))
    yield _text("Bias", "bold")
    yield _indented(_text(said.worst_bias))
    yield _indented(_text(said.detectable))
    yield _indented(_text(said.verdict, _COLOURS[LABELS[audit.broken].tone]))
    for title, items in (("Calibration made worse", said.worse), ("Calibration made better", said.better)):
        yield from (Text(), _text(title, "bold"))
        yield from (_indented(_text(item)) for item in items[:_MOST_ITEMS] or ["Nothing that was measured."])
        if len(items) > _MOST_ITEMS:
            yield _indented(_text(f"And {len(items) - _MOST_ITEMS:,} more, which the report lists."))
    yield Text()
    yield from map(_text, said.advice)
    yield from (_text(f"Note: {note}") for note in audit.notes)


def _table(content: Table) -> Iterator[RenderableType]:
    laid_out = table.Table(box=box.SIMPLE_HEAD, show_edge=False)
    for at, heading in enumerate(content.headings):
        figures = at >= content.labels and not any(row[at].aside for row in content.rows if len(row) > 1)
        laid_out.add_column(_text(heading), overflow="fold", justify="right" if figures else "left")
    grouped = any(len(row) == 1 for row in content.rows)
    for row in content.rows:
        cells = list(map(_cell, row))
        if grouped and len(row) > 1:
            cells[0].pad_left(2)
        laid_out.add_row(*cells, style="bold" if len(row) == 1 else None)
    yield from (_text(content.title, "bold"), Padding(laid_out, (0, 1), expand=False), Text())


def _cell(cell: Cell) -> Text:
    return Text.assemble(_text(cell.text, _COLOURS[cell.tone]), _text(f" {cell.aside}".rstrip(), "dim"))


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _indented(text: Text) -> Padding:
    return Padding(text, (0, 0, 0, 2), expand=False)
