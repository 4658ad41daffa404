"""Reading TOML as editors save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from omnigym import limits
from omnigym.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML document, which is UTF-8 text."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.GAME_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    except ValueError as error:  # no file has such a name
        raise InputError(f"{str(path)!r}: cannot be read: {error}.") from error
    if len(raw) > limits.GAME_FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {limits.GAME_FILE_BYTES:,} bytes.")
    try:
        text = raw.decode("utf-8-sig").replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: this is not UTF-8 text, which TOML must be. Save it as UTF-8.") from error
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_hint(text, error)}") from error


def _hint(text: str, error: Exception) -> str:
    """The line that the parser stopped at, and the fix if it is a word processor's doing."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    fix = ' Use straight quotes (").' if re.search("[\u2018\u2019\u201c\u201d]", line) else ""
    return f" The line is {line[:120]!r}.{fix}"
