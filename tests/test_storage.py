"""Writing files: permissions, links, rival writers and default folders."""

import os
import stat
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from omnigym import Calibrator, InputError, storage

FIXTURES = Path(__file__).parent / "fixtures"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = os.umask(0o022)
    yield
    os.umask(earlier)


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@posix
@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o444])
def test_a_file_keeps_its_permissions(mode, private):
    storage.write_atomically("state", "old", private=private)
    assert mode_of("state") == (0o600 if private else 0o644)
    Path("state").chmod(mode)
    storage.write_atomically("state", "new", private=private)
    assert (mode_of("state"), Path("state").read_text()) == (mode, "new")


@posix
def test_a_file_that_root_replaces_keeps_its_owner():
    if os.geteuid():
        pytest.skip("only root can give a file away")
    Path("state").touch()
    os.chown("state", 1234, 5678)
    storage.write_atomically("state", "new")
    assert (Path("state").stat().st_uid, Path("state").stat().st_gid) == (1234, 5678)


@posix
def test_a_secret_is_not_readable_even_while_it_is_written(monkeypatch):
    modes = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: modes.append(stat.S_IMODE(os.fstat(descriptor).st_mode)))
    storage.write_archive("state", "test", 1, {}, {}, private=True)
    storage.write_archive("state", "test", 1, {}, {})
    assert modes == [0o600, 0o600]


@posix
def test_a_link_is_written_through_even_if_it_dangles():
    Path("link").symlink_to("kept/state")
    for text in "first", "second":
        storage.write_atomically("link", text)
        assert Path("link").is_symlink() and Path("kept/state").read_text() == text


@posix
@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda name: Path(name).symlink_to(name)])
def test_what_is_not_a_file_is_not_replaced(make):
    make("odd")
    with pytest.raises(InputError, match="odd: cannot be written"):
        storage.write_atomically("odd", "text")
    assert not Path("odd").is_file()


def test_text_from_an_undecodable_file_name_is_written():
    storage.write_atomically("page", "Łódź \udcff")
    assert Path("page").read_text("utf-8") == r"Łódź \udcff"


def test_an_archive_holds_its_arrays_alone_and_never_a_pickle():
    storage.write_archive("a.npz", "test", 1, {}, {"x": np.arange(3)})
    with zipfile.ZipFile("a.npz") as archive:
        assert archive.namelist() == ["header.npy", "x.npy"]
    with pytest.raises(ValueError, match="pickle"):
        storage.write_archive("a.npz", "test", 1, {}, {"x": np.array([{}])})


def test_a_calibrator_that_was_saved_under_numpy_2_0_opens():
    path = FIXTURES / "calibrator-1-numpy-2.0.npz"
    with np.load(path) as stored:
        assert "allow_pickle" in stored
    calibrator = Calibrator.load(path)
    assert (calibrator.rounds, calibrator.pending) == (61, ("2027-01-04",))


def test_runs_that_start_together_get_a_folder_each():
    def run(k):
        with storage.new_folder("run") as folder:
            time.sleep(0.01)
            (folder / "results").write_text(str(k))
        return folder.name

    Path("run-2").touch()
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(run, range(8))) == {"run", *(f"run-{k}" for k in range(3, 10))}


def test_a_folder_that_stays_empty_is_given_up():
    with pytest.raises(ZeroDivisionError), storage.new_folder("run") as folder:
        assert folder.is_dir()
        raise ZeroDivisionError
    assert not folder.exists()
