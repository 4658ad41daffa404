"""The manual's tables on the paper's claims."""

import collections

from findings import RESULTS, select, values
from markup import code, load, table

from omnigym.claiming.result import Findings
from omnigym.claiming.statements import CLAIMS


def stored(part):
    return Findings.load(RESULTS / f"claims-{part}.json")


def verdict(row):
    status = f"**{row.status}**" if row.status == "outgrown" else row.status
    return f"{status}, {row.low:z.2f} to {row.high:z.2f}"


def default():
    results = stored("default")
    cells = [
        (f"`{each.claim}`", *map(verdict, [*select(results.rows, claim=each.claim), each])) for each in results.controls
    ]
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
            f"{row.steps[-1]['peak']:,.0f}",
            verdict(row),
        )
        for row in rows
    ]
    return table(("forecaster", *(f"{size:,}" for size in rows[0].sizes), "worst length", "slope"), cells)


def seeds():
    rows, cells = load("baselines/results/claims-seeds.json")["rows"], []
    for claim in values(rows, "claim"):
        for forecaster in values(select(rows, claim=claim), "forecaster"):
            own = select(rows, claim=claim, forecaster=forecaster)
            counts, slopes = collections.Counter(row["status"] for row in own), [row["slope"] for row in own]
            statuses = (counts[status] for status in ("consistent", "unknown", "outgrown"))
            cells.append((*code(claim, forecaster), *statuses, f"{min(slopes):z.2f} to {max(slopes):z.2f}"))
    return table(("claim", "forecaster", "consistent", "unknown", "outgrown", "slopes"), cells)


def tables():
    return {f"claims-{make.__name__.replace('_', '-')}": make() for make in (statements,)}
