"""The tables of how strong the default attacks are."""

from markup import load, number, spread, table

BUDGETS = "default", "tenfold"


def views(results):
    rows = {}
    for found in results.values():
        for name, white in found.get("white-box", {}).items():
            black, white = found["black-box"][name]["mean"], white["mean"]
            rows.setdefault(name, [f"`{name}`"]).append(f"{number(black)} of {number(white)} ({black / white:.2f})")
    return table(("forecaster", *(f"`{objective}`" for objective in results)), rows.values())


def tenfold(results):
    rows = [
        (
            *(f"`{each[key]}`" for key in ("game", "forecaster", "objective")),
            each["view"],
            *(f"{spread(each[key])} `{each[key]['adversary']}`" for key in BUDGETS),
            f"{each['default']['mean'] / each['tenfold']['mean']:.2f}",
        )
        for each in results.values()
    ]
    return table(("game", "forecaster", "objective", "view", "default", "ten times the budget", "share"), rows)


def tables():
    results = load("benchmarks/results/attacks.json")
    return {"attack-views": views(results.get("views", {})), "tenfold": tenfold(results.get("tenfold", {}))}
