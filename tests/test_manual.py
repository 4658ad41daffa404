"""The code in the README, the manual and the examples runs, and the manual's numbers are the committed ones."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
import typer

from omnigym.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def code_in(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL))


def missing_from(text):
    """The repository's paths and tests that some text cites, in prose or in a command, and that do not exist."""
    cited = r"(?<![\w/.-])((?:omnigym|tests|examples|baselines|benchmarks|docs|\.ci)/[\w/.*-]*[\w/*])(?:::(\w+))?"
    return [
        f"{path}::{test}" if test else path
        for path, test in re.findall(cited, text)
        if not any(not test or f"def {test}(" in each.read_text(encoding="utf-8") for each in ROOT.glob(path))
    ]


def refused_in(text):
    """The omnigym commands that some text shows, and whose options the command line does not take."""
    commands, refused = typer.main.get_command(app).commands, []
    for line in re.findall(r"(?:^    |/bin/)omnigym (.*)", text, re.MULTILINE):
        name, *arguments = shlex.split(line.partition(" > ")[0])
        try:
            commands[name].make_context(name, arguments)
        except Exception:
            refused.append(line)
    return refused


def python(*arguments, cwd):
    environment = os.environ | {"MINARI_DATASETS_PATH": str(cwd)}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_code_in(page):
    """Its blocks, as one program in the working folder."""
    Path("page.py").write_text(code_in(page), encoding="utf-8")
    runpy.run_path("page.py")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if code_in(page)], ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_code_in(page)


def test_a_false_claim_in_a_pages_last_block_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text("```python\nx = 1\n```\n\nSo:\n\n```python\nassert x == 2, 'not two'\n```\n")
    with pytest.raises(AssertionError, match="not two"):
        run_code_in(Path("page.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_and_paths_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
    assert missing_from(text) == []


def test_a_path_or_a_test_that_does_not_exist_is_noticed():
    real = "`omnigym/game/`, `python tests/test_manual.py --x` and `tests/test_manual.py::test_an_example_runs`."
    wrong = ["omnigym/gone/", "tests/gone.py", ".ci/gone", "tests/test_manual.py::test_an_example"]
    assert missing_from(real + "".join(f"\n    python {each}" for each in wrong)) == wrong


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_are_understood(page):
    assert refused_in(page.read_text(encoding="utf-8")) == []


def test_an_unknown_command_or_option_is_noticed():
    wrong = ["attack", "stress --fast", "stress --horizon long"]
    assert refused_in("".join(f"    omnigym {each}\n" for each in ["stress --quick", *wrong])) == wrong


def test_the_round_that_the_readme_tells_is_one_that_the_environment_plays():
    env = gym.make("OmniConstrained-v0", forecaster="ema").unwrapped
    env.reset(seed=0)
    _, reward, *_ = env.step([1, -1, -1, -1])
    (forecast,), (outcome,) = env.transcript.predictions, env.transcript.outcomes
    operator_does = env.game.decide(forecast)[0]
    shortfall = env.game.payoffs(outcome)[0].constraints[operator_does, 0]
    told = (ROOT / "README.md").read_text(encoding="utf-8")
    assert "demand will be {:,.0f} GWh and wind {:.0f}.".format(*forecast) in told
    assert f"The operator is {shortfall:.0f} short" in told
    assert f"{shortfall / reward:,.0f}, so the round adds {reward:.2f}." in told


def test_the_manuals_tables_are_those_of_the_committed_results():
    assert python(ROOT / "baselines/publish.py", "--check", cwd=ROOT).startswith("up to date")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "arguments", "expected"),
    [
        ("train_with_sb3.py", [4096], "Evaluation(mean="),
        ("single_file_ppo.py", [140_000], "mean score"),
        ("record_with_minari.py", [], "3 episodes, 3000 steps"),
        ("multicalibration.py", [60], "MulticalibrationError"),
        ("conformal_controller.py", [60], "conformal"),
    ],
)
def test_an_example_runs(example, arguments, expected, tmp_path):
    assert expected in python(ROOT / "examples" / example, *arguments, cwd=tmp_path)
