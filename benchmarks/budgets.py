"""Whether the repairs keep shops within a budget of short days, beside online quantile tracking.

    python benchmarks/budgets.py FOLDER

FOLDER holds opsd_germany_daily.csv (Open Power System Data) and bike_sharing_hour.csv (Fanaee-T and Gama, UCI).
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import omnigym
from omnigym.backtests.auditing.repairs import METHODS
from omnigym.storage import write_json

SEEDS = range(3)
BUDGETS = {"strict": 0.05, "relaxed": 0.2}
RATES = 2.0 ** np.arange(-10, 0)  # for quantile tracking, as shares of the range


class Case(NamedTuple):
    file: str
    column: str
    model: str
    low: float
    orders: np.ndarray  # the last is the top of the range


CASES = {
    "grid": Case("opsd_germany_daily.csv", "Consumption", "ridge:lags=14,penalty=0.1", 800, np.linspace(910, 1750, 15)),
    "bikes": Case("bike_sharing_hour.csv", "cnt", "ridge:lags=168,penalty=0.1", 0, np.linspace(0, 1000, 16)[1:]),
}


def load(text: str) -> omnigym.Game:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "shops.toml").write_text(text)
        return omnigym.load_game(path)


def shops(case: Case, names: list[str]) -> omnigym.Game:
    """A unit too many and a unit too few cost a shop the same, so it wants the least mismatch within its budget."""
    actions = (
        f"[agents.{name}.order_{k}]\n"
        f'utility = {{ constant = {-order}, "min(demand, {order})" = 2 }}\n'
        f'constraints.short = {{ "demand > {order}" = 1, constant = {-BUDGETS[name]} }}\n'
        for name in names
        for k, order in enumerate(case.orders.tolist())
    )
    return load(f"format = 2\nmargin = 0.02\n[outcomes]\ndemand = [{case.low}, {case.orders[-1]}]\n{''.join(actions)}")


def points_of(case: Case, demand: np.ndarray) -> np.ndarray:
    """The regression's forecast of each row, from those before it."""
    plain = load(f"[outcomes]\ndemand = [{case.low}, {case.orders[-1]}]\n[agents.a.b]\nutility = {{ demand = 1 }}")
    model, points = omnigym.make_forecaster(case.model, plain, len(demand)), np.empty(len(demand))
    for t, outcome in enumerate(demand):
        points[t] = model.predict(context := omnigym.Context(t)).mean[0]
        model.update(context, [points[t]], [outcome])
    return points


def record(orders: np.ndarray, demand: np.ndarray) -> dict[str, float]:
    return {"short": float(np.mean(demand > orders)), "mismatch": float(np.mean(np.abs(orders - demand)))}


def tracked(case: Case, points: np.ndarray, demand: np.ndarray, budget: float) -> dict[str, float]:
    """The point plus a reserve that rises after a short day and falls after any other, rounded up to an order.

    Its rate is chosen in hindsight: that of least mismatch, among those that pass the budget by at most a tenth of it.
    """
    steps, reserves, orders = RATES * (case.orders[-1] - case.low), np.zeros(len(RATES)), []
    for point, outcome in zip(points, demand, strict=True):
        orders.append(case.orders[np.searchsorted(case.orders[:-1], point + reserves)])
        reserves += steps * ((outcome > orders[-1]) - budget)
    records = [record(each, demand) for each in np.transpose(orders)]
    return min((each for each in records if each["short"] <= 1.1 * budget), key=lambda each: each["mismatch"])


def repaired(game: omnigym.Game, method: str, seed: int, points: np.ndarray, demand: np.ndarray) -> np.ndarray:
    calibrator, issued = omnigym.Calibrator(game, len(demand), seed, method=method), []
    for t, (point, outcome) in enumerate(zip(points, demand, strict=True)):
        issued.append(calibrator.issue([point], t))
        calibrator.observe(t, [outcome])
    if not calibrator.certified:
        raise RuntimeError(f"{method} left some rounds unsolved")
    return np.array(issued)


def measure(case: Case, points: np.ndarray, demand: np.ndarray, names: list[str], seeds: range) -> list[dict[str, Any]]:
    """A row for each shop. All act on one forecast, but each has a quantile tracker of its own."""
    game = shops(case, names)
    actions = {"point": [game.decide(points[:, None])]}
    actions |= {each: [game.decide(repaired(game, each, seed, points, demand)) for seed in seeds] for each in METHODS}
    return [
        {
            "shops": len(names),
            "budget": BUDGETS[name],
            "coordinates": game.d,
            **{way: [record(case.orders[run[:, k]], demand) for run in runs] for way, runs in actions.items()},
            "tracking": [tracked(case, points, demand, BUDGETS[name])],
        }
        for k, name in enumerate(names)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "budgets.json")
    given, rows = parser.parse_args(), []
    for series, case in CASES.items():
        if not (given.folder / case.file).is_file():
            parser.error(f"{given.folder} does not hold {case.file}")
        demand = pd.read_csv(given.folder / case.file)[case.column].to_numpy(float)
        points = points_of(case, demand)
        for names in ["strict"], list(BUDGETS):
            for row in measure(case, points, demand, names, SEEDS):
                rows.append({"series": series, "rounds": len(demand), "model": case.model} | row)
                print(rows[-1], flush=True)
    write_json(given.out, {"format": 1, "seeds": list(SEEDS), "rows": rows})


if __name__ == "__main__":
    main()
