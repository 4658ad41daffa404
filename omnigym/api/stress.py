"""A stress test, and its report."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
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
from omnigym.runs.folder import OutputFolder
from omnigym.runs.runner import Runner
from omnigym.scoring.user_score import ScoreLike
from omnigym.stressing.attacking import CALLERS
from omnigym.stressing.plan import EPISODES, plan_stress
from omnigym.stressing.run import Run
from omnigym.stressing.shares import Shares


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
    quick: bool = False,
    isolate: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    **environment: Any,
) -> Results:
    """Attack each forecaster with scripted, searching and freshly trained adversaries, and compare them.

    An adversary is a name, or your own function, class or model. Each is prepared once for each seed, in `steps`
    rounds of training (0 trains nothing) or `search_steps` of tuning, and then judged on `episodes` that it has not
    seen. `quick` chooses small defaults. The run ends after `minutes`; without them, attacks on your own code that
    have no budget end after ten. `timeout` is the most seconds for one call to your code, and `isolate` runs that code
    in another process even with one worker. `environment` takes an environment's other arguments, such as `view`,
    `data`, `columns` and `radius`. The run is stored in `out`, even if it is interrupted. A later call reuses the jobs
    of built-ins that are there, and with `resume` those of your code too.
    """
    folder, report = None if out is None else OutputFolder(out, "stress"), progress or silent
    runner = Runner(
        None if folder is None else folder.path,
        workers=workers,
        scheduler=scheduler,
        minutes=minutes,
        cuts=True,
        resume=resume,
        timeout=timeout,
        isolate=isolate,
        callers=CALLERS,
        progress=report,
    )
    if key := min(environment.keys() & {"forecaster", "objective", "horizon"}, default=None):
        raise InputError(f"stress takes a list of {key}s, not one {key}: write {key}s=[...].")
    plain = {key: value.item() if isinstance(value, np.number) else value for key, value in environment.items()}
    with runner, folder or contextlib.nullcontext():
        base = configure(game, **plain)  # results.json takes no NumPy scalars
        plan = plan_stress(
            runner,
            base,
            forecasters=forecasters,
            objectives=objectives,
            adversaries=adversaries,
            horizons=horizons,
            seeds=seeds,
            steps=steps,
            search_steps=search_steps,
            episodes=episodes,
            quick=quick,
        )
        plan = dataclasses.replace(plan, config=plan.config | {"minutes": None if minutes is None else float(minutes)})
        runner.needs(sorted({source for job in plan.jobs for source in job.sources}))
        run = Run([plan], runner, Shares(plan.jobs, runner.deadline))
        try:
            run.complete()
        except KeyboardInterrupt as interruption:
            runner.pool.close()
            vars(interruption)["results"] = results = Results.of(plan, run.results_of(0), interrupted=True)
            if results.rows and folder is not None:
                _write(results, folder, report)
                again = f"To go on, run it again with {option('out', str(out))} {option('resume', True)}."
                announce(report, f"The {len(results.rows):,} finished rows are in {folder.path}. {again}")
            raise
        runner.pool.close()
        results = Results.of(plan, run.results_of(0))
        results.found = run.findings.strongest()
        if results.complete and not results.rows:
            raise InputError(f"no adversary applies. {' '.join(results.notes)}")
        if folder is not None:
            _write(results, folder, report)
    return results


def _write(results: Results, folder: OutputFolder, progress: Progress) -> None:
    with folder.writing(results.request, results.complete) as draft:
        results.write(draft)
    folder.announce_move(progress)
