"""The manual's tables on the paper's claims."""

import collections

from markup import ROOT, code, load, table

from omnigym.claiming.result import Findings
from omnigym.claiming.statements import CLAIMS
from omnigym.stressing.records import grouped


def stored(part):
    return Findings.load(ROOT / f"baselines/results/claims-{part}.json")


def verdict(row):
    status = f"**{row.status}**" if row.status == "outgrown" else row.status
    return f"{status}, {row.low:z.2f} to {row.high:z.2f}"


def default():
    results = stored("default")
    by_claim = grouped([*results.rows, *results.controls], lambda row: row.claim)
    cells = [(f"`{claim}`", *map(verdict, rows)) for claim, rows in by_claim.items()]
    return table(("claim", *code(*results.forecasters), "the control"), cells)


def statements():
    cells = [(f"`{each.name}`", each.source, each.score, each.expression, each.grown) for each in CLAIMS.values()]
    return table(("claim", "in the paper", "score", "divided by", "grown"), cells)


def algorithm_one():
    rows = stored("algorithm-one").rows
    cells = [
        (
            f"`{row.forecaster}`",
            *(f"{each:.2f}" for each in row.constants),
            f"{min(row.steps[-1]['peak'], row.sizes[-1]):,.0f}",
            verdict(row),
        )
        for row in rows
    ]
    return table(("forecaster", *(f"{size:,}" for size in rows[0].sizes), "worst length", "slope"), cells)


def seeds():
    rows, cells = load("baselines/results/claims-seeds.json")["rows"], []
    for (claim, forecaster), own in grouped(rows, lambda row: (row["claim"], row["forecaster"])).items():
        counts, slopes = collections.Counter(row["status"] for row in own), [row["slope"] for row in own]
        statuses = (counts[status] for status in ("consistent", "unknown", "outgrown"))
        cells.append((*code(claim, forecaster), *statuses, f"{min(slopes):z.2f} to {max(slopes):z.2f}"))
    return table(("claim", "forecaster", "consistent", "unknown", "outgrown", "slopes"), cells)


def on_1024_rounds():
    """Each forecaster's bias on its worst interval of that length, under the attacks of the table before."""
    rows = [row for row in stored("algorithm-one").rows if ":" not in row.forecaster]
    cells = [
        (f"`{row.forecaster}`", *(f"{step['scores'][step['at'].index(1024)]:.0f}" for step in row.steps))
        for row in rows
    ]
    return table(("forecaster", *(f"{size:,}" for size in rows[0].sizes)), cells)


def tables():
    makers = default, statements, algorithm_one, on_1024_rounds, seeds
    return {f"claims-{make.__name__.replace('_', '-')}": make() for make in makers}
