"""The calls that run something and write its report."""

import dataclasses
import inspect
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from omnigym import storage
from omnigym.auditing.audit import FORMAT as AUDIT_FORMAT
from omnigym.auditing.audit import run_audit
from omnigym.data.options import TABLE_OPTIONS
from omnigym.data.series import read_series
from omnigym.engine.setup import configure
from omnigym.errors import InputError, unknown
from omnigym.forecasters.library import ForecasterLike
from omnigym.game.library import GameLike, load_game
from omnigym.progress import Progress, silent
from omnigym.report.results import AuditResults, Results, refuse_to_replace
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.tally import CHANGES
from omnigym.stressing.plan import EPISODES, plan_stress
from omnigym.stressing.run import run_all
from omnigym.stressing.summary import FORMAT as STRESS_FORMAT

if TYPE_CHECKING:
    import pandas as pd

    from omnigym.data.reading.sheet import Names

BACKTESTED = "ema"  # when an audit is given neither forecasts nor a forecaster


def stress(
    game: GameLike = "grid",
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    adversaries: Iterable[str | os.PathLike[str]] | str | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    out: storage.PathLike | None = None,
    *,
    objectives: Iterable[str] | str | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
    workers: int = 1,
    progress: Progress | None = None,
    **environment: Any,
) -> Results:
    """Attack each forecaster with scripted, searching and freshly trained adversaries, and compare them.

    Each adversary is prepared once for each seed, in `steps` rounds of training (0 trains nothing) or
    `search_steps` of tuning, and then judged on `episodes` that it has not seen. `environment` takes an
    environment's other arguments, such as `view`, `data`, `columns` and `radius`. The run is stored in `out`.
    """
    for key in environment.keys() & {"forecaster", "objective", "horizon"}:
        raise InputError(f"stress takes a list of {key}s, not one {key}: write {key}s=[...].")
    plain = {key: value.item() if isinstance(value, np.number) else value for key, value in environment.items()}
    base = configure(game, **plain)  # these go into results.json, which takes no NumPy scalars
    plan = plan_stress(base, forecasters, objectives, adversaries, horizons, seeds, steps, search_steps, episodes)
    refuse_to_replace(out, "stress", STRESS_FORMAT)
    with storage.reserved(out):
        results = Results.of(plan, run_all(plan.jobs, workers, progress or silent))
        if not results.rows:
            raise InputError(f"no adversary applies. {' '.join(results.notes)}")
    if out is not None:
        results.save(out)
    return results


def audit(
    data: "storage.PathLike | pd.DataFrame",
    game: GameLike = "grid",
    columns: "Names" = None,
    predictions: "Names" = None,
    forecaster: ForecasterLike | None = None,
    out: storage.PathLike | None = None,
    *,
    seed: int = 0,
    margin: float | str | None = None,
    tolerance: float | str | None = None,
    changes: int = CHANGES,
    delta: float = DELTA,
    progress: Progress | None = None,
    **table: Any,
) -> AuditResults:
    """Score a log's forecasts by what they did to the game's agents, and show what calibration would have changed.

    `columns` are the outcomes, and default to the game's names for them. `predictions` are the forecasts' columns;
    without them `forecaster` is backtested, or else a moving average. `table` takes the other options for reading
    a table, such as `time`, `context`, `start` and `na`. The results and the report are stored in `out`.
    """
    for key in table.keys() - TABLE_OPTIONS:
        raise unknown("argument", key, [*inspect.signature(audit).parameters, *TABLE_OPTIONS])
    loaded = load_game(game).replace(margin=margin, tolerance=tolerance)
    series = read_series(loaded, data, columns, predictions=predictions, **table)
    if series.predictions is None and forecaster is None:
        note = (
            f'No forecasts were named, so this is a backtest of "{BACKTESTED}", a moving average. '
            "To audit your own, pass --predictions or --forecaster."
        )
        forecaster, series = BACKTESTED, dataclasses.replace(series, notes=(note, *series.notes))
    refuse_to_replace(out, "audit", AUDIT_FORMAT)
    with storage.reserved(out):
        found = run_audit(series, forecaster, seed, delta=delta, changes=changes, progress=progress)
    results = AuditResults(**vars(found))
    if out is not None:
        results.save(out)
    return results
