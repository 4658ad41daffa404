"""A stress test's rows as tables: each forecaster against each adversary."""

from collections.abc import Callable

from omnigym.report.tables import Cell, TextTable
from omnigym.scoring.scores import compiled_scores
from omnigym.stressing.episodes import height
from omnigym.stressing.records import Row, grouped
from omnigym.stressing.summary import Summary

KINDS = ("scripted", "search", "learned", "user")
POOLING = (
    "± is half a 95% interval. A verdict's strain weighs all the episodes, and allows for the number of attacks tried, "
    "so it differs from the mean strain of an episode."
)


def contests(summary: Summary) -> list[list[Row]]:
    """The rows of each horizon and objective."""
    return list(grouped(summary.rows, lambda row: (row.horizon, row.objective)).values())


def by_kind(rows: list[Row]) -> TextTable:
    """For one contest, each forecaster's worst adversary of each kind."""
    kinds = [kind for kind in KINDS if any(row.kind == kind for row in rows)]
    cells = _matrix(rows, "kind", kinds, lambda row: mean_cell(row, f" {row.adversary}{_origin(row)}"))
    return TextTable(_title(rows[0]), ["forecaster", *(f"worst {kind}" for kind in kinds)], cells)


def by_adversary(rows: list[Row]) -> TextTable:
    """For one contest, every forecaster against every adversary."""
    adversaries = list(dict.fromkeys(row.adversary for row in rows))
    return TextTable(_title(rows[0]), ["forecaster", *adversaries], _matrix(rows, "adversary", adversaries, mean_cell))


def budgets(rows: list[Row]) -> TextTable | None:
    """For one contest, the rounds that each adversary played in preparation, if any did."""

    def spent(row: Row) -> Cell:
        rounds = f"{row.prepared_rounds or 0:,}"
        if row.out_of_time or row.converged is False:
            return Cell(rounds, "time cut" if row.out_of_time else "not converged", "warn")
        return Cell(rounds, "converged" if row.converged else _origin(row).strip())

    title = f"For {rows[0].objective} in {rows[0].horizon:,} rounds"
    names = list(dict.fromkeys(row.adversary for row in rows if row.prepared_rounds or row.out_of_time))
    return TextTable(title, ["forecaster", *names], _matrix(rows, "adversary", names, spent)) if names else None


def mean_cell(row: Row, more: str = "") -> Cell:
    """A mean, with half the width of its interval."""
    if row.mean is None:
        return Cell("undefined", tone="warn")
    digits = 4 if _may_be_small(row) else 2 if abs(row.mean) < 10 else 1
    spread = "" if row.high is None else f"±{row.high - row.mean:,.{digits}f}"
    left_out = f" ({row.undefined:,} of {row.episodes:,} undefined)" if row.undefined else ""
    return Cell(f"{row.mean:z,.{digits}f}", f"{spread}{more}{left_out}".strip())


def _may_be_small(row: Row) -> bool:
    return row.objective == "squared_error" or (row.objective not in compiled_scores() and abs(row.mean or 0) < 1)


def _origin(row: Row) -> str:
    return f" from {row.started_from}" if row.started_from else ""


def _title(row: Row) -> str:
    return f"The mean {row.objective} of an episode of {row.horizon:,} rounds"


def _matrix(rows: list[Row], key: str, columns: list[str], show: Callable[[Row], Cell]) -> list[list[Cell]]:
    def worst(group: list[Row]) -> Cell:
        played = [row for row in group if row.episodes]
        if not played:
            return Cell("failed" if group else "not run", tone="warn")
        return show(max(played, key=lambda row: height(row.mean)))

    groups = grouped(rows, lambda row: (row.forecaster, row[key]))
    return [
        [Cell(label), *(worst(groups[label, column]) for column in columns)]
        for label in dict.fromkeys(row.forecaster for row in rows)
    ]
