"""Opening a table, whatever holds it. A file's kind is told by its first bytes, not by its name."""

import contextlib
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from omnigym import limits
from omnigym.data.reading.dates import looks_like_dates
from omnigym.data.reading.delimited import read_delimited
from omnigym.data.reading.sheet import Column, Sheet, labels
from omnigym.data.reading.workbook import read_workbook
from omnigym.errors import InputError
from omnigym.storage import PathLike


@runtime_checkable
class ArrowFrame(Protocol):
    """A polars DataFrame, or any other table that has Arrow's stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


def open_sheet(source: PathLike | pd.DataFrame | ArrowFrame, wanted: frozenset[str], encoding: str | None) -> Sheet:
    """The cells of a file or a DataFrame. The `wanted` keys of column names help to find the header."""
    if isinstance(source, pd.DataFrame):
        return _from_frame("the DataFrame", source)
    if isinstance(source, ArrowFrame):
        return _from_frame("the DataFrame", _through_arrow(source))
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        lazy = " Call its collect() first." if hasattr(source, "collect") else ""
        raise InputError(f"The data must be a file's path or a pandas or polars DataFrame, not {source!r:.60}.{lazy}")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on a name such as "~$log.xlsx")
    try:
        sheet = _from_parquet(path) if path.is_dir() else _from_file(path, wanted, encoding)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise InputError(f"{path}: cannot be read: {cause}.") from error
    if sheet.header[:1] == ("",) and looks_like_dates(sheet[0]):  # as pandas saves an index with no name
        return replace(sheet, header=("index", *sheet.header[1:]))
    return sheet


def _from_file(path: Path, wanted: frozenset[str], encoding: str | None) -> Sheet:
    limits.check_limit(f"{path.name}: bytes", path.stat().st_size, limits.TABLE_BYTES)
    if not path.is_file():
        raise InputError(f"{path}: a pipe or a device. Name a file that holds the table.")
    with path.open("rb") as file:
        start = file.read(32)
    if start.startswith(b"PK\x03\x04"):
        with _parsing(path, "xlsx"):
            return read_workbook(path, wanted)
    if start.startswith(b"PAR1\x15"):
        return _from_parquet(path)
    return read_delimited(path, wanted, encoding, zipped=start.startswith(b"\x1f\x8b"))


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
    levels = (pd.Series(frame.index[:100].get_level_values(at)) for at in range(frame.index.nlevels))
    if any(frame.index.names) or any(looks_like_dates(Column("index", level, name)) for level in levels):
        repeated = all(level in frame.columns for level in frame.index.names)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    header = labels(" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns)
    return Sheet(name, tuple(header), frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), from_frame=True)


def _through_arrow(frame: ArrowFrame) -> pd.DataFrame:
    try:
        # polars' own method gives plain strings, which every version of pyarrow can hand to pandas.
        table = pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"The data must be a table with named columns, not a {type(frame).__name__}.") from error
    limits.check_limit("the DataFrame: rows", len(table), limits.ROWS)
    return _to_pandas(table)


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Dates stay in Arrow's own type, where pandas would make an object of each."""
    return table.to_pandas(types_mapper={pa.date32(): pd.ArrowDtype(pa.date32())}.get)


def _from_parquet(path: Path) -> Sheet:
    """A file, or a folder's parts in the order written. A subfolder such as site=north gives its rows a column."""
    import pyarrow.dataset as ds

    name, batches, size = path.resolve().name, [], 0
    parts = (
        [str(each) for each in path.rglob("*") if _is_part(each.relative_to(path))] if path.is_dir() else [str(path)]
    )
    if not parts:
        raise InputError(f"{path}: a folder with no Parquet parts. Name a file that holds the table.")
    parts.sort(key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part))  # part.2 before part.10
    with _parsing(path, "Parquet"):
        dataset = ds.dataset(parts, partitioning="hive" if path.is_dir() else None, partition_base_dir=str(path))
        if len({frozenset(part.physical_schema.names) for part in dataset.get_fragments()}) > 1:
            raise InputError(f"{path}: its Parquet files have different columns. Name one file.")
        rows = dataset.count_rows()
        limits.check_limit(f"{name}: rows", rows, limits.ROWS)
        limits.check_limit(f"{name}: bytes when unpacked", 8 * rows * len(dataset.schema), limits.TABLE_BYTES)
        for batch in dataset.to_batches(batch_size=8192, batch_readahead=1, use_threads=False):
            size += sum(map(_unpacked_size, batch.columns))  # a repeated value takes almost no room in the file
            limits.check_limit(f"{name}: bytes when unpacked", size, limits.TABLE_BYTES)
            batches.append(batch)
        frame = _to_pandas(pa.Table.from_batches(batches, dataset.schema))
    return _from_frame(name, frame)


def _is_part(path: Path) -> bool:
    partitioned = all("=" in folder for folder in path.parts[:-1])
    return partitioned and path.name[0] not in "._" and path.suffix.lower() in (".parquet", ".parq", ".pq")


def _unpacked_size(array: pa.Array) -> int:
    if not pa.types.is_dictionary(array.type) or array.type.value_type not in (pa.string(), pa.large_string()):
        return array.nbytes
    return pc.sum(pc.binary_length(array.dictionary).take(array.indices), min_count=0).as_py()
