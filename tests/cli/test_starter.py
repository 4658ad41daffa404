import json
import tomllib
from pathlib import Path

import pytest

from tests.report.reading import LOG, run

STARTER = "starter", "log.csv", "--predictions", "guess"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOG.to_csv("log.csv", index=False)


def test_it_prints_the_game_alone_and_notes_apart(capfd):
    Path("log.csv").write_text("需要,guess\n70,80\n,80\n130,90\n", encoding="utf-8")
    status, out, err = run(capfd, *STARTER)
    (name, (low, high)), *others = tomllib.loads(out)["outcomes"].items()
    assert (status, name, others) == (0, "需要", []) and low < 70 and high > 130
    assert out.startswith("# ") and "Dropped 1 row" in err


def test_the_game_it_writes_audits_its_table(capfd):
    assert run(capfd, *STARTER, "--out", "game.toml")[0] == 0
    status, out, _ = run(capfd, "audit", "log.csv", "--game", "game.toml", "--predictions", "guess", "--json")
    assert (status, json.loads(out)["rounds"]) == (0, len(LOG))


def test_it_replaces_a_file_only_when_asked_and_never_the_table(capfd):
    Path("game.toml").write_text("mine")
    status, _, err = run(capfd, *STARTER, "--out", "game.toml")
    assert (status, Path("game.toml").read_text()) == (2, "mine") and "--force" in err
    assert run(capfd, *STARTER, "--out", "game.toml", "--force")[0] == 0
    assert "[outcomes]" in Path("game.toml").read_text()

    table = Path("log.csv").read_text()
    assert run(capfd, *STARTER, "--out", "./log.csv", "--force")[0] == 2
    assert Path("log.csv").read_text() == table


def test_a_template_takes_its_costs_as_flags_and_its_range_from_the_table(capfd):
    costs = "--template", "newsvendor", "--price", 5, "--cost", 3, "--levels", "80,120", "--budget", 0.1
    game = tomllib.loads(run(capfd, *STARTER, *costs)[1])
    assert game["outcomes"] == {"sales": [55, 145]} and game["margin"] == 0.1
    assert list(game["agents"]["shop"]) == ["order_80", "order_120", "order_145"]
    assert "--false-alarm applies only with --template threshold" in run(capfd, *STARTER, "--false-alarm", 2)[2]


@pytest.mark.parametrize(
    ("table", "columns", "outcomes"),
    [
        ("mail,p_spam\nspam,0.9\nham,0.2\nSpam,0.6\nspam,0.7\n", "mail", {"mail": ["ham", "spam"]}),
        ("ham,spam,p_spam\n0,1,0.9\n1,0,0.2\n0,1,0.6\n0,1,0.7\n", "ham,spam", {"result": ["ham", "spam"]}),
    ],
)
def test_labels_or_a_column_for_each_class_become_one_outcome(table, columns, outcomes, capfd):
    Path("log.csv").write_text(table)
    read = "log.csv", "--columns", columns, "--predictions", "p_spam"
    assert tomllib.loads(run(capfd, "starter", *read)[1])["outcomes"] == outcomes
    costs = "--template", "threshold", "--miss", 1, "--false-alarm", 2
    assert "--positive ham" in run(capfd, "starter", *read, *costs)[2]
    assert "holds classes" in run(capfd, "starter", *read, "--template", "capacity")[2]
    run(capfd, "starter", *read, *costs, "--positive", "spam", "--out", "game.toml")
    (agent,) = json.loads(run(capfd, "audit", *read, "--game", "game.toml", "--json")[1])["before"]["agents"]
    assert (agent["plays"], agent["earned"]) == ({"pass": 2, "act": 2}, -1)  # it acts over 2/3, and so misses one
