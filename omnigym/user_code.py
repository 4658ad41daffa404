"""Users' own code: finding it from "package.module:Name" or "file.py:Name", and calling it."""

import contextlib
import contextvars
import functools
import hashlib
import importlib
import inspect
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from omnigym.errors import InputError, unknown
from omnigym.registry import parse_options

_SUPPLIED = "game", "horizon", "episodes", "rng", "slices"  # to the classes that name them
_BY_KEYWORD = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
_START = contextvars.ContextVar[Path | None]("start", default=None)  # the folder that a run began in
_COPIES = contextvars.ContextVar[Mapping[str, str] | None]("copies", default=None)
_DEADLINE = contextvars.ContextVar("deadline", default=math.inf)  # by `time.monotonic`
_IMPORTED_FROM: dict[Path, tuple[frozenset[str], bool]] = {}  # the modules before, and whether we put it on the path


class OutOfTime(BaseException):
    """A run's time is over. Like an interruption, it is no fault of the code that it passes through."""


class UserCodeError(InputError):
    """A user's code raised, or gave an answer that makes no sense."""


@dataclass(frozen=True)
class Reference:
    """Where some code is. Nothing is run until it is loaded."""

    role: str  # "forecaster", "adversary", "score", "rule" or "train function"
    source: str  # a file or a module
    name: str
    options: str = ""  # key=value,key=value

    @classmethod
    def parse(cls, role: str, text: str) -> "Reference | None":
        """None if the text names no code."""
        code, *options = re.split(r":(?=\s*\w+\s*=)", text, maxsplit=1)
        source, _, name = code.rpartition(":")
        if code.endswith(".py"):
            raise InputError(f'{role} "{text}": say which class or function, as in {code}:Name.')
        if ".py:" in source:
            raise InputError(f'{role} "{text}": write the option as {name}=VALUE.')
        parse_options(role, text, "".join(options))
        return cls(role, source, name, *options) if source and "=" not in name else None

    def load(self) -> Any:
        return self.with_options(self.find())

    def with_options(self, code: Any) -> Any:
        """A class or a function with the options filled in, as `functools.partial` does it."""
        if not self.options:
            return code
        place = f'{self.role} "{self.source}:{self.name}"'
        options = parse_options(self.role, f"{self.source}:{self.name}:{self.options}", self.options)
        try:
            parameters = inspect.signature(code).parameters.values()
        except (TypeError, ValueError):
            raise InputError(f"{place} takes no options: it is not a class or a function that names any.") from None
        allowed = [each.name for each in parameters if each.name not in _SUPPLIED and each.kind in _BY_KEYWORD]
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
        for key in options:
            if key in _SUPPLIED:
                raise InputError(f"{place}: {key} is no option, since omnigym supplies it.")
            if key not in allowed and not takes_any:
                raise unknown("option", key, allowed, where=place)
        return functools.partial(code, **options)

    def find(self) -> Any:
        """What the name stands for, without the options."""
        source, place = self.source, f'{self.role} "{self.source}:{self.name}"'
        if source.endswith(".py") and not located(source).is_file():
            raise InputError(f"{place}: there is no file {source}.")
        try:
            found: object = _run_file(located(source).resolve()) if source.endswith(".py") else _import(source)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place}: loading {source} raised {cause(error)}") from error
        for part in self.name.split("."):
            if not hasattr(found, part):
                raise unknown("name", part, [each for each in dir(found) if not each.startswith("_")], where=source)
            found = getattr(found, part)
        return found


@contextlib.contextmanager
def keeping_folder(folder: Path | None = None, copies: Mapping[str, str] | None = None) -> Iterator[None]:
    """Work in a folder, by default the one that the run began in, and undo any change of folder by users' code.

    On a worker, `copies` says where in that folder to find each file that the user named.
    """
    before = Path.cwd()
    start = folder or _START.get() or before
    tokens = _START.set(start), _COPIES.set(copies or _COPIES.get())
    try:
        os.chdir(start)
        yield
    finally:
        _START.reset(tokens[0])
        _COPIES.reset(tokens[1])
        os.chdir(before)


@contextlib.contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """Have `check_deadline` raise after so many seconds, or sooner if an outer limit ends first."""
    token = _DEADLINE.set(min(math.inf if seconds is None else time.monotonic() + seconds, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check_deadline() -> None:
    """Call it before each call to users' code, and in any long loop."""
    if time.monotonic() > _DEADLINE.get():
        raise OutOfTime


def located(path: str | os.PathLike[str]) -> Path:
    """A path as the user meant it, whatever their code has done to the working folder since."""
    start, path = _START.get(), (_COPIES.get() or {}).get(str(path), path)
    return Path(path) if start is None or start == Path.cwd() else start / path


def wanted_by(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the offered arguments that a function or class names."""
    try:
        return {name: offered[name] for name in inspect.signature(function).parameters.keys() & offered.keys()}
    except ValueError:  # compiled callables may have no signature
        return {}


def name_of(code: object) -> str:
    return str(getattr(code, "__name__", type(code).__name__))


def cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def importing_from(folder: Path) -> None:
    """Let users' code import the files in a folder, until `forget_loaded`."""
    if folder not in _IMPORTED_FROM:
        _IMPORTED_FROM[folder] = frozenset(sys.modules), str(folder) not in sys.path
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def forget_loaded() -> None:
    """Have users' files, and those that they imported from beside them, run afresh when they are next named."""
    _run_source.cache_clear()
    while _IMPORTED_FROM:
        folder, (before, was_added) = _IMPORTED_FROM.popitem()
        for name in [name for name in sys.modules.keys() - before if _is_from(folder, name)]:
            del sys.modules[name]
        if was_added and str(folder) in sys.path:
            sys.path.remove(str(folder))
    importlib.invalidate_caches()


def _is_from(folder: Path, module: str) -> bool:
    about, top = getattr(sys.modules[module], "__dict__", {}), module.partition(".")[0]
    place = about.get("__file__") or next(iter(about.get("__path__") or ()), None)
    if top == "omnigym" or not isinstance(place, str):
        return False
    return Path(place) == folder / f"{top}.py" or Path(place).is_relative_to(folder / top)


@contextlib.contextmanager
def _without_bytecode() -> Iterator[None]:
    """Python takes a cached file for fresh if its source has the same size, and changed within the same second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


@_without_bytecode()
def _import(name: str) -> ModuleType:
    importing_from(_START.get() or Path.cwd())  # `python -m` looks there, and an installed command does not
    return importlib.import_module(name)


@_without_bytecode()
def _run_file(path: Path) -> ModuleType:
    module, moved_to = _run_source(path, path.read_bytes())
    if moved_to and _START.get():  # its code expects the folder that it chose, which has been undone since
        os.chdir(moved_to)
    return module


@functools.cache
def _run_source(path: Path, source: bytes) -> tuple[ModuleType, Path | None]:
    """Run a file, once for each version of it. Returns its module, and the folder that it changed to, if any."""
    module = ModuleType(f"_omnigym_{path.stem}_{hashlib.sha256(source).hexdigest()[:12]}".replace(".", "_"))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look it up
    importing_from(path.parent)
    os.chdir(before := _START.get() or Path.cwd())
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    finally:  # the wrong helper may be why it raised
        _check_own_helpers(path.parent)
    return module, None if Path.cwd() == before else Path.cwd()


def _check_own_helpers(folder: Path) -> None:
    """Python holds one module of each name, so a model would silently run with another model's helper."""
    for other in _IMPORTED_FROM.keys() - {folder}:
        for name in (name for name in list(sys.modules) if "." not in name and _is_from(other, name)):
            theirs = Path(sys.modules[name].__file__ or other)
            own = folder / theirs.relative_to(other)
            if own.is_file() and own.read_bytes() != theirs.read_bytes():
                raise InputError(f"{own} and {theirs} differ, and only one can be imported. Rename one of them.")
