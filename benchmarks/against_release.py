"""Compare this checkout's speed with an earlier commit's, in one run. About 20 minutes, on an idle machine.

    python benchmarks/against_release.py COMMIT [PART ...]

Each version runs its own benchmarks/speed.py in a process of its own, and they take turns. The parts default to all
that the commit has. It updates against_release.json and speed.json, in benchmarks/results.
"""

import contextlib
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from speed import record
from timing import ratio

from omnigym.storage import write_json

ROOT = Path(__file__).parents[1]
_SERVER = """
import json, sys
import gymnasium as gym, speed
work = speed.stepping(gym.make_vec(speed.ID, 256, threads=1))
for line in map(str.strip, sys.stdin):
    if line in speed.PARTS:
        answer = [vars(figure) for figure in speed.PARTS[line]()]
    else:
        answer = work() if line == "play" else list(speed.PARTS)
    print(json.dumps(answer), flush=True)
"""


@contextlib.contextmanager
def serving(root):
    """A function that has the version in some folder do one thing."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(root), str(root / "benchmarks")])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=root, env=environment, **pipes) as process:

        def ask(line):
            print(line, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def main(commit, *parts):
    path = ROOT / "benchmarks/results/against_release.json"
    known = json.loads(path.read_text()) if parts and path.exists() else {}
    figures, one = known.get("figures", {}), known.get("one_thread")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with serving(Path(folder)) as then, serving(ROOT) as now:
            if one is None:
                both = (functools.partial(ask, "play") for ask in (then, now))
                one = vars(ratio("Speed of 256 environments on one thread", *both, turns=31))
                print("{value:9.2f}  {what}, over the commit's  {detail}".format(**one), flush=True)
            for part in parts or then("parts"):
                earlier, later = then(part), now(part)
                record(later)
                for before, after in zip(earlier, later, strict=True):
                    figures[after["what"]] = before["value"], after["value"]
                    print(f"{before['value']:9.2f} then, {after['value']:9.2f} now  {after['what']}", flush=True)
                write_json(path, {"format": 1, "commit": commit, "one_thread": one, "figures": figures})


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
