"""The reference study runs and resumes, and its committed results say what the manual says of them."""

import importlib
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from omnigym.game.library import BUILT_IN

BASELINES = Path(__file__).parents[1] / "baselines"
DETERMINISTIC = "k29", "ridge", "ema", "window", "seasonal", "mean", "last", "constant"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BASELINES)
    return importlib.import_module


def run(*arguments):
    return subprocess.run([sys.executable, BASELINES / "run.py", *arguments], capture_output=True, text=True)


@pytest.fixture
def data(tmp_path):
    """Random numbers in the columns of the two real series."""
    rng = np.random.default_rng(0)
    for name, header, highest in (
        ("opsd_germany_daily.csv", "Consumption,Wind", [1800, 900]),
        ("bike_sharing_hour.csv", "casual,registered,workingday", [400, 900, 2]),
    ):
        np.savetxt(
            tmp_path / name, rng.integers(highest, size=(60, len(highest))), "%d", ",", header=header, comments=""
        )
    return tmp_path


@pytest.mark.slow
def test_the_quick_study_has_every_grid_and_redoes_only_what_is_missing(script, data, tmp_path):
    findings, folder = script("findings"), tmp_path / "quick"
    done = run("--quick", "--workers", "1", "--data", data, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    quick, full = findings.load_study(folder), findings.load_study()
    for part in findings.PARTS:
        for key in "grid", "forecaster", "objective":
            assert {row.get(key) for row in quick[part]["rows"]} == {row.get(key) for row in full[part]["rows"]}

    (folder / "ablations.json").unlink()
    kept = {path: path.stat().st_mtime_ns for path in [*folder.glob("*.json"), *folder.glob("ablations/_cells/*")]}
    assert run("--quick", "--workers", "1", "--data", data, "--out", tmp_path).returncode == 0
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert findings.load_study(folder)["ablations"]["rows"] == quick["ablations"]["rows"]


def test_an_unknown_part_is_refused(tmp_path):
    done = run("ranks", "--out", tmp_path)
    assert done.returncode == 2 and "there is no part 'ranks'" in done.stderr


def test_each_seed_counts_its_own_worst_adversary(script):
    rows = [{"seed": seed, "mean": mean} for seed, means in enumerate([(1, 9), (10, 2), (3, 11)]) for mean in means]
    found = script("findings").worst(rows)
    assert (found["mean"], found["high"]) == pytest.approx((10, 10 + 4.3027 / math.sqrt(3)), abs=1e-3)


def test_every_deterministic_baseline_was_driven_over_the_bound_that_unbiased_kept(script):
    ranking = script("ranking_tables").ranked(script("findings").load_study()["ranking"])
    rows = {each.name: each.worst["violation"] for each in ranking}
    assert rows["unbiased"]["high"] < rows["unbiased"]["bound"] < min(rows[name]["low"] for name in DETERMINISTIC)


def test_a_figure_is_marked_if_any_search_behind_it_was_still_improving(script):
    best = {"seed": 0, "mean": 20, "high": 21, "converged": None}
    for converged, text in (True, "20.0 ± 1.0"), (False, "20.0 ± 1.0 ‡"):
        assert (
            script("markup").spread(script("findings").worst([best, best | {"mean": 5, "converged": converged}]))
            == text
        )


def test_no_attack_refuted_a_promise_of_a_certified_forecaster(script):
    findings = script("findings")
    study = findings.load_study()
    for part in "rankings", "games", "combined", "loans", "groups":
        own = [each for each in study[part]["verdicts"] if each["forecaster"] in findings.CERTIFIED]
        assert own and all(each["certified"] for each in own)
        statuses = {status for each in own for status in each["promises"].values()}
        assert "kept" in statuses and "refuted" not in statuses


def test_combined_kept_both_strains_in_every_episode_on_every_built_in_game(script):
    findings = script("findings")
    verdicts = findings.select(findings.load_study()["games"]["verdicts"], forecaster="combined")
    assert {each["game"] for each in verdicts} == set(BUILT_IN)
    assert max(strain for each in verdicts for strain in each["highest"].values()) <= 1


def test_the_harm_of_combined_grew_with_exponents_under_six_tenths(script):
    findings = script("findings")
    curves = findings.curves(findings.load_study()["combined"]["rows"]).values()
    assert [(min(curve), max(curve)) for curve in curves] == [(1000, 64_000)] * 2
    assert max(findings.exponent(curve)[0] for curve in curves) < 0.6


def test_an_exception_is_an_interval_above_that_of_the_better_rival(script):
    def rows(game, objective, **means):
        case = {"game": game, "objective": objective, "seed": 0}
        return [case | {"forecaster": name, "mean": x, "low": x - 1, "high": x + 1} for name, x in means.items()]

    close = rows("grid", "violation", combined=11.5, unbiased=10, guard=50)
    apart = rows("grid", "swap_regret", combined=12.5, unbiased=50, guard=10)
    assert script("findings").exceptions(close + apart) == [("grid", "swap_regret")]


def test_ignoring_the_groups_of_loans_cost_three_times_the_violation(script):
    findings = script("findings")
    rows = findings.select(findings.load_study()["loans"]["rows"], objective="violation")
    ignoring = findings.worst(rows, forecaster="unbiased-no-subsequences")["mean"]
    assert all(ignoring >= 3 * findings.worst(rows, forecaster=name)["mean"] for name in findings.CERTIFIED)


def test_a_game_has_as_many_overlapping_groups_as_asked_for(script):
    game = script("groups").with_groups(16)
    low, high = np.array([(feature.low, feature.high) for feature in game.feature_ranges]).T
    features, rounds = np.random.default_rng(1).uniform(low, high, (4000, len(low))), np.arange(4000)
    members = np.array([each.holds(rounds, 0 * rounds, features) for each in game.subsequences[1:]], float)
    shared = members @ members.T / 4000
    assert np.diag(shared) == pytest.approx([0.5] * 16, abs=0.04)
    assert shared.min() > 0 and np.triu(shared, 1).max() < 0.46
