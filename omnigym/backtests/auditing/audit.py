"""What an audit found: the forecasts' effects on the agents, beside those of each repair and each other model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from omnigym.backtests.auditing.advice import Answer, Decision
from omnigym.backtests.auditing.breakdown import PartResult
from omnigym.backtests.auditing.budgets import Spending
from omnigym.backtests.auditing.candidates import Candidate, ranked
from omnigym.backtests.auditing.chances import Reliability
from omnigym.backtests.auditing.coverage import Coverage
from omnigym.backtests.auditing.effects import Effects
from omnigym.backtests.auditing.repairs import Streams
from omnigym.backtests.auditing.screening import Screening
from omnigym.backtests.auditing.steady import MeanError, SteadyTest
from omnigym.data.log import Log
from omnigym.scoring.scores import Scores

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


class Anchor(NamedTuple):
    """Squared error on the unit box, summed over the outcomes and over an interval of rounds."""

    excess: float  # the most that calibration added, on any interval
    bound: float

    @property
    def holds(self) -> bool:
        return self.excess <= self.bound


@dataclass(frozen=True)
class Audit:
    """`before` is for the forecasts as they were made, and `after` for the same forecasts under `unbiased`."""

    series: Log
    forecaster: str | None  # the one that was backtested, or None if the forecasts came from the log
    seed: int
    delta: float
    decision: Decision
    doubts: tuple[str, ...]  # why the log may not be what it seems
    before: Effects
    steady: SteadyTest
    screening: Screening
    budgets: tuple[Spending, ...]
    coverage: tuple[Coverage, ...]  # if the forecasts are quantiles
    repairs: dict[str, Candidate]
    streams: Streams  # the sets of rows that each had a repair of their own
    compared: dict[str, Candidate]  # the log's other models, the best first
    by_series: list[PartResult]  # the worst first; empty unless there are several
    by_lead: list[PartResult]
    detectable: dict[str, float] | None  # the least steady error in each outcome that would very likely have shown
    anchor: Anchor
    reliability: list[Reliability]  # of the forecasts that are probabilities
    apparent_quantiles: dict[str, float]  # the outcomes whose points look like a quantile, and the share covered
    spread: bool  # the forecasts are points, so `unbiased` and `guard` start from them plus their recent errors

    @property
    def rounds(self) -> int:
        return len(self.series)

    @property
    def advice(self) -> Answer:
        return self.decision.answer

    @property
    def steady_errors(self) -> list[MeanError]:
        """Those that were found: the whole log's, and then the series', the gravest first."""
        return self.steady.found

    @property
    def wild_rows(self) -> list[int]:
        """Their lines in the source."""
        lines = np.arange(1, self.rounds + 1) if self.series.lines is None else self.series.lines
        return sorted(lines[self.screening.spikes.any(1)].tolist())

    @property
    def scores(self) -> Scores:
        return self.before.scores

    @property
    def broken(self) -> bool:
        return self.before.broken

    @property
    def harm_strain(self) -> float | None:
        return self.before.harm_strain

    @property
    def harmful(self) -> bool | None:
        return self.before.harmful

    @property
    def after(self) -> Effects:
        return self.repairs["unbiased"].effects

    @property
    def certified(self) -> bool:
        """Whether `unbiased` solved its rounds as closely as its guarantee needs."""
        return bool(self.repairs["unbiased"].certified)

    @property
    def recommended(self) -> str | None:
        """The name of the repair that the intervals support best, or None if they support none."""
        best = ranked(self.repairs.values())[0]
        return best.name if best.supported else None

    @property
    def advised_first(self) -> list[Candidate]:
        """The repairs, with any that is advised before the others."""
        return sorted(self.repairs.values(), key=lambda each: each is not self.decision.choice)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each figure, with its value before and after calibration."""
        import pandas as pd

        pairs = zip(_figures(self.before), _figures(self.after), strict=True)
        frame = pd.DataFrame(
            [(*before, after[-1]) for before, after in pairs], columns=["measure", "agent", "of", "before", "after"]
        )
        return frame.astype({"before": float, "after": float})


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
