"""Whether an audit's verdicts hold on backtests as teams keep them, and how its cost grows.

    python benchmarks/backtests.py verdicts|scale|leads [--runs N] [--rows N]

Each part rewrites its own entry in results/backtests.json.
"""

import argparse
import functools
import json
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import omnigym
from omnigym.backtests.auditing.judge import Judge
from omnigym.data.log import read_log
from omnigym.storage import write_json

MEMORY = 0.9  # the chance that a series keeps its value for another step
GAME = """
[outcomes]
y = [{low}, {high}]
[agents.planner.small]
utility = {{ constant = -40, y = 2 }}
constraints.shortfall = {{ constant = -40, y = 1 }}
[agents.planner.large]
utility = {{ constant = -50, y = 2 }}
constraints.shortfall = {{ constant = -120, y = 1 }}
"""
Case = tuple[pd.DataFrame, dict[str, Any]]  # a log of true conditional means p, and the options to audit it with


@functools.cache
def game(low: int = 0, high: int = 100) -> omnigym.Game:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "planner.toml").write_text(GAME.format(low=low, high=high))
        return omnigym.load_game(path)


def level(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Paths along the last axis, within 25 of 0. Each keeps its value or draws a new one, so its means decay evenly."""
    moves = np.where(rng.random(shape) < MEMORY, 0, np.arange(shape[-1]))
    return np.take_along_axis(rng.uniform(-25, 25, shape), np.maximum.accumulate(moves, axis=-1), axis=-1)


def forecast_from(rng: np.random.Generator, times: np.ndarray, cutoffs: np.ndarray) -> pd.DataFrame:
    path = level(rng, times.max() + 1)
    means = MEMORY ** (times - cutoffs) * np.where(cutoffs >= 0, path[cutoffs], 0)
    return pd.DataFrame({"ds": times, "cutoff": cutoffs, "y": 40 + path[times], "p": 40 + means})


def ahead(lead: int, rng: np.random.Generator, rows: int) -> Case:
    times = np.arange(rows)
    return forecast_from(rng, times, times - lead).drop(columns="cutoff"), {"lead": lead}


def batches(rng: np.random.Generator, rows: int) -> Case:
    times = np.arange(rows)
    return forecast_from(rng, times, times // 24 * 24 - 1), {}


def irregular(rng: np.random.Generator, rows: int) -> Case:
    times = np.cumsum(rng.integers(1, 6, rows))
    return forecast_from(rng, times, times - rng.integers(1, 30, rows)), {}


def shared_shock(rng: np.random.Generator, rows: int, series: int = 100) -> Case:
    length = rows // series
    paths = 0.8 * level(rng, length + 1) + 0.2 * level(rng, series, length + 1)
    places = {"unique_id": np.arange(series).repeat(length), "ds": np.tile(np.arange(length), series)}
    return pd.DataFrame(places | {"y": 40 + paths[:, 1:].ravel(), "p": 40 + MEMORY * paths[:, :-1].ravel()}), {}


def clipped(rng: np.random.Generator, rows: int) -> Case:
    """Some outcomes pass the top of the range, and some of the means do too."""
    means = 40 + level(rng, rows)
    return pd.DataFrame({"y": means + rng.exponential(8, rows) - 8, "p": means}), {"game": game(0, 60), "clip": True}


CASES: dict[str, Callable[[np.random.Generator, int], Case]] = {
    **{f"a lead of {lead}": functools.partial(ahead, lead) for lead in (1, 2, 6, 24, 48)},
    "daily batches of 24": batches,
    "100 series that share a shock": shared_shock,
    "irregular times and leads": irregular,
    "outcomes clipped": clipped,
}


def verdict(frame: pd.DataFrame, options: dict[str, Any]) -> tuple[bool, bool, float | None]:
    """Broken, harmful and the smallest detectable error, as an audit gives them, without waiting for its repairs."""
    options = {"game": game(), "predictions": "p"} | options
    judge = Judge(read_log(options.pop("game"), frame, **options))
    scores = judge.logged(judge.log.predictions)
    return scores.strain > 1, scores.harm_strain > 1, (judge.detectable(scores) or {}).get("y")


def verdicts(name: str, runs: int, rows: int) -> dict[str, Any]:
    """Counts of runs. In "caught", the smallest detectable error that was stated is added to each outcome."""
    counts, sizes = dict.fromkeys(("broken", "harmful", "naive", "caught"), 0), []
    for seed in range(runs):
        frame, options = CASES[name](np.random.default_rng(seed), rows)
        broken, harmful, least = verdict(frame, options)
        plain = frame.sort_values("ds", kind="stable") if "ds" in frame else frame
        ranges = options.get("game", game())
        naive = omnigym.score(ranges, *plain[["p", "y"]].clip(0, ranges.high[0]).to_numpy().T).strain > 1
        caught = least is not None and verdict(frame.assign(y=frame.y + least), options)[0]
        for key, found in zip(counts, (broken, harmful, naive, caught), strict=True):
            counts[key] += int(found)
        sizes.append(least)
    return {"case": name, "runs": runs, "rows": rows, **counts, "detectable": sizes[0]}


def cost(rows: int) -> dict[str, float]:
    """The CPU time and the peak memory of a whole audit of a file, in a process that has done only a small one."""
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder) / "small.csv", Path(folder) / "log.csv"
        shared_shock(np.random.default_rng(0), 2000, 2)[0].to_csv(small, index=False)
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # so that making the log adds nothing to the peak
            pool.apply(write_log, (path, rows))
        omnigym.audit(small, game(), predictions="p", out=Path(folder) / "small")
        start, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        omnigym.audit(path, game(), predictions="p", out=Path(folder) / "run")
        seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"rows": rows, "seconds": seconds, "peak_megabytes": peak / 1024, "added_megabytes": (peak - before) / 1024}


def write_log(path: Path, rows: int) -> None:
    shared_shock(np.random.default_rng(0), rows, rows // 1000)[0].to_csv(path, index=False)


def scale(rows: int) -> dict[str, Any]:
    """Series of 1,000 rows each: so many rows, beside a tenth as many."""
    found = []
    for size in (rows // 10, rows):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found.append(pool.submit(cost, size).result())
    ratios = {key: found[1][key] / found[0][key] for key in ("seconds", "peak_megabytes")}
    return {"small": found[0], "large": found[1], "ratios": ratios}


def leads(rows: int, runs: int) -> dict[str, Any]:
    """The least CPU time of a whole audit with 10 leads and with 100, with its report, in each of two layouts."""

    def seconds(count: int, every: int) -> float:
        cutoffs = np.arange(rows // count).repeat(count) * every
        frame = forecast_from(np.random.default_rng(0), cutoffs + np.arange(rows) % count + 1, cutoffs)
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            omnigym.audit(frame, game(), predictions="p", out=folder)
            return time.process_time() - start

    found: dict[str, Any] = {"rows": rows}
    for layout, every in {
        "each time forecast once": lambda count: count,
        "a cutoff at every step": lambda _: 1,
    }.items():
        few, many = np.min(
            [[seconds(count, every(count)) for count in (10, 100)] for _ in range(runs)], axis=0
        ).tolist()
        found[layout] = {"10 leads": few, "100 leads": many, "ratio": many / few}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["verdicts", "scale", "leads"])
    parser.add_argument("--runs", type=int)
    parser.add_argument("--rows", type=int)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "backtests.json")
    given = parser.parse_args()
    if given.part == "scale":
        found: Any = scale(given.rows or 1_000_000)
    elif given.part == "leads":
        found = leads(given.rows or 10_000, given.runs or 2)
    else:
        found = [verdicts(name, given.runs or 40, given.rows or 40_000) for name in CASES]
    stored = json.loads(given.out.read_text()) if given.out.exists() else {"format": 1}
    write_json(given.out, stored | {given.part: found})
    print(json.dumps(found, indent=1))


if __name__ == "__main__":
    main()
