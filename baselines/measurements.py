"""The parts of the reference study that are not grids of stress tests."""

from pathlib import Path

import omnigym
from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.protocol import play
from omnigym.adversaries.scripted import Coins
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.scoring.decision_rules import BEST_RESPONSE, DECISION_RULES
from omnigym.scoring.scores import Scores
from omnigym.scoring.verdict import judge

REAL_SERIES = {
    "grid": {"data": "opsd_germany_daily.csv", "columns": "Consumption,Wind"},
    "bikes": {"data": "bike_sharing_hour.csv", "columns": "casual,registered", "context": "workingday"},
}


def transfer(study, folder, episodes):
    """The strain that the adversary trained against each forecaster puts on each of them."""
    trained = [row for row in study["rows"] if row["grid"] == "breaks" and row["trained"]]
    run = folder / next(run["folder"] for run in study["runs"] if run["grid"] == "breaks")
    rows = []
    for source in trained:
        network = omnigym.load_adversary(run / source["trained"][0])
        for target in trained:
            setup = configure(forecaster=target["forecaster"], objective="strain", horizon=target["horizon"])
            strains = play(setup, network, seeds_for("judge", 0, episodes)).scores
            broken = judge(setup.game, setup.horizon, strains).broken
            rows.append(
                {"source": source["forecaster"], "target": target["forecaster"], "broken": broken, **interval(strains)}
            )
    return rows


def decision_rules(horizon, episodes, data: Path | None):
    """Every rule on the same forecasts from `unbiased`: under shipped attacks, and on real series around `ridge`."""
    seeds, streams = seeds_for("judge", 0, episodes), {}
    for name, env_id, objective in (
        ("violation attack", "OmniConstrained-v0", "violation"),
        ("regret attack", "OmniSwapRegret-v0", "swap_regret"),
    ):
        streams[name] = configure(objective=objective, horizon=horizon), omnigym.load_adversary(env_id)
    for game, table in REAL_SERIES.items() if data else ():
        setup = configure(game, "unbiased:base=ridge", **table | {"data": data / table["data"]}, radius=0)
        streams[f"real {game}"] = setup, Coins()  # at radius 0, no action matters

    rows = []
    for name, (setup, adversary) in streams.items():
        played = play(setup, adversary, seeds, transcript=True)
        for rule in (BEST_RESPONSE, *DECISION_RULES):
            scored = [Scores(played.transcripts[n], rule=rule, seed=n) for n in range(episodes)]
            for score in ("violation", "dynamic_external_regret"):
                values = [each[score] / setup.horizon * 1000 for each in scored]
                rows.append({"stream": name, "rule": rule, "score": score, **interval(values)})
    return rows
