"""A stress test's rows and verdicts, as tables and sentences."""

from collections.abc import Iterator

from omnigym.report.tables import Cell, Table, figure
from omnigym.stressing.records import Row, Verdict, grouped
from omnigym.stressing.summary import Summary

KINDS = ("scripted", "search", "learned")
LABELS = {True: Cell("broken", tone="bad"), False: Cell("not broken", tone="good"), None: Cell("failed", tone="warn")}


def verdict_text(verdict: Verdict) -> str:
    """A verdict in words. It is never "safe"."""
    if verdict.broken is None:
        return f"failed: {verdict.error}"
    if verdict.broken:
        text = f"broken by {verdict.adversary}, with strain {verdict.strain:.2f}. {verdict.witness}"
    else:
        found = f"strain {verdict.strain:.2f} over {verdict.episodes:,} episodes"
        text = f"not broken by these attacks: {found}. {reach(verdict)}"
    return " ".join([text, *cautions(verdict)])


def reach(verdict: Verdict) -> str:
    """The smallest bias that the run could have shown."""
    if not verdict.detectable:
        return "The run was too short to show any error."
    return f"A steady error of {verdict.detectable:.1%} of an outcome's range would have shown."


def cautions(verdict: Verdict) -> Iterator[str]:
    if verdict.certified is False:
        yield "This run is uncertified: the solver's gaps were too large, or the adversary saw the draw."
    if verdict.error:
        yield f"Some attacks failed: {verdict.error}"


def verdict_table(summary: Summary) -> Table:
    rows = [
        [
            Cell(verdict.forecaster),
            LABELS[verdict.broken],
            Cell(verdict.adversary or "none"),
            Cell(figure(verdict.strain), "uncertified" * (verdict.certified is False)),
            Cell(f"{verdict.episodes:,}", "some failed" * bool(verdict.error and verdict.episodes)),
            Cell(f"{verdict.detectable:.1%}" if verdict.detectable else "none"),
        ]
        for verdict in summary.verdicts
    ]
    headings = "forecaster", "verdict", "adversary", "strain", "episodes", "detectable"
    note = "Detectable is the smallest steady error that would have shown, as a share of an outcome's range."
    return Table("Verdicts", headings, rows, note, labels=3)


def contests(summary: Summary) -> list[list[Row]]:
    """The rows of each horizon and objective."""
    return list(grouped(summary.rows, lambda row: (row.horizon, row.objective)).values())


def by_kind(rows: list[Row]) -> Table:
    """For one contest, each forecaster's worst adversary of each kind."""
    kinds = [kind for kind in KINDS if any(row.kind == kind for row in rows)]
    cells = _matrix(rows, "kind", kinds)
    return Table(_title(rows[0]), ["forecaster", *(f"worst {kind}" for kind in kinds)], cells)


def by_adversary(rows: list[Row]) -> Table:
    """For one contest, every forecaster against every adversary."""
    adversaries = list(dict.fromkeys(row.adversary for row in rows))
    return Table(_title(rows[0]), ["forecaster", *adversaries], _matrix(rows, "adversary", adversaries))


def _title(row: Row) -> str:
    bound = "" if row.bound is None else f"; bound {figure(row.bound)}{' (vacuous)' * row.vacuous}"
    return f"{row.objective} after {row.horizon:,} rounds{bound}"


def _matrix(rows: list[Row], key: str, columns: list[str]) -> list[list[Cell]]:
    groups = grouped(rows, lambda row: (row.forecaster, row[key]))
    return [
        [Cell(label), *(_worst(groups[label, column], named=key != "adversary") for column in columns)]
        for label in dict.fromkeys(row.forecaster for row in rows)
    ]


def _worst(rows: list[Row], named: bool) -> Cell:
    worst = max((row for row in rows if not row.error), key=lambda row: row.mean or 0, default=None)
    if worst is None or worst.mean is None or worst.high is None:
        return Cell("failed" if rows else "skipped", tone="warn")
    digits = 4 if worst.objective == "squared_error" else 2 if abs(worst.mean) < 10 else 1
    spread = f"±{worst.high - worst.mean:,.{digits}f}" + f" {worst.adversary}" * named
    return Cell(f"{worst.mean:z,.{digits}f}", spread)
