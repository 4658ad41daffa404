"""Run the reference study, or some of its parts, and store the results in baselines/results.

    python baselines/run.py [PART ...] [--data FOLDER] [--out FOLDER] [--workers N] [--quick]

It resumes where it stopped: a part that has ended is read from --out, and so is each job of a study file. --data is a
folder with opsd_germany_daily.csv and bike_sharing_hour.csv; without it the real series are left out. --quick runs at a
token size, and writes only inside --out. Then baselines/publish.py rewrites the manual's tables and figures.
"""

import argparse
import contextlib
import json
import os
import shutil
import signal
from pathlib import Path

import ambush
import groups
import measurements
import study_files
from findings import PARTS, RESULTS

from omnigym.engine.threads import cores
from omnigym.storage import write_atomically


def measure(part, out, given):
    quick = given.quick
    if part == "ambushes":
        return {"rows": ambush.ambushes(*((100, 2, 400) if quick else (16_000, 8, 8_000_000)))}
    if part == "groups":
        return groups.against_groups(*((20, 2, 100) if quick else (500, 6, 10_000)), given.workers)
    if part == "good-models":
        return {"rows": measurements.good_models(2 if quick else 4, given.data)}
    if part == "rules":
        return {"rows": measurements.decision_rules(*((50, 2) if quick else (1000, 16)), given.data)}
    return study_files.run(part, out, given.workers, quick)


@contextlib.contextmanager
def timed(path):
    """Add the seconds spent here, by this process and its workers, to those of the earlier attempts in a file."""
    seconds, before = json.loads(path.read_text()) if path.exists() else {"cpu": 0, "wall": 0}, os.times()
    try:
        yield seconds
    finally:
        after = os.times()
        seconds["cpu"] += sum(after[:4]) - sum(before[:4])
        seconds["wall"] += after.elapsed - before.elapsed
        write_atomically(path, json.dumps(seconds))


def as_json(seconds, results):
    """With a line for each record, and six figures in each number."""
    short = json.loads(json.dumps(results | {"seconds": seconds}), parse_float=lambda text: float(f"{float(text):.6g}"))
    lists = [f'"{name}": [\n' + ",\n".join(map(json.dumps, short[name])) + "\n]" for name in results]
    return f'{{"format": 2, "seconds": {json.dumps(short["seconds"])},\n' + ",\n".join(lists) + "}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--out", type=Path, default=RESULTS.with_name("study-run"))
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    for part in set(given.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}. Choose from {', '.join(PARTS)}.")
    for name in (table["data"] for table in measurements.REAL_SERIES.values()):
        if given.data and not (given.data / name).is_file():
            parser.error(f"{given.data} has no {name}.")

    out = given.out.absolute() / ("quick" if given.quick else "")  # so that no token result is taken for a real one
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a stopped part's time is still counted
    for part in given.parts or PARTS:
        stored = out / f"{part}.json"
        if part == "good-models" and not given.data:
            print(f"{part}: left out, as it needs --data", flush=True)
            continue
        if not stored.exists():
            with timed(out / part / "seconds.json") as seconds:
                results = measure(part, out / part, given)
            write_atomically(stored, as_json(seconds, results))
        if not given.quick:
            shutil.copy(stored, RESULTS)
        print(f"{part}: {json.loads(stored.read_text())['seconds']['cpu']:,.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
