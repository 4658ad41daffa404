"""Rewrite the manual's tables and figures from the committed results: python baselines/publish.py [--check]

A table stands between the comments `table: NAME` and `end`. With --check, nothing is written.
"""

import json
import re
import runpy
import sys
from pathlib import Path

from findings import COSTS, GROWTH, cost, exponent, growth, select, values, worst

ROOT = Path(__file__).parents[1]


def load(path):
    return json.loads((ROOT / path).read_text(encoding="utf-8"))


def table(headings, rows):
    return "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in (headings, ["---"] * len(headings), *rows))


def number(value, like=None):
    size = abs(value if like is None else like)
    return f"{value:z,.{3 if size < 1 else 2 if size < 10 else 1 if size < 1000 else 0}f}"


def spread(row):
    return f"{number(row['mean'])} ± {number(row['high'] - row['mean'], like=row['mean'])}"


def slope(curve):
    return "{:.2f} ± {:.2f}".format(*exponent(curve))


def reference(ids):
    rows = []
    for name, each in ids.items():
        script, learned, seeds = each["scripted"], each["learned"], each["training_seeds"]
        bound = (
            f"{number(each['exact'])} (exact)"
            if "exact" in each
            else number(each["bound"]) + " (vacuous)" * each["vacuous"]
        )
        learner = f"{spread(seeds)} `{learned['name']}`, {learned['steps'] / 1e6:.1f}M rounds"
        scripts = number(each["random"]["mean"]), f"{spread(script)} `{script['name']}`"
        rows.append((f"`{name}`", *scripts, learner, f"{seeds['mean'] / script['mean']:.2f}", spread(learned), bound))
    return table(("id", "random", "best script", "learner", "learner ÷ script", "shipped", "bound"), rows)


def searches(ids):
    rows = [
        (f"`{name}`", f"`{search}`", spread(score), f"{score['mean'] / each['scripted']['mean']:z.2f}")
        for name, each in ids.items()
        for search, score in each["rivals"].items()
        if search.startswith(("cross-entropy", "look-ahead"))
    ]
    return table(("id", "search", "score", "search ÷ script"), rows)


def speed(results):
    rows = [(each["what"], f"{each['value']:,.2f}", each["goal"], each["detail"]) for each in results["figures"]]
    return f"{table(('figure', 'measured', 'goal', 'from'), rows)}\n\nMeasured on {results['machine']}."


def breaks(study, only=None):
    rows = []
    for verdict in select(study["verdicts"], grid="breaks"):
        own = select(study["rows"], grid="breaks", forecaster=verdict["forecaster"])
        top, broke = worst(own), [row for row in own if row["breaks_after"]]
        first = min(broke, key=lambda row: row["breaks_after"], default=None)
        soonest = f"{first['breaks_after']:.0f} `{first['adversary']}`" if first else ""
        said = "**broken**" if verdict["broken"] else "not broken"
        if only is None or verdict["forecaster"] in only:
            rows.append((f"`{verdict['forecaster']}`", said, f"{spread(top)} `{top['adversary']}`", soonest))
    return table(("forecaster", "verdict", "worst mean strain", "fewest rounds to break"), rows)


def horizons(study):
    curves = {grid: growth(study, grid) for grid in GROWTH}
    rows = [
        (f"{horizon:,}", *(f"{spread(curve[horizon])} `{curve[horizon]['adversary']}`" for curve in curves.values()))
        for horizon in curves["growth-bias"]
    ]
    rows.append(("**fitted exponent**", *(f"**{slope(curve)}**" for curve in curves.values())))
    rows.append(("the paper's", *(f"{power:.2f}" for _, power in GROWTH.values())))
    rows.append(
        (
            "that of our bound",
            *(slope({t: {"mean": row["bound"]} for t, row in curve.items()}) for curve in curves.values()),
        )
    )
    return table(("rounds", *(name for name, _ in GROWTH.values())), rows)


def costs(study):
    rows = []
    for what, label in COSTS.items():
        curve = cost(study, what)
        low, high = min(curve), max(curve)
        score = f"`{curve[low]['objective']}`, {curve[low]['horizon']:,} rounds"
        bounds = f"{number(curve[low]['bound'])} to {number(curve[high]['bound'])}"
        rows.append((f"{label}, {low} to {high}", score, spread(curve[low]), spread(curve[high]), slope(curve), bounds))
    return table(("size", "score", "at the smallest", "at the largest", "fitted exponent", "bound"), rows)


def ablations(study):
    rows = select(study["rows"], grid="ablations")
    objectives, cells = values(rows, "objective"), []
    for horizon in values(rows, "horizon"):
        for name in values(rows, "forecaster"):
            found = [worst(rows, horizon=horizon, forecaster=name, objective=objective) for objective in objectives]
            cells.append((f"{horizon:,}", f"`{name}`", *(f"{spread(row)} `{row['adversary']}`" for row in found)))
    return table(("rounds", "forecaster", *(f"`{objective}`" for objective in objectives)), cells)


def ambushes(study):
    rows, names = study["ambushes"], values(study["ambushes"], "forecaster")
    cells = [(f"`{base}`", *map(spread, select(rows, base=base))) for base in values(rows, "base")]
    return table(("base", *(f"`{name}`" for name in names)), cells)


def rules(study):
    rows, names = study["rules"], values(study["rules"], "rule")
    pairs = [(stream, score) for score in values(rows, "score") for stream in values(rows, "stream")]
    cells = [(f"`{score}`", stream, *map(spread, select(rows, stream=stream, score=score))) for stream, score in pairs]
    return table(("score", "stream", *(f"`{name}`" for name in names)), cells)


def transfer(study):
    rows = []
    for name in values(study["transfer"], "source"):
        others = [row for row in select(study["transfer"], source=name) if row["target"] != name]
        own, on_unbiased = (worst(study["transfer"], source=name, target=target) for target in (name, "unbiased"))
        rows.append(
            (f"`{name}`", spread(own), spread(on_unbiased), f"{sum(row['broken'] for row in others)} of {len(others)}")
        )
    return table(("trained against", "strain on it", "strain on `unbiased`", "others broken"), rows)


def tables():
    study, ids = load("baselines/results/study.json"), load("omnigym/adversaries/learned/shipped/reference.json")["ids"]
    real, as_table = (
        load("benchmarks/results/real_series.json"),
        runpy.run_path(str(ROOT / "benchmarks/real_series.py"))["markdown"],
    )
    return {make.__name__: make(study) for make in (breaks, horizons, costs, ablations, ambushes, rules, transfer)} | {
        "headline": breaks(study, only=("unbiased", "ema", "ridge", "k29", "binned")),
        "reference": reference(ids),
        "searches": searches(ids),
        "speed": speed(load("benchmarks/results/speed.json")),
        "real-series-naive": as_table(real["naive"]),
        "real-series-regressions": as_table(real["regressions"]),
    }


def main(check=False):
    made, stale = tables(), []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        fresh = re.sub(
            r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
            lambda m: f"{m[1]}{made[m[2]]}\n\n{m[3]}",
            text,
            flags=re.DOTALL,
        )
        if fresh != text:
            stale.append(page.name)
            if not check:
                page.write_text(fresh, encoding="utf-8")
    if check:
        if stale:
            sys.exit(f"Out of date: {', '.join(stale)}. Run python baselines/publish.py.")
        print("up to date")
    else:
        import figures

        figures.draw_all(load("baselines/results/study.json"), ROOT / "docs/figures")
        figures.draw_attack(ROOT / "docs/figures/attack.png")


if __name__ == "__main__":
    main(check="--check" in sys.argv)
