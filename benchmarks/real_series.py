"""What calibration does to simple models on two real series, for better and for worse.

    python benchmarks/real_series.py FOLDER

FOLDER holds opsd_germany_daily.csv (Open Power System Data) and bike_sharing_hour.csv (Fanaee-T and Gama, UCI).
"""

import argparse
import statistics
from pathlib import Path
from typing import Any

import omnigym
from omnigym.auditing.audit import run_audit
from omnigym.data.log import Log, read_log
from omnigym.storage import write_json

SEEDS = range(5)
NAIVE = {"grid": ("last", "ema", "seasonal:period=7"), "bikes": ("last", "ema", "seasonal:period=24")}
GOOD = {"grid": "ridge:lags=14,penalty=0.1", "bikes": "ridge:lags=168,penalty=0.1"}


def read(folder: Path, name: str) -> Log:
    game = omnigym.load_game(name)
    if name == "grid":
        return read_log(game, folder / "opsd_germany_daily.csv", "Consumption,Wind", time="Date")
    return read_log(game, folder / "bike_sharing_hour.csv", "casual,registered", context="workingday")


def measure(series: Log, model: str, seeds: range = SEEDS) -> dict[str, Any]:
    """One model's figures. Those after calibration have a value for each seed."""
    audits = [run_audit(series, model, seed) for seed in seeds]
    figures = [
        {
            "interval_bias": float(effects.scores.interval_bias),
            "squared_error": float(effects.scores.squared_error),
            "breaches": effects.agents[0].constraints[0].count,
        }
        for effects in (audits[0].before, *(audit.after for audit in audits))
    ]
    return {
        "series": series.game.name,
        "rounds": len(series),
        "model": model,
        "constraint": series.game.agents[0].constraints[0],
        "before": figures[0],
        "after": {name: [each[name] for each in figures[1:]] for name in figures[0]},
        "anchor_excess": [audit.anchor.excess for audit in audits],
        "anchor_bound": audits[0].anchor.bound,
    }


def markdown(cases: list[dict[str, Any]]) -> str:
    lines = [
        "| series | model | `interval_bias` | `squared_error` | added error, of its bound | breaches |",
        "|---|---|---|---|---|---|",
    ]
    for case in cases:
        bias, error, breaches = (
            f"{case['before'][name]:{form}} → {statistics.mean(case['after'][name]):{form}}"
            for name, form in (("interval_bias", ".1f"), ("squared_error", ".5f"), ("breaches", ",.0f"))
        )
        anchor = f"{max(case['anchor_excess']):.2f} of {case['anchor_bound']:.0f}"
        lines.append(f"| {case['series']} | `{case['model']}` | {bias} | {error} | {anchor} | {breaches} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "real_series.json")
    arguments = parser.parse_args()
    try:
        series = {name: read(arguments.folder, name) for name in NAIVE}
    except omnigym.InputError as error:
        parser.error(str(error))
    naive = [measure(series[name], model) for name, models in NAIVE.items() for model in models]
    good = [measure(series[name], model) for name, model in GOOD.items()]
    write_json(arguments.out, {"format": 1, "seeds": list(SEEDS), "naive": naive, "regressions": good})
    print(markdown(naive), markdown(good), sep="\n\n")


if __name__ == "__main__":
    main()
