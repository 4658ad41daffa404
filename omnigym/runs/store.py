"""Results on disk, each in a file that is named for its key, so that a later run need not repeat the work."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from omnigym.errors import InputError

Result = TypeVar("Result")


@dataclass(frozen=True)
class Store(Generic[Result]):
    folder: Path
    save: Callable[[Path, Result], None]
    load: Callable[[Path, str], Result]  # raises InputError unless the file holds the result with that key

    def __contains__(self, key: str) -> bool:
        return self._path(key).exists()

    def __getitem__(self, key: str) -> Result:
        return self.load(self._path(key), key)

    def __setitem__(self, key: str, result: Result) -> None:
        self.save(self._path(key), result)

    def get(self, key: str) -> Result | None:
        """None if the file is missing or damaged."""
        try:
            return self[key]
        except InputError:
            return None

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"
