"""Time whole runs of `omnigym stress` with two workers. Use an idle machine.

    python benchmarks/runs.py [PART ...] [--beside CHECKOUT]

- quick: `--quick` from a cold cache.
- default: the default run from a warm cache.
- minutes: `--minutes 1` against Python models of three speeds.

With --beside, the first two are also timed for the version in another folder.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
_TINY = "--horizon", 20, "--search-steps", 200, "--steps", 0, "--episodes", 2
_MODEL = """
import time

class Slow:
    def __init__(self, game):
        self.last = game.low
    def predict(self, context):
        time.sleep({})
        return self.last
    def update(self, context, prediction, outcome):
        self.last = outcome
"""


class Ran(NamedTuple):
    seconds: float
    printed: list[str]
    results: dict


def stress(version, *arguments, model="", cold=False):
    """Run the command of the version in some checkout. `model` is the text of slow.py."""
    command = [sys.executable, "-m", "omnigym", "stress", "--workers", "2", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "slow.py").write_text(model)
        environment = os.environ | {"PYTHONPATH": str(version), "COLUMNS": "200"}
        environment |= {"NUMBA_CACHE_DIR": f"{folder}/cache"} if cold else {}
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.perf_counter() - began
        if not (results := Path(folder, "run/results.json")).exists():
            sys.exit(done.stderr)
        return Ran(seconds, done.stdout.splitlines(), json.loads(results.read_text()))


def quick(version):
    ran = stress(version, "--quick", cold=True)
    size = f"{len(ran.printed)} lines of {max(len(line.rstrip()) for line in ran.printed)} columns"
    return f"{ran.seconds:.0f} s, {size}"


def default(version):
    stress(version, *_TINY)  # it fills the cache
    return f"{stress(version).seconds:.0f} s"


def minutes(version):
    stress(version, *_TINY, "--forecaster", "last")
    lines = []
    for call in 0.002, 0.05, 1.0:
        asked = "--minutes", 1, "--forecaster", "last", "--forecaster", "slow.py:Slow"
        ran = stress(version, *asked, model=_MODEL.format(call))
        verdicts = [each["unknown"] or f"{each['episodes']} episodes" for each in ran.results["verdicts"]]
        lines.append(f"at {call} s a call, {ran.seconds / 60:.2f} of the limit: {verdicts}")
    return "; ".join(lines)


def main():
    parts = {part.__name__: part for part in (quick, default, minutes)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--beside", type=lambda name: Path(name).resolve())
    asked = parser.parse_args()
    if not set(asked.parts) <= parts.keys():
        parser.error(f"the parts are {', '.join(parts)}.")
    for name in asked.parts or parts:
        for version in [ROOT] if asked.beside is None or name == "minutes" else [ROOT, asked.beside]:
            print(f"{name}, {version}: {parts[name](version)}", flush=True)


if __name__ == "__main__":
    main()
