"""An audit's budgets of bad rounds, and its reliability diagrams."""

import math

import numpy as np

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.budgets import Spending
from omnigym.backtests.auditing.chances import Reliability, reliability
from omnigym.backtests.auditing.repairs import TRACKING
from omnigym.report.agents import percent
from omnigym.report.charts import COLOURS, INK, Chart, Line
from omnigym.report.tables import Cell, TextTable

MOST_DIAGRAMS, FEWEST_FORECASTS = 8, 5
_MOST_LEADS = 8  # in the table of budgets
_NOTE = "The share of rounds that breached each budget. One that is marked over is so by more than sampling error."


def budgets_table(audit: Audit) -> TextTable | None:
    """A row for each budget, and below it one for each lead, or for some that are evenly spaced."""
    others, rows = [*audit.advised_first, *audit.compared.values()], []
    columns = [
        {(each.agent, each.constraint, each.lead): each for each in budgets}
        for budgets in (audit.budgets, *(each.budgets for each in others))
    ]
    leads = sorted({each.lead for each in audit.budgets if each.lead is not None})
    stride = max(1, math.ceil(len(leads) / _MOST_LEADS))
    shown = {None, *leads[::-stride]}  # from the longest lead down
    for key, own in columns[0].items():
        if own.lead in shown:
            lead = "" if own.lead is None else audit.series.chronology.in_words(own.lead)
            label = f"{lead} ahead" if lead else f"{own.agent}: {own.constraint}"
            rows.append([Cell(label), Cell(percent(own.budget)), *(_share_cell(each.get(key)) for each in columns)])
    names = (*(each.name.replace("_", " ") for each in audit.advised_first), *audit.compared)
    note = _NOTE
    if audit.scores.transcript.game.rules.tolerance:
        note += " The game's tolerance adds to each budget."
    if len(leads) > _MOST_LEADS:
        note += " The other leads are in results.json."
    return TextTable("Budgets of bad rounds", ("", "budget", "as it is", *names), rows, note) if rows else None


def _share_cell(spent: Spending | None) -> Cell:
    if spent is None:
        return Cell("")
    if spent.over:
        return Cell(f"{percent(spent.share)} over", tone="bad")
    return Cell(percent(spent.share), tone="warn" if spent.passed else "")


def reliability_charts(audit: Audit) -> list[Chart]:
    """As the forecasts were, and under the repair that is advised."""
    runs = {"as it is": audit.reliability}
    if audit.advice == "repair" and (repair := audit.decision.choice) and repair.name != TRACKING:
        runs[f"under {repair.name.replace('_', ' ')}"] = reliability(repair.effects.scores.transcript)
    ends, charts = np.arange(2.0), []
    for at, first in enumerate(audit.reliability[:MOST_DIAGRAMS]):
        lines = [_line(label, colour, each[at]) for (label, each), colour in zip(runs.items(), COLOURS, strict=False)]
        lines = [*(line for line in lines if len(line.values)), Line("reliable", INK, ends, ends, dashed=True)]
        charts.append(Chart(f"Reliability of {first.of}: how often it came", lines, across="the chance forecast"))
    return charts


def _line(label: str, colour: str, found: Reliability) -> Line:
    """The band is each share's 95% Wilson interval."""
    count, chance, share = (
        np.array([each for each in found.bins if each.forecasts >= FEWEST_FORECASTS]).reshape(-1, 3).T
    )
    pull = 1.96**2 / count
    middle, reach = (share + pull / 2) / (1 + pull), np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Line(label, colour, chance, share, band=(middle - reach, middle + reach))
