"""Users' own code: finding it from "package.module:Name" or "file.py:Name", and calling it."""

import functools
import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from omnigym.errors import InputError, unknown


class UserCodeError(InputError):
    """A user's forecaster or adversary raised, or gave an answer that makes no sense."""


@dataclass(frozen=True)
class Reference:
    """Where some code is. Nothing is run until it is loaded."""

    role: str  # "forecaster" or "adversary"
    source: str  # a file or a module
    name: str

    @classmethod
    def parse(cls, role: str, text: str) -> "Reference | None":
        """None if the text names no code."""
        source, _, name = text.rpartition(":")
        if text.endswith(".py"):
            raise InputError(f'{role} "{text}": say which class or function, as in {text}:Name.')
        return cls(role, source, name) if source and "=" not in name else None

    def load(self) -> Any:
        source, place = self.source, f'{self.role} "{self.source}:{self.name}"'
        if source.endswith(".py") and not Path(source).is_file():
            raise InputError(f"{place}: there is no file {source}.")
        try:
            found: object = _run_file(Path(source).resolve()) if source.endswith(".py") else _import(source)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place}: loading {source} raised {cause(error)}") from error
        for part in self.name.split("."):
            if not hasattr(found, part):
                raise unknown("name", part, [each for each in dir(found) if not each.startswith("_")], where=source)
            found = getattr(found, part)
        return found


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


def _import(name: str) -> ModuleType:
    if "" not in sys.path:
        sys.path.append("")  # `python -m` looks in the working folder, and an installed command does not
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    return _run_source(path, path.read_bytes())


@functools.cache
def _run_source(path: Path, source: bytes) -> ModuleType:
    """Run a file as a module, once for each version of it. It can import the files beside it."""
    module = ModuleType(f"_omnigym_{path.stem}_{hashlib.sha256(source).hexdigest()[:12]}".replace(".", "_"))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look it up
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    exec(compile(source, path, "exec"), module.__dict__)
    return module
