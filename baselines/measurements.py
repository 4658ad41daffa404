"""The parts of the reference study that are not grids of stress tests."""

import dataclasses
import itertools
import math
import runpy
from pathlib import Path

import numpy as np
from findings import CERTIFIED
from markup import ROOT

import omnigym
from omnigym.adversaries.evaluation import interval
from omnigym.adversaries.greedy import Greedy
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.adversaries.scripted import Coins
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.scoring.decision_rules import BEST_RESPONSE, DECISION_RULES
from omnigym.scoring.scores import Scores, worst_case_bounds

MOVING_REGRETS = "dynamic_swap_regret", "adaptive_swap_regret"
SCRIPTS = "contrarian", "border"
REAL_SERIES = {
    "grid": {"data": "opsd_germany_daily.csv", "columns": "Consumption,Wind"},
    "bikes": {"data": "bike_sharing_hour.csv", "columns": "casual,registered", "context": "workingday"},
}
RULES = {name: name for name in (BEST_RESPONSE, *DECISION_RULES)}
RULES["conformal"] = runpy.run_path(ROOT / "examples/conformal_controller.py")["ConformalController"]
GOOD_MODELS = {"grid": "ridge:lags=14,penalty=0.1", "bikes": "ridge:lags=24,penalty=0.1"}


def against_theorem_one(attack):
    """The bias that strain found in an episode, and what the paper's Theorem 1 allows there with a constant of 1."""
    played, witness = attack.transcript, attack.scores["strain"].witness
    game, horizon, (first, last) = played.game, played.horizon, witness.interval
    rounds = first + np.flatnonzero(played.members[first : last + 1, witness.subsequence])
    events = rounds[game.respond(played.unit_predictions[rounds])[1][:, witness.event]]
    errors = played.unit_predictions[events, witness.outcome] - played.unit_outcomes[events, witness.outcome]
    constraints = sum(agent.costs[..., 0].size for agent in game.agents)  # the paper's J |A| |N|
    intervals = len(game.subsequences) * horizon * (horizon + 1) / 2
    logarithm = math.log(game.d * constraints * intervals * horizon / attack.about["delta"])
    allowed = logarithm * len(rounds) ** (1 / 4) + math.sqrt(logarithm * len(events))
    return {"horizon": horizon, "bias": abs(float(errors.sum())), "events": len(events), "allowed": allowed}


def margin_by_length(horizons, episodes, search_steps):
    """Regret at the paper's margin |S|^(-1/4), with a row for each attack.

    That takes time quadratic in the horizon to score. So the scripts that aim at it get 40 episodes, and `evolution`
    searches at the shortest horizon alone. Beside them are attacks with whole budgets at the quick margin T^(-1/4).
    """
    rows, cases = [], [*(("roomy", horizon) for horizon in horizons), ("grid", horizons[-1])]

    def tuned(name, setup, steps):
        return parse_adversary(name).make().prepare(setup, Effort(steps), 0)

    for forecaster, objective in itertools.product(("unbiased", "guard"), MOVING_REGRETS):
        shortest = configure("roomy", forecaster, objective, horizons[0], margin="length")
        evolved = tuned("evolution", shortest, search_steps // 40)
        for game, horizon in cases:
            own, quick = (configure(game, forecaster, objective, horizon, margin=it) for it in ("length", "horizon"))
            attacks = [(name, own, tuned(name, own, min(40 * horizon, search_steps))) for name in SCRIPTS]
            attacks += [("evolution", own, evolved)] * (game == "roomy")
            attacks += [(name, quick, tuned(name, quick, search_steps)) for name in SCRIPTS]
            attacks += [
                (
                    "greedy at swap_regret",
                    configure(game, forecaster, "swap_regret", horizon, margin="horizon"),
                    Greedy(),
                )
            ]
            for name, setup, attack in attacks:
                played = play(setup, attack, seeds_for("judge", 0, episodes), transcript=True)
                scored = [Scores(dataclasses.replace(each, game=own.game)) for each in played.transcripts]
                bounds = scored[0].bounds(objective, setup.forecaster.bounded_by)
                defined = [float(each[objective]) for each in scored if each[objective] is not None]
                left_out = np.mean([score is None for each in scored for score in each.by_agent(objective)])
                rows.append(
                    {"game": game, "forecaster": forecaster, "objective": objective, "horizon": horizon, "seed": 0}
                    | {"adversary": name, "aimed": setup is own, "bound": bounds.worst_case, "vacuous": bounds.vacuous}
                    | (interval(defined) if len(defined) == episodes else dict.fromkeys(("mean", "low", "high")))
                    | {"left_out": float(left_out)}
                )
    return rows


def aimed_at_swap_regret(horizons, episodes):
    """More rows for dynamic.toml's grid `third`, where its own adversaries do far less than this one."""
    rows = []
    for horizon in horizons:
        setup = configure(objective="swap_regret", horizon=horizon, margin=0.0, tolerance="horizon")
        played = play(setup, Greedy(), seeds_for("judge", 0, episodes), transcript=True)
        for objective in MOVING_REGRETS:
            bounds = worst_case_bounds(objective, setup.game, setup.terms, horizon)
            rows.append(
                {"grid": "third", "forecaster": "unbiased", "objective": objective, "horizon": horizon, "seed": 0}
                | {"adversary": "greedy at swap_regret", "bound": bounds.worst_case, "vacuous": bounds.vacuous}
                | interval([float(Scores(each).curve(objective)[-1]) for each in played.transcripts])
            )
    return rows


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
