"""An audit of a log, and its report."""

import contextlib
import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from omnigym import storage
from omnigym.backtests.auditing.doubts import ASSUMPTIONS
from omnigym.backtests.auditing.run import run_audit
from omnigym.backtests.report.results import AuditResults
from omnigym.data.log import read_log
from omnigym.data.options import LOG_OPTIONS
from omnigym.errors import option, unknown, unknown_argument
from omnigym.forecasters.library import ForecasterLike
from omnigym.game.library import GameLike, load_game
from omnigym.progress import Progress
from omnigym.runs.folder import OutputFolder
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.tally import CHANGES
from omnigym.user_code import forget_loaded, keeping_folder

if TYPE_CHECKING:
    import pandas as pd

    from omnigym.data.reading.sheet import Names


def audit(
    data: "storage.PathLike | pd.DataFrame",
    game: GameLike = "grid",
    columns: "Names" = None,
    predictions: "Names" = None,
    forecaster: ForecasterLike | None = None,
    out: storage.PathLike | None = None,
    *,
    seed: int = 0,
    assume: str | Sequence[str] | None = None,
    margin: float | str | None = None,
    tolerance: float | str | None = None,
    changes: int = CHANGES,
    delta: float = DELTA,
    progress: Progress | None = None,
    **table: Any,
) -> AuditResults:
    """Judge a log's forecasts by what they did to the game's agents, and say what to do about them.

    `columns` are the outcomes, and default to the game's names for them. `predictions` are the forecasts' columns;
    without them `forecaster` is backtested. `table` takes the other options for reading a log, such as `time`,
    `series`, `cutoff`, `lead`, `scale`, `compare`, `quantiles` and `samples`. The results and the report are stored
    in `out`. Their `advice` is "repair", "switch", "leave" or "unknown". `assume` settles a doubt: "means" for points
    that look like a quantile, and "no-leak" for forecasts that look too good to be true.
    """
    if key := min(table.keys() - LOG_OPTIONS, default=None):
        raise unknown_argument("audit()", key, [*inspect.signature(audit).parameters, *LOG_OPTIONS])
    assumed = assume.split(",") if isinstance(assume, str) else assume or ()
    for word in assumed:
        if word not in ASSUMPTIONS:
            raise unknown("assumption", word, ASSUMPTIONS, where=option("assume"))
    loaded = load_game(game).replace(margin=margin, tolerance=tolerance)
    log = read_log(loaded, data, columns, predictions=predictions, **table)
    folder = None if out is None else OutputFolder(out, "audit")
    with folder or contextlib.nullcontext(), keeping_folder():
        forget_loaded()
        found = run_audit(log, forecaster, seed, assumed=assumed, delta=delta, changes=changes, progress=progress)
        results = AuditResults(**vars(found))
        if folder is not None:
            results.write(folder)
    return results
