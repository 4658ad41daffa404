"""Saving a calibrator without replacing anyone's work."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from omnigym.errors import InputError
from omnigym.storage import PathLike

LOCK_SECONDS = 60
_ANYONE = 0o666  # the mode of a lock, which is empty and must shut out no account that may write its file


class WriteGuard:
    """Remembers the files that one object has read and written. It may replace those, if they have not changed."""

    def __init__(self) -> None:
        self._digests: dict[Path, bytes | None] = {}

    def remember(self, path: PathLike) -> None:
        """Call this before reading the file, so that a change in between counts as another writer's."""
        with contextlib.suppress(OSError):  # the read will report it
            target = Path(os.path.realpath(path))
            self._digests[target] = _digest(target)

    @contextlib.contextmanager
    def writing(self, path: PathLike, overwrite: bool = False) -> Iterator[None]:
        """Hold a lock on the file, across processes, while it is written."""
        target = Path(os.path.realpath(path))
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(target.with_name(f".{target.name}.lock"), LOCK_SECONDS, mode=_ANYONE):
                if not overwrite:
                    self._refuse_to_lose(path, target)
                yield
                self.remember(target)
        except Timeout:
            raise InputError(f"{path}: another writer has kept it locked for {LOCK_SECONDS} seconds.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error}.") from error

    def _refuse_to_lose(self, path: PathLike, target: Path) -> None:
        if not target.is_file() or not target.stat().st_size:  # an empty one, as `tempfile` makes, holds no work
            return
        if target not in self._digests:
            raise InputError(
                f"{path}: this file exists, and this calibrator did not load or write it. To carry on from it, use "
                "Calibrator.load. To replace it, pass overwrite=True."
            )
        if _digest(target) != self._digests[target]:
            raise InputError(
                f"{path}: another writer has changed it, and saving would lose that work. "
                "Load it again and repeat your change, or save to another file."
            )


def _digest(path: Path) -> bytes | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
