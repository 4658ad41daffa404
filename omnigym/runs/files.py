"""Copies of the user's files, for workers on other machines. They play no part in any key."""

import ast
import contextlib
import os
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Self

from omnigym import limits
from omnigym.errors import InputError
from omnigym.user_code import forget_loaded, importing_from, keeping_folder, located

_ONE_AT_A_TIME = threading.Lock()  # the working folder, and a learner's random state, belong to the whole process


@dataclass(frozen=True, eq=False)
class JobFiles:
    contents: dict[str, bytes] = field(repr=False)  # by path from the run's folder
    copies: dict[str, str]  # the same path for each source, which the user may have written otherwise

    @classmethod
    def of(cls, sources: Iterable[str], others: Iterable[Path] = ()) -> Self:
        """The sources are files or modules. Only what they import goes with them, and nothing else that is near."""
        home, sources = located(".").absolute(), [each for each in sources if each]
        paths = [*(path for source in sources for path in _code_of(source, home)), *others]
        try:
            named = {_relative(path, home): path for path in paths}
            size = sum(path.stat().st_size for path in named.values())
            limits.check_limit("bytes in the files that travel with a job", size, limits.TABLE_BYTES)
            contents = {name: path.read_bytes() for name, path in named.items()}
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from error
        return cls(contents, {source: _relative(home / source, home) for source in sources})

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Work in a fresh folder that holds these files. A worker outlives a run, so it then forgets their modules."""
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="omnigym-") as temporary:
            depth = max((PurePosixPath(name).parts.count("..") for name in self.contents), default=0)
            folder = Path(temporary).resolve().joinpath(*["_"] * depth)  # so that "../model.py" stays inside
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in self.contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
            try:
                with keeping_folder(folder, self.copies):
                    importing_from(folder)
                    yield
            finally:
                forget_loaded()


def _relative(path: Path, home: Path) -> str:
    if path.drive != home.drive:  # on Windows, no relative path leads to another drive
        return "/".join(["_drive", *path.parts[1:]])
    return Path(os.path.relpath(path, home)).as_posix()


def _code_of(source: str, home: Path) -> list[Path]:
    if source.endswith(".npz"):
        return [home / source]
    if source.endswith(".py"):
        folder, found = (home / source).parent, [home / source]
    else:
        folder, found = home, _module_files(source, home)
    for path in found:  # which grows
        imported = (each for name in _imports(path) for each in _module_files(name, folder))
        found += dict.fromkeys(each for each in imported if each not in found)
    return found


def _module_files(name: str, folder: Path) -> list[Path]:
    """The code behind an import, if it is in `folder`: a file, or the whole of a package."""
    top, _, inner = name.partition(".")
    if not top.isidentifier() or top == "omnigym":
        return []
    if (folder / f"{top}.py").is_file():
        return [folder / f"{top}.py"]
    is_package = (folder / top / "__init__.py").is_file() or (inner and top not in sys.stdlib_module_names)
    return sorted((folder / top).rglob("*.py")) if is_package else []


def _imports(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return  # loading it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield f"{node.module}.{node.names[0].name}"
