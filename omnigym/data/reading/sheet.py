"""Cells under a header: the form that every kind of source is brought to before its values are read."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omnigym.errors import InputError, unknown

Names = str | Sequence[str] | None

PADDING = " \t\r\n\x00\x1a\xa0\u2009\u200b\u202f\u3000\ufeff,;"  # what surrounds a cell, or fills an empty row
TOTAL = r"(?i)^((grand )?totals?|sum|summe|gesamt|totale|totaal|average|mean)\s*:?$"
SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
TYPOGRAPHY = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width digits, letters and signs
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-")),
    **dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), ord(" ")),
    ord("\u2019"): ord("'"),
}


@dataclass(frozen=True)
class Column:
    """One column's cells, indexed by their lines."""

    name: str
    cells: pd.Series
    place: str  # such as "log.csv, line": a line's number completes it

    @cached_property
    def text(self) -> pa.Array:
        """Each cell as trimmed text, which is empty for an empty cell. Stored numbers lose no digit."""
        try:
            text = _as_text(self.cells)
        except (TypeError, pa.ArrowException, UnicodeError) as error:
            raise InputError(f'{self.place}s of the column "{self.name}": cannot be read ({error}).') from error
        return pc.utf8_rtrim(pc.utf8_trim_whitespace(text.fill_null("")), PADDING)

    @cached_property
    def plain(self) -> pa.Array:
        """The text in lower case, with typographic digits, dashes and spaces as their ASCII twins."""
        text = self.text
        if not flags(pc.string_is_ascii(text)).all():
            text = pa.array([cell.translate(TYPOGRAPHY) for cell in text.to_pylist()], text.type)
        return pc.utf8_lower(text)

    @property
    def kind(self) -> str:
        """NumPy's letter for the cells' type: one of "biuf" for numbers, "M" for dates, or else "O"."""
        kind = self.cells.dtype.kind
        return kind if kind in "biufM" and not isinstance(self.cells.dtype, pd.SparseDtype) else "O"

    @cached_property
    def empty(self) -> np.ndarray:
        if self.kind == "O":
            return flags(pc.equal(self.text, ""))
        return (
            np.isnan(self.cells.to_numpy(np.float64, na_value=np.nan))
            if self.kind == "f"
            else self.cells.isna().to_numpy()
        )

    @cached_property
    def codes(self) -> np.ndarray:
        """A number for each row that it shares with the rows that have the same value."""
        return self.distinct[1] if self.kind == "O" else pd.factorize(self.cells, use_na_sentinel=False)[0]

    @cached_property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        return distinct(self.text)

    @cached_property
    def stored(self) -> np.ndarray:
        """Which cells the source holds as numbers among text, so that their decimal mark is not in doubt."""
        if isinstance(self.cells.dtype, pd.StringDtype):
            return np.zeros(len(self.cells), bool)
        return np.array([isinstance(cell, numbers.Number) for cell in self.cells], bool)

    def select(self, rows: np.ndarray | slice) -> Self:
        return replace(self, cells=self.cells.iloc[rows])

    def respelled(self, text: pa.Array) -> Self:
        """This column with other text in its cells."""
        return replace(self, cells=pd.Series(text, self.cells.index, "string[pyarrow]"))

    def cite(self, row: int) -> str:
        """Where a cell is and what it holds, to open a message."""
        return f"{self.locate(row)}: {quote(self.select(slice(row, row + 1)).text[0].as_py())}"

    def locate(self, row: int | np.integer) -> str:
        return f'{self.place} {self.cells.index[row]}, column "{self.name}"'


@dataclass(frozen=True)
class Sheet:
    """A table whose cells have not been interpreted yet."""

    name: str
    header: tuple[str, ...]
    cells: pd.DataFrame  # indexed by line
    unit: str = "row"  # what the source calls a line
    separator: str | None = None  # of a text file
    epoch: np.datetime64 = SPREADSHEET_EPOCH  # the day that serial dates count from
    from_frame: bool = False  # so an empty row is a row of data, and no mere spacing
    uncalculated: dict[int, int] = field(default_factory=dict)  # by column, the first formula with no saved result
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, position: int) -> Column:
        return Column(self.header[position], self.cells.iloc[:, position], f"{self.name}, {self.unit}")

    def __iter__(self) -> Iterator[Column]:
        return map(self.__getitem__, range(len(self.header)))

    @property
    def lines(self) -> np.ndarray:
        return self.cells.index.to_numpy(np.int64)

    def select(self, rows: np.ndarray | slice) -> Self:
        return self if isinstance(rows, np.ndarray) and rows.all() else replace(self, cells=self.cells.iloc[rows])

    def mention(self, lines: Sequence[int] | np.ndarray) -> str:
        """Some lines in words, such as "lines 4, 9, 12 and 30 more"."""
        if len(lines) == 1:
            return f"{self.unit} {lines[0]}"
        more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
        return f"{self.unit}s {', '.join(map(str, lines[:3]))}{more}"

    def find(self, names: Names) -> list[int]:
        """The positions of named columns. In one string, a comma ends a name unless the header has it too."""
        pieces, found = split_names(names), []
        while pieces:
            lengths = range(len(pieces), 1, -1) if isinstance(names, str) else ()
            length = next((n for n in lengths if self._matches(",".join(pieces[:n]))), 1)
            found.append(self._only(",".join(pieces[:length]).strip()))
            pieces = pieces[length:]
        return found

    def without_filler(self) -> Self:
        """This sheet without its empty rows, and without a last row of totals."""
        empty = np.ones(len(self.cells), bool)
        for column in sorted(self, key=lambda column: column.kind == "O"):  # text is the slowest to look through
            if empty.any():
                empty[empty] = (column if empty.all() else column.select(empty)).empty
        sheet = self.select(~empty)
        for column, last in zip(sheet, sheet.select(slice(-1, None)), strict=True):
            # A word that other rows have too is a label, and not the mark of a summary.
            if matches(last.text, TOTAL).any() and matches(column.text, TOTAL).sum() == 1 < len(sheet.cells):
                sheet.notes.append(f"Skipped {sheet.mention(sheet.lines[-1:])}, which sums up the others.")
                return sheet.select(slice(-1))
        return sheet

    def require_calculated(self, besides: Sequence[int]) -> None:
        for at, line in self.uncalculated.items():
            if at not in besides and line <= self.lines[-1]:  # a row of totals does not matter
                raise InputError(
                    f'{self.name}, row {line}, column "{self.header[at]}": a formula that was never calculated. '
                    "Recalculate the workbook in a spreadsheet program and save it, or export values."
                )

    def _matches(self, name: str) -> list[int]:
        exact = [position for position, known in enumerate(self.header) if known == name]
        return exact or [position for position, known in enumerate(self.header) if key(known) == key(name)]

    def _only(self, name: str) -> int:
        found = self._matches(name)
        if not found:
            if name in map(str, range(1, len(self.header) + 1)) and not any(map(str.isdigit, self.header)):
                return int(name) - 1
            raise unknown("column", name, filter(None, self.header), self.name)
        if len(found) > 1:
            raise InputError(
                f'{self.name}: columns {found[0] + 1} and {found[1] + 1} are both named "{name}". Rename one.'
            )
        return found[0]


def split_names(names: Names) -> list[str]:
    """Names given as one comma-separated string, or one by one."""
    if names is None:
        return []
    listed = names.split(",") if isinstance(names, str) else names if np.iterable(names) else [names]
    return [str(name) for name in listed if str(name).strip()]


def labels(cells: Iterable[object]) -> list[str]:
    """Cells as trimmed text on one line."""
    return ["" if cell is None else " ".join(str(cell).strip(PADDING).split()) for cell in cells]


def key(name: str) -> str:
    """What is left of a name without its letter case, its spacing and the way its accents are stored."""
    return re.sub(r"^#(?=.)|[\s_]|-(?=[^\W\d])", "", unicodedata.normalize("NFKC", name).casefold())


def quote(text: str) -> str:
    """A cell as a message shows it: short, and with nothing that a terminal would act on."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:60])
    return f'"{shown}..."' if len(text) > 60 else f'"{shown}"'


def flags(mask: pa.Array) -> np.ndarray:
    return mask.to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return flags(pc.match_substring_regex(text, pattern))


def distinct(text: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts in order of appearance, and which of them each row has."""
    encoded = text.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def combinations(keys: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each row, from 0 in order of appearance, that it shares with the rows that have the same keys."""
    codes = np.zeros(len(keys[0]), np.int64)
    for each in keys:
        which, values = pd.factorize(each, use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + which)[0] if codes.any() else which
    return codes


def repeated(keys: Sequence[np.ndarray]) -> np.ndarray:
    """Which rows have the same keys as an earlier row."""
    if any((each[1:] > each[:-1]).all() for each in keys):
        return np.zeros(len(keys[0]), bool)
    codes = combinations(keys)
    return np.append(False, codes[1:] <= np.maximum.accumulate(codes)[:-1])


def count_rows(count: int | np.integer) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def joined(texts: Sequence[pa.Array | str], separator: str) -> pa.Array:
    """Each row's texts, end to end."""
    parts = (pa.scalar(text) if isinstance(text, str) else text for text in (*texts, separator))
    return pc.binary_join_element_wise(*(part.cast(pa.large_string()) for part in parts))


def _as_text(cells: pd.Series) -> pa.Array:
    if isinstance(cells.dtype, pd.StringDtype):
        return pa.table({"cells": cells})["cells"].cast(pa.large_string()).combine_chunks()
    which, values = pd.factorize(cells.map(_spell, na_action="ignore") if cells.dtype == object else cells)
    return pa.array([*map(_spell, values), ""], pa.large_string()).take(which % (len(values) + 1))


def _spell(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode()
    return str(float(cell)).removesuffix(".0") if isinstance(cell, float | np.floating) else str(cell)
