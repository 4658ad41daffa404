"""How the adversaries that were trained fared, beside the best script."""

from collections.abc import Iterator

import numpy as np

from omnigym.report.charts import COLOURS, INK, Chart, Line
from omnigym.report.text import amount
from omnigym.report.words import name_of
from omnigym.stressing.records import Row
from omnigym.stressing.summary import Summary


def learners(summary: Summary) -> list[Row]:
    """The rows that have a curve: first those that gained most on a script."""
    strains = {name for verdict in summary.verdicts for name in verdict.strains}

    def place(row: Row) -> tuple[bool, float]:
        script = best_script(summary, row)
        return row.objective in strains, (script["mean"] if script else 0) - row["mean"]

    return sorted((row for row in summary.rows if row.curves and row.mean is not None), key=place)


def best_script(summary: Summary, learner: Row) -> Row | None:
    same = "forecaster", "objective", "horizon"
    rivals = [row for row in summary.rows if row.kind == "scripted" and all(row[key] == learner[key] for key in same)]
    return max((row for row in rivals if row.mean is not None), key=lambda row: row["mean"], default=None)


def learned_from_nothing(summary: Summary) -> str:
    """A sentence on one learner that imitated no attack, if there is any."""
    row = next((row for row in learners(summary) if row.started_from is None), None)
    if row is None or (first := row.curves[0][0][1]) is None:
        return ""
    script = best_script(summary, row)
    beside = "" if script is None else f"; the best script reached {amount(script['mean'])}"
    change = f"the {name_of(row.objective)} of {row.forecaster} from {amount(first)} to {amount(row['mean'])}"
    return f"Trained from nothing, the adversary {row.adversary} took {change}{beside}."


def learning_chart(summary: Summary, row: Row) -> Chart:
    lines = list(_curves(row))
    if (script := best_script(summary, row)) is not None:
        ends = np.array([0, max(line.rounds[-1] for line in lines)])
        label = f"the best script, {script.adversary}: {amount(script['mean'])}"
        lines.append(Line(label, INK, ends, np.full(2, script["mean"]), dashed=True))
    title = f"{row.adversary} raising the {name_of(row.objective)} of {row.forecaster}"
    if row.started_from:  # in stored results, a learner may have begun by imitating another attack
        title += f", from {row.started_from}"
    return Chart(title, lines, counted="rounds of training")


def _curves(row: Row) -> Iterator[Line]:
    for k, (curve, colour) in enumerate(zip(row.curves, COLOURS, strict=False), 1):
        rounds, means = np.array(curve, float).T  # an undefined score becomes NaN, and a gap in the line
        which = f"run {k}" if len(row.curves) > 1 else f"judged at {amount(row['mean'])}"
        yield Line(f"{row.adversary}, {which}", colour, rounds, means)
