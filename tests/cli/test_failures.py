"""Exit statuses and output when things go wrong around a command. Status 1 must only ever mean "broken"."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from omnigym.api import stress as api
from tests.report.reading import run

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OMNIGYM_TRACEBACK", raising=False)
    Path("log.csv").write_text("Łódź,forecast\n" + "".join(f"{k % 7},{k % 5}\n" for k in range(40)), "utf-8")


def start(*arguments, stdout=subprocess.PIPE, **options):
    command = [sys.executable, "-m", "omnigym", *arguments]
    return subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, encoding="cp1252", **options)


def raising(error):
    def call(*arguments, **options):
        raise error

    return call


@pytest.mark.parametrize(
    "error",
    [EOFError(), BrokenPipeError(errno.EPIPE, "Broken pipe"), MemoryError("8 GiB"), RuntimeError("one\ntwo")],
    ids=repr,
)
def test_a_crash_has_status_3_and_one_line_unless_the_traceback_is_asked_for(error, capfd, monkeypatch):
    monkeypatch.setattr(api, "stress", raising(error))
    status, out, err = run(capfd, "stress", "--fail-on=broken")
    assert (status, out, err.count("\n")) == (3, "", 1)
    assert type(error).__name__ in err and "OMNIGYM_TRACEBACK=1" in err
    monkeypatch.setenv("OMNIGYM_TRACEBACK", "1")
    status, _, err = run(capfd, "stress")
    assert status == 3 and "Traceback" in err and "raise error" in err


def test_a_missing_argument_is_named(capfd):
    """Beside click 8.3, typer before 0.18 passes None instead."""
    status, _, err = run(capfd, "audit")
    assert status == 2 and "Missing argument" in err


def test_a_full_disk_is_not_blamed_on_the_input(capfd, monkeypatch):
    monkeypatch.setattr(os, "fsync", raising(OSError(errno.ENOSPC, "No space left on device")))
    status, _, err = run(capfd, "starter", "log.csv", "--out", "game.toml")
    assert (status, err) == (3, "omnigym: game.toml: cannot be written: No space left on device.\n")
    assert [path.name for path in Path().iterdir()] == ["log.csv"]


@pytest.mark.slow
@posix
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_does_not_fit_on_the_disk_has_status_3(unbuffered, monkeypatch):
    import resource

    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with Path("listing").open("w") as file:
        process = start("list", stdout=file, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)))
    err = process.communicate()[1]
    assert (process.returncode, err.count("\n")) == (3, 1) and "File too large" in err


@pytest.mark.slow
@posix
def test_a_reader_that_leaves_early_changes_nothing():
    with start("list") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


@pytest.mark.slow
@posix
def test_ctrl_c_has_status_130():
    Path("slow.py").write_text("import time\nprint('begun', flush=True)\ntime.sleep(100)")
    arguments = "stress", "--forecaster", "slow.py:Model", "--workers", "1"
    with start(*arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        assert "begun\n" in process.stderr
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("omnigym: interrupted.\n", 130)


def test_a_name_that_the_stream_cannot_encode_is_spelled_out(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    process = start("starter", "log.csv", "--out", "Łódź.toml")
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert r"\u0141ód\u017a" in out
