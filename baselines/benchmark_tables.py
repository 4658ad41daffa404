"""The tables of reference scores and of speed."""

import tomllib
from pathlib import Path

from markup import load, number, spread, table

from omnigym.adversaries.evaluation import reference_scores

PLAN = tomllib.loads(Path(__file__).with_name("shipped.toml").read_text())


def reference(ids):
    rows = []
    for name, each in ids.items():
        script, learned, seeds, plan = each["scripted"], each["learned"], each["training_seeds"], PLAN[name]
        searches = {search: each["rivals"][search] for search in plan["searches"] if each["rivals"][search]}
        search = max(searches, key=lambda search: searches[search]["mean"])
        proven = reference_scores(name)["bound"]
        bound = "none" if proven is None else number(proven) + (" (vacuous)" if each["vacuous"] else "")
        rows.append(
            (
                f"`{name}`",
                number(each["random"]["mean"]),
                f"{spread(script)} `{script['name']}`",
                f"{spread(searches[search])} `{search.partition(':')[0]}`",
                f"{spread(seeds)}, {len(seeds['each'])} seeds of {seeds['steps'] / 1e6:g}M",
                spread(learned) + (" †" if "started_from" in learned or learned["name"] != plan["learner"] else ""),
                f"{number(each['record']['mean'])} `{each['record']['by']}`",
                f"{number(each['exact'])} (exact)" if "exact" in each else bound,
            )
        )
    return table(("id", "random", "best script", "best search", "PPO from scratch", "shipped", "record", "bound"), rows)


def speed(results):
    rows = [
        (row["what"], row["peer"], *(f"{cost / row['theirs']:,.2f}" for cost in row["ours"].values()))
        for row in results["rows"]
    ]
    games = [f"{game} game" for game in results["rows"][0]["ours"]]
    claims = f"The shortest run of `claims`, on bias against `ema`, takes {results['claims_seconds']:.1f} seconds."
    return f"{table(('through', 'peer', *games), rows)}\n\n{claims} Measured on {results['machine']}."


def tables():
    ids = load("omnigym/adversaries/learned/shipped/reference.json")["ids"]
    return {
        "reference": reference(ids),
        "speed": speed(load("benchmarks/results/speed.json")),
    }
