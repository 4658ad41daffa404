"""How far forecasts were from the outcomes: in each number's mean, and in the chances of classes and of knots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats
from omnigym.scoring.agent_effects import chances_of
from omnigym.scoring.transcript import Transcript


@dataclass(frozen=True)
class Accuracy:
    outcome: str  # its name, or for chances, such as "the chances of result"
    rmse: float  # for chances, the root of their mean Brier score
    mean_error: float | None  # forecast less outcome; None for chances


class Errors(NamedTuple):
    """Each round's error in one thing that was forecast, in the user's units."""

    name: str
    squares: Floats  # (T,)
    signed: Floats | None  # (T,), for a number

    def accuracy(self, rows: np.ndarray | slice = slice(None)) -> Accuracy:
        mean = None if self.signed is None else float(self.signed[rows].mean())
        return Accuracy(self.name, float(np.sqrt(self.squares[rows].mean())), mean)


def errors_of(played: Transcript, scale: Floats | None = None) -> list[Errors]:
    domain, found = played.game.domain, []
    errors = (played.unit_predictions - played.unit_outcomes) * played.game.span
    for k, (outcome, part) in enumerate(zip(domain.outcomes, domain.parts, strict=True)):
        chances = chances_of(domain, k)
        if ramps := [i for i in range(part.start, part.stop) if i not in chances]:
            signed = errors[:, ramps].sum(1) * (1.0 if scale is None else scale)
            found.append(Errors(outcome.name, signed**2, signed))
        if chances:
            found.append(Errors(f"the chances of {outcome.name}", np.mean(errors[:, chances] ** 2, axis=1), None))
    return found
