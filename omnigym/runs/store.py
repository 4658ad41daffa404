"""The one kind of key, and the results that are stored under keys so that no run repeats another's work."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from omnigym import storage
from omnigym.version import VERSION

FORMAT = 1
JOBS = "_jobs"  # in a run's folder
_USERS = "users-"
Arrays = dict[str, np.ndarray]


def key_of(facts: object, users_code: bool) -> str:
    """A hash of this version and of some facts, which are JSON or arrays.

    Users' code counts by its name alone. No hash can see its weights, settings and imports, so a key that rests on
    any is marked, and is trusted only by a run that was told to resume.
    """
    text = json.dumps([VERSION, FORMAT, facts], sort_keys=True, default=_digest)
    mark = _USERS if users_code else ""
    return mark + hashlib.sha256(text.encode()).hexdigest()[:32]


def rests_on_users_code(key: str) -> bool:
    return key.startswith(_USERS)


def _digest(array: np.ndarray) -> list[object]:
    return [array.shape, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()]


class Codec(NamedTuple):
    """How a kind of result becomes JSON and arrays, and comes back. By default it is JSON already."""

    pack: Callable[[Any], tuple[Any, Arrays]] = lambda result: (result, {})
    unpack: Callable[[Any, Arrays], Any] = lambda plain, _: plain
    is_final: Callable[[Any], bool] = lambda _: True  # false of a result that failed or that time cut


class Store:
    """A file for each key."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / JOBS

    def get(self, key: str, codec: Codec) -> Any:
        """None if the result is missing or damaged."""
        try:
            header, arrays = storage.read_archive(self._folder / f"{key}.npz", "job", FORMAT)
            return codec.unpack(header["result"], arrays) if header["key"] == key else None
        except (KeyError, TypeError, ValueError):
            return None

    def put(self, key: str, result: Any, codec: Codec) -> None:
        plain, arrays = codec.pack(result)
        storage.write_archive(self._folder / f"{key}.npz", "job", FORMAT, {"key": key, "result": plain}, arrays)

    def drop_users_results(self) -> int:
        """Returns how many there were."""
        paths = list(self._folder.glob(_USERS + "[0-9a-f]" * 32 + ".npz"))
        for path in paths:
            path.unlink()
        return len(paths)
