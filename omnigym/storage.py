"""Stored files: each has a format number, is written atomically, and holds no pickle."""

import contextlib
import io
import itertools
import json
import os
import stat
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from omnigym import limits
from omnigym.errors import InputError

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: bytes | str, *, private: bool = False) -> None:
    """Replace the file at `path`, or that it links to, in one step: a crash leaves the old content or the new.

    A file that exists keeps its permissions. A new one that is `private` can be read by its owner alone.
    """
    with _writing(path) as target:
        old = target.stat() if os.path.lexists(target) else None
        if old and not stat.S_ISREG(old.st_mode):
            raise InputError(f"{path}: cannot be written: it is a folder or a device, not a file.")
        draft, mode = target.with_name(f".{uuid.uuid4().hex}.part"), 0o600 if private or old else 0o666
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if old:
                _copy_permissions(old, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _writing(path: PathLike) -> Iterator[Path]:
    """The real place of a file that is about to be written, with its folder made."""
    try:
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        yield target
    except OSError as error:
        cause, folder = error.strerror, Path(os.path.realpath(path)).parent
        if isinstance(error, PermissionError) and Path(error.filename or path).parent == folder and _closed(folder):
            cause = f"a new file takes its place, and this account may not make one in {folder}"
        raise InputError(f"{path}: cannot be written: {cause}.") from error


def _closed(path: Path) -> bool:
    """Whether a file or folder is there, and this account may not write to it."""
    return os.access(path, os.F_OK) and not os.access(path, os.W_OK)


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    """As far as is allowed: only root may give a file away, and some systems have no owners or modes."""
    for owner, group in (-1, old.st_gid), (old.st_uid, -1):
        with contextlib.suppress(OSError, AttributeError):
            os.chown(path, owner, group)
    with contextlib.suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


def prepare_folder(path: PathLike) -> None:
    """Make a folder and check that it can be written to, before the work that will fill it is done."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be used as a folder: {cause}.") from error


def numbered(name: str) -> Iterator[str]:
    """name, name-2, name-3, ..."""
    return itertools.chain([name], (f"{name}-{k}" for k in itertools.count(2)))


@contextlib.contextmanager
def new_folder(name: str) -> Iterator[Path]:
    """Claim the first `numbered` folder that is free, and give it up if it is left empty."""
    for folder in map(Path, numbered(name)):
        try:
            folder.mkdir()  # of two processes, only one succeeds
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}.") from error
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Store a JSON object, which needs its own "format" if `read_json` is to read it."""
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: PathLike, kind: str, newest: int) -> dict[str, Any]:
    """The JSON object at `path`, if its format is no newer than `newest`."""
    try:
        content = json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise unreadable(path, kind, error) from error
    _check_format(path, kind, content, newest)
    return dict(content)


def write_archive(
    path: PathLike,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    *,
    private: bool = False,
) -> None:
    """Store arrays as `.npz`, beside a JSON header that says what kind of file this is."""
    text = json.dumps({**header, "kind": kind, "format": version}, allow_nan=False)
    if any(np.asarray(array).dtype.hasobject for array in arrays.values()):  # `allow_pickle` needs NumPy 2.2
        raise ValueError("an array of objects cannot be stored without a pickle")
    named: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    np.savez_compressed(buffer := io.BytesIO(), **named)
    write_atomically(path, buffer.getvalue(), private=private)


def read_archive(path: PathLike, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays that `write_archive` stored."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check_limit(f"{path}: bytes when unpacked", size, limits.STATE_BYTES)
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
                if name != "allow_pickle.npy"  # NumPy 2.0 and 2.1 stored this option as if it were an array
            }
        header = json.loads(arrays.pop("header").tobytes())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise unreadable(path, kind, error) from error
    if isinstance(header, dict) and header.get("kind") != kind:
        raise InputError(f'{path}: this file is of the kind "{header.get("kind")}", not "{kind}".')
    _check_format(path, kind, header, newest)
    return header, arrays


def unreadable(path: PathLike, kind: str, error: Exception) -> InputError:
    """The error for a stored file that cannot be opened, or whose content makes no sense."""
    if isinstance(error, FileNotFoundError | IsADirectoryError | PermissionError):
        return InputError(f"{path}: cannot be read: {error.strerror}.")
    return InputError(f"{path}: damaged, or not an omnigym {kind} file ({error}).")


def _check_format(path: PathLike, kind: str, header: object, newest: int) -> None:
    version = header.get("format") if isinstance(header, dict) else None
    if not isinstance(version, int) or version < 1:
        raise unreadable(path, kind, ValueError("it has no format number"))
    if version > newest:
        raise InputError(
            f"{path}: this {kind} file has format {version}, which is newer than this omnigym reads "
            f"(up to {newest}). Upgrade omnigym."
        )
