"""What each release stored opens whole today. `record.py` made the files, and noted what the release did with them."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import omnigym
from omnigym.benchmarking.result import BenchmarkResult
from omnigym.cli import app
from tests.releases.record import TRAIN, carried_on, played

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize("answers", ["cf178be", "112c2f0", "3b7321b"], indirect=True)
latest_release = pytest.mark.parametrize("answers", ["3b7321b"], indirect=True)


@pytest.fixture
def answers(request, tmp_path, monkeypatch):
    """Puts a release's files in the working folder."""
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(HERE / f"stored-{request.param}.zip") as archive:
        archive.extractall()
    return json.loads((HERE / f"answers-{request.param}.json").read_text())


@each_release
def test_a_calibrator_carries_on_as_it_did_in_its_release_and_after_it_is_saved_again(answers):
    for path, then in answers["calibrators"].items():
        for _ in range(2):
            now = carried_on(path, then["base"], then["outcomes"])
            np.testing.assert_allclose(now["published"], then["published"], rtol=1e-6, atol=1e-6)
            assert now["pending"] == then["pending"]
            omnigym.Calibrator.load(path).save("again.npz", overwrite=True)
            Path("again.npz").replace(path)


@each_release
def test_an_attack_has_the_score_that_its_release_gave_it(answers):
    attacks = [omnigym.load_attack(path) for path in Path().rglob("attacks/*.npz")]
    assert attacks
    for attack in attacks:
        assert attack.scores[attack.about["objective"]] == pytest.approx(attack.about["score"])


@each_release
def test_running_a_releases_study_again_loses_none_of_its_results(answers):
    kept = {path: path.read_bytes() for path in Path("out").rglob("*.*") if "_cells" not in path.parts}
    omnigym.run_study("study.toml", "out", workers=1)
    now = {path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert kept and [str(path) for path, content in kept.items() if content not in now] == []


@latest_release
def test_games_and_adversaries_play_as_they_did_in_their_release(answers):
    for path, then in answers["games"].items():
        assert omnigym.load_game(path).decide(then["forecasts"]).tolist() == then["decisions"]
    for path, then in answers["adversaries"].items():
        assert played(path, then["arguments"])["score"] == pytest.approx(then["score"])


@latest_release
def test_a_benchmarks_result_has_the_trials_and_the_score_that_its_release_gave_it(answers):
    stored, result = (
        json.loads(Path("benchmark/results.json").read_text()),
        BenchmarkResult.read("benchmark/results.json"),
    )
    assert result.to_json()["trials"] == stored["trials"] and result.score == pytest.approx(stored["score"])


@latest_release
def test_an_audit_run_again_in_its_folder_has_the_scores_that_its_release_gave_it(answers):
    stored = json.loads(Path("audit/results.json").read_text())
    omnigym.audit("log.csv", "first.toml", predictions="forecast", out="audit")
    again = json.loads(Path("audit/results.json").read_text())
    assert {name: again["scores"][name] for name in stored["scores"]} == pytest.approx(stored["scores"])


@latest_release
def test_training_resumes_from_a_releases_checkpoint(answers):
    app([*TRAIN.split(), "4000", "--resume"], standalone_mode=False)
    assert 3000 < json.loads(Path("training/training.json").read_text())["about"]["steps"] <= 4000
