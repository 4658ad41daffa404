"""`omnigym benchmark`."""

from typing import Annotated

from typer import Argument, Option

from omnigym.cli import options as o
from omnigym.cli.display import progress_bars, show, show_json
from omnigym.errors import InputError
from omnigym.progress import announce


def benchmark(
    train: Annotated[
        str, Argument(metavar="TRAIN", help="Your function as file.py:train, or ppo, recurrent-ppo, sac or dqn.")
    ],
    seeds: Annotated[int, Option(help="How many training seeds.")] = 3,
    ids: Annotated[list[str] | None, Option("--id", help="Only this id of the suite. May be repeated.")] = None,
    steps: Annotated[int | None, Option(help="Rounds of training on each id.  [default: the suite's]")] = None,
    episodes: Annotated[int, Option(help="Episodes that judge each policy.")] = 100,
    out: o.Out = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    minutes: o.Pause = None,
    resume: o.Resume = False,
    as_json: o.Json = False,
) -> None:
    """Score a learner on the suite."""
    from omnigym.api.benchmark import benchmark as run
    from omnigym.report.benchmark import screen
    from omnigym.report.page import PAGE

    o.check_pool(workers, scheduler)
    with o.run_folder(out) as folder, progress_bars() as progress:
        try:
            result = run(
                train,
                seeds,
                out=folder,
                ids=ids or None,
                steps=steps,
                episodes=episodes,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                isolate=True,
                resume=resume,
                minutes=minutes,
            )
        except KeyboardInterrupt:
            announce(progress, f"Finished runs are kept. To go on, pass --out {folder} --resume.")
            raise
    if as_json:
        show_json(result.to_json())
    else:
        show([*screen(result), f"The learning curves are in {folder / PAGE}."])
    if result.score is None:
        raise InputError("there is no score: on some id, no episode has one.")
