"""A run's folder. One run holds it at a time, and replaces or deletes only what the same request wrote there."""

import contextlib
import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from omnigym import storage
from omnigym.errors import InputError, option
from omnigym.progress import Progress, announce

REPORT = "results.json", "report.html", "figures.pdf", "tables.tex"  # the files that most commands write
_LOCK, _EARLIER = ".omnigym.lock", "_earlier"
# A key that only that command's results have.
_OWN_KEY = {"stress": "config", "audit": "rounds", "study": "runs", "benchmark": "suite", "claims": "controls"}
_LEDGER_FORMAT = 1


class OutputFolder:
    """Use it in a `with`, around the work. It refuses at once if one of `names` is there and is not the command's.

    A ledger in the folder has a digest of each file that was written, so one that the user has edited is theirs.
    """

    def __init__(self, path: storage.PathLike, command: str, names: Iterable[str] = REPORT) -> None:
        self.path, self._command, self._names = Path(path).absolute(), command, names
        self._ledger_file = self.path / f".omnigym-{command}.json"
        self.set_aside: Path | None = None  # where the files of another request went

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        self._is_new = not self.path.exists()
        storage.prepare_folder(self.path)
        self._lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            raise self._refusal(self.path, "is in use by another run") from None
        try:
            self._check(self._names, self._ledger())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """It leaves no new, empty folder behind."""
        with contextlib.suppress(OSError):
            (self.path / _LOCK).unlink()
        self._lock.release()
        if self._is_new:
            with contextlib.suppress(OSError):
                self.path.rmdir()

    @contextlib.contextmanager
    def writing(self, request: object = None, complete: bool = True) -> Iterator[Path]:
        """A draft folder, whose files take the place of the earlier ones once all are written.

        `request` is JSON that says what was asked for. The files of another request move to `_earlier`, and so do
        complete ones if the new are not.
        """
        with tempfile.TemporaryDirectory(dir=self.path, prefix=".draft-") as temporary:
            try:
                yield (draft := Path(temporary))
            except Exception:
                if (draft / "results.json").exists():  # a page that fails must not cost the results
                    self._publish(draft, request, complete)
                raise
            self._publish(draft, request, complete)

    def _publish(self, draft: Path, request: object, complete: bool) -> None:
        new = {path.relative_to(draft).as_posix(): [_digest(path)] for path in draft.rglob("*") if path.is_file()}
        ledger, asked = self._ledger(), hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()
        self._check(new, ledger)
        old = {name: digests for name, digests in ledger["files"].items() if self._is_ours(name, ledger)}
        try:
            if old and (ledger["request"] != asked or (ledger.get("complete") and not complete)):
                self._move_aside(old)
                old = {}
            # Until the last file has moved, both versions of each are ours.
            self._record(asked, complete, {name: old.get(name, []) + new.get(name, []) for name in old | new})
            for name in sorted(new, key=lambda name: name == "results.json"):
                _move(draft / name, self.path / name)
            for name in old.keys() - new.keys():
                (self.path / name).unlink()
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be written: {error.strerror}.") from error
        self._record(asked, complete, new)

    def _ledger(self) -> dict[str, Any]:
        if self._ledger_file.exists():
            return storage.read_json(self._ledger_file, "ledger", _LEDGER_FORMAT)
        names = _files_of_a_run(self.path, _OWN_KEY.get(self._command))
        return {"request": None, "files": {name: [_digest(self.path / name)] for name in names}}

    def _record(self, request: str, complete: bool, files: dict[str, list[str]]) -> None:
        storage.write_json(
            self._ledger_file, {"format": _LEDGER_FORMAT, "request": request, "complete": complete, "files": files}
        )

    def _is_ours(self, name: str, ledger: dict[str, Any]) -> bool:
        path = self.path / name
        is_inside = path.resolve().is_relative_to(self.path.resolve())
        return is_inside and path.is_file() and _digest(path) in ledger["files"].get(name, ())

    def _check(self, names: Iterable[str], ledger: dict[str, Any]) -> None:
        for name in names:
            path = self.path / name
            if (path.exists() or path.is_symlink()) and not self._is_ours(name, ledger):
                raise self._refusal(path, "would be replaced, and this command did not write it as it is now")

    def _move_aside(self, names: Iterable[str]) -> None:
        folders = (self.path / name for name in storage.numbered(_EARLIER))
        self.set_aside = next(folder for folder in folders if not folder.exists())
        for name in sorted(names, key=lambda name: name == "results.json"):
            _move(self.path / name, self.set_aside / name)

    def announce_move(self, progress: Progress) -> None:
        if self.set_aside:
            announce(progress, f"The results of another run were in this folder. They are now in {self.set_aside}.")

    def _refusal(self, path: Path, why: str) -> InputError:
        return InputError(f"{path} {why}. Choose another folder with {option('out')}.")


def _files_of_a_run(folder: Path, own_key: str | None) -> list[str]:
    """Without a ledger, as after a copy that left out hidden files, the results say what belongs with them."""
    try:
        stored = json.loads((folder / "results.json").read_bytes())
    except (OSError, ValueError):
        return []
    if not isinstance(stored, dict) or own_key not in stored or "format" not in stored:
        return []
    names = [*REPORT, *(text for text in _texts(stored) if text.startswith(("attacks/", "adversaries/")))]
    if own_key == "runs":
        for inner in (path.parent for path in folder.glob("[!_]*/*/results.json")):
            own = _files_of_a_run(inner, _OWN_KEY["stress"])
            names += [f"{inner.relative_to(folder).as_posix()}/{name}" for name in own]
    return [name for name in names if (folder / name).is_file()]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
