"""A table of finished text, which the page, the terminal and LaTeX each lay out in their own way."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from omnigym.report.text import amount, printable
from omnigym.scoring.bounds import is_vacuous
from omnigym.scoring.witness import Score

# pandas' writer escapes no caption, and none of < > | [ or the symbols here.
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"{{{char}}}" for char in "[]*-`'"}  # an option after a line break, or half of a ligature
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "→": r"$\to$",
        "†": r"\dag{}",
    }
)


class Cell(NamedTuple):
    text: str
    aside: str = ""  # follows the text, more faintly
    tone: Literal["", "good", "bad", "warn"] = ""


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]  # a row of one cell is a heading for those below it
    note: str = ""
    labels: int = 1  # how many columns, from the left, hold words and not figures


def figure(value: float | None) -> str:
    """A score or a bound, which may be undefined, or known only from below."""
    if value is None:
        return "none"
    if isinstance(value, Score):
        return ("" if value.exact else "≥ ") + amount(round(value, 10))  # what is smaller is rounding in the sums
    return amount(value)


def bound_cell(bound: float | None, trivial: float) -> Cell:
    """A bound, marked if it says no more than the trivial one."""
    return Cell(figure(bound), "vacuous" if bound is not None and is_vacuous(bound, trivial) else "")


def latex(tables: Iterable[TextTable]) -> str:
    """One `table` for each, in the style of booktabs."""
    return "\n".join(map(_latex_table, tables))


def _latex_table(table: TextTable) -> str:
    head, *body = map(_latex_row, [list(map(Cell, table.headings)), *table.rows])
    caption = ". ".join(filter(None, (table.title.removesuffix("."), table.note)))
    columns = "l" * table.labels + "r" * (len(table.headings) - table.labels)
    opening = [r"\begin{table}", r"\centering", rf"\caption{{{_escape(caption)}}}", rf"\begin{{tabular}}{{{columns}}}"]
    closing = [r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join([*opening, r"\toprule", head, r"\midrule", *body, *closing])


def _latex_row(row: Sequence[Cell]) -> str:
    text = " & ".join(_escape(f"{cell.text} {cell.aside}".strip()) for cell in row)
    return (rf"\textbf{{{text}}}" if len(row) == 1 else text) + r" \\"


def _escape(text: str) -> str:
    escaped = re.sub(r"\{-\}(?!\{-)", "-", printable(text).translate(_LATEX))
    return re.sub(r'(?<!\S)"', "``", escaped).replace('"', "''")
