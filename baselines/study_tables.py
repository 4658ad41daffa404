"""The reference study's tables."""

from findings import CERTIFIED, RANKED, load_study, select, values
from markup import bound, code, number, spread, table

HARMS = "violation", "swap_regret", "dynamic_swap_regret"
DESCRIBED = {
    "hedge": "The paper's Algorithm 1",
    "unbiased": "Ours: the paper's aim, by another algorithm",
    "guard": "Ours: corrects a forecast only where it does harm",
    "combined": "Ours: `unbiased` and `guard` in one",
    "binned": "A classic that is calibrated on each outcome alone",
    "ema": "A moving average",
}


def one(rows, **wanted):
    (row,) = select(rows, **wanted)
    return row


def proven(rank):
    return bound(rank) if rank["forecaster"] in (*CERTIFIED, "hedge") else "none"


def growth(rank):
    return "" if rank["growth"] is None else f"{rank['growth']:.2f}"


def headline(study):
    cells = []
    for rank in select(study["ranking"]["ranking"], objective="violation"):
        name = rank["forecaster"]
        later = f"{one(study['long']['ranking'], forecaster=name)['mean']:,.0f}"
        limit = (
            "none" if name not in (*CERTIFIED, "hedge") else "too loose" if rank["vacuous"] else f"{rank['bound']:.0f}"
        )
        cells.append((f"`{name}`", DESCRIBED[name], f"{rank['mean']:.0f}", limit, later))
    return table(
        ("forecaster", "what it is", "violation in 1,000 rounds", "its proven bound", "in 16,000 rounds"), cells
    )


def ranking(study):
    ranks, cells = study["ranking"]["ranking"], []
    for objective in HARMS:
        for rank in select(ranks, objective=objective):
            figures = spread(rank), number(rank["tail"]), proven(rank), growth(rank)
            cells.append((*code(objective, rank["forecaster"]), *figures, *code(rank["adversary"])))
    return table(("score", "forecaster", "mean", "tail", "proven bound", "growth", "best attack"), cells)


def elsewhere(study):
    columns = {"`grid`, 16,000 rounds": study["long"]["ranking"]}
    columns |= {
        f"`{game}`": select(study["games"]["ranking"], game=game) for game in values(study["games"]["ranking"], "game")
    }
    cells = [(f"`{name}`", *(spread(one(ranks, forecaster=name)) for ranks in columns.values())) for name in RANKED]
    return table(("violation", *columns), cells)


def ablations(study):
    ranks = study["ablations"]["ranking"]
    objectives = values(ranks, "objective")

    def worst(**cell):
        """The default run has one of these cells too."""
        return spread(max(select(ranks + study["ranking"]["ranking"], **cell), key=lambda rank: rank["mean"]))

    cells = [
        (f"`{name}`", *(worst(forecaster=name, objective=each) for each in objectives))
        for name in sorted(values(ranks, "forecaster"))
    ]
    return table(("forecaster", *code(*objectives)), cells)


def learner(study):
    """Its score as a share of the best other attack, in bold where their intervals lie apart."""
    rows, objectives, cells = study["ranking"]["rows"], (*HARMS, "strain"), []

    def share(name, objective):
        own = select(rows, forecaster=name, objective=objective)
        ours = one(own, adversary="ppo")
        best = max((row for row in own if row is not ours), key=lambda row: row["mean"])
        text = f"{ours['mean'] / best['mean']:.2f}"
        return f"**{text}**" if ours["low"] > best["high"] else text

    for name in values(rows, "forecaster"):
        cells.append((f"`{name}`", *(share(name, objective) for objective in objectives)))
    return table(("forecaster", *code(*objectives)), cells)


def accuracy(study):
    calm, cells = study["radius"]["unattacked"], []
    for game in values(calm, "game"):
        errors = {each["forecaster"]: each["squared_error"] for each in select(calm, game=game)}
        cells.append((f"`{game}`", *(f"{errors[name] / errors['alone']:.2f}" for name in CERTIFIED)))
    return table(("squared error, over the model's own", *code(*CERTIFIED)), cells)


def tables_of(study):
    return {
        f"study-{make.__name__}": make(study) for make in (headline, ranking, elsewhere, ablations, learner, accuracy)
    }


def tables():
    return tables_of(load_study())
