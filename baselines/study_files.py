"""The parts of the reference study that are study files. `omnigym study` takes the same files and stored jobs."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
from findings import STRAINS
from markup import ROOT
from omnigym.stressing.study import run_grids

from omnigym.cli.display import progress_bars
from omnigym.stressing.summary import Summary

FOLDER = Path(__file__).with_name("grids")
ROW = "objective horizon adversary mean low high bound vacuous breaks_after converged".split()  # noqa: SIM905
VERDICT = "episodes certified broken strain harmful harm_strain".split()  # noqa: SIM905


def record(found, keys):
    """An example's forecaster is named after its file."""
    return {"forecaster": Path(found["forecaster"]).name.removesuffix(".py:forecaster")} | {
        key: found[key] for key in keys
    }


def row_record(row):
    return record(row, ROW)


def verdict_record(verdict):
    """With the status of each promise that the attacks set out to test."""
    promises = {each.score: each.status for each in verdict.promises if not each.set_aside}
    return record(verdict, VERDICT) | {"promises": promises}


def run(part, out: Path, workers, quick):
    """A row for each adversary and seed, and a verdict for each forecaster in each grid."""
    config = FOLDER / f"{part}.toml"
    with progress_bars() as progress:
        tests, study = run_grids(shrunk(config, out) if quick else config, out, progress, workers)

    rows, verdicts = [], []
    for n, (each, plan) in enumerate(zip(tests, study.plans, strict=True)):
        results, place = study.results_of(n), {"grid": each.grid, "game": each.game}
        with plan.all_files.opened():  # a forecaster's file says whether it has a certificate
            for seed in plan.config["seeds"]:
                own = Summary.of(plan, {k: result for k, result in results.items() if plan.jobs[k].seed == seed})
                rows += [place | {"seed": seed} | row_record(row) for row in own.rows]
            summary = Summary.of(plan, results)
        for verdict in summary.verdicts:
            attacks = [result for k, result in results.items() if plan.jobs[k].label == verdict.forecaster]
            highest = {name: max(x for each in attacks for x in each.strains.get(name, ())) for name in STRAINS}
            verdicts.append(place | verdict_record(verdict) | {"highest": highest})
    return {"rows": rows, "verdicts": verdicts}


def shrunk(config: Path, out: Path) -> Path:
    """A copy of a study file with a few rounds in each episode, one script and next to no tuning."""
    study, lines = tomllib.loads(config.read_text(encoding="utf-8")), []
    for name, own in study.pop("grids", {"main": {}}).items():
        grid = study | own | {"adversaries": "border", "search_steps": 100, "episodes": 2}
        grid["forecasters"] = [name.replace("../..", ROOT.as_posix()) for name in np.atleast_1d(grid["forecasters"])]
        horizons = grid["horizons"] if isinstance(grid.get("horizons"), list) else [grid.get("horizons", 1000)]
        grid["horizons"] = list(map(math.isqrt, horizons))
        lines += [f"[grids.{name}]", *(f"{key} = {json.dumps(value)}" for key, value in grid.items())]
    out.mkdir(parents=True, exist_ok=True)
    (out / config.name).write_text("\n".join(lines), encoding="utf-8")
    return out / config.name
