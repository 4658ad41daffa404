"""Counting the rounds that a process plays, in any thread or copy of an engine, and in the processes that it starts.

A process that counts keeps a temporary log under its own name. Engines add lines to the log of their process, or of
its nearest ancestor that has one. An environment variable would not do: a fork server keeps the one that it began with.
"""

import contextlib
import functools
import json
import os
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from omnigym.arrays import Floats, Ints
from omnigym.engine.setup import Setup

_ACCOUNT = os.getuid() if hasattr(os, "getuid") else 0
_ONE_AT_A_TIME = threading.RLock()


class Batch(NamedTuple):
    """Whole episodes that ended together."""

    rounds: int  # played by then, in all
    setup: dict[str, Any]  # as it describes itself
    scores: list[float]  # of those in which the score is defined


@dataclass
class Meter:
    rounds: int = 0
    keys: set[int] = field(default_factory=set)  # of the episodes begun
    ended: list[Batch] = field(default_factory=list)


@contextlib.contextmanager
def metered() -> Iterator[Meter]:
    """The meter is filled in when the block ends. Blocks in two threads take turns."""
    global _log
    meter, path = Meter(), _log_of(psutil.Process())
    with _ONE_AT_A_TIME:
        path.unlink(missing_ok=True)  # left by a killed process with the same number
        path.touch(0o600, exist_ok=False)
        try:
            _log = path
            yield meter
            with path.open() as lines:
                for line in map(json.loads, lines):
                    meter.rounds += line.get("rounds", 0)
                    meter.keys.update(line.get("keys", ()))
                    if "scores" in line:
                        meter.ended.append(Batch(meter.rounds, line["setup"], line["scores"]))
        finally:
            _log = None
            path.unlink()


def begun(keys: Ints) -> None:
    global _log
    _log = _open_log()
    if _log:
        _add(_log, keys=keys.tolist())


def played(games: int) -> None:
    if _log:
        _add(_log, rounds=games)


def ended(setup: Setup, scores: Floats) -> None:
    if _log:
        _add(_log, setup=setup.describe(), scores=scores.tolist())


def _add(log: Path, **line: Any) -> None:
    with contextlib.suppress(FileNotFoundError):  # the counting has ended
        descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
        try:
            os.write(descriptor, f"{json.dumps(line)}\n".encode())  # one write, so that lines never mix
        finally:
            os.close(descriptor)


def _log_of(process: psutil.Process) -> Path:
    return Path(tempfile.gettempdir(), f"omnigym-rounds-{_ACCOUNT}-{process.pid}")


@functools.cache
def _possible_logs(pid: int) -> list[Path]:
    try:
        process = psutil.Process(pid)
        return [_log_of(each) for each in (process, *process.parents())]
    except (OSError, psutil.Error):  # with no temporary folder, nothing counts
        return []


def _open_log() -> Path | None:
    for path in _possible_logs(os.getpid()):
        if os.access(path, os.F_OK) and path.lstat().st_uid == _ACCOUNT:  # never write to another account's file
            return path
    return None


_log = _open_log()  # a new process may be sent an engine in the middle of an episode
