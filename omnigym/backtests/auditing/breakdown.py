"""A log's results for each series and each lead."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from omnigym.backtests.auditing.accuracy import Accuracy, errors_of
from omnigym.backtests.auditing.coverage import Coverage, coverage_of
from omnigym.backtests.auditing.steady import MeanError, SteadyTest
from omnigym.data.log import Log
from omnigym.scoring.agent_effects import breached, round_by_round
from omnigym.scoring.certificate import refutes
from omnigym.scoring.overlap import Kind, LogScores
from omnigym.scoring.scores import STRAINS


@dataclass(frozen=True)
class PartResult:
    name: str  # of the series, or the lead as a number
    rounds: int
    strain: float | None  # at its share of delta; None if it is too short to test
    harm_strain: float | None
    breaches: int  # of any constraint, by any agent
    accuracy: tuple[Accuracy, ...]
    coverage: tuple[Coverage, ...]  # if the forecasts are quantiles
    mean_errors: tuple[MeanError, ...]  # for a series

    @property
    def at_fault(self) -> bool:
        strains = (self.strain or 0, self.harm_strain or 0)
        return bool(refutes(max(strains))) or any(each.steady for each in self.mean_errors)

    def to_json(self) -> dict[str, Any]:
        plain = {name: list(map(dataclasses.asdict, getattr(self, name))) for name in ("accuracy", "coverage")}
        return vars(self) | plain | {"mean_errors": [each.to_json() for each in self.mean_errors]}


def breakdown(scores: LogScores, kind: Kind, log: Log, steady: SteadyTest) -> list[PartResult]:
    """The worst first: those at fault, and then by how wrong they are for their size."""
    played, found = scores.transcript, []
    strains = np.column_stack([scores.by_part(name) for name in STRAINS])
    agents = range(len(played.game.agents))
    breaches = np.sum([breached(played.game, round_by_round(played, k)[1]).sum(1) for k in agents], axis=0)
    errors, measured = played.unit_predictions - played.unit_outcomes, errors_of(played, log.scale)
    for part, pair in zip(scores.parts, strains, strict=True):
        if part.kind != kind:
            continue
        strain, harm = (None if np.isnan(each) else each for each in pair.tolist())
        result = PartResult(
            name=part.name,
            rounds=len(part.rows),
            strain=strain,
            harm_strain=harm,
            breaches=int(breaches[part.rows].sum()),
            accuracy=tuple(each.accuracy(part.rows) for each in measured),
            coverage=coverage_of(log, log.quantiles, part.rows),
            mean_errors=tuple(steady.by_series[part.name]) if kind == "series" else (),
        )
        gravity = max((each.gravity for each in result.mean_errors), default=0.0)
        evidence = max(strain or 0, harm or 0) * result.at_fault
        found.append(((result.at_fault, gravity, evidence, np.mean(errors[part.rows] ** 2)), result))
    return [result for _, result in sorted(found, key=lambda each: each[0], reverse=True)]
