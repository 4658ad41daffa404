"""The reference study runs and resumes, and no shipped adversary beats a figure that it publishes."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.pool import with_shipped
from omnigym.adversaries.protocol import play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure

BASELINES = Path(__file__).parents[1] / "baselines"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BASELINES)
    return importlib.import_module


def run(*arguments):
    return subprocess.run([sys.executable, BASELINES / "run.py", *arguments], capture_output=True, text=True)


@pytest.mark.slow
def test_the_quick_study_runs_and_then_reuses_its_jobs(tmp_path):
    asked = "long", "--quick", "--workers", "1", "--out", tmp_path
    assert (done := run(*asked)).returncode == 0, done.stderr
    jobs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("quick/long/0/_jobs/*")}
    assert run(*asked).returncode == 0 and len(jobs) == 6
    assert {path: path.stat().st_mtime_ns for path in jobs} == jobs


def test_an_unknown_part_is_refused(tmp_path):
    done = run("ranks", "--out", tmp_path)
    assert done.returncode == 2 and "there is no part 'ranks'" in done.stderr


def beats(rank):
    """The shipped adversaries that pass a figure by more than chance, on episodes that no run has seen.

    Each gets a few episodes first, and is played in earnest only if those come near the figure.
    """
    setup = configure(rank["game"], rank["forecaster"], rank["objective"], rank["horizon"])
    for name, attack in with_shipped({}, setup).items():
        if play(setup, attack, seeds_for("judge", 1, 3)).comparable.mean() > rank["mean"]:
            found = interval(play(setup, attack, seeds_for("judge", 2, 16)).comparable.tolist())
            errors = np.hypot(found["high"] - found["mean"], rank["high"] - rank["mean"])  # at 95%
            if found["mean"] - rank["mean"] > 1.5 * errors + 1e-5 * abs(rank["mean"]):  # six figures are stored
                yield name


@pytest.mark.slow
@pytest.mark.parametrize("part", ["ranking", "long", "games", "ablations"])  # none is shipped for a game near data
def test_no_shipped_adversary_beats_a_published_figure(script, part):
    ranking = script("findings").load_study()[part]["ranking"]
    assert ranking and [(rank["forecaster"], rank["objective"], name) for rank in ranking for name in beats(rank)] == []


def test_a_figure_that_is_too_low_is_noticed():
    weak = {"game": "grid", "forecaster": "binned", "objective": "violation", "horizon": 1000, "mean": 15, "high": 20}
    assert "OmniBinned-v0" in beats(weak)
