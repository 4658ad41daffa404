"""The parts of the reference study that are not grids of stress tests."""

import runpy
from pathlib import Path

from findings import CERTIFIED
from markup import ROOT

import omnigym
from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.protocol import play
from omnigym.adversaries.scripted import Coins
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.scoring.decision_rules import BEST_RESPONSE, DECISION_RULES
from omnigym.scoring.scores import Scores

REAL_SERIES = {
    "grid": {"data": "opsd_germany_daily.csv", "columns": "Consumption,Wind"},
    "bikes": {"data": "bike_sharing_hour.csv", "columns": "casual,registered", "context": "workingday"},
}
RULES = {name: name for name in (BEST_RESPONSE, *DECISION_RULES)}
RULES["conformal"] = runpy.run_path(ROOT / "examples/conformal_controller.py")["ConformalController"]
GOOD_MODELS = {"grid": "ridge:lags=14,penalty=0.1", "bikes": "ridge:lags=24,penalty=0.1"}


def on_real_series(game, forecaster, data: Path):
    """A setup that plays the series as it is, whatever the adversary does."""
    table = REAL_SERIES[game]
    return configure(game, forecaster, **table | {"data": data / table["data"]}, radius=0)


def good_models(episodes, data: Path):
    """What each certified forecaster changes in a good model's forecasts, when nothing attacks it."""

    def transcripts(game, forecaster, count):
        setup = on_real_series(game, forecaster, data)
        return play(setup, Coins(), seeds_for("judge", 0, count), transcript=True).transcripts

    rows = []
    for game, model in GOOD_MODELS.items():
        (alone,) = transcripts(game, model, 1)
        for method in CERTIFIED:
            repaired = transcripts(game, omnigym.calibrated(model, method), episodes)
            figures = {
                "squared_error": [Scores(each).squared_error / Scores(alone).squared_error for each in repaired],
                "decisions_changed": [(each.actions != alone.actions).any(1).mean() for each in repaired],
            }
            case = {"game": game, "horizon": alone.horizon, "forecaster": method}
            rows += [case | {"figure": name, **interval(values)} for name, values in figures.items()]
    return rows


def decision_rules(horizon, episodes, data: Path | None):
    """Every rule on the same forecasts from `unbiased`: under shipped attacks, and on real series around `ridge`."""
    seeds, streams = seeds_for("judge", 0, episodes), {}
    for name, env_id, objective in (
        ("violation attack", "OmniConstrained-v0", "violation"),
        ("regret attack", "OmniSwapRegret-v0", "swap_regret"),
    ):
        streams[name] = configure(objective=objective, horizon=horizon), omnigym.load_adversary(env_id)
    for game in REAL_SERIES if data else ():
        streams[f"real {game}"] = on_real_series(game, "unbiased:base=ridge", data), Coins()

    rows = []
    for name, (setup, adversary) in streams.items():
        played = play(setup, adversary, seeds, transcript=True)
        for label, rule in RULES.items():
            scored = [Scores(played.transcripts[n], rule=rule, seed=n) for n in range(episodes)]
            for score in ("violation", "dynamic_external_regret"):
                values = [each[score] / setup.horizon * 1000 for each in scored]
                rows.append({"stream": name, "rule": label, "score": score, **interval(values)})
    return rows
