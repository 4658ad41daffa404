"""Which results a later run reuses."""

from pathlib import Path

import pytest

import omnigym
from omnigym.stressing import attacking, run
from tests.forecasters.playing import Yesterday

SMALL = {"objectives": "strain", "horizons": 60, "episodes": 2, "search_steps": 300}
MODEL = """
import helper
WEIGHT = float(open("weight.txt").read())

class Model:
    def predict(self, context):
        return [WEIGHT * helper.GUESS]

    def update(self, context, prediction, outcome):
        pass
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    for name, text in {"mine.py": MODEL, "helper.py": "GUESS = 0.5", "weight.txt": "1.0"}.items():
        Path(name).write_text(text)


@pytest.fixture
def played(monkeypatch):
    """The jobs that are run in this process."""
    seen = []
    monkeypatch.setattr(run, "run_job", lambda job: seen.append((job.label, job.spelling)) or attacking.run_job(job))
    return seen


def interrupt_after(count):
    def progress(what, done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def forecast(results):
    return next(iter(results.attacks.values())).transcript.predictions[0, 0]


def test_an_interruption_in_python_carries_the_finished_rows():
    with pytest.raises(KeyboardInterrupt) as caught:
        omnigym.stress("umbrella", ["last", "mean", "ema"], "coins", progress=interrupt_after(2), **SMALL)
    assert [row.episodes for row in caught.value.results.rows] == [2, 2]


def test_a_stopped_run_resumes_to_the_same_results(played):
    asked = "umbrella", ["last", "mine.py:Model"], ["square", "transfer"]
    with pytest.raises(KeyboardInterrupt):
        omnigym.stress(*asked, out="run", progress=interrupt_after(2), **SMALL)
    played.clear()
    resumed = omnigym.stress(*asked, out="run", resume=True, **SMALL)
    assert [name for _, name in played] == ["transfer"] * 2
    assert resumed.to_json() == omnigym.stress(*asked, **SMALL).to_json() == omnigym.Results.load("run").to_json()


def test_without_resume_only_what_owes_nothing_to_users_code_is_reused(played):
    asked = "umbrella", ["last", Yesterday], ["square", lambda observation: [1.0, -1.0], "transfer"]
    omnigym.stress(*asked, out="run", **SMALL)
    first = set(played)
    played.clear()
    omnigym.stress(*asked, out="run", **SMALL)
    assert len(first) == 6 and first - set(played) == {("last", "square")}


@pytest.mark.parametrize("name", ["mine.py:Model", "mine:Model"])
@pytest.mark.parametrize(("file", "text"), [("helper.py", "GUESS = 0.1"), ("weight.txt", "0.2")])
def test_a_change_to_a_helper_or_to_weights_is_seen_within_one_process(name, file, text):
    assert forecast(omnigym.stress("umbrella", name, "coins", out="run", **SMALL)) == 0.5
    Path(file).write_text(text)
    assert forecast(omnigym.stress("umbrella", name, "coins", out="run", **SMALL)) == 0.1


def test_a_resumed_run_never_mixes_two_versions_of_a_model():
    asked = "umbrella", "mine.py:Model", ["coins", "random"]
    omnigym.stress(*asked, out="run", **SMALL)
    Path("weight.txt").write_text("0.2")
    with pytest.raises(KeyboardInterrupt):
        omnigym.stress(*asked, out="run", progress=interrupt_after(1), **SMALL)
    assert omnigym.stress(*asked, out="run", resume=True, **SMALL).rows == omnigym.stress(*asked, **SMALL).rows


def test_a_subsequence_in_python_is_users_code(played):
    for parity in 0, 1:
        game = omnigym.load_game("umbrella").replace(subsequences={"some": lambda t, _, at=parity: t % 2 == at})
        omnigym.stress(game, "last", "coins", out="run", **SMALL)
    assert len(played) == 2


def test_two_models_whose_helpers_share_a_name_are_refused():
    for folder, guess in ("v1", 0.1), ("v2", 0.9):
        Path(folder).mkdir()
        Path(folder, "model.py").write_text(MODEL)
        Path(folder, "helper.py").write_text(f"GUESS = {guess}")
    with pytest.raises(omnigym.InputError, match="only one can be imported"):
        omnigym.stress("umbrella", ["v1/model.py:Model", "v2/model.py:Model"], "coins", **SMALL)


def test_a_stopped_run_does_not_replace_a_finished_one():
    asked = "umbrella", "mine.py:Model", ["coins", "random"]
    whole = omnigym.stress(*asked, out="run", **SMALL)
    with pytest.raises(KeyboardInterrupt):
        omnigym.stress(*asked, out="run", progress=interrupt_after(1), **SMALL)
    assert omnigym.Results.load("run/_earlier").rows == whole.rows


def test_two_scores_of_one_name_in_a_study_keep_their_own_results():
    score = "import numpy as np\nclass Score:\n def __call__(self, outcomes): return np.full(len(outcomes), {})"
    for name, value in ("a", 1.0), ("b", 2.0):
        Path(f"{name}.py").write_text(score.format(value))
    grids = "".join(f'[grids.{name}]\nobjectives = "{name}.py:Score"\n' for name in "ab")
    Path("study.toml").write_text(f'forecasters = "last"\nadversaries = "coins"\nhorizons = 5\n{grids}')
    assert [row["mean"] for row in omnigym.run_study("study.toml")["rows"]] == [1, 2]
