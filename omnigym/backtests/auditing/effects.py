"""What one set of forecasts did to the agents, in the user's units."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from omnigym.arrays import Floats
from omnigym.backtests.auditing.accuracy import Accuracy, errors_of
from omnigym.backtests.auditing.quantile_strain import QuantileScores
from omnigym.data.series import Series
from omnigym.scoring.agent_effects import AgentEffects, agent_effects
from omnigym.scoring.bias import IntervalBias
from omnigym.scoring.certificate import refutes
from omnigym.scoring.overlap import LogScores, Part, in_the_log, restricted
from omnigym.scoring.tally import Case
from omnigym.scoring.transcript import Rounds
from omnigym.scoring.witness import Witness


@dataclass(frozen=True)
class WorstBias:
    """The largest summed error on an interval, over the rounds in which an agent took one action."""

    agent: str
    event: str  # a phrase that follows the agent's name, such as: plays "lean"
    outcome: str
    subsequence: str
    first: int  # rounds, counted from 0
    last: int
    when: str  # as dates if the table has them, or else as its lines
    rounds: int  # how many of them the event held in
    mean: float  # forecast less outcome
    total: float
    series: str | None = None  # where the forecasts were found to be broken, if in one series or at one lead
    lead: int | None = None


@dataclass(frozen=True)
class Effects:
    scores: LogScores  # in the paper's normalised units; `scores.transcript` has every round
    agents: tuple[AgentEffects, ...]
    accuracy: tuple[Accuracy, ...]
    series: Series
    scale: Floats | None = None  # (T,): each row's size, if the game describes a series of size 1

    @classmethod
    def of(cls, scores: LogScores, series: Series, scale: Floats | None = None) -> Self:
        transcript = scores.transcript
        accuracy = tuple(each.accuracy() for each in errors_of(transcript, scale))
        return cls(scores, agent_effects(transcript, scale), accuracy, series, scale)

    @property
    def strain(self) -> float:
        return float(self.scores["strain"] or 0)

    @property
    def broken(self) -> bool:
        return bool(refutes(self.strain))

    @property
    def harm_strain(self) -> float | None:
        """None for quantiles, which say too little to bet on harm."""
        return None if isinstance(self.scores, QuantileScores) else float(self.scores["harm_strain"] or 0)

    @property
    def harmful(self) -> bool | None:
        return None if self.harm_strain is None else bool(refutes(self.harm_strain))

    @property
    def verdict(self) -> dict[str, float | bool | None]:
        return {name: getattr(self, name) for name in ("broken", "strain", "harmful", "harm_strain")}

    @cached_property
    def suspect(self) -> Part:
        """The rows to look at for bias: those that broke the forecasts, or else all."""
        return self.scores.parts[int(np.nanargmax(self.scores.by_part("strain"))) if self.broken else 0]

    @cached_property
    def bias_witness(self) -> Witness:
        """Where `worst_bias` is reached."""
        played = restricted(self.scores.transcript, self.suspect._replace(timing=None))
        cases = (_ActionsOnly(played, self.scores.terms, k) for k in range(len(self.agents)))
        found = max(score for case in cases if (score := IntervalBias.find(case).score) is not None)
        return in_the_log(found, self.suspect).witness

    @cached_property
    def worst_bias(self) -> WorstBias:
        played, witness, part = self.scores.transcript, self.bias_witness, self.suspect
        game, k, i, (first, last) = played.game, witness.agent or 0, witness.outcome or 0, witness.interval
        action = (witness.event or 0) - int(game.rules.blocks[k, 0])
        rows = part.rows[(first <= part.rows) & (part.rows <= last)]
        rows = rows[(played.actions[rows, k] == action) & played.members[rows, witness.subsequence]]
        errors = (played.unit_predictions[rows, i] - played.unit_outcomes[rows, i]) * game.span[i]
        if self.scale is not None and game.domain.coordinates[i].knot is None:
            errors *= self.scale[rows]
        total = float(errors.sum())
        return WorstBias(
            game.agents[k].name,
            game.agents[k].events[action],
            game.coordinates[i],
            game.subsequences[witness.subsequence].name,
            first,
            last,
            self.series.when(first, last),
            len(rows),
            total / max(len(rows), 1),
            total,
            part.name if part.kind == "series" else None,
            int(part.name) if part.kind == "lead" else None,
        )

    @property
    def lower_bounds(self) -> list[str]:
        """The scores for which too many intervals remained to try them all: the true ones may be higher."""
        return [name for name in self.scores if (score := self.scores[name]) is not None and not score.exact]

    def to_json(self) -> dict[str, Any]:
        return {
            "scores": self.scores.to_dict(),
            **self.verdict,
            "lower_bounds": self.lower_bounds,
            "agents": [
                dataclasses.asdict(each) | {"constraints": list(map(dataclasses.asdict, each.constraints))}
                for each in self.agents
            ],
            "worst_bias": dataclasses.asdict(self.worst_bias),
            "accuracy": list(map(dataclasses.asdict, self.accuracy)),
        }


class _ActionsOnly(Case):
    """A case with no events but the actions taken. What was expected of an action that was not taken is left out."""

    @cached_property
    def rounds(self) -> Rounds:
        rounds = Rounds.whole(self.game, self.transcript)
        rounds.events[:, :, len(self.game.agents[0].actions) :] = False
        return rounds
