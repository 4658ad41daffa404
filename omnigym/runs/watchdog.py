"""A worker process ends with its parent, and leaves a trace if users' code hangs or crashes.

While calls to users' code keep returning, the worker keeps rewriting its trace file with a new number. The parent
decides when the number has stood still for too long, as it alone can tell a hang from a run that was suspended.
"""

import contextlib
import ctypes
import faulthandler
import itertools
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from types import FrameType
from typing import NamedTuple, TextIO

import psutil

from omnigym import user_code

Callers = Mapping[Path, str]  # the files or folders of ours that call users' code, each with that code's role
TICK = 0.25  # seconds
_LONGEST_LOOK = 2.0  # seconds; a longer gap between the parent's looks means that it was suspended
_SET_PARENT_DEATH_SIGNAL = 1
_IMPORTING = "<frozen importlib._bootstrap>"  # what an import statement enters; ours are no calls to users' code


def watch(parent: int, trace: Path, timeout: float, callers: Callers) -> None:
    """Call it as a worker starts. `timeout` is the most seconds that one call to users' code may take."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    multiprocessing.set_start_method(None, force=True)  # a process that users' code starts would not know loky's
    if sys.platform == "linux":  # this works even while some code holds the interpreter's lock
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    file = trace.open("a")
    faulthandler.enable(file)
    arguments = parent, threading.get_ident(), file, timeout, tuple(_roles(callers))
    threading.Thread(target=_patrol, args=arguments, daemon=True).start()


def _patrol(parent: int, thread: int, file: TextIO, timeout: float, callers: tuple[str, ...]) -> None:
    """The alarm that writes the stack needs no lock, so no code can hold it up."""
    earlier = None
    for beat in itertools.count():
        if os.getppid() != parent or not psutil.pid_exists(parent):  # on Windows, an orphan keeps its parent's id
            os._exit(1)
        call = _call_in(sys._current_frames().get(thread), callers)
        if call is None or call is not earlier:
            faulthandler.dump_traceback_later(timeout, file=file)
            file.truncate(0)
            print(beat, file=file, flush=True)
        earlier = call
        time.sleep(TICK)


def _call_in(frame: FrameType | None, callers: tuple[str, ...]) -> FrameType | None:
    """A frame that lasts as long as the present call to users' code, if there is such a call."""
    called = frame
    while frame is not None and not frame.f_code.co_filename.startswith(callers):
        called, frame = frame, frame.f_back
    return None if frame is None or called is None or called.f_code.co_filename == _IMPORTING else called


def _roles(callers: Callers) -> dict[str, str | None]:
    """By path. Code of any role is loaded in one place."""
    return {user_code.__file__: None, **{str(path): role for path, role in callers.items()}}


class UserCall(NamedTuple):
    """A call to users' code, as a trace shows it."""

    role: str | None
    place: str  # the user's file, line and function, if the trace has them


class Trace:
    """The parent's view of one worker's trace file."""

    def __init__(self, path: Path, callers: Callers) -> None:
        self.path, self._roles = path, {_escaped(each): role for each, role in _roles(callers).items()}
        self._beat, self._still, self._looked = "", 0.0, time.monotonic()

    def seconds_still(self) -> float:
        """How long the worker has given no sign of life, while this process was running. Call it often."""
        now, beat = time.monotonic(), self._text().partition("\n")[0]
        gap = now - self._looked
        self._still = self._still + min(gap, _LONGEST_LOOK) if beat and beat == self._beat else 0.0
        self._beat, self._looked = beat, now
        return self._still

    def call(self) -> UserCall | None:
        """The call that the worker was in when it hung or crashed."""
        threads = self._text().split("\n\n")
        for thread in threads:
            frames = re.findall(r'File "(.*)", line (\d+) in (.*)', thread)  # the innermost first
            for depth, (file, _, _) in enumerate(frames):
                for caller, role in self._roles.items():
                    if file.startswith(caller):
                        return UserCall(role, _place(*frames[depth - 1]) if depth else "")
        too_deep = any(thread.rstrip().endswith("\n  ...") for thread in threads)  # a trace stops at 100 frames
        return UserCall(None, "") if too_deep else None

    def _text(self) -> str:
        return self.path.read_text(errors="replace") if self.path.exists() else ""


def _escaped(text: str) -> str:
    """As `faulthandler` writes it."""
    return text.encode("ascii", "backslashreplace").decode()


def _place(file: str, line: str, function: str) -> str:
    escape = r"\\(x[89a-f][0-9a-f]|u[0-9a-f]{4}|U000[0-9a-f]{5})"
    file, function = (re.sub(escape, lambda found: chr(int(found[1][1:], 16)), each) for each in (file, function))
    return f"{Path(file).name}, line {line}, in {function}"
