"""The tables of audits and repairs."""

from statistics import mean

from markup import load, table

METHODS = ("unbiased", "guard")
FORMS = {"interval_bias": ".1f", "interval_violation": ".1f", "squared_error": ".5f", "breaches": ",.0f"}


def real_series(cases, scores):
    def cell(case, score):
        values = case["before"][score], *(mean(run[score] for run in case[method]) for method in METHODS)
        return " / ".join(f"{value:{FORMS[score]}}" for value in values)

    def changed(case):
        return " / ".join(f"{mean(run['decisions_changed'] for run in case[method]):.2%}" for method in METHODS)

    rows = [(c["series"], f"`{c['model']}`", *(cell(c, score) for score in scores), changed(c)) for c in cases]
    headings = (score if score == "breaches" else f"`{score}`" for score in scores)
    return table(("series", "model", *headings, "decisions changed"), rows)


def budgets(rows):
    def cell(row, way):
        short, mismatch = (mean(run[key] for run in row[way]) for key in ("short", "mismatch"))
        ratio = f" ({mismatch / row['tracking'][0]['mismatch']:.2f})" * (way in METHODS)
        return f"{short:.1%}, {mismatch:.0f}{ratio}"

    ways = "point", *METHODS, "tracking"
    cells = [(row["series"], row["shops"], f"{row['budget']:.0%}", *(cell(row, way) for way in ways)) for row in rows]
    return table(("series", "shops", "budget", "the point", "`unbiased`", "`guard`", "tuned tracking"), cells)


def faults(cases):
    rows = [(c["weeks"], "all" if c["everywhere"] else "one", c["runs"], c["found"], c["leave"]) for c in cases]
    return table(("weeks", "series at fault", "logs", "steady error found", "told to leave"), rows)


def true_means(cases):
    rows = [(c["weeks"], c["runs"], c["alarm"], c["leave"], c["unknown"]) for c in cases]
    return table(("weeks", "logs", "repair or steady error", "told to leave", "cannot tell"), rows)


def skewed(cases):
    return table(("outcomes", "logs", "steady error"), [(c["outcomes"], c["runs"], c["steady"]) for c in cases])


def spikes(cases):
    rows = [[c[key] for key in ("runs", "steady", "repair", "leave", "unknown")] for c in cases]
    return table(("logs", "steady error", "told to repair", "told to leave", "cannot tell"), rows)


def quantiles(cases):
    keys = "outcomes", "runs", "broken", "steady", "raised_broken", "raised_steady"
    headings = "outcomes", "logs", "exact: broken", "exact: steady error", "raised: broken", "raised: steady error"
    return table(headings, [[c[key] for key in keys] for c in cases])


def leads(found):
    layouts = {name: each for name, each in found.items() if name != "rows"}
    rows = [(name, *(f"{c[key]:.1f}" for key in ("10 leads", "100 leads", "ratio"))) for name, c in layouts.items()]
    return table((f"{found['rows']:,} rows", "10 leads", "100 leads", "ratio"), rows)


def tables():
    names = "real_series", "backtests", "audit_rates", "budgets"
    real, logs, rates, shops = (load(f"benchmarks/results/{name}.json") for name in names)
    return {
        "real-series": real_series(
            [*real["naive"], *real["regressions"]], ("interval_bias", "squared_error", "breaches")
        ),
        "real-series-rosy": real_series(real["rosy"], ("interval_violation", "breaches")),
        "budgets": budgets(shops["rows"]),
        "backtest-leads": leads(logs["leads"]),
        "audit-faults": faults(rates["faults"]),
        "audit-true": true_means(rates["true"]),
        "audit-skewed": skewed(rates["skewed"]),
        "audit-spikes": spikes(rates["spikes"]),
        "audit-quantiles": quantiles(rates["quantiles"]),
    }
