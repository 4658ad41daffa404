"""What programs may call. The API page shows it."""

import inspect

import omnigym
from omnigym.backtests.report.results import AuditResults
from omnigym.backtests.starters.templates import TEMPLATE_OPTIONS
from omnigym.benchmarking.result import BenchmarkResult
from omnigym.data.options import LOG_OPTIONS, TABLE_OPTIONS
from omnigym.engine.setup import configure
from omnigym.report.claims import ClaimResults
from omnigym.report.results import Results
from omnigym.scoring.scores import Scores

RETURNED = {  # by public calls; users make none
    each.__name__: each for each in (Scores, Results, AuditResults, BenchmarkResult, ClaimResults)
}
METHODS = {
    "Game": (
        "from_arrays",
        "replace",
        "at_horizon",
        "decide",
        "events",
        "payoffs",
        "encode",
        "means",
        "probabilities",
        "quantiles",
    ),
    "Calibrator": ("issue", "observe", "skip", "warm_start", "save", "load"),
    "Mixture": ("sample",),
    "Scores": ("to_dict", "by_agent", "by_length", "curve", "bounds", "table", "regret_against"),
    "Results": ("strongest", "to_frame", "to_latex", "save", "load"),
    "AuditResults": ("to_json", "to_frame", "to_latex", "save"),
    "ClaimResults": ("to_json", "to_frame", "load"),
    "BenchmarkResult": ("to_json",),
}
KEYWORDS = {  # those that calls take through **
    "environment": [name for name in inspect.signature(configure).parameters if name != "table"],
    "table": list(TABLE_OPTIONS),
    "log": [name for name in LOG_OPTIONS if name not in TABLE_OPTIONS],
    "template": list(TEMPLATE_OPTIONS),
}


def signatures():
    """Each public function, class and method with its signature, less the annotations."""
    exported = {name: getattr(omnigym, name) for name in omnigym.__all__}
    calls = {name: each for name, each in exported.items() if name not in ("Game", "InputError", "Results")}
    for owner, methods in METHODS.items():
        calls |= {f"{owner}.{method}": getattr((exported | RETURNED)[owner], method) for method in methods}
    return {name: _bare(inspect.signature(each)) for name, each in calls.items()}


def _bare(signature):
    return inspect.Signature([each.replace(annotation=each.empty) for each in signature.parameters.values()])
