"""Text files, gzipped or not."""

import contextlib
import csv
import gzip
import itertools
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from omnigym import limits
from omnigym.data.reading.header import HEAD_ROWS, Header, Row, find_header, gather
from omnigym.data.reading.sheet import Sheet
from omnigym.errors import InputError, option

LONGEST_LINE = 1 << 20
SEPARATORS = "\t;|, "  # those that a cell is least likely to hold come first, and win a tie


def read_delimited(path: Path, wanted: frozenset[str], encoding: str | None, zipped: bool) -> Sheet:
    """The table in a text file. The `wanted` keys of column names help to find its header and its separator."""
    try:
        file = (gzip.open if zipped else open)(path, "rt", encoding=encoding or "utf-8-sig")
    except (LookupError, TypeError):
        raise InputError(f"{option('encoding', encoding)} is no encoding. Name one such as cp1252 or utf-16.") from None
    try:
        with file:
            _check_size(path.name, file)
            file.seek(0)
            head = list(itertools.islice(file, HEAD_ROWS))
            trials = {separator: _try(separator, head, wanted) for separator in SEPARATORS}
            separator = max(trials, key=lambda separator: trials[separator][0])
            rows = _rows(path.name, itertools.chain(head, file), separator)
            return gather(path.name, rows, trials[separator][1], separator)
    except UnicodeError as error:
        raise InputError(
            f"{path.name}: this is not {encoding or 'UTF-8'} text. Save it as UTF-8 CSV, xlsx or Parquet, or name "
            f"its encoding, as in {option('encoding', 'cp1252')} or {option('encoding', 'utf-16')}."
        ) from error


def _check_size(name: str, file: TextIO) -> None:
    """Count a block at a time, and stop as soon as a limit is passed."""
    size = lines = 0
    while block := file.read(LONGEST_LINE):
        if "\0\0" in block or block.count("\0") > len(block) / 4:
            raise UnicodeError
        if len(block) == LONGEST_LINE and "\n" not in block:
            raise InputError(f"{name}: a line is over the limit of {LONGEST_LINE:,} characters. Is this a table?")
        size, lines = size + len(block), lines + block.count("\n")
        limits.check_limit(f"{name}: bytes when unpacked", size, limits.TABLE_BYTES)
        limits.check_limit(f"{name}: lines", lines, limits.ROWS + HEAD_ROWS)


def _try(separator: str, head: list[str], wanted: frozenset[str]) -> tuple[tuple[float, ...], Header]:
    """How well a separator splits the first lines, and the header that it gives."""
    rows: list[Row] = []
    with contextlib.suppress(InputError):  # it is raised again if this separator proves to be the one
        rows.extend(_rows("", head, separator, strict=False))
    header = find_header(rows, wanted)
    body = [cells for _, cells in rows[header.position + 1 :] if cells]
    fitting = statistics.fmean([len(cells) == len(header.names) for cells in body] or [0])
    return (header.named, len(header.names) > 1 and fitting >= 0.5, header.plausible, fitting), header


def _rows(name: str, lines: Iterable[str], separator: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a quotation mark is not closed at the end of its cell ({error}). "
            "Close it there, and double any quotation mark inside the cell."
        ) from error
