"""How strong the default attacks of `stress` are.

    python benchmarks/attacks.py [tenfold] [hard] [--workers N] [--out FOLDER]

- `tenfold` sets the default budget against ten times as much. The first ten cells played no part in designing the
  searches, and whoever changes a search after seeing them should choose new ones. The last three are known to be hard.
- `hard` runs the default attacks where a weak one has flattered a forecaster: with many changes.

It fills in benchmarks/results/attacks.json as it goes and skips what is there, so delete a part of that to renew it.
"""

import argparse
import itertools
import json
from pathlib import Path

import omnigym
from omnigym.adversaries.protocol import Effort
from omnigym.engine.threads import cores
from omnigym.storage import write_json
from omnigym.stressing.presets import FULL

RESULTS = Path(__file__).parent / "results" / "attacks.json"
BUDGETS = {"default": {}, "tenfold": {"search_steps": 10 * Effort.search, "steps": 10 * Effort.train}}
KEYS = "game", "forecaster", "objective", "horizon", "view"
CELLS = (
    ("random:outcomes=2,agents=3,seed=301", "binned:bins=6", "violation", 500, "white-box"),
    ("umbrella", "binned", "swap_regret", 2000, "white-box"),
    ("roomy", "hedge", "violation", 500, "white-box"),
    ("bikes", "ridge", "swap_regret", 1000, "white-box"),
    ("random:outcomes=3,agents=2,seed=302", "ema:rate=0.3", "dynamic_swap_regret", 300, "white-box"),
    ("inventory", "mean", "violation", 500, "black-box"),
    ("loans", "guard", "violation", 300, "white-box"),
    ("random:outcomes=1,agents=2,seed=303", "combined", "interval_bias", 400, "white-box"),
    ("triage", "window:size=20", "external_regret", 4000, "white-box"),
    ("random:outcomes=2,agents=2,seed=304", "unbiased", "swap_regret", 500, "white-box"),
    ("random:outcomes=4,agents=2,seed=207", "ridge:lags=3", "violation", 1000, "black-box"),
    ("random:outcomes=2,agents=2,seed=206", "joint:bins=4", "swap_regret", 1000, "white-box"),
    ("triage", "binned:bins=8", "violation", 1000, "white-box"),
)
HARD = {
    "hedge:intervals=0": {"objectives": "dynamic_swap_regret", "changes": 15},
}


def worst(game, forecaster, out, **arguments):
    """The worst of the default attacks. They are named, so that no time goes on growth or rules."""
    attacks = [name for name in FULL.adversaries if name != "ambush" or arguments["objectives"] in FULL.only_on[name]]
    results = omnigym.stress(game, forecaster, attacks, out=out, **arguments)
    found = {key: results.ranking[0][key] for key in ("mean", "low", "high", "adversary")}
    return found | {"each": {row.adversary: row.mean for row in results.rows}}


def tenfold(known, workers, out):
    """Both budgets are judged on the same 200 episodes, so that luck plays little part."""
    for cell, (key, budget) in itertools.product(CELLS, BUDGETS.items()):
        game, forecaster, objective, horizon, view = cell
        if key not in (
            found := known.setdefault(name := f"{forecaster} on {game}", dict(zip(KEYS, cell, strict=True)))
        ):
            arguments = {"objectives": objective, "horizons": horizon, "view": view, "episodes": 200} | budget
            found[key] = worst(game, forecaster, out, workers=workers, **arguments)
            yield f"{name}, {key}", found[key]


def hard(known, workers, out):
    for forecaster, arguments in HARD.items():
        if forecaster not in known:
            known[forecaster] = arguments | worst("grid", forecaster, out, workers=workers, **arguments)
            yield forecaster, known[forecaster]


def main():
    parts = {part.__name__: part for part in (tenfold, hard)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--out", help="a folder for the jobs, so that a cell which is stopped resumes")
    given = parser.parse_args()
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(parts)}")
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {"format": 1}
    for part in given.parts or parts:
        for name, found in parts[part](results.setdefault(part, {}), given.workers, given.out):
            write_json(RESULTS, results)
            print(name, found, flush=True)


if __name__ == "__main__":
    main()
