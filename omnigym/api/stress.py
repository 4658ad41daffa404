"""A stress test, and its report."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from omnigym import storage
from omnigym.adversaries.library import AdversaryLike
from omnigym.engine.setup import configure
from omnigym.errors import InputError, option
from omnigym.forecasters.library import ForecasterLike
from omnigym.game.library import GameLike
from omnigym.progress import Progress, announce, silent
from omnigym.report.results import Results
from omnigym.runs.deadline import Deadline
from omnigym.runs.workers import Workers
from omnigym.scoring.user_score import ScoreLike
from omnigym.storage import refuse_to_replace
from omnigym.stressing.attacking import CALLERS
from omnigym.stressing.cell import cells_in
from omnigym.stressing.plan import EPISODES, plan_stress
from omnigym.stressing.probe import try_loading
from omnigym.stressing.run import Run
from omnigym.stressing.summary import FORMAT as STRESS_FORMAT
from omnigym.user_code import keeping_folder

_UNFINISHED = "_unfinished"  # in a run's folder, each job's result until the last has ended


def stress(
    game: GameLike = "grid",
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    adversaries: Mapping[str, AdversaryLike] | Iterable[AdversaryLike] | AdversaryLike | None = None,
    horizons: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    out: storage.PathLike | None = None,
    *,
    objectives: Iterable[ScoreLike] | ScoreLike | None = None,
    steps: int | None = None,
    search_steps: int | None = None,
    episodes: int = EPISODES,
    workers: int = 1,
    progress: Progress | None = None,
    minutes: float | None = None,
    timeout: float | None = None,
    from_scratch: bool = False,
    quick: bool = False,
    isolate: bool = False,
    **environment: Any,
) -> Results:
    """Attack each forecaster with scripted, searching and freshly trained adversaries, and compare them.

    An adversary is a name, or your own function, class or model. Each is prepared once for each seed, in `steps`
    rounds of training (0 trains nothing) or `search_steps` of tuning, and then judged on `episodes` that it has not
    seen. Learners start from the best attack so far, unless `from_scratch`. `quick` chooses small defaults. `minutes`
    fits the run into a time, which is about ten minutes if `search_steps` is not given either. `timeout` is the most
    seconds for one call to your code, and `isolate` runs that code in another process even with one worker.
    `environment` takes an environment's other arguments, such as `view`, `data`, `columns` and `radius`. The run is
    stored in `out`, even if it is interrupted, and the same call then resumes it.
    """
    deadline, report = Deadline(minutes), progress or silent
    if key := min(environment.keys() & {"forecaster", "objective", "horizon"}, default=None):
        raise InputError(f"stress takes a list of {key}s, not one {key}: write {key}s=[...].")
    plain = {key: value.item() if isinstance(value, np.number) else value for key, value in environment.items()}
    base = configure(game, **plain)  # results.json takes no NumPy scalars
    folder = None if out is None else Path(out).absolute()
    store = None if folder is None else cells_in(folder / _UNFINISHED)
    with keeping_folder(), Workers(workers, CALLERS, timeout, isolate, deadline.seconds) as pool:
        plan = plan_stress(
            base,
            forecasters,
            objectives,
            adversaries,
            horizons,
            seeds,
            steps,
            search_steps,
            episodes,
            from_scratch,
            quick,
            try_loading=functools.partial(try_loading, pool),
        )
        plan = dataclasses.replace(plan, config=plan.config | {"minutes": None if minutes is None else float(minutes)})
        run = Run([plan], pool, deadline, store, report)
        refuse_to_replace(folder, "stress", STRESS_FORMAT)
        with storage.reserved(folder):
            try:
                run.complete()
            except KeyboardInterrupt as interruption:
                pool.close()
                vars(interruption)["results"] = results = Results.of(run.plans[0], run.results_of(0))
                if results.rows and folder is not None:
                    results.save(folder)
                    again = f"To resume, run it again with {option('out', str(out))}."
                    announce(report, f"The {len(results.rows):,} finished rows are in {folder}. {again}")
                raise
            results = Results.of(run.plans[0], run.results_of(0))
            if not (results.rows or run.stopped):
                if store is not None:
                    store.clear()
                raise InputError(f"no adversary applies. {' '.join(results.notes)}")
    if folder is not None:
        results.save(folder)
    if store is not None and not run.stopped:
        store.clear()
    return results
