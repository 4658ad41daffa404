"""Results for a terminal. Users' names go in as `Text`, so that brackets in them are never markup."""

from collections.abc import Iterator

from rich import box, table
from rich.console import RenderableType
from rich.constrain import Constrain
from rich.padding import Padding
from rich.text import Text

from omnigym.report.answer import answer, remarks, why_they_fall
from omnigym.report.comparison import POOLING, by_kind, contests
from omnigym.report.standings import Standings
from omnigym.report.tables import Cell, TextTable
from omnigym.report.text import printable
from omnigym.report.verdict_text import verdict_lines
from omnigym.stressing.summary import Summary

WIDTH = 100  # columns, for sentences
COLOURS = {"": "", "good": "green", "bad": "red", "warn": "yellow"}


def screen(results: Summary) -> Iterator[RenderableType]:
    """The answer, the one table with its words explained, and what qualifies them."""
    standings = Standings.of(results)
    *shown, _ = laid_out(standings.table(), title_style="")
    glossary = table.Table.grid(padding=(0, 2))
    for word, meaning in standings.glossary():
        glossary.add_row(plain(word), plain(meaning), style="dim")
    yield from (wrapped(answer(standings), "bold"), Text(), *shown, Text(), indented(glossary), Text())
    yield from map(wrapped, remarks(standings))
    if len(results.rules) == 1:
        (rules,) = results.rules
        yield wrapped(f"How {rules.adversary} attacks {rules.forecaster}: {rules.summary}")
        yield from (Constrain(indented(plain(line)), WIDTH) for line in rules.lines)
    routine = _routine_notes(results)
    yield from (wrapped(f"Note: {note}") for note in results.notes if note not in routine)


def details(results: Summary) -> Iterator[RenderableType]:
    """All that the screen leaves out: other horizons, each kind of adversary's worst, and the evidence."""
    yield Text()
    for horizon in sorted(results.config["horizons"], reverse=True)[1:]:
        yield from laid_out(Standings.of(results, horizon).table())
    for rows in contests(results):
        yield from laid_out(by_kind(rows))
    for verdict in results.verdicts:
        yield plain(verdict.forecaster, "bold")
        yield from (indented(plain(line)) for line in verdict_lines(verdict))
    yield from (Text(), wrapped(f"{POOLING} {why_they_fall(results)}".strip(), "dim"))
    yield from (wrapped(f"Note: {note}") for note in _routine_notes(results))


def _routine_notes(results: Summary) -> list[str]:
    """Those on an adversary that does not apply to some forecasters, but met others."""
    played = {row.adversary for row in results.rows}
    return list(dict.fromkeys(each.note for each in results.left_out if each.note and each.adversary in played))


def wrapped(text: str, style: str = "") -> Constrain:
    return Constrain(plain(text, style), WIDTH)


def laid_out(content: TextTable, title_style: str = "bold") -> Iterator[RenderableType]:
    grid, widths = table.Table(box=box.SIMPLE_HEAD, show_edge=False), {}
    for at, heading in enumerate(content.headings):
        column = [row[at] for row in content.rows if len(row) > 1]
        figures, asides = at >= content.labels, any(cell.aside for cell in column)
        grid.add_column(plain(heading), overflow="fold", justify="right" if figures and not asides else "left")
        if figures and asides:
            widths[at] = max(len(cell.text) for cell in column)
    grouped = any(len(row) == 1 for row in content.rows)
    for row in content.rows:
        cells = [_cell(cell, widths.get(at, 0)) for at, cell in enumerate(row)]
        if grouped and len(row) > 1:
            cells[0].pad_left(2)
        grid.add_row(*cells, style="bold" if len(row) == 1 else None)
    yield from (wrapped(content.title, title_style), Padding(grid, (0, 1), expand=False), Text())


def _cell(cell: Cell, width: int) -> Text:
    """Figures line up on their right, before any asides."""
    return Text.assemble(plain(cell.text.rjust(width), COLOURS[cell.tone]), plain(f" {cell.aside}".rstrip(), "dim"))


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def indented(text: RenderableType) -> Padding:
    return Padding(text, (0, 0, 0, 2), expand=False)
