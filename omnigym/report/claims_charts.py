"""The figures of a claim: its implied constant against the size, and its score against a length or the changes."""

import itertools
from collections.abc import Mapping

import numpy as np

from omnigym.claiming.result import ClaimRow
from omnigym.claiming.slopes import THRESHOLD, mean_interval
from omnigym.claiming.statements import Claim
from omnigym.report.charts import COLOURS, INK, Chart, Line

_CONTROL = "#9aa3b0"


def charts_of(claim: Claim, rows: Mapping[str, ClaimRow]) -> list[Chart]:
    """`rows` are by label, and end with the control's."""
    *labels, control = rows
    colours = dict(zip(labels, itertools.cycle(COLOURS))) | {control: _CONTROL}
    shown = {label: row for label, row in rows.items() if row.steps and None not in row.constants}
    if not shown:
        return []
    growth = _growth(claim, shown, colours)
    profile = _profile(claim, shown, colours) if claim.profile else None
    return [growth, profile] if profile and profile.lines else [growth]


def _growth(claim: Claim, rows: Mapping[str, ClaimRow], colours: Mapping[str, str]) -> Chart:
    lines = []
    for label, row in rows.items():
        band = mean_interval(np.array([step["constants"] for step in row.steps]))
        lines.append(Line(label, colours[label], np.array(row.sizes), np.array(row.constants), band=band))
    sizes, start = lines[-1].rounds, min(line.values[0] for line in lines)
    lines.append(Line(f"a slope of {THRESHOLD}", INK, sizes, start * (sizes / sizes[0]) ** THRESHOLD, dashed=True))
    title = f"{claim.score.capitalize()} over {claim.expression}"
    return Chart(title, lines, about=claim.source, counted=claim.grown, logarithmic=True, upwards="implied constant")


def _profile(claim: Claim, rows: Mapping[str, ClaimRow], colours: Mapping[str, str]) -> Chart:
    """At the largest size."""
    size, lines = max(row.sizes[-1] for row in rows.values()), []
    for label, row in rows.items():
        if row.sizes[-1] == size:
            at, scores = np.array(row.steps[-1]["at"]), np.array(row.steps[-1]["scores"], float)
            if (drawn := scores >= 1).any():
                lines.append(Line(label, colours[label], at[drawn], scores[drawn]))
    title = f"{claim.score.capitalize()} against {claim.profile}, at {size:,} rounds"
    if claim.about_changes:
        title += ", under square waves"
    about = "A score under 1 is left out"
    return Chart(title, lines, about=about, counted=claim.profile, logarithmic=True, upwards=claim.score)
