"""The benchmark, and its report."""

import contextlib
import numbers
from collections.abc import Callable, Sequence
from typing import Any

from omnigym import limits, storage
from omnigym.adversaries.evaluation import EPISODES
from omnigym.benchmarking.result import BenchmarkResult
from omnigym.benchmarking.run import run_trials
from omnigym.benchmarking.suite import SUITE
from omnigym.benchmarking.trainer import Trainer
from omnigym.engine.threads import cores
from omnigym.errors import InputError, option, unknown, whole_number
from omnigym.ids import plain_id
from omnigym.progress import Progress, silent
from omnigym.report.benchmark import write_benchmark_report
from omnigym.runs.folder import OutputFolder
from omnigym.runs.runner import Runner
from omnigym.version import VERSION

MOST_SEEDS = 100


def benchmark(
    train: str | Callable[[str, int, int], Any],
    seeds: int | Sequence[int] = 3,
    *,
    out: storage.PathLike | None = None,
    ids: str | Sequence[str] | None = None,
    steps: int | None = None,
    episodes: int = EPISODES,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    isolate: bool = False,
    resume: bool = False,
    minutes: float | None = None,
) -> BenchmarkResult:
    """Score a learner on the suite: 0 is random play, and 1 the best attacks known when the suite was fixed.

    `train(id, steps, seed)` plays at most `steps` rounds, and returns anything that `evaluate` takes, or that and
    its wrapped environment as a pair. It may also be "file.py:train", or a built-in learner's name such as "ppo".
    `seeds` is a count, or the seeds themselves. `out` gets the results and a page. A later call reuses the runs
    of a built-in learner that are there, and with `resume` those of your function. After `minutes` it pauses, with an
    error that says so.
    `ids`, `steps` and `episodes` make a smaller trial run, which is flagged as not comparable.
    """
    trainer, budgets, chosen = Trainer.of(train), _budgets(ids, steps), _seeds(seeds)
    whole_number("episodes", episodes, 2, limits.EPISODES)
    if minutes is not None and out is None:
        raise InputError(f"a benchmark that pauses needs a folder to resume from. Pass {option('out')}.")
    folder = None if out is None else OutputFolder(out, "benchmark")
    runner = Runner(
        None if folder is None else folder.path,
        workers=cores() if workers is None else workers,
        scheduler=scheduler,
        minutes=minutes,
        resume=resume,
        isolate=isolate,
        progress=progress or silent,
    )
    with runner, folder or contextlib.nullcontext():
        result = BenchmarkResult(trainer.name, episodes, run_trials(runner, trainer, budgets, chosen, episodes))
        if folder is not None:
            with folder.writing([VERSION, trainer.name, budgets, chosen, episodes]) as draft:
                storage.write_json(draft / "results.json", result.to_json())
                write_benchmark_report(draft, result)
            folder.announce_move(runner.progress)
    return result


def _budgets(ids: str | Sequence[str] | None, steps: int | None) -> dict[str, int]:
    given = list(map(plain_id, [ids] if isinstance(ids, str) else SUITE if ids is None else ids))
    if not given:
        raise InputError("no ids are given.")
    if outside := [name for name in given if name not in SUITE]:
        raise unknown("id of the suite", outside[0], SUITE)
    if steps is not None:
        whole_number("steps", steps, 1)
    return {name: int(steps or entry.steps) for name, entry in SUITE.items() if name in given}


def _seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, numbers.Number | str) or not hasattr(seeds, "__len__"):
        return list(range(whole_number("seeds", seeds, 1, MOST_SEEDS)))
    whole_number("the number of seeds", len(seeds), 1, MOST_SEEDS)
    chosen = [whole_number("a seed", seed, 0, 2**32 - 1) for seed in seeds]
    if len(set(chosen)) < len(chosen):
        raise InputError("a seed is given twice, which would make the interval too narrow.")
    return chosen
