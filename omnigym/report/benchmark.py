"""A benchmark's results, for the terminal and as a page."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rich.console import RenderableType

from omnigym.benchmarking import suite
from omnigym.benchmarking.aggregate import Estimate
from omnigym.benchmarking.result import BenchmarkResult
from omnigym.benchmarking.suite import SUITE, normalised
from omnigym.ids import ANCHORS
from omnigym.report.charts import COLOURS, INK, Chart, Line
from omnigym.report.page import write_report
from omnigym.report.tables import Cell, TextTable, latex
from omnigym.report.terminal import laid_out, wrapped
from omnigym.report.text import amount

_SCALE = "A score is 0 for random play, and 1 for the best attack that was known when the suite was fixed."
_METHOD = (
    "Each is the mean of the middle half of its runs, or of all if they are under four. Intervals are 95%, "
    "for the luck of the training seeds."
)


def screen(result: BenchmarkResult) -> Iterator[RenderableType]:
    yield from (wrapped(f"{_answer(result)} {_SCALE}", "bold"), "")
    for table in _tables(result):
        yield from laid_out(table)
    yield from (wrapped(note) for note in (_METHOD, *_notes(result)))


def write_benchmark_report(folder: Path, result: BenchmarkResult) -> None:
    tables = _tables(result)
    facts = {
        "Suite": f"version {suite.VERSION}",
        "Training seeds": ", ".join(map(str, result.seeds)),
        "Judged on": f"{result.episodes:,} episodes of each id",
        "Processor time": f"{sum(trial.seconds for trial in result.trials) / 60:,.1f} minutes",
    }
    content = {
        "learner": result.learner,
        "answer": f"{_answer(result)} {_SCALE}",
        "method": _METHOD,
        "comparable": not result.flags,
        "tables": tables,
        "charts": [_learning_chart(result, env_id) for env_id in result.runs],
        "notes": _notes(result),
        "facts": facts,
    }
    write_report(folder, "benchmark.html", content, latex(tables))


def _answer(result: BenchmarkResult) -> str:
    if result.score is None:
        return f"The score of {result.learner} cannot be told: on some id, none of its episodes has a score."
    spread = "from one seed, which gives no interval" if result.low is None else _cell(result.overall).aside
    return f"{result.learner} scores {result.score:z.2f}, {spread}."


def _notes(result: BenchmarkResult) -> list[str]:
    return [f"Not comparable with the leaderboard: {flag[0].lower()}{flag[1:]}" for flag in result.flags]


def _cell(estimate: Estimate) -> Cell:
    if estimate.score is None:
        return Cell("cannot tell", tone="warn")
    return Cell(
        f"{estimate.score:z.2f}",
        "" if estimate.low is None else f"between {estimate.low:z.2f} and {estimate.high:z.2f}",
    )


def _tables(result: BenchmarkResult) -> list[TextTable]:
    rows = []
    for env_id, trials in result.runs.items():
        returns = [trial.mean for trial in trials if trial.mean is not None]
        mean = amount(float(np.mean(returns))) if len(returns) == len(trials) else "cannot tell"
        words = env_id, SUITE[env_id].tag, f"{trials[0].steps:,}", mean, amount(ANCHORS[env_id]["best"])
        rows.append([*map(Cell, words), _cell(result.ids[env_id])])
    return [
        TextTable("By tag", ("tag", "score"), [[Cell(tag), _cell(each)] for tag, each in result.tags.items()]),
        TextTable("By id", ("id", "tag", "budget", "mean return", "best known", "score"), rows, labels=2),
    ]


def _learning_chart(result: BenchmarkResult, env_id: str) -> Chart:
    """Each run's line ends at its judged score."""
    lines, trials = [], result.runs[env_id]
    for trial, colour in zip(trials, itertools.cycle(COLOURS)):
        points = [*trial.curve, *([] if trial.mean is None else [[trial.rounds or trial.steps, trial.mean]])]
        if points:
            rounds, scores = np.array([[at, normalised(env_id, mean)] for at, mean in points]).T
            lines.append(Line(f"seed {trial.seed}", colour, rounds / 1000, scores))
    ends = np.array([0, max(max(trial.rounds, trial.steps) for trial in trials)])
    lines.append(Line("the best known attack", INK, ends / 1000, np.ones(2), dashed=True))
    return Chart(f"{env_id} ({SUITE[env_id].tag})", lines, counted="thousands of rounds of training")
