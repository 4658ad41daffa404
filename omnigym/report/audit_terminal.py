"""An audit's findings for a terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from omnigym.report.agents import earnings_table
from omnigym.report.audit_page import subject
from omnigym.report.audit_results import AuditResults
from omnigym.report.comparison import LABELS
from omnigym.report.terminal import COLOURS, indented, laid_out, plain

_MOST_ITEMS = 12


def findings(audit: AuditResults) -> Iterator[RenderableType]:
    """What the agents earned and breached; the worst bias and the verdict; what calibration made worse; notes."""
    said = audit.sentences
    yield from (plain(f"{audit.series.name}: {subject(audit)}"), Text())
    yield from laid_out(earnings_table(audit.before, audit.after))
    yield plain("Bias", "bold")
    yield indented(plain(said.worst_bias))
    yield indented(plain(said.detectable))
    yield indented(plain(said.verdict, COLOURS[LABELS[audit.broken].tone]))
    for title, items in (("Calibration made worse", said.worse), ("Calibration made better", said.better)):
        yield from (Text(), plain(title, "bold"))
        yield from (indented(plain(item)) for item in items[:_MOST_ITEMS] or ["Nothing that was measured."])
        if len(items) > _MOST_ITEMS:
            yield indented(plain(f"And {len(items) - _MOST_ITEMS:,} more, which the report lists."))
    yield Text()
    yield from map(plain, said.advice)
    yield from (plain(f"Note: {note}") for note in audit.notes)
