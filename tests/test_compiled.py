"""Importing and compiling, each in a new process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import omnigym

CALLEE = "from omnigym.compiled import kernel\n\n@kernel\ndef step():\n    return {}\n"
BETWEEN = (
    "from omnigym.callee import step\nfrom omnigym.compiled import kernel\n\n@kernel\ndef hop():\n    return step()\n"
)
CALLER = (
    "from omnigym.between import hop\nfrom omnigym.compiled import entry\n\n@entry\ndef add(x):\n    return x + hop()\n"
)


def python(code, folder, **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")} | variables
    done = subprocess.run([sys.executable, "-Bc", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def package(tmp_path):
    """A copy of omnigym with only its compiler, and an entry point whose callee is two files away."""
    (folder := tmp_path / "omnigym").mkdir()
    for name in "compiled.py", "limits.py", "errors.py":
        shutil.copy(Path(omnigym.__file__).with_name(name), folder)
    for name, text in {"__init__": "", "callee": CALLEE.format(1), "between": BETWEEN, "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def add_to_ten(package, **variables):
    """The sum, and whether the process said that it was compiling."""
    done = python("from omnigym.caller import add; print(add(10))", package.parent, **variables)
    return int(done.stdout), "compiling" in done.stderr


def test_the_cache_is_used_until_a_callee_changes(package):
    assert add_to_ten(package) == (11, True)
    assert add_to_ten(package) == (11, False)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert add_to_ten(package) == (12, True)


def test_it_runs_where_no_cache_can_be_written(package):
    (blocked := package / "__pycache__").touch()  # a file in each folder's place, since permissions do not bind root
    assert add_to_ten(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (11, True)
    assert not list(package.parent.rglob("*.nbi"))


def test_importing_loads_nothing_heavy(tmp_path):
    loaded = set(python("import sys, omnigym; print(*sys.modules)", tmp_path).stdout.split())
    assert "gymnasium" in loaded
    assert not loaded & {"numba", "torch", "pandas", "matplotlib", "scipy", "stable_baselines3"}


def test_a_prefixed_id_needs_no_import_and_playing_loads_only_numba(tmp_path):
    code = "import sys, gymnasium; e = gymnasium.make('omnigym:OmniTiny-v0'); e.reset(); e.step(0); print(*sys.modules)"
    loaded = set(python(code, tmp_path).stdout.split())
    assert loaded & {"numba", "torch", "pandas", "matplotlib"} == {"numba"}
