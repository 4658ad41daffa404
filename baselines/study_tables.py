"""The tables of the reference study, and the README's."""

from findings import COSTS, GROWTH, cost, exponent, growth, select, values, worst
from markup import load, number, spread, table


def slope(curve):
    return "{:.2f} ± {:.2f}".format(*exponent(curve))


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
    study = load("baselines/results/study.json")
    made = {make.__name__: make(study) for make in (breaks, horizons, costs, ablations, ambushes, rules, transfer)}
    return made | {"headline": breaks(study, only=("unbiased", "ema", "ridge", "k29", "binned"))}
