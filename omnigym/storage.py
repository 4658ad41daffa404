"""Stored files: each has a format number, is written atomically, and holds no pickle."""

import contextlib
import io
import json
import os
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


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace the file at `path` in one step, so that a crash leaves the old content or the new."""
    target = Path(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}.") from error


def prepare_folder(path: PathLike) -> None:
    """Make a folder and check that it can be written to, before the work that will fill it is done."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be used as a folder: {cause}.") from error


@contextlib.contextmanager
def reserved(folder: PathLike | None) -> Iterator[None]:
    """Prepare a run's folder, if it has one, and leave no new, empty one behind if the work fails."""
    new = folder is not None and not os.path.lexists(folder)
    if folder is not None:
        prepare_folder(folder)
    try:
        yield
    except BaseException:
        if folder is not None and new:
            with contextlib.suppress(OSError):
                Path(folder).rmdir()
        raise


def write_json(path: PathLike, content: Mapping[str, Any]) -> None:
    """Store a JSON object, which must carry its own "format"."""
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
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Store arrays as `.npz`, beside a JSON header that says what kind of file this is."""
    text = json.dumps({**header, "kind": kind, "format": version}, allow_nan=False)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)
    write_atomically(path, buffer.getvalue())


def read_archive(path: PathLike, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays that `write_archive` stored."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check_limit(f"{path}: bytes when unpacked", size, limits.STATE_BYTES)
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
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
