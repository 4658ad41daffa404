"""Finding a user's forecaster from "package.module:Name" or "file.py:Name"."""

import functools
import hashlib
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from omnigym.errors import InputError, unknown


def load_factory(spec: str) -> Callable[..., Any]:
    """The callable that `spec` names. This runs the module's code."""
    source, _, name = spec.rpartition(":")
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f'forecaster "{spec}": there is no file {source}.')
    try:
        found: object = _run_file(Path(source).resolve()) if source.endswith(".py") else _import(source)
    except (Exception, SystemExit) as error:
        raise InputError(f'forecaster "{spec}": loading {source} raised {type(error).__name__}: {error}') from error
    for part in name.split("."):
        if not hasattr(found, part):
            raise unknown("name", part, [each for each in dir(found) if not each.startswith("_")], where=source)
        found = getattr(found, part)
    if not callable(found):
        raise InputError(f'forecaster "{spec}": {name} must be a class or a function that makes a forecaster.')
    return found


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
