"""What users' code and the operating system can do to a run."""

import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
import types
from pathlib import Path

import pytest
import typer.core

import omnigym
from omnigym.adversaries import protocol
from tests.report.reading import run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

QUICK = {"objectives": "strain", "horizons": 250, "episodes": 2, "search_steps": 5000}
MODELS = """
import ctypes, os, pathlib, resource, time

class Flat:
    def predict(self, context):
        if context.round == 220:
            self.misbehave()
        return [0.5]

    def update(self, context, prediction, outcome):
        pass

class Sleeps(Flat):
    def misbehave(self):
        pathlib.Path("stuck").touch()
        time.sleep(1000)

class SleepsInPlay(Sleeps):
    made = 0

    def __init__(self):
        SleepsInPlay.made += 1

    def misbehave(self):
        if self.made > 3:  # the first look at it makes three
            super().misbehave()

class Crashes(Flat):
    def misbehave(self):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        ctypes.string_at(0)

class Wanders(Flat):
    def misbehave(self):
        os.chdir(pathlib.Path(__file__).parent / "elsewhere")

def stalls(observation):
    time.sleep(1000)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("models.py").write_text(MODELS)


def stuck_run(model):
    """The command, once `last` and `mean` have been judged and the model has stopped answering."""
    asked = "--game umbrella --objective strain --horizon 250 --adversary coins --episodes 2 --workers 1 --out run"
    names = "--forecaster", "last", "--forecaster", "mean", "--forecaster", f"models.py:{model}"
    process = subprocess.Popen(
        [sys.executable, "-m", "omnigym", "stress", *asked.split(), *names],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    )
    while not Path("stuck").exists():
        assert process.poll() is None
        time.sleep(0.05)
    return process


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_keeps_its_finished_rows(stop):
    with stuck_run("SleepsInPlay") as process:
        process.send_signal(stop)
        said = process.communicate(timeout=120)[1].decode()
    stored = json.loads(Path("run/results.json").read_text())
    assert process.returncode == 130 and "finished rows are in" in said and "Traceback" not in said
    assert {row["forecaster"] for row in stored["rows"]} == {"last", "mean"} and not stored["complete"]
    assert stored["verdicts"][-1]["broken"] is None and "stopped" in Path("run/report.html").read_text()
    assert "--out run" in said and len(list(Path("run/_jobs").iterdir())) == 2


@pytest.mark.slow
def test_models_that_hang_or_crash_are_named_and_the_others_results_are_kept():
    names = ["models.py:Sleeps", "models.py:Crashes"]
    results = omnigym.stress("umbrella", [*names, "last"], "contrarian", timeout=1, **QUICK)
    causes = "no answer in 1 s (models.py, line 7, in predict)", "crashed the interpreter"
    for verdict, name, cause in zip(results.verdicts, names, causes, strict=False):
        assert verdict.broken is None and f'"{name}"' in verdict.error and cause in verdict.error
    assert results.verdicts[-1].broken


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "line", "cause"),
    [
        (
            "stress --forecaster bad.py:Flat",
            "time.sleep(1000)",
            'forecaster "bad.py:Flat" gave no answer in 1 s (bad.py',
        ),
        ("stress --adversary bad.py:stalls", "Crashes().misbehave()", 'adversary "bad.py:stalls" crashed'),
        ("study study.toml", "time.sleep(1000)", 'forecaster "bad.py:Flat" gave no answer'),
    ],
)
def test_a_file_that_hangs_or_crashes_as_it_is_imported_is_named(arguments, line, cause, capfd):
    Path("bad.py").write_text(MODELS + line)
    Path("study.toml").write_text('forecasters = "bad.py:Flat"')
    status, _, err = run(capfd, *arguments.split(), "--workers", 1, "--timeout", 1, "--out", "run")
    assert status == 2 and cause in err and not Path("run").exists()


def test_on_windows_a_star_in_an_argument_is_not_taken_for_files(monkeypatch, capfd):
    monkeypatch.setattr(typer.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert '"mod*"' in run(capfd, "list", "mod*")[2]


def test_an_adversary_that_hangs_is_named_and_waited_for_once(capfd, no_report):
    asked = "--game umbrella --forecaster last --horizon 250 --search-steps 1000 --workers 1 --timeout 1 --json"
    status, out, _ = run(capfd, "stress", *asked.split(), "--adversary", "models.py:stalls", "--adversary", "coins")
    errors = [row["error"] for row in json.loads(out)["rows"]]
    assert status == 0 and errors[1::2] == [None] * 4
    assert all('the adversary "models.py:stalls" gave no answer' in error for error in errors[::2])


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_model_that_changes_folder_does_not_break_the_run(workers, tmp_path):
    Path("elsewhere").mkdir()
    Path("elsewhere/guess.txt").write_text("0.5")
    Path("moves.py").write_text(
        "import os\nos.chdir('elsewhere')\n"
        "class Model:\n def __init__(self): self.guess = float(open('guess.txt').read())\n"
        " predict = lambda self, _: [self.guess]\n update = lambda *_: None"
    )
    names = ["moves.py:Model", "models.py:Wanders"]
    results = omnigym.stress("umbrella", names, ["fixed", "coins"], out="run", workers=workers, **QUICK)
    assert [row.error for row in results.rows] == [None] * 4
    assert Path.cwd() == tmp_path and Path("run/report.html").is_file() and os.listdir("elsewhere") == ["guess.txt"]  # noqa: PTH208


@pytest.mark.slow
def test_memory_does_not_grow_with_the_transcripts_of_more_episodes(monkeypatch):
    monkeypatch.setattr(protocol, "_BATCH_GAMES", 10)

    def peak(episodes):
        tracemalloc.start()
        omnigym.stress("umbrella", "last", "coins", 2000, objectives="bias", episodes=episodes)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # loads what is loaded once
    assert peak(150) - peak(50) < 0.1 * 100 * 2000 * 16  # a tenth of what their forecasts and outcomes take
