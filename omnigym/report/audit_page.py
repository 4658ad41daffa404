"""What an audit's page says."""

import dataclasses
from typing import Any

from omnigym.auditing.audit import Audit
from omnigym.report.agents import agent_table, earnings_table, hardest_hit
from omnigym.report.audit_text import sentences
from omnigym.report.charts import COLOURS, evidence_chart, outcome_chart, score_chart
from omnigym.report.comparison import LABELS
from omnigym.report.page import facts_of
from omnigym.report.tables import Cell, Table, bound_cell, figure

MOST_AGENTS = 100
_PLOTTED = ("strain", "interval_bias", "violation", "swap_regret")


def subject(audit: Audit) -> str:
    """What was audited, in a sentence."""
    whose = "the log's own forecasts" if audit.forecaster is None else f'a backtest of "{audit.forecaster}"'
    dropped = f" ({audit.series.dropped:,} incomplete rows dropped)" * bool(audit.series.dropped)
    rounds = f"{audit.rounds:,} round{'s' * (audit.rounds != 1)}"
    return f'{rounds}{dropped} of {whose}, in the game "{audit.series.game.name}".'


def scores_table(audit: Audit) -> Table:
    """Every score, before and after calibration, beside its bounds."""
    rows = []
    for name in audit.scores:
        scores, bounds = (audit.before.scores[name], audit.after.scores[name]), audit.scores.bounds(name)
        values = [Cell(figure(score)) for score in scores]
        limits = [bound_cell(bound, bounds.trivial) for bound in (bounds.measured, bounds.worst_case)]
        rows.append([Cell(name.replace("_", " ")), *values, *limits])
    note = "In normalised units. The measured bound is for the forecasts before calibration."
    note += " A score marked ≥ is a lower bound." * bool(audit.before.lower_bounds or audit.after.lower_bounds)
    return Table("Every score", ("score", "before", "after", "measured bound", "worst-case bound"), rows, note)


def content(audit: Audit, notes: list[str]) -> dict[str, Any]:
    """The values that the template names."""
    runs, bias = {"before": audit.before.scores, "after calibration": audit.after.scores}, audit.scores["interval_bias"]
    assert bias is not None
    evidence = evidence_chart(bias.witness, {label: scores.transcript for label, scores in runs.items()})
    of_bias = [outcome_chart(bias.witness, audit.scores.transcript), *filter(None, [evidence])]
    of_scores = [score_chart(name, name, runs, dict(zip(runs, COLOURS, strict=False))) for name in _PLOTTED]
    return {
        "audit": audit,
        "subject": subject(audit),
        "label": LABELS[audit.broken],
        "said": sentences(audit),
        "takings": earnings_table(audit.before, audit.after),
        "bias_charts": [dataclasses.replace(chart, times=audit.series.times) for chart in of_bias],
        "score_charts": [dataclasses.replace(chart, times=audit.series.times) for chart in of_scores],
        "scores": scores_table(audit),
        "agents": [agent_table(k, audit.before, audit.after) for k in hardest_hit(audit.before, MOST_AGENTS)],
        "notes": notes,
        "facts": facts_of(audit.scores.transcript.game) | {"Seed": str(audit.seed)},
    }
