import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import omnigym
from omnigym import storage
from tests.report.reading import run

FIXTURES = Path(__file__).parents[1] / "fixtures"
TINY = "train", "OmniTiny-v0", "--steps", 600


@pytest.mark.parametrize("name", ["adversary.npz", "training.json", "checkpoint.npz"])
def test_training_refuses_to_replace_a_file_that_it_did_not_write(name, tmp_path, capfd):
    (tmp_path / name).write_text("mine")
    status, _, err = run(capfd, *TINY, "--out", tmp_path)
    assert status == 2 and "would be replaced" in " ".join(err.split())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_resuming_replaces_its_own_adversary_and_no_other(tmp_path, capfd):
    assert run(capfd, *TINY, "--out", tmp_path)[0] == run(capfd, *TINY, "--out", tmp_path, "--resume")[0] == 0
    omnigym.load_adversary("OmniGuard-v0").save(tmp_path / "adversary.npz")
    before = (tmp_path / "adversary.npz").read_bytes()
    assert run(capfd, *TINY, "--out", tmp_path, "--resume")[0] == 2
    assert (tmp_path / "adversary.npz").read_bytes() == before


def test_a_checkpoint_that_marked_its_target_resumes_with_the_policy_that_it_had(tmp_path, capfd):
    """Both files are from one run of 3b7321b, whose model also saw lags, and had slices masked."""
    shutil.copy(FIXTURES / "marked-checkpoint.npz", tmp_path / "checkpoint.npz")
    arguments = "OmniBlind-v0", "--horizon", 50, "--steps", 10, "--resume", "--out", tmp_path
    assert run(capfd, "train", *arguments)[0] == 0
    then, now = map(omnigym.load_adversary, (FIXTURES / "marked-adversary.npz", tmp_path / "adversary.npz"))
    assert now.about["target"] == then.about["target"] == 1
    seen = np.random.default_rng(0).random((20, 4, now.size))
    np.testing.assert_allclose([now(each) for each in seen], [then(each) for each in seen], atol=1e-5)


def test_a_checkpoint_of_format_2_trains_on(tmp_path, capfd):
    shutil.copy(FIXTURES / "checkpoint-2.npz", tmp_path / "checkpoint.npz")
    before = storage.read_archive(tmp_path / "checkpoint.npz", "checkpoint", 2)[0]["steps"]
    status, out, _ = run(capfd, *TINY[:2], "--steps", 1200, "--resume", "--out", tmp_path, "--json")
    assert status == 0 and 500 < before < 1100 < json.loads(out)["about"]["steps"] <= 1200
