"""Auditing a log: what its forecasts did to the agents, and what each repair would have changed."""

import dataclasses
from collections.abc import Collection

import numpy as np

from omnigym.arrays import Floats
from omnigym.backtests.auditing.advice import Adviser, Decision, keeping_the_reserve
from omnigym.backtests.auditing.audit import Anchor, Audit
from omnigym.backtests.auditing.backtest import backtest
from omnigym.backtests.auditing.breakdown import breakdown
from omnigym.backtests.auditing.candidates import Candidate, ranked
from omnigym.backtests.auditing.chances import reliability
from omnigym.backtests.auditing.comparing import Comparison
from omnigym.backtests.auditing.coverage import apparent_quantiles, coverage_of
from omnigym.backtests.auditing.doubts import MEANS, doubt_of_the_lead, doubts_of
from omnigym.backtests.auditing.effects import Effects
from omnigym.backtests.auditing.judge import Judge
from omnigym.backtests.auditing.repairs import Streams, bases_for, repairs_of
from omnigym.backtests.auditing.screening import Screening
from omnigym.backtests.auditing.steady import SteadyTest
from omnigym.data.log import Log
from omnigym.errors import InputError, option, whole_number
from omnigym.forecasters.library import ForecasterLike, parse_forecaster
from omnigym.progress import Progress, silent
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.certificates.bias import BiasCertificate
from omnigym.scoring.overlap import LogScores
from omnigym.scoring.tally import CHANGES, Terms
from omnigym.scoring.transcript import Transcript

BACKTESTED = "ema"  # in a built-in game, when an audit is given neither forecasts nor a forecaster
MOST_BETS = 10**11  # rows times bettors


def run_audit(
    log: Log,
    forecaster: ForecasterLike | None = None,
    seed: int = 0,
    *,
    assumed: Collection[str] = (),
    delta: float = DELTA,
    changes: int = CHANGES,
    progress: Progress | None = None,
) -> Audit:
    """Judge a log's own predictions, or else a backtest of `forecaster`, and compare each repair with them.

    `progress(stage, done, total)` is called as the work advances.
    """
    if log.predictions is None and forecaster is None:
        if not log.game.built_in:
            raise unnamed(log.name)
        note = (
            f'No forecasts were named, so this is a backtest of "{BACKTESTED}", a moving average. '
            f"To audit your own, pass {option('predictions')} or {option('forecaster')}."
        )
        forecaster, log = BACKTESTED, dataclasses.replace(log, notes=(note, *log.notes))
    seed, report, chronology = whole_number("seed", seed), progress or silent, log.chronology
    game, model = log.game.at_horizon(len(log)), None if forecaster is None else parse_forecaster(forecaster)
    _refuse(log, forecaster, Terms(game, len(log), changes, delta))
    judge = Judge(log, changes, delta)
    made = log.predictions if model is None else backtest(log, game, judge.members, model, seed, report)
    assert made is not None
    given = Transcript(game, len(log), made, log.outcomes, log.labels, judge.members)
    points, streams = log.points if model is None else _points(given), Streams(chronology)
    bases = bases_for(given, points, streams)
    repaired = repairs_of(log, given, points, bases, streams, seed, report)

    judged = judge.log
    scores = judge.made(made) if judged.predictions is None else judge.logged(judged.predictions, judged.quantiles)
    fixes = {name: judge.made(each.predictions) for name, each in repaired.items()}
    if progress is not None:
        _work_out("scoring the forecasts", [(scores, name) for name in scores], progress)
        work = [(each, "strain") for each in fixes.values()] + [(fixes["unbiased"], name) for name in scores]
        _work_out("scoring the repairs", work, progress)

    screening = Screening.of(scores.transcript, chronology)
    steady, before = SteadyTest(judged, scores.transcript, screening, delta), Effects.of(scores, log, log.scale)
    comparison = Comparison(judge, before, len(fixes) + len(log.compared))
    repairs = {name: comparison.repair(name, each, repaired[name].certified) for name, each in fixes.items()}
    rivals = {each.name: each for each in ranked(map(comparison.rival, log.compared))}
    by_series = breakdown(scores, "series", judged, steady)
    decision = Adviser(chronology, comparison, steady).decide(repairs, rivals, by_series)

    as_means = (game.domain.is_box or points is not None) and not log.distributions
    quantile_like = apparent_quantiles(scores) if as_means else {}
    if decision.answer == "repair" and quantile_like and MEANS not in assumed:
        decision = keeping_the_reserve(decision)
    doubts = list(doubts_of(log, screening, assumed))
    if model is None and (decision.at_fault or decision.answer in ("repair", "unknown")):
        doubts += doubt_of_the_lead(scores.transcript, chronology)
    if doubts:
        decision = Decision("unknown", at_fault=False)
    if doubts or decision.reserve:
        repairs, rivals = _unsupported(repairs), _unsupported(rivals)
    return Audit(
        series=log,
        forecaster=None if model is None else model.name,
        seed=seed,
        delta=float(delta),
        decision=decision,
        doubts=tuple(doubts),
        before=before,
        steady=steady,
        screening=screening,
        budgets=comparison.budgets,
        coverage=coverage_of(judged, judged.quantiles, np.arange(len(log))),
        repairs=repairs,
        streams=streams,
        compared=rivals,
        by_series=by_series,
        by_lead=breakdown(scores, "lead", judged, steady),
        detectable=judge.detectable(scores),
        anchor=_anchor(given, bases, repaired["unbiased"].predictions, streams.copies, delta),
        reliability=reliability(scores.transcript),
        apparent_quantiles=quantile_like,
        spread=points is not None,
    )


def unnamed(source: object) -> InputError:
    return InputError(
        f"{source}: name the columns that hold the forecasts, with {option('predictions')}, or a model to backtest, "
        f"such as {option('forecaster', BACKTESTED)}."
    )


def _unsupported(candidates: dict[str, Candidate]) -> dict[str, Candidate]:
    return {name: dataclasses.replace(each, supported=False) for name, each in candidates.items()}


def _refuse(log: Log, forecaster: ForecasterLike | None, terms: Terms) -> None:
    if log.predictions is not None and forecaster is not None:
        raise InputError(
            f"{log.name}: name either the columns that hold the forecasts, with {option('predictions')}, or a "
            f"forecaster to backtest, with {option('forecaster')}, but not both."
        )
    if (bets := len(log) * terms.certificate(BiasCertificate).bettors) > MOST_BETS:
        raise InputError(
            f"{log.name}: {len(log):,} rows of this game need {bets:.1e} bets, over an audit's limit of "
            f"{MOST_BETS:.0e}. Choose fewer rows with {option('start')} and {option('end')}, or declare fewer agents "
            "or subsequences."
        )


def _points(given: Transcript) -> Floats | None:
    """A backtest's raw forecasts and outcomes, as in `Log.points`, if each forecast is sure of one outcome."""
    domain = given.game.domain
    if domain.is_box:
        return None
    raw = domain.decode(given.unit_predictions)
    sure = np.isclose(domain.encode(raw), given.unit_predictions).all()
    return np.stack([raw, given.outcomes], 1) if sure else None


def _work_out(stage: str, wanted: list[tuple[LogScores, str]], report: Progress) -> None:
    """Scores are worked out when they are first asked for. Ask now, while progress is shown."""
    for done, (scores, name) in enumerate(wanted, 1):
        scores[name]
        report(stage, done, len(wanted))


def _anchor(given: Transcript, bases: Floats, calibrated: Floats, copies: int, delta: float) -> Anchor:
    """Each copy of `unbiased` has a bound of its own, at its share of delta."""
    before, after = (np.sum((each - given.unit_outcomes) ** 2, axis=1) for each in (bases, calibrated))
    running = np.append(0.0, np.cumsum(after - before))
    bound = copies * BiasCertificate(given.game, given.horizon, delta / copies).accuracy_bound()
    return Anchor(float(np.max(running - np.minimum.accumulate(running))), bound)
