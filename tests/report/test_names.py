"""Users' names stay text wherever they are shown, and the page opens cleanly in a browser."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import omnigym
from omnigym.backtests.report.terminal import findings
from omnigym.report.tables import Cell, TextTable, latex
from omnigym.report.terminal import screen
from omnigym.report.text import printable
from tests.report.reading import TINY, parse, section, words

NAMES = ["<script>alert(1)</script>", "=1+1", "$x_1$", "[bold]", "_first", "需要 спрос"]
IN_LATEX = [r"\textless{}script\textgreater{}", "=1+1", r"\$x\_1\$", "{[}bold{]}", r"\_first", "需要 спрос"]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """For each kind of run, its results and its folder. Every name is an agent, an action and a constraint."""
    folder, outcome = tmp_path_factory.mktemp("names"), "$x_1$"
    lines = [f'[outcomes]\n"{outcome}" = [0, 10]']
    for name in (json.dumps(name, ensure_ascii=False) for name in NAMES):
        for action, limit in ((name, 5), ("safe", 20)):
            lines.append(f"[agents.{name}.{action}]\nutility = {{ constant = {-limit} }}")
            lines.append(f'constraints.{name} = {{ constant = {-limit}, "{outcome}" = 1 }}')
    game = folder / "game.toml"
    game.write_text("\n".join(lines), encoding="utf-8")
    log = pd.DataFrame({outcome: np.random.default_rng(0).uniform(4, 10, 300), "guess": 2.0})
    models = dict.fromkeys(NAMES, "constant") | {"_first": "unbiased"}
    stressed = omnigym.stress(game, models, horizons=300, objectives="strain", out=folder / "stress", **TINY)
    audited = omnigym.audit(log, game, predictions="guess", out=folder / "audit")
    return {"stress": (stressed, folder / "stress"), "audit": (audited, folder / "audit")}


def installed(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    return path or pytest.skip(f"{names[0]} is not on PATH")


def browse(page, profile):
    """The page as Chromium holds it, and what it wrote to the console."""
    command = [installed("chromium", "chromium-browser", "google-chrome"), *FLAGS.split(), f"--user-data-dir={profile}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    done = subprocess.run([*command, page.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True)
    return parse(done.stdout), [line for line in done.stderr.splitlines() if "CONSOLE" in line]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "figures"), [("stress", 2 * len(NAMES) + 1), ("audit", 6)])
def test_a_browser_shows_the_verdicts_and_figures_with_no_error(runs, kind, figures, tmp_path):
    page, console = browse(runs[kind][1] / "report.html", tmp_path)
    assert console == []
    badges = [words(each) for each in page.iter("span") if "badge" in each.get("class", "")]
    if kind == "stress":
        assert badges == ["promises kept", *["no promises"] * (len(NAMES) - 1)]
    else:
        assert [each for each in badges if "broken" in each] == ["broken"]
    assert len([each for each in page.iter("svg") if each.find(".//path") is not None]) == figures
    assert page.find(".//script") is None
    assert not re.search(r'(src|href)="(?!#|data:)|url\((?!#)', (runs[kind][1] / "report.html").read_text("utf-8"))
    shown = words(section(page, "verdicts" if kind == "stress" else "takings"))
    assert all(name in shown for name in NAMES)
    assert any("$x_1$" in words(caption) for caption in page.iter("figcaption"))


@pytest.mark.slow
def test_the_browser_check_would_notice_an_error(runs, tmp_path):
    spoilt = tmp_path / "spoilt.html"
    html = (runs["audit"][1] / "report.html").read_text("utf-8")
    spoilt.write_text(html.replace("<main>", '<main><svg><path d="M nan"/></svg>'), "utf-8")
    assert browse(spoilt, tmp_path / "profile")[1]


@pytest.mark.parametrize(("kind", "show", "column"), [("stress", screen, "forecaster"), ("audit", findings, "agent")])
def test_names_stay_text_in_the_terminal_latex_and_frames(runs, kind, show, column):
    results, console = runs[kind][0], Console(width=200)
    with console.capture() as printed:
        console.print(*show(results))
    assert all(name in printed.get() for name in NAMES)
    assert all(name in results.to_latex() for name in IN_LATEX)
    assert set(NAMES) <= set(results.to_frame()[column])


def test_names_stay_text_in_the_pdf(runs):
    command = [installed("pdftotext"), "-l", "1", runs["stress"][1] / "figures.pdf", "-"]
    legend = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert all(name in legend for name in [*NAMES[:-1], "спрос"])


def test_latex_compiles_to_the_names(tmp_path):
    names = [*NAMES[:-1], "*a--b", r"50% & #1 {\x} |", "“q”"]
    table = TextTable('"$x_1$" ~^ ≥ †', ("name", "value"), [[Cell(name), Cell("-1", "±2")] for name in names])
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(preamble + latex([table]) + r"\end{document}")
    subprocess.run([installed("pdflatex"), "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True, check=True)
    command = [installed("pdftotext"), "-layout", "t.pdf", "-"]
    text = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True).stdout
    shown = re.sub(r"[\s_]", "", text)  # the default font draws an underscore as a rule
    assert [name for name in names if re.sub(r"[\s_]", "", name) not in shown] == []


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[2J\n\u202eb") == r"a\x1b[2J\n\u202eb"


@given(st.text())
def test_no_name_changes_the_shape_of_a_latex_table(name):
    plain, named = (latex([TextTable("t", ("a", "b"), [[Cell(text), Cell("1")]])]) for text in ("x", name))
    for mark in (r"(?<!\\)&", r"(?<!\\)%", r"\\\\", "\n"):
        assert len(re.findall(mark, named)) == len(re.findall(mark, plain))
