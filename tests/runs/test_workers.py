"""Worker processes, with tasks that need no game."""

import contextlib
import functools
import io
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import psutil
import pytest

from omnigym.runs.runner import Runner
from omnigym.runs.task import Task

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

CALLER = "def call(function):\n    return function()"
USERS = """
import ctypes, os, pathlib, re, resource, time

def sleeps():
    time.sleep(1000)

def spins():
    pathlib.Path("waiting").touch()
    re.match("(a+)+b", "a" * 100)  # never lets another thread run

def crashes():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)

def exits():
    os._exit(1)

def sinks(depth=150):
    return sinks(depth - 1) if depth else sleeps()

def waits():
    pathlib.Path("waiting").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.01)
    time.sleep(0.6)
    return "answer"
"""
PROGRAM = """
from pathlib import Path
from tests.runs.test_workers import task, workers_in

with workers_in(Path.cwd(), timeout=2) as workers:
    print(dict(workers.run([task(Path.cwd(), "{0}")]))["{0}"])
"""


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "josé 中"
    folder.mkdir()
    for name, text in {"caller.py": CALLER, "other.py": CALLER, "modèle.py": USERS}.items():
        (folder / name).write_text(text)
    return folder


def workers_in(folder, count=1, timeout=1, **options):
    callers = {folder / "other.py": "model", folder / "caller.py": "rival"}
    return Runner(workers=count, callers=callers, timeout=timeout, **options)


def task(folder, name):
    """The rival's function, in a task that would otherwise be blamed on the model."""

    def work():
        return runpy.run_path(str(folder / "caller.py"))["call"](runpy.run_path(str(folder / "modèle.py"))[name])

    return name, Task(work, name, users_code={"model": f"beside {name}", "rival": name})


def start(folder, program, **environment):
    root = str(Path(__file__).parents[2])
    return subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([root, *sys.path])} | environment,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def waiting_in(folder, name):
    """A program whose worker has reached the user's function."""
    process = start(folder, PROGRAM.format(name))
    while not (folder / "waiting").exists():
        assert process.poll() is None
        time.sleep(0.01)
    return process


def test_no_worker_outlives_a_killed_parent(folder):
    with waiting_in(folder, "spins" if sys.platform == "linux" else "waits") as parent:
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()

    def alive():
        return [each for each in children if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]

    for _ in range(100):
        if alive():
            time.sleep(0.1)
    left = alive()
    for each in left:
        each.kill()
    assert children and not left


def test_code_that_hangs_or_crashes_is_named_under_any_path_and_other_tasks_go_on(folder):
    tasks = [task(folder, name) for name in ("sleeps", "spins", "crashes", "exits", "sinks")]
    with workers_in(folder, count=3) as workers:
        found = dict(workers.run([*tasks, ("sound", Task(os.getpid, "sound"))]))
    assert found["sleeps"].error.startswith('the rival "sleeps" gave no answer in 1 s (modèle.py, line 5, in sleeps)')
    assert found["spins"].error.startswith('the rival "spins" gave no answer') and found["spins"].role == "rival"
    assert found["crashes"].error.startswith('the rival "crashes" crashed the interpreter')
    assert "died" in found["exits"].error and "no answer" in found["sinks"].error and found["sound"] != os.getpid()


@pytest.mark.slow
def test_a_slow_import_of_our_own_is_not_taken_for_the_users_hang(folder):
    (folder / "library.py").write_text("import time\ntime.sleep(3)")
    (folder / "caller.py").write_text(f"import sys\nsys.path.append({str(folder)!a})\nimport library\n{CALLER}")
    (folder / "go").touch()
    with contextlib.chdir(folder), workers_in(folder) as workers:
        assert dict(workers.run([task(folder, "waits")])) == {"waits": "answer"}


def test_code_that_hung_is_not_waited_for_again(folder):
    with workers_in(folder) as workers:
        ((_, failure),) = workers.run([task(folder, "sleeps")])
        again = "again", Task(os.getpid, "again", users_code={"rival": "sleeps"})
        assert dict(workers.run([again])) == {"again": failure}


def test_a_task_that_is_running_at_the_cutoff_is_given_up(folder):
    with workers_in(folder, timeout=1000, minutes=0.01) as workers:
        assert not list(workers.run([task(folder, "sleeps")]))


@pytest.mark.slow
def test_a_run_that_is_suspended_for_longer_than_the_timeout_goes_on(folder):
    with waiting_in(folder, "waits") as process:
        os.killpg(process.pid, signal.SIGSTOP)
        (folder / "go").touch()
        time.sleep(3.5)
        os.killpg(process.pid, signal.SIGCONT)
        assert process.communicate(timeout=60)[0] == "answer\n"


def test_a_run_ends_with_no_pgrep_and_only_the_declared_dependencies(folder):
    declared = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]["dependencies"]
    program = "import os, sys\n" + "sys.modules['psutil'] = None\n" * all("psutil" not in each for each in declared)
    program += "from omnigym.runs.runner import Runner, Task\nwith Runner(workers=2) as workers:\n"
    program += "    print(dict(workers.run([(0, Task(os.getpid, ''))]))[0])"
    with start(folder, program, PATH=str(folder)) as process:
        try:
            assert not psutil.pid_exists(int(process.communicate(timeout=60)[0]))
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="needs control groups")
def test_the_default_count_of_workers_keeps_to_a_containers_limit(monkeypatch):
    from omnigym.engine.threads import cores  # here, as the programs above import this file, and need no numba

    limit, exists, read = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: path == limit or exists(path))
    monkeypatch.setattr(
        "builtins.open",
        lambda path, *more, **named: io.StringIO("300000 100000") if path == limit else read(path, *more, **named),
    )
    assert cores() == 3


def in_a_process_of_its_own(method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply(os.getpid) != os.getpid()


@pytest.mark.parametrize("method", [None, "forkserver", "spawn"])
def test_users_code_can_start_processes_in_a_worker(method):
    with Runner(workers=2) as runner:
        assert dict(runner.run([(0, Task(functools.partial(in_a_process_of_its_own, method), ""))])) == {0: True}
