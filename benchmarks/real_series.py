"""What the repairs do to simple models on two real series, for better and for worse.

    python benchmarks/real_series.py FOLDER

FOLDER holds opsd_germany_daily.csv (Open Power System Data) and bike_sharing_hour.csv (Fanaee-T and Gama, UCI).
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import omnigym
from omnigym.backtests.auditing.backtest import backtest
from omnigym.backtests.auditing.effects import Effects
from omnigym.backtests.auditing.judge import Judge
from omnigym.backtests.auditing.repairs import METHODS, Streams, certified_repair
from omnigym.data.log import Log, read_log
from omnigym.forecasters.library import parse_forecaster
from omnigym.progress import silent
from omnigym.storage import write_json

SEEDS = range(5)
NAIVE = {"grid": ("last", "ema", "seasonal:period=7"), "bikes": ("last", "ema", "seasonal:period=24")}
GOOD = {"grid": "ridge:lags=14,penalty=0.1", "bikes": "ridge:lags=168,penalty=0.1"}
ROSY = {"grid": (1500, (-120, 108)), "bikes": (9000, (-44, -106))}  # from which row on, and what forecasts gain


def read(folder: Path, name: str) -> Log:
    game = omnigym.load_game(name)
    if name == "grid":
        return read_log(game, folder / "opsd_germany_daily.csv", "Consumption,Wind", time="Date")
    return read_log(game, folder / "bike_sharing_hour.csv", "casual,registered", context="workingday")


def measure(log: Log, model: str, seeds: range = SEEDS, rosy: bool = False) -> dict[str, Any]:
    """One model's figures, as an audit works them out. Each repair has a set for each seed."""
    judge = Judge(log)
    game = judge.game
    forecasts = backtest(log, game, judge.members, parse_forecaster(model), 0, silent)
    if rosy:
        first, shift = ROSY[game.name]
        forecasts[first:] = game.domain.nearest(forecasts[first:] + shift / game.span)
    given, streams = judge.made(forecasts).transcript, Streams(log.chronology)

    def figures(predictions: np.ndarray) -> dict[str, float]:
        scores = judge.made(predictions)
        differs = scores.transcript.actions != given.actions
        return {
            "interval_bias": float(scores.interval_bias),
            "squared_error": float(scores.squared_error),
            "interval_violation": float(scores.interval_violation),
            "breaches": Effects.of(scores, log).agents[0].constraints[0].count,
            "decisions_changed": float(differs.any(1).mean()),  # the share of rounds in which any agent's is
        }

    def repaired(method: str, seed: int) -> dict[str, float]:
        predictions, certified = certified_repair(method, given, forecasts, streams, seed, lambda _: None)
        return figures(predictions) | {"certified": certified}

    case = {"series": game.name, "rounds": len(log), "model": model, "constraint": game.agents[0].constraints[0]}
    return case | {"before": figures(forecasts)} | {each: [repaired(each, seed) for seed in seeds] for each in METHODS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "real_series.json")
    arguments = parser.parse_args()
    try:
        logs = {name: read(arguments.folder, name) for name in NAIVE}
    except omnigym.InputError as error:
        parser.error(str(error))
    results = {
        "naive": [measure(logs[name], model) for name, models in NAIVE.items() for model in models],
        "regressions": [measure(logs[name], model) for name, model in GOOD.items()],
        "rosy": [measure(logs[name], model, rosy=True) for name, model in GOOD.items()],
    }
    write_json(arguments.out, {"format": 2, "seeds": list(SEEDS), **results})
    print(f"Wrote {arguments.out}. To rewrite the manual's tables, run: python baselines/publish.py --tables")


if __name__ == "__main__":
    main()
