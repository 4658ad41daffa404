"""How omnigym uses numba: two decorators, a cache that notices edits, and one game's view of a batch.

State lives in named tuples of arrays whose first axis counts the games of a batch. Kernels neither
allocate nor count references, which makes passing such tuples free. None uses fast-math: predictions
lie close to the borders between events, and every caller must see the same side.
"""

import functools
import hashlib
import importlib
import operator
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, types
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from omnigym import limits

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])
Batch = TypeVar("Batch", bound=tuple[Any, ...])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_PACKAGE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile a rule into the entry points that call it. Called from Python, it runs as Python."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk if that can be."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # no folder is writable
        dispatcher._cache = _NoCache()
    return cast(Function, dispatcher)


def allocate(what: str, *shape: int, dtype: type = np.float64) -> NDArray[Any]:
    """An array of zeros for a block of state whose size the user controls."""
    limits.check_limit(f"bytes for {what}", np.prod(shape, dtype=float) * np.dtype(dtype).itemsize, limits.STATE_BYTES)
    return np.zeros(shape, dtype)


class Phase:
    """An entry point tied to its arrays, to be called with the round's number: `phase.run(t)`.

    numba takes longer to work out the types of named tuples than a round takes to play. The arrays never
    change here, only their contents, so that is done once.
    """

    def __init__(self, function: Callable[..., None], *arguments: Any) -> None:
        self._name = function.__module__, function.__name__
        self._arguments = arguments

    @functools.cached_property
    def run(self) -> Callable[[int], None]:
        function = self._function if numba.config.DISABLE_JIT else self._compiled().entry_point
        return functools.partial(function, *self._arguments)

    @property
    def _function(self) -> Any:
        return getattr(importlib.import_module(self._name[0]), self._name[1])

    def _compiled(self) -> Any:
        signature = (*map(numba.typeof, self._arguments), types.int64)
        self._function.compile(signature)
        return self._function.overloads[signature]

    def __getstate__(self) -> dict[str, Any]:
        return {"_name": self._name, "_arguments": self._arguments}


def copy_games(source: Batch, games: Ints, target: Batch) -> None:
    """Fill a batch with the given games of another, which may repeat."""
    for origin, destination in zip(source, target, strict=True):
        destination[...] = origin[games]


def clear(batch: tuple[NDArray[Any], ...]) -> None:
    """Zero every array of a batch."""
    for array in batch:
        array.fill(0)


def row(batch: Batch, game: int) -> Batch:
    """One game's view of a batch: the same named tuple, with each array's first axis indexed away."""
    return type(batch)(*(array[game] for array in batch))


@intrinsic
def _row(_: Any, batch: Any, game: Any) -> Any:
    views = [array.copy(ndim=array.ndim - 1) for array in batch]
    result = numba.types.BaseTuple.from_types(views, batch.instance_class)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        index = [
            context.get_function(operator.getitem, view(array, game)) for view, array in zip(views, batch, strict=True)
        ]
        parts = [get(builder, [builder.extract_value(arguments[0], i), arguments[1]]) for i, get in enumerate(index)]
        return context.make_tuple(builder, result, parts)

    return result(batch, game), generate


@overload(row, jit_options={"forceinline": True, **_OPTIONS})
def _compiled_row(batch, game):  # type: ignore[no-untyped-def]  # numba wants the two signatures alike
    return lambda batch, game: _row(batch, game)


@functools.cache
def _imports(path: Path) -> list[Path]:
    found = re.findall(r"^from omnigym\.([\w.]+) import ([\w, ]*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    names = [
        name for source, listed in found for name in (source, *(f"{source}.{each}" for each in listed.split(", ")))
    ]
    return [file for name in names if (file := _PACKAGE / f"{name.replace('.', '/')}.py").exists()]


@functools.cache
def _fingerprint(path: Path) -> str:
    """A digest of a module and of every omnigym module that it imports from, at any depth."""
    return hashlib.sha256(path.read_bytes() + "".join(map(_fingerprint, _imports(path))).encode()).hexdigest()


@functools.cache
def _announce() -> None:
    print("omnigym: compiling, which takes some seconds the first time.", file=sys.stderr)


class _NoCache(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce()


class _Cache(caching.FunctionCache):
    """numba's cache looks at a function's own file alone, and so goes stale when a callee changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _fingerprint(Path(function.__code__.co_filename))
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None:
            _announce()
        return compiled
