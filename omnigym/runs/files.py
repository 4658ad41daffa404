"""The user's files that a job needs, copied once, so that it runs the same on any machine and at any later time."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Self

from omnigym import limits
from omnigym.errors import InputError
from omnigym.user_code import keeping_folder

_ONE_AT_A_TIME = threading.Lock()  # the working folder, and a learner's random state, belong to the whole process


@dataclass(frozen=True, eq=False)
class JobFiles:
    files: dict[str, bytes] = field(default_factory=dict, repr=False)  # by path from the run's folder

    @classmethod
    def of(cls, folder: Path, paths: Iterable[Path]) -> Self:
        try:
            named = {relative(path, folder): path for path in paths}
            size = sum(path.stat().st_size for path in named.values())
            limits.check_limit("bytes in the files that travel with a job", size, limits.TABLE_BYTES)
            return cls({name: path.read_bytes() for name, path in named.items()})
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from error

    def __or__(self, other: "JobFiles") -> "JobFiles":
        return JobFiles(self.files | other.files) if self.files and other.files else self if self.files else other

    @cached_property
    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Work in a fresh folder that holds these files, and forget the modules among them afterwards."""
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="omnigym-") as temporary:
            root = Path(temporary).resolve()
            depth = max((PurePosixPath(name).parts.count("..") for name in self.files), default=0)
            folder = root.joinpath(*["_"] * depth)  # so that "../model.py" stays inside
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
            known = set(sys.modules)
            sys.path.insert(0, str(folder))
            try:
                with keeping_folder(folder):
                    yield
            finally:
                _forget(root, sys.modules.keys() - known)


def relative(path: Path | str, folder: Path) -> str:
    """A path as a job's files name it."""
    whole = folder / path
    try:
        return Path(os.path.relpath(whole, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        whole = Path(os.path.normpath(whole))
        return "/".join(["_drive_" + re.sub(r"\W", "_", whole.anchor), *whole.parts[1:]])


def code_of(source: str, folder: Path) -> list[Path]:
    """The user's file or module in `folder`, and all that it imports from beside it. None of it is run."""
    if source.endswith(".py"):
        folder, found = (folder / source).parent, [folder / source] * (folder / source).is_file()
    else:
        found = _module_files(source, folder)
    for path in found:  # which grows
        found += dict.fromkeys(
            each for name in _imports(path) for each in _module_files(name, folder) if each not in found
        )
    return found


def installed_digest(source: str) -> str | None:
    """The digest of the file of an installed module that has been imported."""
    path = getattr(sys.modules.get(source), "__file__", None)
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path and Path(path).is_file() else None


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
        tree = ast.parse(importlib.util.decode_source(path.read_bytes()))
    except (OSError, SyntaxError, ValueError):
        return  # loading it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield f"{node.module}.{node.names[0].name}"


def _forget(root: Path, modules: Iterable[str]) -> None:
    """A worker outlives a study, and the next may hold other files under the same names."""
    inside = []
    for name in modules:
        about = getattr(sys.modules[name], "__dict__", {})
        places = about.get("__path__") or [about.get("__file__")]
        if any(isinstance(place, str) and Path(place).is_relative_to(root) for place in places):
            inside.append(name)
    for name in inside:
        vars(sys.modules.pop(name)).clear()  # frees a model that the loader's cache would keep alive
    sys.path[:] = [entry for entry in sys.path if not Path(entry).is_relative_to(root)]
    sys.path_importer_cache.pop("", None)
