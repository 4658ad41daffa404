"""An audit's tables."""

from collections.abc import Sequence
from typing import TypeVar

from omnigym.backtests.auditing.audit import Audit
from omnigym.backtests.auditing.breakdown import PartResult
from omnigym.backtests.auditing.candidates import Candidate
from omnigym.backtests.auditing.changes import Change
from omnigym.backtests.auditing.coverage import Coverage
from omnigym.backtests.auditing.steady import MeanError
from omnigym.backtests.report.chances import budgets_table
from omnigym.backtests.report.facts import signed
from omnigym.report.agents import percent
from omnigym.report.tables import Cell, TextTable, bound_cell, figure
from omnigym.report.text import amount
from omnigym.scoring.certificate import refutes

Item = TypeVar("Item")
_MOST_LEVELS = 5  # of quantiles, in a table
MOST_PARTS = 30
_INTERVALS = "Each change from the log as it is, with its 95% interval."


def findings(audit: Audit, most_parts: int = MOST_PARTS) -> list[TextTable]:
    """The comparisons, and then the results by series and by lead."""
    tables = repairs_table(audit), budgets_table(audit), models_table(audit), coverage_table(audit, most_parts)
    return [*filter(None, tables), *parts_tables(audit, most_parts)]


def repairs_table(audit: Audit) -> TextTable:
    """The strains of a repair, which is a whole distribution, are no match for those of quantiles."""
    repairs, strains = audit.advised_first, audit.series.quantiles is None
    return _comparison("What each repair would have changed", audit, repairs, strains)


def models_table(audit: Audit) -> TextTable | None:
    models = list(audit.compared.values())
    return _comparison("The other models, the best first", audit, models, strains=True) if models else None


def coverage_table(audit: Audit, most: int = MOST_PARTS) -> TextTable | None:
    """For quantiles: the whole log, each lead, and each other model that states the same levels."""
    if not audit.coverage:
        return None
    shown = [(each.outcome, each.level) for each in _spread(audit.coverage, _MOST_LEVELS)]
    leads = _spread(sorted(audit.by_lead, key=lambda part: int(part.name)), max(most, 8))
    named = [("all rows", audit.coverage), *((f"{_lead(audit, each)} ahead", each.coverage) for each in leads)]
    named += [(name, each.coverage) for name, each in audit.compared.items() if each.coverage]
    rows = []
    for label, coverage in named:
        own = {(each.outcome, each.level): each for each in coverage}
        loss = sum(each.pinball for each in coverage) / len(coverage)
        rows.append([Cell(label), *(_coverage_cell(own.get(key)) for key in shown), Cell(amount(loss))])
    several = len(audit.series.game.outcomes) > 1
    headings = (f"{outcome}, {level:g} quantile" if several else f"{level:g} quantile" for outcome, level in shown)
    note = "The share of outcomes at or under each quantile, and the mean pinball loss over all that model's levels."
    return TextTable("Coverage of the quantiles", ("", *headings, "pinball loss"), rows, note)


def parts_tables(audit: Audit, most: int = MOST_PARTS) -> list[TextTable]:
    kinds = {"series": audit.by_series, "lead": audit.by_lead}
    return [_parts_table(audit, kind, parts, most) for kind, parts in kinds.items() if parts]


def scores_table(audit: Audit) -> TextTable:
    """Every score, as it is and under `unbiased`, beside its bounds."""
    rows = []
    for name in audit.scores:
        scores, bounds = (audit.before.scores[name], audit.after.scores[name]), audit.scores.bounds(name)
        values = [Cell(figure(score)) for score in scores]
        limits = [bound_cell(bound, bounds.trivial) for bound in (bounds.measured, bounds.worst_case)]
        rows.append([Cell(name.replace("_", " ")), *values, *limits])
    note = 'In normalised units. "After" is under unbiased. The measured bound is for the forecasts as they were made.'
    if audit.before.lower_bounds or audit.after.lower_bounds:
        note += " A score marked ≥ is a lower bound."
    return TextTable("Every score", ("score", "before", "after", "measured bound", "worst-case bound"), rows, note)


def _comparison(title: str, audit: Audit, candidates: Sequence[Candidate], strains: bool) -> TextTable:
    rows, heading = [], None
    columns = [{(e.measure, e.agent, e.of): e for e in each.changes} for each in candidates]
    for key, change in {key: each for column in columns for key, each in column.items()}.items():
        if change.agent != heading:
            rows.append([Cell((heading := change.agent) or "the forecasts")])
        of = {
            "breaches": f'breaches of "{change.of}"',
            "rmse": f"RMSE of {change.of}",
            "pinball": f"pinball loss of {change.of}",
        }
        cells = (_change_cell(column[key]) if key in column else Cell("") for column in columns)
        rows.append([Cell(of.get(change.measure, "earned")), Cell(amount(change.before)), *cells])
    if strains:
        effects = [audit.before, *(each.effects for each in candidates)]
        rows.append([Cell("strain"), *(_strain_cell(each.strain, "broken") for each in effects)])
        rows.append([Cell("harm strain"), *(_strain_cell(each.harm_strain, "harmful") for each in effects)])
    note = "The log is too short for intervals." if candidates[0].changes[0].low is None else _INTERVALS
    for each in candidates:
        if gaps := audit.rounds - each.rounds:
            note += f' "{each.name}" lacks {gaps:,} rounds: its changes keep the present forecasts there.'
    names = (each.name if each.name in audit.compared else each.name.replace("_", " ") for each in candidates)
    return TextTable(title, ("", "as it is", *names), rows, note)


def _change_cell(change: Change) -> Cell:
    text = signed(change.after - change.before)
    if change.within_budget:
        text += " within budget"
    if change.low is None or change.high is None or change.low == change.high == 0:
        return Cell(text)
    interval = f"({signed(change.low)} to {signed(change.high)})"
    if change.direction == "unclear":
        return Cell(text, interval)
    return Cell(f"{text} {change.direction}", interval, "good" if change.direction == "better" else "bad")


def _strain_cell(strain: float | None, refuted: str) -> Cell:
    if strain is None:
        return Cell("untested")
    return Cell(f"{strain:.2f} {refuted}", tone="bad") if refutes(strain) else Cell(f"{strain:.2f}")


def _coverage_cell(coverage: Coverage | None) -> Cell:
    if coverage is None:
        return Cell("")
    ties = coverage.covered - coverage.under >= 0.005
    return Cell(percent(coverage.covered), f"({percent(coverage.under)} under)" if ties else "")


def _parts_table(audit: Audit, kind: str, parts: Sequence[PartResult], most: int) -> TextTable:
    columns = [_columns(part, audit.harm_strain is not None) for part in parts[:most]]
    names = (part.name if kind == "series" else _lead(audit, part) for part in parts)
    rows = [[Cell(name), *cells.values()] for name, cells in zip(names, columns, strict=False)]
    note = f"The other {len(parts) - most:,} are in results.json." if len(parts) > most else ""
    return TextTable(f"By {kind}, the worst first", (kind, *columns[0]), rows, note)


def _columns(part: PartResult, harm: bool) -> dict[str, Cell]:
    """By their headings, those that matter most first."""
    cells, (first, *others) = dict[str, Cell](), part.accuracy
    if part.mean_errors:
        worst = max(part.mean_errors, key=lambda each: (each.steady, each.gravity))
        cells["off by"] = _off_by(worst, named=len({each.outcome for each in part.mean_errors}) > 1)
    if part.coverage:
        cells["pinball loss"] = Cell(amount(sum(each.pinball for each in part.coverage) / len(part.coverage)))
    elif others or first.mean_error is None:
        cells |= {f"RMSE of {each.outcome}": Cell(amount(each.rmse)) for each in part.accuracy}
    else:
        cells |= {"mean error": Cell(signed(first.mean_error)), "RMSE": Cell(amount(first.rmse))}
    cells |= {"breaches": Cell(f"{part.breaches:,}"), "strain": _strain_cell(part.strain, "broken")}
    if harm:
        cells["harm strain"] = _strain_cell(part.harm_strain, "harmful")
    return cells | {"rows": Cell(f"{part.rounds:,}")}


def _off_by(error: MeanError, named: bool) -> Cell:
    of = error.outcome if named else ""
    if error.level is not None:
        text, of = f"{100 * error.error:+z.0f} points", f"{of} at {error.level:g}".strip()
    else:
        text = signed(error.error) if error.share is None else f"{error.share:+z.0%}"
    return Cell(f"{text} steady", of, "bad") if error.steady else Cell(text, of)


def _lead(audit: Audit, part: PartResult) -> str:
    return audit.series.chronology.in_words(int(part.name))


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced, with the first and the last."""
    count = min(most, len(items))
    return [items[round(k * (len(items) - 1) / max(count - 1, 1))] for k in range(count)]
