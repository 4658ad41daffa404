"""Run the tests of the paper's claims that the manual reports, and store them in baselines/results.

    python baselines/claims.py [default] [algorithm-one] [seeds] [--out FOLDER] [--workers N]

Jobs that are in --out are reused, so empty it after changing the code. Then baselines/publish.py rewrites the manual.
"""

import argparse
import json
import os
from pathlib import Path

from findings import RESULTS
from late_flaw import LateFlaw

import omnigym
from omnigym.claiming.statements import CLAIMS, LEAST_LONGEST
from omnigym.cli.display import progress_bars
from omnigym.storage import write_atomically

RATES = 0.01, 0.03, 0.1, 0.3, 1
SEEDS = range(10)


def default(out, **how):
    return omnigym.claims(out=out, **how).to_json()


def algorithm_one(out, **how):
    forecasters = ["hedge", *(f"hedge:rate={rate}" for rate in RATES), "unbiased"]
    return omnigym.claims(forecasters, "bias", out, horizon=2**19, **how).to_json()


def seeds(out, **how):
    """At the shortest horizons allowed, where a sound forecaster is likeliest to seem to outgrow a claim."""
    rows = []
    for seed in SEEDS:
        for forecasters, only in (["unbiased", "combined"], list(CLAIMS)), ([LateFlaw], "violation"):
            results = omnigym.claims(forecasters, only, out, horizon=LEAST_LONGEST, seed=seed, resume=True, **how)
            found = [*results.rows, *(results.controls if len(forecasters) > 1 else ())]
            rows += [{"seed": seed} | {key: row[key] for key in row if key != "steps"} for row in found]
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
            results = parts[part](given.out / f"claims-{part}", workers=given.workers, progress=progress)
        seconds = sum(os.times()[:4]) - sum(before[:4])
        write_atomically(RESULTS / f"claims-{part}.json", as_json(results | {"seconds": seconds}))
        print(f"{part}: {seconds:,.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
