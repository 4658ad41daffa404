"""The reference study: what it runs, and how its stored results are read."""

import json
from pathlib import Path

RESULTS = Path(__file__).with_name("results")
CERTIFIED = "combined", "unbiased", "guard"
RANKED = "hedge", *CERTIFIED, "binned", "ema"
ABLATED = "unbiased", "unbiased-no-infeasibility", "unbiased-no-intervals", "unbiased-no-randomness"
REAL_SERIES = {  # for each game: a table, and a model that forecasts it well
    "grid": ({"data": "opsd_germany_daily.csv", "columns": "Consumption,Wind"}, "ridge:lags=14,penalty=0.1"),
    "bikes": (
        {"data": "bike_sharing_hour.csv", "columns": "casual,registered", "context": "workingday"},
        "ridge:lags=24,penalty=0.1",
    ),
}
RADII = 0.01, 0.03, 0.1, 0.3


def near_data(game, radius):
    table, model = REAL_SERIES[game]
    forecasters = {"alone": model} | {name: f"{name}:base={model}" for name in CERTIFIED}
    attacks = ["contrarian", "border", "greedy", "evolution", "transfer"]
    asked = {"forecasters": forecasters, "adversaries": attacks, "horizons": 1000, "search_steps": 40_000}
    return {"game": game, "radius": radius, "objectives": "violation"} | table | asked


# Each part is some calls of `omnigym.stress`. What a call does not name is the default.
PARTS = {
    "ranking": [{}],
    "long": [{"forecasters": RANKED, "objectives": "violation", "horizons": 16_000, "episodes": 16}],
    "games": [{"game": "loans", "forecasters": RANKED, "objectives": "violation"}],
    "ablations": [{"forecasters": ABLATED, "objectives": ["interval_bias", "violation"]}],
    "radius": [near_data(game, radius) for game in REAL_SERIES for radius in RADII],
}


def load_study(folder=RESULTS):
    return {part: json.loads((folder / f"{part}.json").read_text(encoding="utf-8")) for part in PARTS}


def select(rows, **wanted):
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def values(rows, key):
    """A column's different values, in order."""
    return list(dict.fromkeys(row[key] for row in rows))
