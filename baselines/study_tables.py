"""The reference study's tables on tightness, and on the parts and settings of the forecasters."""

from findings import CERTIFIED, curves, exponent, load_study, select, values, worst
from markup import bound, code, load, number, spread, table

from omnigym.adversaries.evaluation import reference_scores
from omnigym.ids import IDS


def slope(curve, key="mean"):
    return "{:.2f} ± {:.2f}".format(*exponent(curve, key))


def by_objective(rows):
    objectives = values(rows, "objective")
    cells = [
        (f"`{name}`", *(spread(worst(rows, forecaster=name, objective=objective)) for objective in objectives))
        for name in values(rows, "forecaster")
    ]
    return table(("forecaster", *code(*objectives)), cells)


def combined(study):
    cells = []
    for objective, curve in curves(study["combined"]["rows"]).items():
        first, last = (f"{spread(curve[horizon])} at {horizon:,}" for horizon in (min(curve), max(curve)))
        cells.append((f"`{objective}`", first, last, f"**{slope(curve)}**", f"{exponent(curve, 'bound')[0]:.2f}"))
    return table(("score", "shortest", "longest", "exponent", "our bound's"), cells)


def tightness(ids):
    cells = []
    for name, each in ids.items():
        known = reference_scores(name)
        kinds = [known[kind] for kind in ("scripted", "search", "from_scratch")]
        best, limit = max(known["learned"], *kinds), each.get("exact", each["bound"])
        if IDS[name].get("forecaster", "unbiased").partition(":")[0] not in CERTIFIED:
            ceiling = "no proof", ""
        else:
            ceiling = f"{number(limit)} (exact)" if "exact" in each else bound(each), f"**{best / limit:.2f}**"
        shares = (f"{mean / best:z.2f}" for mean in kinds)
        cells.append((f"`{name}`", number(best), *ceiling, *shares))
    return table(("id", "best attack", "bound", "share of bound", "script", "search", "PPO from scratch"), cells)


def ambushes(study):
    rows = study["ambushes"]["rows"]
    cells = [(f"`{base}`", *map(spread, select(rows, base=base))) for base in values(rows, "base")]
    return table(("base", *code(*values(rows, "forecaster"))), cells)


def rules(study):
    rows = study["rules"]["rows"]
    pairs = [(stream, score) for score in values(rows, "score") for stream in values(rows, "stream")]
    cells = [(f"`{score}`", stream, *map(spread, select(rows, stream=stream, score=score))) for stream, score in pairs]
    return table(("score", "stream", *code(*values(rows, "rule"))), cells)


def tables_of(study):
    simple = combined, ambushes, rules
    return {f"study-{make.__name__.replace('_', '-')}": make(study) for make in simple} | {
        "study-settings": by_objective(study["settings"]["rows"]),
        "study-ablations": by_objective(study["ablations"]["rows"]),
    }


def tables():
    ids = load("omnigym/adversaries/learned/shipped/reference.json")["ids"]
    return tables_of(load_study()) | {"study-tightness": tightness(ids)}
