"""Run the tests of the paper's claims that the manual reports, and store them in baselines/results.

    python baselines/claims.py [default] [algorithm-one] [seeds] [--out FOLDER] [--workers N]

Jobs that are in --out are reused, so empty it after changing the code. Then baselines/publish.py rewrites the manual's
tables, and baselines/claims_figures.py its figures.
"""

import argparse
import itertools
import json
import os
from pathlib import Path

from late_flaw import LateFlaw

import omnigym
from omnigym.claiming.job import EPISODES
from omnigym.claiming.result import row_of
from omnigym.claiming.run import Ladder, Settings, climb
from omnigym.claiming.statements import CLAIMS, LONGEST
from omnigym.cli.display import progress_bars
from omnigym.engine.threads import cores
from omnigym.forecasters.library import parse_forecaster
from omnigym.runs.runner import Runner
from omnigym.storage import write_atomically

RESULTS = Path(__file__).with_name("results")
RATES = 0.01, 0.03, 0.1, 0.3, 1
SEEDS = range(10)
FLAW_HORIZON = 32_768  # at which the flaw shows at only two sizes. Once it does, its rounds are slow


def default(out, **how):
    return omnigym.claims(out=out, **how).to_json()


def algorithm_one(out, **how):
    forecasters = ["hedge", *(f"hedge:rate={rate}" for rate in RATES), "unbiased"]
    return omnigym.claims(forecasters, "bias", out, horizon=2**19, **how).to_json()


def seeds(out, workers, progress):
    """Two forecasters that should fail, and two that are proved not to, with no controls."""
    cases = [("violation", "binned"), ("violation", LateFlaw), *itertools.product(CLAIMS, ("unbiased", "combined"))]
    rows = []
    with Runner(out, workers=workers or cores(), resume=True, progress=progress) as runner:
        for (claim, forecaster), seed in itertools.product(cases, SEEDS):
            spec = parse_forecaster(forecaster)
            ladder = Ladder(CLAIMS[claim], spec.name, spec)
            horizon = FLAW_HORIZON if forecaster is LateFlaw else LONGEST
            climb(runner, [ladder], Settings(horizon, EPISODES, seed, slowest=1))
            rows.append({"seed": seed} | {key: value for key, value in row_of(ladder).items() if key != "steps"})
    return {"rows": rows}


def as_json(results):
    """With a line for each row, and five figures in each number."""
    short = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.5g}"))
    parts = {
        key: "[\n" + ",\n".join(map(json.dumps, value)) + "\n]" if isinstance(value, list) else json.dumps(value)
        for key, value in short.items()
    }
    return "{" + ",\n".join(f'"{key}": {text}' for key, text in parts.items()) + "}\n"


def main():
    parts = {"default": default, "algorithm-one": algorithm_one, "seeds": seeds}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--out", type=Path, default=RESULTS.with_name("study-run"))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}. Choose from {', '.join(parts)}.")
    for part in given.parts or parts:
        before = os.times()
        with progress_bars() as progress:
            results = parts[part](given.out / "claims", workers=given.workers, progress=progress)
        seconds = sum(os.times()[:4]) - sum(before[:4])
        write_atomically(RESULTS / f"claims-{part}.json", as_json(results))
        print(f"{part}: {seconds:,.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
