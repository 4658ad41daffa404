"""Whether a set of episodes shows that a forecaster lacks the paper's guarantee."""

from collections.abc import Sequence
from dataclasses import dataclass

from omnigym.game.game import Game
from omnigym.scoring.certificate import DELTA, BiasCertificate, refutes


@dataclass(frozen=True)
class Verdict:
    strain: float  # the largest, with delta shared among the episodes
    detectable: float | None  # the least steady error that could have shown, as a share of an outcome's range

    @property
    def broken(self) -> bool:
        return bool(refutes(self.strain))


def judge(game: Game, horizon: int, strains: Sequence[float], delta: float = DELTA) -> Verdict:
    """The verdict on episodes whose strains were each measured at `delta`, with that chance of a false alarm in all."""
    alone, shared = BiasCertificate(game, horizon, delta), BiasCertificate(game, horizon, delta / len(strains))
    return Verdict(float(max(strains)) * alone.threshold / shared.threshold, shared.smallest_detectable(horizon))
