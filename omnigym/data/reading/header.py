"""From loose rows of cells to a sheet: finding the header, and gathering the rows below it."""

import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from omnigym import limits
from omnigym.data.reading.numerals import MISSING
from omnigym.data.reading.sheet import TOTAL, Sheet, key, labels
from omnigym.errors import InputError
from omnigym.game.names import TRUTHS

HEAD_ROWS = 200  # the header is looked for among this many
COLUMNS = 16_384  # as in a spreadsheet
BATCH_ROWS = 512  # text is packed so often, since a Python string for each cell would take many times the room
VALUE = re.compile(r"[-+\u2212($€£ .]*\d[-+\d.,:/'\seETZ%)$€£]*")  # roughly, a number or a date
REMARK = re.compile(r"#( |$)|```")

Row = tuple[int, Sequence[Any]]  # a line's number, and its cells


class Header(NamedTuple):
    position: int  # among the rows
    names: list[str]
    named: int  # how many of the wanted names it has
    plausible: bool  # if not, it is the first row of a table that has no header


def find_header(head: Sequence[Row], wanted: frozenset[str]) -> Header:
    """The row with most of the `wanted` keys, or else the one with most words before the values begin."""
    rows = [labels(cells) for _, cells in head] or [[]]
    valued = [at for at, row in enumerate(rows) if _values(row) and not REMARK.match(row[0])]
    usual = statistics.median_high([_filled(rows[at]) for at in valued] or [0])
    first = next((at for at in valued if _filled(rows[at]) >= usual), len(rows) - 1)
    words = {name for name in wanted if not VALUE.fullmatch(name)}

    def merit(at: int) -> tuple[int, ...]:
        row = rows[at]
        as_wide = len(row) >= _width(rows[first]) and any(row)
        return len(words & set(map(key, row))), at <= first, as_wide, not _values(row), len(set(row) - {""})

    at = max(range(len(rows)), key=merit)
    names, named = rows[at], merit(at)[0]
    if names[:1] == ["#"] and _width(names) > _width(rows[first]):  # as NumPy marks a header
        names = names[1:]
    below = next((rows[later] for later in valued if later > at), [])
    return Header(at, names, named, any(names) and (named > 0 or _could_be_names(names, below)))


def gather(name: str, rows: Iterable[Row], header: Header, separator: str | None = None) -> Sheet:
    """The sheet below the header. `separator` is given for a text file, whose cells are all text."""
    if not any(header.names):
        raise InputError(f"{name}: the file is empty, or its first {HEAD_ROWS} rows are.")
    if not header.plausible:
        raise InputError(f"{name}: values come before any header. Add a row of column names above them.")
    names = header.names[: _width(header.names)]
    limits.check_limit(f"{name}: columns", len(names), COLUMNS)
    body = _body(name, itertools.islice(rows, header.position, None), header.names, separator)
    opening, notes = list(itertools.islice(body, 2)), []
    unit, kind = ("line", "string[pyarrow]") if separator else ("row", "object")
    if len(opening) == 2 and _gives_units(*(labels(cells) for _, cells in opening)):
        notes.append(f"Skipped {unit} {opening.pop(0)[0]}, which has words where the others have numbers.")
    if not opening:
        raise InputError(f"{name}: there are no rows below the header.")
    body, lines, batches = itertools.chain(opening, body), list[int](), []
    while batch := dict(itertools.islice(body, BATCH_ROWS)):
        lines += batch
        limits.check_limit(f"{name}: rows", len(lines), limits.ROWS)
        limits.check_limit(f"{name}: cells", len(lines) * len(names), limits.TABLE_BYTES // 8)
        batches.append(pd.Series(list(itertools.chain(*batch.values())), dtype=kind))
    cells, index = pd.concat(batches), pd.Index(lines)
    columns = {at: cells.iloc[at :: len(names)].set_axis(index) for at in range(len(names))}
    return Sheet(name, tuple(names), pd.DataFrame(columns), unit, separator, notes=notes)


def _body(name: str, rows: Iterator[Row], names: list[str], separator: str | None) -> Iterator[Row]:
    """The rows of data after the header, which is the first of `rows`, each with a cell for each column."""
    size, (_, top) = _width(names), next(rows)
    # A header comes again where files were joined end to end. In a lone column, its name may be one of its classes.
    repeat = None if _values(names) or size == 1 else top
    for line, cells in rows:
        if cells == repeat:
            continue
        if len(cells) != len(names) or size == 1:
            row = labels(cells)
            if not any(row) or REMARK.match(row[0]):
                continue
            short = len(row) < size and not re.match(TOTAL, row[0])
            if separator and (short or _width(row) > size):
                raise InputError(
                    f"{name}, line {line}: {len(row)} cells, but the header names {size}. Give each row a cell for "
                    f"each column, and put quotes around any value that holds {separator!r}."
                )
            cells = [*cells, *[""] * size]
        yield line, cells[:size]


def _could_be_names(row: list[str], below: list[str]) -> bool:
    """A header with numbers in it has a word above a value, or counts years or columns."""
    values = [cell for cell in row if VALUE.fullmatch(cell)]
    if not values or _has_word_over_value(row, below):
        return True
    if len(values) < 2 or not re.fullmatch(r"0|(19|20)\d\d", values[0]):
        return False
    return values == [str(int(values[0]) + step) for step in range(len(values))]


def _gives_units(row: list[str], below: list[str]) -> bool:
    return not _values(row) and _has_word_over_value(row, below) and (len(row) > 1 or row[0][0] in "([")


def _has_word_over_value(row: list[str], below: list[str]) -> bool:
    words = (not VALUE.fullmatch(cell) and cell.lower() not in (*MISSING, *TRUTHS) for cell in row)
    return any(word and VALUE.fullmatch(under) for word, under in zip(words, below, strict=False))


def _width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _values(row: list[str]) -> int:
    return sum(bool(VALUE.fullmatch(cell)) for cell in row)
