"""Run the reference study, or some of its parts, and store the results in baselines/results.

    python baselines/run.py [PART ...] [--data FOLDER] [--out FOLDER] [--workers N] [--quick]

It resumes where it stopped, from the jobs in --out. --data is a folder with opsd_germany_daily.csv and
bike_sharing_hour.csv; without it the part `radius` is left out. --quick runs at a token size, and writes only inside
--out. Then baselines/publish.py rewrites the manual's tables and figures.
"""

import argparse
import json
import time
from pathlib import Path

from findings import PARTS, REAL_SERIES, RESULTS

import omnigym
from omnigym.cli.display import progress_bars
from omnigym.engine.threads import cores
from omnigym.storage import write_atomically

TOKEN = {"adversaries": "border", "horizons": 40, "search_steps": 100, "episodes": 2}
ROW = "forecaster", "objective", "adversary", "kind", "mean", "low", "high"


def measure(call, out, given):
    """The records of one stress test, each with its game and any radius."""
    call = call | ({"data": given.data / call["data"]} if "data" in call else {}) | (TOKEN if given.quick else {})
    with progress_bars() as progress:
        results = omnigym.stress(**call, out=out, workers=given.workers, progress=progress)
    place = {"game": results.config["game"], "radius": call.get("radius")}
    calm = [(each.forecaster, results.attacks[each.attack].scores) for each in results.unattacked]
    records = {
        "ranking": results.ranking,
        "rows": [{key: row[key] for key in ROW} for row in results.rows],
        "verdicts": [{"forecaster": each.forecaster, "promises": each.status} for each in results.verdicts],
        "rules": results.rules,
        "unattacked": [
            {"forecaster": name, "violation": float(own.violation), "squared_error": float(own.squared_error)}
            for name, own in calm
        ],
    }
    return {kind: [place | record for record in own] for kind, own in records.items()}


def as_json(seconds, found):
    """With a line for each record, and six figures in each number."""
    short = json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.6g}"))
    records = {kind: [json.dumps(record) for each in short for record in each[kind]] for kind in short[0]}
    lists = [f'"{kind}": [\n' + ",\n".join(own) + "\n]" for kind, own in records.items()]
    return f'{{"format": 3, "seconds": {seconds:.0f},\n' + ",\n".join(lists) + "}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--out", type=Path, default=RESULTS.with_name("study-run"))
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}. Choose from {', '.join(PARTS)}.")
    for table, _ in REAL_SERIES.values():
        if given.data and not (given.data / table["data"]).is_file():
            parser.error(f"{given.data} has no {table['data']}.")

    out = given.out / "quick" if given.quick else given.out  # so that no token result is taken for a real one
    for part in given.parts or PARTS:
        if part == "radius" and not given.data:
            print(f"{part}: left out, as it needs --data", flush=True)
            continue
        began = time.monotonic()
        found = [measure(call, out / part / str(k), given) for k, call in enumerate(PARTS[part])]
        write_atomically((out if given.quick else RESULTS) / f"{part}.json", as_json(time.monotonic() - began, found))


if __name__ == "__main__":
    main()
