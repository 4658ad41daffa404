"""Finding the header among loose rows of cells, and gathering the rows below it into columns."""

import array
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from omnigym import limits
from omnigym.data.reading.numerals import MISSING, TRUTHS
from omnigym.data.reading.sheet import PADDING, Sheet, key
from omnigym.errors import InputError

HEAD_ROWS = 500  # the header is looked for among this many
COLUMNS = 16_384  # as in a spreadsheet
BATCH_ROWS = 256
VALUE = re.compile(r"[-+\u2212($€£ .]*\d[-+\d.,:/'\seETZ%)$€£]*")  # roughly, a number or a date
NUMBER_START = re.compile(r"[^\w\[]*\d")
NOT_UNITS = {*MISSING, *TRUTHS} - {"-"}  # a dash is the unit of a pure number
REMARK = re.compile(r"# |```")

Row = tuple[int, Sequence[Any]]  # a line's number, and its cells


class Layout(NamedTuple):
    """A guess at where a table starts. Of several guesses, the greatest is the best."""

    named: int  # how many of the wanted names the header has
    columnar: bool  # whether there are several columns, and most rows have them all
    regularity: float  # the share of cells that are values, in rows that fit the header
    position: int  # of the header among the rows


def find_layout(head: Sequence[Row], wanted: frozenset[str]) -> Layout:
    """The header is the row with most of the `wanted` keys, or else the fullest row above the values."""
    rows = [labels(cells) for _, cells in head]
    if not any(map(any, rows)):
        return Layout(-1, False, 0.0, 0)
    named = [len(wanted.intersection(map(key, row))) for row in rows] if wanted else [0]
    if any(named):
        position = max(range(len(rows)), key=lambda at: (named[at], _words(rows[at])))
    else:
        position = _above_values(rows)
    header, body = rows[position], [row for row in rows[position + 1 :] if any(row)]
    fitting = [row for row in body if _width(header) <= len(row) and not _overflows(row, header)]
    columnar = _filled(header) > 1 and 2 * len(fitting) >= len(body)
    regularity = sum(_values(row) / _filled(row) for row in fitting) / max(len(body), 1)
    return Layout(max(named), columnar, regularity, position)


def gather(name: str, rows: Iterable[Row], layout: Layout, separator: str | None = None) -> Sheet:
    """The sheet below the header. `separator` is given for a text file, whose cells are all text."""
    if layout.named < 0:
        raise InputError(f"{name}: the file is empty, or its first {HEAD_ROWS} rows are.")
    rows = itertools.islice(rows, layout.position, None)
    line, top = next(rows)
    header = labels(top)
    unit, width = "line" if separator else "row", _width(header)
    if not layout.named and not _words(header):
        raise InputError(f"{name}, {unit} {line}: values come before any header. Add a row of column names.")
    limits.check_limit(f"{name}: columns", width, COLUMNS)
    sheet = Sheet(name, tuple(header[:width]), pd.DataFrame(), unit, separator)
    return replace(sheet, cells=_columns(sheet, _body(sheet, top, _after_units(sheet, rows))))


def labels(cells: Iterable[object]) -> list[str]:
    """Cells as trimmed text on one line."""
    return ["" if cell is None else " ".join(str(cell).strip(PADDING).split()) for cell in cells]


def _columns(sheet: Sheet, body: Iterator[Row]) -> pd.DataFrame:
    """Text is packed a batch at a time: a Python string for each cell would take many times the room."""
    width = len(sheet.header)
    pack = partial(pa.array, type=pa.large_string()) if sheet.separator else partial(np.array, dtype=object)
    lines, batches = array.array("q"), [pack([])]
    while batch := list(itertools.islice(body, BATCH_ROWS)):
        lines.extend(line for line, _ in batch)
        limits.check_limit(f"{sheet.name}: cells", len(lines) * width, limits.TABLE_BYTES // 8)
        batches.append(pack(list(itertools.chain.from_iterable(cells[:width] for _, cells in batch))))
    cells = pa.concat_arrays(batches) if sheet.separator else np.concatenate(batches)
    batches.clear()
    columns = {at: cells.take(np.arange(at, len(cells), width)) for at in range(width)}
    frame = pd.DataFrame(columns, dtype="string[pyarrow]" if sheet.separator else object)
    return frame.set_axis(np.array(lines))


def _body(sheet: Sheet, top: Sequence[Any], rows: Iterable[Row]) -> Iterator[Row]:
    """The rows of data, each at least as wide as the header."""
    header, width, short = labels(top), len(sheet.header), []
    repeat = top if _words(header) else None  # as where files were joined end to end
    for line, cells in rows:
        if cells == repeat:
            continue
        if len(cells) != len(top) or width == 1:
            row = labels(cells)
            if not any(row) or REMARK.match(row[0]):
                continue
            if sheet.separator and _overflows(row, header):
                raise InputError(
                    f"{sheet.name}, line {line}: {_width(row)} cells, but the header names {width}. "
                    f"Name every column, and put quotes around any value that holds {sheet.separator!r}."
                )
            if len(cells) < width:
                short.append(line)
                cells = [*cells, *[""] * (width - len(cells))]
        yield line, cells
    if short and sheet.separator:
        sheet.notes.append(f"Too few cells on {sheet.mention(short)}: the last columns are taken as empty.")


def _after_units(sheet: Sheet, rows: Iterator[Row]) -> Iterator[Row]:
    """The rows, less a first one that has no digits where those below do, and could be giving units."""
    first = list(itertools.islice((row for row in rows if any(labels(row[1]))), 10))
    numbered = [any(NUMBER_START.match(cell) for cell in labels(cells)) for _, cells in first]
    if any(numbered) and not numbered[0]:
        line, cells = first[0]
        words = [cell for cell in labels(cells) if cell.lower() not in NOT_UNITS]
        if len(words) > 1 or any(word[0] in "([" for word in words):
            sheet.notes.append(f"Skipped {sheet.mention([line])}, which holds no number and may give units.")
            del first[0]
    return itertools.chain(first, rows)


def _above_values(rows: list[list[str]]) -> int:
    occupied = [at for at, row in enumerate(rows) if any(row)]
    usual = statistics.median_high([_filled(rows[at]) for at in occupied if _values(rows[at])] or [1])
    first = next((at for at in occupied if _values(rows[at]) and _filled(rows[at]) >= usual), occupied[0])
    above = [at for at in occupied if at < first] or [first]
    # Among rows as full, a title is likelier than a row of units only where there is a single column.
    return max(above, key=lambda at: (len(set(filter(None, rows[at]))), at if usual == 1 else -at))


def _overflows(row: list[str], header: list[str]) -> bool:
    return len(row) > len(header) and _width(row) > _width(header)


def _width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _values(row: list[str]) -> int:
    return sum(bool(VALUE.fullmatch(cell)) for cell in row)


def _words(row: list[str]) -> int:
    return _filled(row) - _values(row)
