"""Which columns serve for what: those that the user names, and those that are taken for their usual names."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from omnigym import limits
from omnigym.data.reading.blocks import Named, find_tagged
from omnigym.data.reading.contents import ROLES
from omnigym.data.reading.numerals import Notation, Numerals
from omnigym.data.reading.sheet import Names, Sheet, key, matches, split_names
from omnigym.data.reading.time_columns import holds_dates, only_date_column
from omnigym.errors import InputError, option

USUAL_NAMES = {"series": "unique_id", "time": "ds", "cutoff": "cutoff"}  # as forecasting libraries write backtests


@dataclass(frozen=True)
class Roles:
    named: dict[str, list[Named]]  # for the keywords whose names may have tags
    at: dict[str, list[int]]  # for every keyword, the positions of its columns
    usual: dict[str, str]  # the name of each column that the user did not name, by its keyword

    def unused(self, sheet: Sheet) -> list[int]:
        used = {position for positions in self.at.values() for position in positions}
        return [position for position in range(len(sheet.header)) if position not in used]

    def take(self, sheet: Sheet, keyword: str, position: int) -> None:
        """Use a column that the user did not name."""
        self.at[keyword], self.usual[keyword] = [position], sheet.header[position]
        sheet.notes.append(
            f'"{sheet.header[position]}" is taken as the {keyword}. Name another column with {option(keyword)}.'
        )

    @contextlib.contextmanager
    def reading(self, keyword: str) -> Iterator[None]:
        """An error in a column that the user did not name also says how to do without it."""
        try:
            yield
        except InputError as error:
            if keyword not in self.usual:
                raise
            hint = f'If "{self.usual[keyword]}" is not the {keyword}, pass {option(keyword, "")}.'
            raise InputError(f"{error} {hint}") from None


def find_roles(sheet: Sheet, names: dict[str, Names], notation: Notation, windowed: bool) -> Roles:
    """`names` are by keyword. If `windowed`, a first or last time was given, so some column must be the time."""
    named = {"columns": find_tagged(sheet, names["columns"])}  # no star may take an outcome as a forecast or a feature
    named |= {
        keyword: find_tagged(sheet, names[keyword], named["columns"]) for keyword in ROLES if keyword not in named
    }
    at = {
        keyword: [each.position for each in named[keyword]] if keyword in ROLES else sheet.find(names[keyword])
        for keyword in names
    }
    if sheet.cells.empty:
        raise InputError(f"{sheet.name}: there are no rows below the header.")
    for keyword in "context", "level", "lead", "scale":
        if len(at[keyword]) > 1:
            raise InputError(f"{option(keyword)} takes one column.")
    known = [keyword for keyword in ("cutoff", "issued", "lead") if at[keyword]]
    if len(known) > 1:
        raise InputError(f"{' and '.join(map(option, known))} each say what was known at a forecast. Keep one.")
    roles = Roles(named, at, {})
    for keyword, usual in USUAL_NAMES.items():
        if names[keyword] is not None or (keyword == "cutoff" and known):
            continue
        free = roles.unused(sheet) + (at["context"] if keyword == "series" else [])  # a series may be a context too
        found = [position for position in free if key(sheet.header[position]) == key(usual)]
        if len(found) == 1 and _could_be(keyword, sheet, found[0], notation):
            roles.take(sheet, keyword, found[0])
    if not at["time"] and (at["cutoff"] or at["issued"] or at["level"] or windowed):
        with roles.reading("cutoff"):
            at["time"] = [only_date_column(sheet, besides=at["cutoff"] + at["issued"])]
    sheet.require_calculated(besides=[] if names["columns"] is None else roles.unused(sheet))
    return roles


def header_keys(*lists: Names) -> frozenset[str]:
    """What to look for in a header. A name may hold a comma or follow a tag, so it is tried in each way."""
    pieces = [split_names(names) for names in lists]
    runs = [",".join(each[at : at + n]) for each in pieces for at in range(len(each)) for n in (1, 2, 3)]
    return frozenset(map(key, [*runs, *(name.partition("=")[2] for each in pieces for name in each)])) - {""}


def numeric_columns(sheet: Sheet, notation: Notation, among: list[int]) -> list[int]:
    """The outcomes, where none are named."""
    found: list[int] = []
    for at in among:
        column = sheet[at]
        if not column.name or not (numerals := Numerals(column, notation)).numeric:
            continue
        if holds_dates(column) or (numerals.strays.any() and matches(column.text, r"^0\d+$").any()):
            continue  # dates, or codes such as 01, 02 and ALL
        if numerals.strays.any():
            raise InputError(
                f"{column.cite(int(numerals.strays.argmax()))} is not a finite number. If this column is no outcome, "
                f"name those that are with {option('columns')}. If it is one, correct the cell, or declare a "
                f"code for missing with {option('na')}."
            )
        found.append(at)
        if len(found) > limits.OUTCOMES:
            raise InputError(
                f"{sheet.name}: more numeric columns than the limit of {limits.OUTCOMES} outcomes. "
                f"Choose some with {option('columns')}."
            )
    return found


def _could_be(keyword: str, sheet: Sheet, position: int, notation: Notation) -> bool:
    """Whether a column with the usual name is not plainly something else: a number for each row, or words."""
    column, head = sheet[position], sheet[position].select(slice(1000))
    if keyword == "series":
        return any(any(each.distinct[0]) and len(each.distinct[0]) < max(len(each.cells), 2) for each in (head, column))
    return keyword == "cutoff" or bool(matches(head.text, r"\d").any()) or Numerals(head, notation).numeric
