"""One adversary's mean score against one forecaster, and the forecasters in order of their worst."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from omnigym.adversaries.evaluation import interval
from omnigym.scoring.scores import worst_case_bounds
from omnigym.stressing.episodes import height
from omnigym.stressing.job import LONGER, Job, JobResult
from omnigym.stressing.records import LeftOut, Rank, Row, grouped

Done = list[tuple[Job, JobResult]]


def row_of(runs: Done) -> Row:
    """From the same job with each of the seeds. Its files are left for the caller to name."""
    job, setup, results = runs[0][0], runs[0][0].setup, [result for _, result in runs]
    error = next((result.error for result in results if result.error), None)
    each_seed = [] if error else [result.scores for result in results]
    breaks = [np.inf if rounds is None else rounds for result in results for rounds in result.breaks]
    typical = float(np.median(breaks)) if breaks else np.inf
    bounds = worst_case_bounds(setup.objective, setup.game, setup.terms, setup.horizon, setup.forecaster.bounded_by)
    defined = [score for scores in each_seed for score in scores if score is not None]
    mean, low, high = _mean_and_interval(each_seed)
    return Row(
        forecaster=job.label,
        objective=str(setup.objective),
        adversary=job.adversary.name,
        kind=job.kind,
        mean=mean,
        low=low,
        high=high,
        episodes=sum(map(len, each_seed)),
        undefined=sum(scores.count(None) for scores in each_seed),
        horizon=setup.horizon,
        view=setup.view,
        bound=bounds.worst_case,
        vacuous=bounds.vacuous,
        breaks_after=typical if typical < np.inf else None,
        attack=None,
        trained=[],
        error=error,
        prepared_rounds=sum(result.prepared_rounds for result in results) // len(results),
        converged=all_known(result.converged for result in results),
        out_of_time=any(result.out_of_time for result in results),
        started_from=", ".join(dict.fromkeys(filter(None, (each.started_from for each in results)))) or None,
        curves=[result.curve for result in results if result.curve],
        tail=float(np.percentile(defined, 95)) if defined else None,
    )


def ranking_of(
    rows: Sequence[Row], longer: Sequence[Row], left_out: Iterable[LeftOut], cut_short: Collection[str]
) -> list[Rank]:
    """For each objective and horizon, each forecaster's worst row: the lowest first, and undefined ones last.

    `cut_short` names the forecasters for which stored results say that fewer attacks were planned than asked for.
    """
    unfinished = {(each.forecaster, each.objective, each.horizon) for each in left_out if each.reason == "unfinished"}
    ranking = []
    for (objective, horizon), contest in grouped(rows, lambda row: (row.objective, row.horizon)).items():
        ranks = [
            _rank(own, label not in cut_short and (label, objective, horizon) not in unfinished)
            for label, own in grouped(contest, lambda row: row.forecaster).items()
            if any(row.episodes for row in own)
        ]
        ranking += sorted(ranks, key=lambda rank: (rank.mean is None, rank.mean or 0))
    worst = grouped((row for row in (*rows, *longer) if row.mean is not None), _contest)
    for rank in ranking:
        later = max((row["mean"] for row in worst[rank.forecaster, rank.objective, LONGER * rank.horizon]), default=0)
        if rank.mean is not None and min(rank.mean, later) > 0:
            rank.growth = math.log(later / rank.mean, LONGER)
    return ranking


def _contest(row: Row) -> tuple[str, str, int]:
    return row.forecaster, row.objective, row.horizon


def all_known(flags: Iterable[bool | None]) -> bool | None:
    """Whether all that are known are true, or None if none is known."""
    return min((flag for flag in flags if flag is not None), default=None)


def _mean_and_interval(each_seed: Sequence[Sequence[float | None]]) -> tuple[float | None, float | None, float | None]:
    """Over the episodes in which the score is defined. The interval is across seeds, if several have any."""
    defined = [own for scores in each_seed if (own := [score for score in scores if score is not None])]
    if not defined:
        return None, None, None
    mean = float(np.mean(np.concatenate(defined)))
    samples = defined[0] if len(defined) == 1 else [float(np.mean(own)) for own in defined]
    if len(samples) == 1:
        return mean, None, None
    spread = interval(samples)
    half = spread["high"] - spread["mean"]
    return mean, mean - half, mean + half


def _rank(rows: list[Row], all_ran: bool) -> Rank:
    """From one forecaster's rows in a contest."""
    played = [row for row in rows if row.episodes]
    worst = max(played, key=lambda row: height(row.mean))
    shown = "objective", "horizon", "forecaster", "mean", "low", "high", "bound", "vacuous", "tail"
    return Rank(
        **{key: worst[key] for key in shown},
        adversary=None if worst.mean is None else worst.adversary,
        converged=all_known(row.converged for row in played),
        out_of_time=any(row.out_of_time for row in played),
        complete=all_ran and len(played) == len(rows),
        undefined=sum(row.undefined for row in played),
    )
