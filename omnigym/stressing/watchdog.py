"""A worker process ends with its parent, and leaves a trace if users' code hangs or crashes."""

import contextlib
import ctypes
import faulthandler
import os
import re
import signal
import sys
import threading
import time
from pathlib import Path
from types import FrameType
from typing import NamedTuple, TextIO

_PACKAGE = Path(__file__).parents[1]
_ADVERSARY = str(_PACKAGE / "adversaries" / "user.py")
_CALLERS = _ADVERSARY, str(_PACKAGE / "forecasters" / "adapters"), str(_PACKAGE / "user_code.py")  # of users' code
_SET_PARENT_DEATH_SIGNAL = 1
_TICK = 0.5  # seconds


def watch(parent: int, trace: Path, timeout: float) -> None:
    """Call it as a worker starts. `timeout` is the most seconds that one call to users' code may take."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    if sys.platform == "linux":  # this works even while some code holds the interpreter's lock
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    file = trace.open("w")
    faulthandler.enable(file)
    threading.Thread(target=_patrol, args=(parent, threading.get_ident(), file, timeout), daemon=True).start()


def _patrol(parent: int, thread: int, file: TextIO, timeout: float) -> None:
    """Put off the alarm for as long as calls return. The alarm itself needs no lock, so no code can hold it up."""
    earlier = None
    while os.getppid() == parent and not _has_ended(parent):
        call = _call_in(sys._current_frames().get(thread))
        if call is None or call is not earlier:
            faulthandler.dump_traceback_later(timeout + _TICK, exit=True, file=file)
        earlier = call
        time.sleep(_TICK)
    os._exit(1)


def _has_ended(process: int) -> bool:
    """On Windows, an orphan keeps its parent's id."""
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, process)
        ended = _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_OBJECT_0
        _winapi.CloseHandle(handle)
        return ended
    return False


def _call_in(frame: FrameType | None) -> FrameType | None:
    """The frame that is waiting for users' code, if one is."""
    while frame is not None and not frame.f_code.co_filename.startswith(_CALLERS):
        frame = frame.f_back
    return frame


class Death(NamedTuple):
    hung: bool
    in_adversary: bool | None  # None if no call to users' code shows
    place: str  # the user's file, line and function, if the trace has them


def cause_of_death(trace: Path) -> Death:
    text = trace.read_text(errors="replace") if trace.exists() else ""
    for thread in text.split("\n\n"):
        frames = re.findall(r'File "(.*)", line (\d+) in (.*)', thread)  # the innermost first
        for depth, (file, _, _) in enumerate(frames):
            if file.startswith(_CALLERS):
                inner = [f"{Path(name).name}, line {line}, in {function}" for name, line, function in frames[:depth]]
                return Death(text.startswith("Timeout"), file == _ADVERSARY, "".join(inner[-1:]))
    return Death(text.startswith("Timeout"), None, "")
