"""Reading TOML as editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from omnigym import limits
from omnigym.errors import InputError

_MARKS = {  # UTF-32 comes first, as its mark begins with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML document, in any encoding that an editor is likely to save."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.GAME_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    except ValueError as error:  # no file has such a name
        raise InputError(f"{str(path)!r}: cannot be read: {error}.") from error
    if len(raw) > limits.GAME_FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {limits.GAME_FILE_BYTES:,} bytes.")
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_hint(text, error)}") from error


def _decode(raw: bytes) -> str:
    try:
        return raw.decode(next((name for name, marks in _MARKS.items() if raw.startswith(marks)), "utf-8-sig"))
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _hint(text: str, error: Exception) -> str:
    """The line that the parser stopped at, and the fix if it is a word processor's doing."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    fix = ' Use straight quotes (").' if re.search("[\u2018\u2019\u201c\u201d]", line) else ""
    return f" The line is {line[:120]!r}.{fix}"
