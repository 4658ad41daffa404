"""What an audit's page says."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.report import chances as audit_chances
from omnigym.backtests.report import tables as audit_tables
from omnigym.backtests.report.text import sentences, subject
from omnigym.backtests.report.verdicts import badges, tone
from omnigym.report.agents import Play, agent_table, hardest_hit
from omnigym.report.charts import COLOURS, Chart, evidence_chart, outcome_chart, score_chart
from omnigym.report.page import facts_of
from omnigym.scoring.agent_effects import is_chance
from omnigym.scoring.overlap import restricted
from omnigym.scoring.scores import Scores
from omnigym.scoring.witness import Piece

MOST_AGENTS = 100
_PLOTTED = ("strain", "harm_strain", "violation", "swap_regret")


def content(audit: Audit, notes: list[str]) -> dict[str, Any]:
    """The values that the template names."""
    runs = {"as it is": audit.before.scores, "under unbiased": audit.after.scores}
    colours = dict(zip(runs, COLOURS, strict=False))
    given = ("strain",) if audit.series.quantiles is None else ()  # no bound follows from the strain of quantiles
    defined = [name for name in _PLOTTED if audit.scores[name] is not None]
    of_scores = [score_chart(name, name.replace("_", " "), runs, colours, given) for name in defined]
    plays = [Play(each.scores, each.agents) for each in (audit.before, audit.after)]
    return {
        "audit": audit,
        "subject": subject(audit),
        "tone": tone(audit),
        "badges": badges(audit),
        "said": sentences(audit),
        "repairs": audit_tables.repairs_table(audit),
        "models": audit_tables.models_table(audit),
        "budgets": audit_chances.budgets_table(audit),
        "reliability": audit_chances.reliability_charts(audit),
        "coverage": audit_tables.coverage_table(audit),
        "parts_tables": audit_tables.parts_tables(audit),
        "bias_charts": _bias_charts(audit, runs) if audit.series.quantiles is None else [],
        "score_charts": [dataclasses.replace(chart, times=audit.series.times) for chart in of_scores],
        "scores": audit_tables.scores_table(audit),
        "agents": [
            agent_table(k, *plays) for k in hardest_hit(audit.before.agents, audit.before.worst_bias.agent, MOST_AGENTS)
        ],
        "notes": notes,
        "facts": facts_of(audit.scores.transcript.game) | {"Seed": str(audit.seed)},
    }


def _bias_charts(audit: Audit, runs: Mapping[str, Scores]) -> list[Chart]:
    """The worst bias, within the series or lead in which it was found."""
    part, witness, times = audit.before.suspect, audit.before.bias_witness, audit.series.times
    own = dataclasses.replace(witness, cut=(Piece(*part.rows.searchsorted(witness.interval).tolist()),))
    played = {label: restricted(scores.transcript, part) for label, scores in runs.items()}
    levels = outcome_chart(own, given := next(iter(played.values())))
    if is_chance(given)[witness.outcome or 0]:  # the range of some 0s and 1s says nothing
        lines = [line._replace(band=None) for line in levels.lines]
        levels = dataclasses.replace(levels, title=levels.title.replace(" and range", ""), lines=lines)
    charts = filter(None, [levels, evidence_chart(own, played)])
    shown, where = times and times[part.rows], f", {part.where}".rstrip(", ")
    return [dataclasses.replace(chart, title=chart.title + where, times=shown) for chart in charts]
