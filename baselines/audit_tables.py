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
    return table(("series", "shops", "budget", "the point", "`unbiased`", "`guard`", "quantile tracking"), cells)


def verdicts(cases):
    rows = [(c["case"], c["broken"], c["harmful"], c["naive"], f"{c['detectable']:.1f}", c["caught"]) for c in cases]
    return table(("log", "broken", "harmful", "broken if ignored", "smallest detectable", "caught"), rows)


def advice(cases):
    rows = [(c["case"], c["perfect"], c["more_accurate"], c["biased"]) for c in cases]
    return table(("log", "true means: repair advised", "true means: RMSE better", "8 added: repair advised"), rows)


def scale(found):
    small, large, keys = found["small"], found["large"], ("seconds", "peak_megabytes", "added_megabytes")
    rows = [(f"{c['rows']:,}", f"{c['rows'] // 1000:,}", *(f"{c[key]:,.0f}" for key in keys)) for c in (small, large)]
    rows.append(("ratio", "", *(f"{large[key] / small[key]:.1f}" for key in keys)))
    return table(("rows", "series", "CPU seconds", "peak memory, MB", "of which the audit added"), rows)


def tables():
    real, logs = load("benchmarks/results/real_series.json"), load("benchmarks/results/backtests.json")
    usual = "interval_bias", "squared_error", "breaches"
    return {
        "real-series-naive": real_series(real["naive"], usual),
        "real-series-regressions": real_series(real["regressions"], usual),
        "real-series-rosy": real_series(real["rosy"], ("interval_violation", "breaches")),
        "budgets": budgets(load("benchmarks/results/budgets.json")["rows"]),
        "backtest-verdicts": verdicts(logs["verdicts"]),
        "backtest-advice": advice(logs["advice"]),
        "backtest-scale": scale(logs["scale"]),
    }
