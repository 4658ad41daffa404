"""The reference study's tables on growth, tightness, and the parts and settings of the forecasters."""

from findings import (
    CERTIFIED,
    COMBINED,
    COSTS,
    DYNAMIC,
    GROWTH,
    cost,
    curves,
    exponent,
    load_study,
    select,
    values,
    worst,
)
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


def theorem_one(study):
    """`hedge` at 1,000 rounds under the ensemble, and at the longer horizon under scripts."""
    cells = []
    for part, grids in (("ranking", ("others",)), ("settings", ("longer",))):
        rows, verdicts = ([row for row in study[part][key] if row["grid"] in grids] for key in ("rows", "verdicts"))
        for name in (name for name in values(rows, "forecaster") if name.startswith("hedge")):
            row, own = worst(rows, forecaster=name, objective="strain"), select(verdicts, forecaster=name)
            found = max(own, key=lambda verdict: verdict["strain"])["witness"]
            figures = (number(found["bias"]), number(found["allowed"])) if found else ("", "")
            cells.append((f"{row['horizon']:,}", f"`{name}`", "broken" if found else "not broken", *figures))
    return table(("rounds", "forecaster", "verdict", "the bias that broke it", "Theorem 1 allows"), cells)


def growth(study, which):
    cells = []
    for (setting, forecaster, objective), curve in curves(study, which).items():
        first, last = (f"{spread(curve[horizon])} at {horizon:,}" for horizon in (min(curve), max(curve)))
        paper = f"{setting.paper:.2f}" if setting.paper and forecaster == "unbiased" else ""
        fits = f"**{slope(curve)}**", f"{exponent(curve, 'bound')[0]:.2f}", paper
        cells.append((setting.label, *code(forecaster, objective), first, last, *fits))
    headings = "setting", "forecaster", "score", "shortest", "longest", "exponent", "our bound's", "the paper's"
    return table(headings, cells)


def length(study):
    """At the longest horizon: the attacks that aimed at the margin itself, beside those tuned at a quicker one."""
    rows, cells = study["length"]["rows"], []
    rows = select(rows, horizon=max(values(rows, "horizon")))
    for game, forecaster, objective in dict.fromkeys(
        (row["game"], row["forecaster"], row["objective"]) for row in rows
    ):
        own = select(rows, game=game, forecaster=forecaster, objective=objective)
        scores = (spread(worst(own, aimed=aimed)) for aimed in (True, False))
        cells.append((*code(game, forecaster, objective), *scores, f"{worst(own)['left_out']:.0%}"))
    headings = "game", "forecaster", "score", "aimed at it", "tuned at T^(-1/4)", "agents with no benchmark"
    return table(headings, sorted(cells, reverse=True))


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


def costs(study):
    rows = []
    for what, label in COSTS.items():
        curve = cost(study, what)
        low, high = min(curve), max(curve)
        score = f"`{curve[low]['objective']}`, {curve[low]['horizon']:,} rounds"
        limits = f"{number(curve[low]['bound'])} to {number(curve[high]['bound'])}"
        rows.append((f"{label}, {low} to {high}", score, spread(curve[low]), spread(curve[high]), slope(curve), limits))
    return table(("size", "score", "at the smallest", "at the largest", "exponent", "bound"), rows)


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
    simple = theorem_one, length, costs, ambushes, rules
    return {f"study-{make.__name__.replace('_', '-')}": make(study) for make in simple} | {
        "study-combined": growth(study, COMBINED),
        "study-settings": by_objective(select(study["settings"]["rows"], grid="settings")),
        "study-ablations": by_objective(study["ablations"]["rows"]),
        "study-growth": growth(study, GROWTH),
        "study-dynamic": growth(study, DYNAMIC),
    }


def tables():
    ids = load("omnigym/adversaries/learned/shipped/reference.json")["ids"]
    return tables_of(load_study()) | {"study-tightness": tightness(ids)}
