"""An audit's findings for a terminal."""

import dataclasses
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from omnigym.backtests.report import tables as audit_tables
from omnigym.backtests.report.results import AuditResults
from omnigym.backtests.report.text import subject
from omnigym.backtests.report.verdicts import badges
from omnigym.report.tables import Cell, TextTable
from omnigym.report.terminal import COLOURS, indented, laid_out, plain

_MOST_PARTS = 5


def findings(audit: AuditResults) -> Iterator[RenderableType]:
    """What to do and why; the verdicts; the comparisons; the worst series and leads; notes."""
    said = audit.sentences
    yield from (plain(f"{audit.series.name}: {subject(audit)}"), Text(), plain(said.recommendation, "bold"))
    yield from (indented(plain(reason)) for reason in said.reasons)
    yield Text()
    yield plain(said.verdict, COLOURS[badges(audit)["broken"].tone])
    yield plain(said.harm, COLOURS[badges(audit)["harmful"].tone])
    yield from (indented(plain(each)) for each in (said.worst_bias, said.detectable) if each)
    yield Text()
    for table in audit_tables.findings(audit, _MOST_PARTS):
        *shown, gap = laid_out(_as_phrases(table))
        yield from shown
        if table.note:
            yield indented(plain(table.note, "dim"))
        yield gap
    yield from (plain(f"Note: {note}") for note in audit.notes)


def _as_phrases(table: TextTable) -> TextTable:
    """Each figure with its interval as one phrase. These tables are wide, and a padded figure would wrap mid-number."""
    rows = [[Cell(f"{cell.text} {cell.aside}".rstrip(), tone=cell.tone) for cell in row] for row in table.rows]
    return dataclasses.replace(table, rows=rows)
