"""The calls that run something and write its report."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from omnigym import storage
from omnigym.engine.setup import configure
from omnigym.errors import InputError
from omnigym.forecasters.library import ForecasterLike
from omnigym.game.library import GameLike
from omnigym.report.results import Results
from omnigym.study.plan import EPISODES, plan_stress
from omnigym.study.run import run_locally

Progress = Callable[[str, int, int], None]  # what is being done, how much of it is done, and out of how much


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
    base = configure(game, **environment)
    plan = plan_stress(base, forecasters, objectives, adversaries, horizons, seeds, steps, search_steps, episodes)
    if out is not None:
        storage.prepare_folder(out)

    report = progress or (lambda *_: None)
    kinds = [job.kind for job in plan.jobs]
    outcomes = {}
    for kind in dict.fromkeys(kinds):
        report(kind, 0, kinds.count(kind))
    for index, outcome in run_locally(plan.jobs, workers):
        outcomes[index] = outcome
        report(kinds[index], sum(kinds[k] == kinds[index] for k in outcomes), kinds.count(kinds[index]))

    results = Results.of(plan, [outcomes[k] for k in range(len(kinds))])
    if not results.rows:
        raise InputError(f"no adversary applies. {' '.join(results.notes)}")
    if out is not None:
        results.save(out)
    return results
