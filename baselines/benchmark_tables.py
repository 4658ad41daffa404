"""The tables of reference scores and of speed."""

from markup import load, number, spread, table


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


def tables():
    ids = load("omnigym/adversaries/learned/shipped/reference.json")["ids"]
    return {
        "reference": reference(ids),
        "searches": searches(ids),
        "speed": speed(load("benchmarks/results/speed.json")),
    }
