"""Run the reference study, and rewrite the manual's figures and tables from it.

    python baselines/run.py [--data FOLDER] [--out FOLDER] [--quick]

It resumes where it stopped. --data is a folder with opsd_germany_daily.csv and bike_sharing_hour.csv; without it the
real series are left out. --quick runs every part at a token size, and writes only inside --out.
"""

import argparse
import json
import math
import shutil
import tomllib
from pathlib import Path

import ambush
import figures
import measurements
import publish

import omnigym
from omnigym.cli.display import progress_bars
from omnigym.engine.threads import cores
from omnigym.storage import write_json

HERE = Path(__file__).parent
ROW = (
    "grid",
    "game",
    "forecaster",
    "objective",
    "adversary",
    "horizon",
    "mean",
    "low",
    "high",
    "bound",
    "breaks_after",
)
VERDICT = ("grid", "game", "forecaster", "broken", "strain", "adversary", "episodes", "certified")


def shrunk(config: Path, out: Path) -> Path:
    """A copy of the study with the square root of each horizon, two adversaries a grid and next to no preparation."""
    study, lines = tomllib.loads(config.read_text()), []
    for name, own in study.pop("grids").items():
        grid = study | own | {"steps": 256, "search_steps": 100, "episodes": 2}
        grid |= {
            "horizons": [math.isqrt(horizon) for horizon in grid["horizons"]],
            "adversaries": grid["adversaries"][-2:],
        }
        lines += [f"[grids.{name}]", *(f"{key} = {json.dumps(value)}" for key, value in grid.items())]
    shutil.copytree(HERE / "games", out / "games", dirs_exist_ok=True)
    (out / "quick.toml").write_text("\n".join(lines))
    return out / "quick.toml"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--out", type=Path, default=HERE / "study-run")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()

    config = shrunk(HERE / "study.toml", given.out) if given.quick else HERE / "study.toml"
    horizon, episodes, search_steps = (50, 2, 400) if given.quick else (1000, 16, 16_000_000)
    with progress_bars() as progress:
        study = omnigym.run_study(config, given.out, workers=cores(), progress=progress)
    results = {
        "format": 1,
        "rows": [{key: row[key] for key in ROW} for row in study["rows"]],
        "verdicts": [{key: verdict[key] for key in VERDICT} for verdict in study["verdicts"]],
        "ambushes": ambush.ambushes(16 * horizon, episodes, search_steps),
        "transfer": measurements.transfer(study, given.out, episodes),
        "rules": measurements.decision_rules(horizon, episodes, given.data),
    }
    write_json((given.out if given.quick else HERE / "results") / "study.json", results)
    if given.quick:
        figures.draw_all(results, given.out / "figures")
    else:
        publish.main()


if __name__ == "__main__":
    main()
