"""The tables of audits and repairs on real series."""

import runpy

from markup import ROOT, load


def tables():
    real = load("benchmarks/results/real_series.json")
    as_table = runpy.run_path(str(ROOT / "benchmarks/real_series.py"))["markdown"]
    return {"real-series-naive": as_table(real["naive"]), "real-series-regressions": as_table(real["regressions"])}
