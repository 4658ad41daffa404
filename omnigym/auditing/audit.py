"""Auditing a log: what its forecasts did to the agents, and what calibration would have changed."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from omnigym.auditing.effects import Effects
from omnigym.compiled import Floats
from omnigym.data.series import Series
from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import Setup
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.progress import Progress, silent
from omnigym.repair.correction import Correction
from omnigym.scoring.certificate import DELTA
from omnigym.scoring.scores import SCORES, Scores
from omnigym.scoring.tally import CHANGES, Terms
from omnigym.scoring.transcript import Transcript

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
BACKTESTED = "ema"  # when an audit is given neither forecasts nor a forecaster
MOST_BETS = 10**11  # rows times bettors
_BLOCK = 5000  # rounds between two reports of progress


class Anchor(NamedTuple):
    """Squared error on the unit box, summed over the outcomes and over an interval of rounds."""

    excess: float  # the most that calibration added, on any interval
    bound: float

    @property
    def holds(self) -> bool:
        return self.excess <= self.bound


@dataclass(frozen=True)
class Audit:
    """`before` is for the forecasts as they were made, and `after` for the same forecasts calibrated."""

    series: Series
    forecaster: str | None  # the one that was backtested, or None if the forecasts came from the log
    seed: int
    before: Effects
    after: Effects
    anchor: Anchor
    certified: bool  # calibration solved its rounds as closely as its guarantee needs

    @property
    def rounds(self) -> int:
        return len(self.series)

    @property
    def scores(self) -> Scores:
        return self.before.scores

    @property
    def broken(self) -> bool:
        return self.before.broken

    @property
    def detectable(self) -> dict[str, float] | None:
        """For each outcome, the least error that would have shown if made in every round. None if none would."""
        share, game = self.scores.terms.bias.smallest_detectable(self.rounds), self.series.game
        return None if share is None else dict(zip(game.coordinates, (share * game.span).tolist(), strict=True))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each figure, with its value before and after calibration."""
        import pandas as pd

        pairs = zip(_figures(self.before), _figures(self.after), strict=True)
        frame = pd.DataFrame(
            [(*before, after[-1]) for before, after in pairs], columns=["measure", "agent", "of", "before", "after"]
        )
        return frame.astype({"before": float, "after": float})


def run_audit(
    series: Series,
    forecaster: ForecasterLike | None = None,
    seed: int = 0,
    *,
    delta: float = DELTA,
    changes: int = CHANGES,
    progress: Progress | None = None,
) -> Audit:
    """Score a series' own predictions, or else a backtest of `forecaster`, and then the same forecasts calibrated.

    `progress(stage, done, total)` is called as the work advances.
    """
    if series.predictions is None and forecaster is None:
        note = (
            f'No forecasts were named, so this is a backtest of "{BACKTESTED}", a moving average. '
            "To audit your own, pass --predictions or --forecaster."
        )
        forecaster, series = BACKTESTED, dataclasses.replace(series, notes=(note, *series.notes))
    rounds, seed, report = len(series), whole_number("seed", seed), progress or silent
    game = series.game.at_horizon(rounds)
    terms, model = Terms(game, rounds, changes, delta), None if forecaster is None else parse_forecaster(forecaster)
    _refuse(series, forecaster, terms)
    bases = series.predictions if model is None else _backtest(series, model, seed, report)
    assert bases is not None
    members = game.members(np.arange(rounds), series.labels, series.features)
    given = Transcript(game, rounds, bases, series.outcomes, series.labels, members)
    calibrated, certified = _calibrate(given, seed, report)

    effects = []
    for stage, transcript in (("scoring the forecasts", given), ("scoring the calibrated forecasts", calibrated)):
        scores = Scores(transcript, changes, delta, brief=True)
        for done, name in enumerate(scores, 1):
            scores[name]  # worked out now, while progress is shown
            report(stage, done, len(SCORES))
        effects.append(Effects.of(scores, series))
    anchor = Anchor(_added_error(given, calibrated), terms.bias.accuracy_bound())
    return Audit(series, None if model is None else model.name, seed, effects[0], effects[1], anchor, certified)


def _refuse(series: Series, forecaster: ForecasterLike | None, terms: Terms) -> None:
    if (series.predictions is None) == (forecaster is None):
        raise InputError(
            f"{series.name}: name either the columns that hold the forecasts, with --predictions, or a forecaster "
            f"to backtest, with --forecaster{'' if forecaster is None else ', but not both'}."
        )
    if (bets := len(series) * terms.bias.bettors) > MOST_BETS:
        raise InputError(
            f"{series.name}: {len(series):,} rows of this game need {bets:.1e} bets, over an audit's limit of "
            f"{MOST_BETS:.0e}. Choose fewer rows with --from and --to, or declare fewer agents or subsequences."
        )


def _backtest(series: Series, forecaster: ForecasterSpec, seed: int, report: Progress) -> Floats:
    rounds = len(series)
    engine = Engine(Setup(series.game, forecaster, "squared_error", rounds, "black-box", series=series, radius=0.0), 1)
    if engine.forecaster.told_the_mean:
        raise InputError(
            f'"{forecaster.name}" would be told each outcome, so a backtest of it shows nothing. Choose another.'
        )
    engine.reset(keys_for([seed]))
    for done in range(1, rounds + 1):
        engine.step(engine.actions)  # at radius 0 the outcome is the row, whatever the action
        if done % 100 == 0 or done == rounds:
            report("backtesting", done, rounds)
    return engine.transcript().unit_predictions


def _calibrate(given: Transcript, seed: int, report: Progress) -> tuple[Transcript, bool]:
    """The rounds as they would have gone. Logged outcomes cannot react to draws made now, so the guarantee holds."""
    rounds, correction = len(given), Correction(given.game, given.horizon)
    uniforms = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0]).random(rounds)
    bases, members, outcomes = given.unit_predictions, given.members, given.unit_outcomes
    predictions = np.empty_like(bases)
    for first in range(0, rounds, _BLOCK):
        rows = slice(first, min(first + _BLOCK, rounds))
        predictions[rows] = correction.replay(bases[rows], members[rows], outcomes[rows], uniforms[rows])
        report("calibrating", rows.stop, rounds)
    return dataclasses.replace(given, unit_predictions=predictions), correction.certified


def _added_error(given: Transcript, calibrated: Transcript) -> float:
    before, after = (np.sum((each.unit_predictions - each.unit_outcomes) ** 2, axis=1) for each in (given, calibrated))
    running = np.append(0.0, np.cumsum(after - before))
    return float(np.max(running - np.minimum.accumulate(running)))


def _figures(effects: Effects) -> Iterator[tuple[str, str, str, float | None]]:
    for takings in effects.agents:
        yield "earned", takings.agent, "", takings.earned
        for each in takings.constraints:
            yield "breaches", takings.agent, each.constraint, each.count
            yield "total excess", takings.agent, each.constraint, each.total
            yield "worst excess", takings.agent, each.constraint, each.worst
            yield "net excess", takings.agent, each.constraint, each.net
    for accuracy in effects.accuracy:
        yield "rmse", "", accuracy.outcome, accuracy.rmse
        yield "mean error", "", accuracy.outcome, accuracy.mean_error
    for name, value in effects.scores.to_dict().items():
        yield name, "", "", value
