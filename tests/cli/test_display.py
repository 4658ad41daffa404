"""Progress, in a log and on a terminal."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from omnigym.cli import display

MESSAGE = "About [bold]3[/bold] minutes: 12 jobs."


def test_without_a_terminal_progress_is_a_few_plain_lines(capfd, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(display, "time", clock)
    monkeypatch.setenv("FORCE_COLOR", "1")
    now = 0
    with display.progress_bars() as progress:
        progress(MESSAGE, 0, 0)
        for done in [*range(2501), 2500]:
            now = done / 100
            progress("training", done, 2500)
    out, err = capfd.readouterr()
    assert out == "" and err.splitlines() == [
        MESSAGE,
        "training: 0 of 2,500, after 0 s",
        "training: 1,000 of 2,500, after 10 s",
        "training: 2,000 of 2,500, after 20 s",
        "training: 2,500 of 2,500, after 25 s",
    ]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_bars_and_messages_as_they_are():
    script = f"""
from omnigym.cli.display import progress_bars
with progress_bars() as progress:
    progress("training", 3, 7)
    progress({MESSAGE!r}, 0, 0)
"""
    screen, terminal = os.openpty()
    subprocess.run([sys.executable, "-c", script], stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True)
    shown = os.read(screen, 100_000).decode()
    os.close(screen), os.close(terminal)
    assert shown.count(MESSAGE) == 1 and "3/7" in shown and "0/0" not in shown and "3 of 7" not in shown


def test_what_a_worker_prints_goes_to_standard_error_in_any_encoding():
    script = """
import subprocess, sys
from omnigym.cli.display import progress_bars
with progress_bars():
    subprocess.run([sys.executable, "-c", "print(chr(0x141))"], check=True)
"""
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "\\u0141\n")
