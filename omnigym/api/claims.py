"""Testing the paper's claims, and its report."""

import contextlib
from collections.abc import Iterable, Mapping

from omnigym import storage
from omnigym.claiming.job import EPISODES
from omnigym.claiming.run import Settings, climb, ladders_for
from omnigym.claiming.statements import CLAIMS, LEAST_LONGEST, LONGEST, MOST_LONGEST, Claim
from omnigym.engine.threads import cores
from omnigym.errors import InputError, option, real_number, unknown, whole_number
from omnigym.forecasters.batch import Board
from omnigym.forecasters.library import ForecasterLike, parse_forecaster
from omnigym.game.library import load_game
from omnigym.progress import Progress, silent
from omnigym.report.claims import ClaimResults
from omnigym.runs.folder import OutputFolder
from omnigym.runs.runner import Runner
from omnigym.stressing.attacking import CALLERS
from omnigym.stressing.plan import labelled

FORECASTERS = "hedge", "unbiased", "combined"
SLOWEST = 0.0002
MOST_EPISODES = 1_000


def claims(
    forecasters: Mapping[str, ForecasterLike] | Iterable[ForecasterLike] | ForecasterLike | None = None,
    only: Iterable[str] | str | None = None,
    out: storage.PathLike | None = None,
    *,
    horizon: int = LONGEST,
    episodes: int = EPISODES,
    seed: int = 0,
    slowest: float = SLOWEST,
    workers: int | None = None,
    scheduler: str | None = None,
    minutes: float | None = None,
    timeout: float | None = None,
    resume: bool = False,
    isolate: bool = False,
    progress: Progress | None = None,
) -> ClaimResults:
    """Attack forecasters at growing sizes, and say of each of the paper's claims whether their scores outgrow it.

    The forecasters are by default "hedge", "unbiased" and "combined". `only` names some of the claims. `horizon` is the
    longest, and `episodes` judge the worst attack at each size. Your own forecaster gets "unknown" if it takes over
    `slowest` seconds a round. `out` gets the results and a page. A later call reuses the jobs of built-ins that are
    there, and with `resume` those of your code too. After `minutes` it pauses, with an error that says so.
    """
    chosen, report = _claims(only), progress or silent
    settings = Settings(
        horizon=whole_number("horizon", horizon, LEAST_LONGEST, MOST_LONGEST),
        episodes=whole_number("episodes", episodes, 4, MOST_EPISODES),
        seed=whole_number("seed", seed),
        slowest=real_number("slowest", slowest, 0),
    )
    if minutes is not None and out is None:
        raise InputError(f"a run that pauses needs a folder to resume from. Pass {option('out')}.")
    folder = None if out is None else OutputFolder(out, "claims")
    runner = Runner(
        None if folder is None else folder.path,
        workers=cores() if workers is None else workers,
        scheduler=scheduler,
        minutes=minutes,
        resume=resume,
        timeout=timeout,
        isolate=isolate,
        callers=CALLERS,
        progress=report,
    )
    with runner, folder or contextlib.nullcontext():
        specs = labelled("forecasters", forecasters, FORECASTERS, parse_forecaster)
        for spec in specs.values():
            if spec.built_in:
                spec.batch(Board.blank(load_game("umbrella"), horizon=1))  # which checks its options
        ladders = ladders_for(chosen, specs)
        climb(runner, ladders, settings)
        results = ClaimResults.of(ladders, settings)
        if folder is not None:
            with folder.writing([list(specs), [claim.name for claim in chosen], results.config]) as draft:
                results.write(draft)
            folder.announce_move(report)
    return results


def _claims(only: Iterable[str] | str | None) -> list[Claim]:
    names = list(
        CLAIMS if only is None else only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    )
    if not names:
        raise InputError("no claims are given.")
    for name in names:
        if not isinstance(name, str) or name not in CLAIMS:
            raise unknown("claim", name, CLAIMS)
    return [claim for name, claim in CLAIMS.items() if name in names]
