import contextlib
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from omnigym import Calibrator, InputError, storage
from omnigym.backtests.repair import write_guard
from omnigym.backtests.repair.write_guard import WriteGuard


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(guard, path, text):
    with guard.writing(path):
        storage.write_atomically(path, text)


def continued(path):
    guard = WriteGuard()
    guard.remember(path)
    return guard


def test_a_writer_is_refused_once_another_has_changed_the_file():
    Path("state").write_text("old")
    first, second = WriteGuard(), WriteGuard()
    first.remember("state")
    second.remember(Path("state").absolute())
    save(first, "state", "one")
    save(first, "state", "two")
    with pytest.raises(InputError, match="another writer has changed it"):
        save(second, "state", "lost")
    assert Path("state").read_text() == "two"
    save(second, "elsewhere", "kept")
    Path("state").unlink()
    save(second, "state", "anew")


def test_a_new_calibrator_replaces_no_file_unless_it_is_told_to():
    seasoned = Calibrator("umbrella")
    seasoned.warm_start([0.25] * 30, [0.75] * 30)
    seasoned.save("state.npz")
    Path("log.csv").write_text("day,rain\n1,0\n")
    for path in Path("state.npz"), Path("log.csv"):
        content, new = path.read_bytes(), Calibrator("umbrella")
        with pytest.raises(InputError, match=r"Calibrator\.load.*overwrite=True"):
            new.save(path)
        assert path.read_bytes() == content
        new.save(path, overwrite=True)
        new.save(path)
        assert Calibrator.load(path).rounds == 0


def test_a_calibrator_is_saved_into_an_empty_file_that_was_made_after_it():
    calibrator = Calibrator("umbrella")
    Path("state").touch()
    calibrator.save("state")
    assert Calibrator.load("state").rounds == 0


@contextlib.contextmanager
def account(number):
    os.setresuid(number, number, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


@pytest.fixture
def shared():
    """A file that every account may write, and that one has saved."""
    if not hasattr(os, "setresuid") or os.geteuid():
        pytest.skip("only root can change accounts")
    save(WriteGuard(), "warm", "imports what a save needs")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other accounts
        Path(folder).chmod(0o777)
        with account(1234):
            save(WriteGuard(), path := Path(folder, "state"), "first")
        path.chmod(0o666)
        yield path


def test_a_second_account_that_may_write_a_file_may_take_its_lock(shared):
    with account(5678):
        save(continued(shared), shared, "second")
    assert shared.read_text() == "second"


def test_a_folder_that_shuts_an_account_out_is_named(shared):
    shared.parent.chmod(0o755)
    with account(5678), pytest.raises(InputError, match=f"may not make one in {shared.parent}"):
        save(continued(shared), shared, "second")


def test_processes_that_retry_when_refused_lose_no_key():
    script = """
import json, pathlib, sys, time
from omnigym import InputError, storage
from omnigym.backtests.repair.write_guard import WriteGuard
keys = [f"{sys.argv[1]}{k}" for k in range(10)]
print(flush=True), sys.stdin.read()
while keys:
    (guard := WriteGuard()).remember("state")
    stored = json.loads(pathlib.Path("state").read_text())
    try:
        with guard.writing("state"):
            time.sleep(0.01)
            storage.write_atomically("state", json.dumps([*stored, keys[-1]]))
        keys.pop()
    except InputError:
        pass
"""
    Path("state").write_text("[]")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", script, name], **pipes) for name in "abc"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()  # all start together
    assert [writer.wait(60) for writer in writers] == [0] * 3
    assert sorted(json.loads(Path("state").read_text())) == [f"{name}{k}" for name in "abc" for k in range(10)]


def test_a_lock_that_is_never_released_is_named(monkeypatch):
    monkeypatch.setattr(write_guard, "LOCK_SECONDS", 0.1)
    with WriteGuard().writing("state"), ThreadPoolExecutor() as pool, pytest.raises(InputError, match="locked"):
        pool.submit(save, WriteGuard(), "state", "text").result()
