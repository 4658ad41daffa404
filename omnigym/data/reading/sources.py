"""Opening a table, whatever holds it. A file's kind is told by its first bytes, not by its name."""

import contextlib
import itertools
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omnigym import limits
from omnigym.data.reading.delimited import read_delimited
from omnigym.data.reading.layout import HEAD_ROWS, Row, find_layout, gather, labels
from omnigym.data.reading.sheet import Sheet
from omnigym.errors import InputError
from omnigym.storage import PathLike

OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV, with no password",
    b"BZh9": "a bzip2 archive. Unpack it first",
    b"\xfd7zXZ": "an xz archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the table with `git lfs pull`",
}


def open_sheet(source: PathLike | pd.DataFrame, wanted: frozenset[str]) -> Sheet:
    """The cells of a file or a DataFrame. The `wanted` keys of column names help to find the header."""
    if isinstance(source, pd.DataFrame):
        return _from_frame("the DataFrame", source)
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise InputError(f"The data must be a file's path or a pandas DataFrame, not {source!r:.60}.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on a name such as "~$log.xlsx")
    try:
        return _from_file(path, wanted)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise InputError(f"{path}: cannot be read: {cause}.") from error


def _from_file(path: Path, wanted: frozenset[str]) -> Sheet:
    limits.check_limit(f"{path.name}: bytes", path.stat().st_size, limits.TABLE_BYTES)
    if not path.is_file():
        raise InputError(f"{path}: a folder, a pipe or a device. Name a file that holds the table.")
    with path.open("rb") as file:
        start = file.read(32)
    for signature, kind in OTHER_KINDS.items():
        if start.startswith(signature):
            raise InputError(f"{path.name}: this is {kind}.")
    if start.startswith(b"PK\x03\x04"):
        with _parsing(path, "xlsx"):
            return _from_workbook(path, wanted)
    if start.startswith(b"PAR1\x15"):
        with _parsing(path, "Parquet"):
            return _from_parquet(path)
    return read_delimited(path, wanted)


@contextlib.contextmanager
def _parsing(path: Path, kind: str) -> Iterator[None]:
    """Report a damaged file, on which the libraries raise errors of almost every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path.name}: a damaged {kind} file ({error}). Export it again.") from error


def _from_frame(name: str, frame: pd.DataFrame) -> Sheet:
    """An index that has a name or holds dates counts as a column."""
    limits.check_limit(f"{name}: rows", len(frame), limits.ROWS)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        repeated = all(level in frame.columns for level in frame.index.names)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    header = labels(" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns)
    return Sheet(name, tuple(header), frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))


def _from_workbook(path: Path, wanted: frozenset[str]) -> Sheet:
    """The first worksheet that has the wanted columns."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(f"{path.name}: bytes when unpacked", size, limits.TABLE_BYTES)
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{path.name}: a zip archive, but not an xlsx file. Unpack it, or save it as xlsx.")
    with path.open("rb") as file:
        pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        layouts = [find_layout(list(itertools.islice(_rows(path, page), HEAD_ROWS)), wanted) for page in pages]
        merits = [(layout.named, layout.regularity > 0) for layout in layouts]
        best = merits.index(max(merits))
        sheet = gather(path.name, _rows(path, pages[best]), layouts[best])
    if merits.count(merits[best]) > 1:
        sheet.notes.append(f'Several worksheets fit. Read "{pages[best].title}": to read another, move it first.')
    return sheet


def _rows(path: Path, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some writers record them wrongly
    for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
        if line > limits.ROWS:
            limits.check_limit(f"{path.name}: rows", line - 1, limits.ROWS)
        yield line, cells


def _from_parquet(path: Path) -> Sheet:
    import pyarrow.parquet as pq

    def check(size: int) -> None:
        limits.check_limit(f"{path.name}: bytes when unpacked", size, limits.TABLE_BYTES)

    with path.open("rb") as file:
        metadata = pq.read_metadata(file)
        limits.check_limit(f"{path.name}: rows", metadata.num_rows, limits.ROWS)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        # A repeated value takes almost no room in the file, so count what it will take in memory.
        check(sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks))
        coded = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
        table = pq.ParquetFile(file, read_dictionary=list(coded)).read()
    check(sum(_unpacked_size(chunk) for column in table.columns for chunk in column.chunks))
    return _from_frame(path.name, table.to_pandas())


def _unpacked_size(array: pa.Array) -> int:
    if not pa.types.is_dictionary(array.type):
        return array.nbytes
    return pc.sum(pc.binary_length(array.dictionary).take(array.indices), min_count=0).as_py()
