"""The rankings: on `grid`, in the README and in the reference study, and on other games and at a long horizon."""

from typing import NamedTuple

from findings import CERTIFIED, HARMS, load_study, select, values, worst
from markup import bound, code, doubt, load, number, spread, table

DEFAULT_RUN = "benchmarks/results/runs.json"
OBJECTIVES = *HARMS, "strain"
IN_README = {
    "oracle": "Cheats: it is told what to expect",
    "combined": "Ours: keeps the guarantees of `unbiased` and `guard`",
    "unbiased": "Ours: the paper's aim, by another algorithm",
    "guard": "Ours: corrects a forecast only where it does harm",
    "hedge": "The paper's Algorithm 1",
    "joint": "Calibrated on all outcomes together",
    "joint:bins=18": "The same, on a finer grid",
    "binned": "Calibrated on each outcome alone",
    "ridge": "Online ridge regression",
    "ema": "A moving average",
}
OTHERS_PROMISES = {"hedge": "The paper's bounds, which state no constants", "joint": "Calibration, to within its grid"}


class Ranked(NamedTuple):
    name: str
    worst: dict  # for each objective, the row of the attack that did most
    verdict: str
    in_default_run: bool

    @property
    def label(self):
        return f"`{self.name}`" + " †" * (not self.in_default_run)


def found_in(verdicts):
    return ", ".join(word for word in ("broken", "harmful") if any(each[word] for each in verdicts)) or "neither"


def ranked(study):
    """From the least violation to the most."""
    ranking, default = [], load(DEFAULT_RUN)["default"]
    for verdict in default["verdicts"]:
        scores = {row["objective"]: row for row in select(default["ranking"], forecaster=verdict["forecaster"])}
        ranking.append(Ranked(verdict["forecaster"], scores, found_in([verdict]), in_default_run=True))
    for name in values(study["rows"], "forecaster"):
        scores = {objective: worst(study["rows"], forecaster=name, objective=objective) for objective in OBJECTIVES}
        ranking.append(Ranked(name, scores, found_in(select(study["verdicts"], forecaster=name)), in_default_run=False))
    return sorted(ranking, key=lambda each: each.worst["violation"]["mean"])


def promise(each):
    if each.name not in CERTIFIED:
        return OTHERS_PROMISES.get(each.name.partition(":")[0], "Nothing")
    limits = zip(("Violation", "regret"), map(each.worst.get, HARMS), strict=True)
    return ", ".join(f"{word} at most {row['bound']:.0f}" for word, row in limits if not row["vacuous"])


def headline(ranking):
    cells = [
        (
            each.label,
            IN_README[each.name],
            promise(each),
            *(f"{row['mean']:z.0f}{doubt(row)}" for row in map(each.worst.get, HARMS)),
        )
        for each in ranking
        if each.name in IN_README
    ]
    return table(("forecaster", "what it is", "what it promises", "violation", "regret"), cells)


def in_full(ranking):
    cells = [(each.label, *(spread(each.worst[name]) for name in OBJECTIVES), each.verdict) for each in ranking]
    return table(("forecaster", *code(*OBJECTIVES), "verdict"), cells)


def bounds(ranking):
    certified = [each for each in ranking if each.name in CERTIFIED]
    cells = [(each.label, *(bound(each.worst[name]) for name in HARMS)) for each in certified]
    return table(("proven bound", *code(*HARMS)), cells)


def elsewhere(rows, objective):
    """A column for each game and horizon."""
    rows, columns = select(rows, objective=objective), {}
    names = values(rows, "forecaster")
    for game, horizon in dict.fromkeys((row["game"], row["horizon"]) for row in rows):
        own = select(rows, game=game, horizon=horizon)
        written = {name: spread(worst(own, forecaster=name)) for name in values(own, "forecaster")}
        columns[f"`{game}`, {number(horizon)} rounds"] = [written.get(name, "does not apply") for name in names]
    return table((f"`{objective}`", *columns), zip(code(*names), *columns.values(), strict=True))


def tables():
    study = load_study()
    ranking, rows = ranked(study["ranking"]), study["rankings"]["rows"]
    return {
        "study-headline": headline(ranking),
        "study-ranking": in_full(ranking),
        "study-bounds": bounds(ranking),
        "study-rankings": "\n\n".join(elsewhere(rows, objective) for objective in HARMS),
    }
