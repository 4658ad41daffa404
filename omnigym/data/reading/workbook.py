"""Workbooks: choosing the worksheet, and telling a formula's result from the placeholder for one."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from omnigym import limits
from omnigym.data.reading.header import HEAD_ROWS, Row, find_header, gather
from omnigym.data.reading.sheet import Sheet
from omnigym.errors import InputError


def read_workbook(path: Path, wanted: frozenset[str]) -> Sheet:
    """The one visible worksheet that has the wanted columns."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(f"{path.name}: bytes when unpacked", size, limits.TABLE_BYTES)
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{path.name}: a zip archive, but not an xlsx file. Unpack it, or save it as xlsx.")
        asks_to_calculate = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages = [page for page in book.worksheets if page.sheet_state == "visible"]
        heads = [list(itertools.islice(_rows(path, page), HEAD_ROWS)) for page in pages]
        headers = [find_header(head, wanted) for head in heads]
        merits = [(each.named, each.plausible, _has_numbers(head)) for each, head in zip(headers, heads, strict=True)]
        best = merits.index(max(merits))
        sheet = gather(path.name, _rows(path, pages[best]), headers[best])
        if merits.count(merits[best]) > 1 and (headers[best].named or not wanted):
            titles = (f'"{page.title}"' for page, merit in zip(pages, merits, strict=True) if merit == merits[best])
            raise InputError(f"{path.name}: the worksheets {' and '.join(titles)} each fit. Hide all but one.")
        formulas = _rows(path, openpyxl.load_workbook(file, read_only=True)[pages[best].title])
        uncalculated = _uncalculated(sheet, formulas, [None, "", 0] if asks_to_calculate else [None, ""])
    return replace(sheet, epoch=np.datetime64(book.epoch, "D"), uncalculated=uncalculated)


def _rows(path: Path, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some writers record them wrongly
    for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
        limits.check_limit(f"{path.name}: lines", line, limits.ROWS + HEAD_ROWS)
        yield line, cells


def _has_numbers(head: list[Row]) -> bool:
    return any(isinstance(cell, int | float) for _, cells in head for cell in cells)


def _uncalculated(sheet: Sheet, formulas: Iterator[Row], placeholders: list[object]) -> dict[int, int]:
    """A program that cannot calculate saves the same placeholder for every formula of a column."""
    lines: dict[int, list[int]] = {}
    for line, cells in formulas:
        for at, cell in enumerate(cells[: len(sheet.header)]):
            if (isinstance(cell, str) and cell.startswith("=")) or hasattr(cell, "ref"):  # or an array formula
                lines.setdefault(at, []).append(line)
    results = {at: sheet.cells.loc[sheet.cells.index.isin(own), at] for at, own in lines.items()}
    return {at: own.index[0] for at, own in results.items() if len(own) and all(each in placeholders for each in own)}
