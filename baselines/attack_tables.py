"""The tables of how strong the default attacks are."""

from markup import code, load, spread, table

BUDGETS = "default", "tenfold"


def tenfold(results):
    rows = [
        (
            *code(each["game"], each["forecaster"], each["objective"]),
            f"{each['horizon']:,}",
            *(f"{spread(each[key])} `{each[key]['adversary']}`" for key in BUDGETS),
            f"{each['default']['mean'] / each['tenfold']['mean']:.2f}",
        )
        for each in results.values()
        if "tenfold" in each
    ]
    return table(("game", "forecaster", "objective", "rounds", "default", "ten times the budget", "share"), rows)


def tables():
    return {"tenfold": tenfold(load("benchmarks/results/attacks.json")["tenfold"])}
