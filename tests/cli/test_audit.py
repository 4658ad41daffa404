import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from omnigym.backtests.report.results import AuditResults
from tests.report.reading import LOG, SHOP, run

AUDIT = "audit", "log.csv", "--game", "shop.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop.toml").write_text(SHOP)
    LOG.to_csv("log.csv", index=False)


def test_it_leads_with_what_to_do_then_the_verdicts_then_the_figures(capfd):
    status, out, _ = run(capfd, *AUDIT, "--predictions", "guess", "--time", "day")
    text = " ".join(out.split())
    parts = "Cannot tell", "Not broken", "from 2024-01-02 to 2024-01-05", "earned 680", 'of "stock" 2'
    places = [text.index(part) for part in parts]
    assert status == 0 and places == sorted(places)
    assert {path.name for path in Path("run").glob("[!.]*")} == {
        "results.json",
        "report.html",
        "figures.pdf",
        "tables.tex",
    }


def test_a_broken_log_fails_only_when_asked_to_and_earlier_runs_are_kept(capfd):
    pd.DataFrame({"sales": [149, 151] * 150, "guess": 20}).to_csv("log.csv", index=False)
    status, out, _ = run(capfd, *AUDIT, "--predictions", "guess", "--json", "--fail-on=broken")
    results = json.loads(out)
    assert (status, results["rounds"], results["broken"]) == (1, 300, True)
    assert results["scores"]["bias"] == pytest.approx(300 * 130 / 200)
    assert run(capfd, *AUDIT, "--predictions", "guess")[0] == 0
    assert json.loads(Path("run/results.json").read_text()) == results and Path("run-2/report.html").exists()


def test_the_gate_fails_on_a_finding_and_cannot_pass_a_test_that_did_not_run(capfd, monkeypatch):
    monkeypatch.setattr(AuditResults, "save", lambda *_: None)

    def status(tests):
        return run(capfd, *AUDIT, "--predictions", "guess", "--fail-on", tests)[0]

    assert [status(tests) for tests in ("unknown", "steady-error", "broken", "refuted", "wrong")] == [1, 2, 2, 2, 2]
    sales = np.random.default_rng(0).normal(30, 3, 400)
    pd.DataFrame({"sales": sales, "guess": 30}).to_csv("log.csv", index=False)
    assert status("broken,harmful,steady-error,unknown") == 0
    pd.DataFrame({"sales": sales, "guess": 27}).to_csv("log.csv", index=False)
    assert [status(tests) for tests in ("broken,unknown", "steady-error")] == [0, 1]


def test_the_gate_on_advice_passes_only_a_model_that_is_to_be_left(capfd, monkeypatch):
    monkeypatch.setattr(AuditResults, "save", lambda *_: None)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"sales": rng.normal(50, 3, 300), "good": 50, "low": 30, "noisy": rng.normal(50, 9, 300)})

    def status(rows, *flags):
        frame[:rows].to_csv("log.csv", index=False)
        return run(capfd, *AUDIT, "--predictions", *flags)[0]

    gate = "--fail-on=advice"
    assert (status(300, "good", gate), status(300, "low", gate), status(20, "good", gate)) == (0, 1, 2)
    assert status(300, "noisy", "--compare", "good", gate) == 1
    assert status(9, "noisy", "--fail-on=steady-error") == 2


def test_with_no_forecasts_named_it_asks_but_for_a_look_at_a_built_in_game(capfd):
    status, _, err = run(capfd, *AUDIT)
    assert status == 2 and "--predictions" in err and "--forecaster" in err
    look = "audit", "log.csv", "--columns", "sales,guess"
    assert 'No forecasts were named, so this is a backtest of "ema"' in run(capfd, *look)[1]
    status, out, err = run(capfd, *look, "--fail-on", "advice")
    assert (status, out) == (2, "") and "--predictions" in err
    named = json.loads(run(capfd, *AUDIT, "--forecaster", "constant", "--json")[1])
    assert named["before"]["accuracy"][0]["mean_error"] == pytest.approx(100 - LOG.sales.mean())
    assert not named["notes"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--predictions", "gess"], 'Did you mean "guess"'),
        (["--predictions", "guess", "--forecaster", "ema"], "but not both"),
        (["--forecaster", "emma"], 'Did you mean "ema"'),
        (["--forecaster", "ema", "--out", "log.csv"], "it is a file"),
        (["--forecaster", "ema", "--delta", "2"], "delta must"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(capfd, flags, message):
    status, out, err = run(capfd, *AUDIT, *flags)
    assert (status, out) == (2, "") and message in err
    assert not Path("run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "flags", "rows", "dropped"),
    [
        ("opsd_germany_daily.csv", "--columns Consumption,Wind --time Date", 2920, 4383 - 2920),
        ("bike_sharing_hour.csv", "--game bikes --columns casual,registered --context workingday", 17379, 0),
        ("AirQualityUCI.csv", "--columns CO(GT),T --time Date,Time --na -200", 7344, 9357 - 7344),
    ],
)
def test_real_files_go_through_audit_and_stress_as_they_are(capfd, real_data, file, flags, rows, dropped):
    status, out, _ = run(capfd, "audit", real_data / file, *flags.split(), "--json")
    audited = json.loads(out)
    assert (status, audited["rounds"], audited["dropped"]) == (0, rows, dropped)

    budget = "--forecaster ema --objective strain --adversary contrarian --search-steps 0 --episodes 2 --workers 1"
    status, out, _ = run(capfd, "stress", "--data", real_data / file, *flags.split(), *budget.split(), "--json")
    assert (status, json.loads(out)["rows"][0]["horizon"]) == (0, rows)
    assert Path("run/report.html").exists() and Path("run-2/report.html").exists()


def test_no_command_replaces_anothers_results(capfd):
    stress = "stress", "--forecaster", "last", "--adversary", "coins", "--horizon", 5, "--episodes", 2, "--workers", 1
    audit = *AUDIT, "--predictions", "guess"
    assert [run(capfd, *command, "--out", command[0])[0] for command in (audit, stress, audit)] == [0, 0, 0]
    Path("results.json").write_text('{"mine": 1}')
    for command, folder in ((audit, "stress"), (stress, "audit"), (audit, ".")):
        before = Path(folder, "results.json").read_bytes()
        status, _, err = run(capfd, *command, "--out", folder)
        assert status == 2 and "Choose another folder" in err
        assert Path(folder, "results.json").read_bytes() == before


def test_an_error_sends_no_command_to_the_terminal(capfd):
    err = run(capfd, "audit", "\x1b[2J.csv")[2]
    assert "\x1b" not in err and r"\x1b[2J.csv" in err
