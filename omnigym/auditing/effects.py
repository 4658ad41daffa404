"""What one set of forecasts did to the agents, in the user's units."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from omnigym.data.series import Series
from omnigym.scoring.certificate import refutes
from omnigym.scoring.scores import Scores
from omnigym.scoring.transcript import Transcript


@dataclass(frozen=True)
class Breaches:
    """One constraint's record, in its own units. A breach is a round over the true limit, whatever the buffer."""

    constraint: str
    count: int
    total: float  # the excess, summed over the breaches
    worst: float  # the largest excess, or 0
    net: float  # summed over all rounds, so that slack pays for excess: this is what the guarantee bounds
    margin: float  # for the log as a whole
    tolerance: float


@dataclass(frozen=True)
class AgentEffects:
    """How one agent fared by acting on the forecasts."""

    agent: str
    earned: float
    plays: dict[str, int]  # how often it took each action
    constraints: tuple[Breaches, ...]


@dataclass(frozen=True)
class WorstBias:
    """Where `interval_bias` is reached."""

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


@dataclass(frozen=True)
class Accuracy:
    outcome: str
    rmse: float
    mean_error: float  # forecast less outcome


@dataclass(frozen=True)
class Effects:
    scores: Scores  # in the paper's normalised units; `scores.transcript` has every round
    agents: tuple[AgentEffects, ...]
    worst_bias: WorstBias
    accuracy: tuple[Accuracy, ...]

    @classmethod
    def of(cls, scores: Scores, series: Series) -> Self:
        transcript = scores.transcript
        game, errors = transcript.game, transcript.unit_predictions - transcript.unit_outcomes
        sizes = (np.sqrt(np.mean(errors**2, axis=0)) * game.span).tolist()
        accuracy = map(Accuracy, game.coordinates, sizes, (errors.mean(0) * game.span).tolist())
        agents = (_agent_effects(transcript, k) for k in range(len(game.agents)))
        return cls(scores, tuple(agents), _worst_bias(scores, series), tuple(accuracy))

    @property
    def strain(self) -> float:
        return float(self.scores["strain"] or 0)

    @property
    def broken(self) -> bool:
        return bool(refutes(self.strain))

    @property
    def lower_bounds(self) -> list[str]:
        """The scores for which too many intervals remained to try them all: the true ones may be higher."""
        return [name for name in self.scores if (score := self.scores[name]) is not None and not score.exact]

    def to_json(self) -> dict[str, Any]:
        return {
            "scores": self.scores.to_dict(),
            "broken": self.broken,
            "lower_bounds": self.lower_bounds,
            "agents": [
                dataclasses.asdict(each) | {"constraints": list(map(dataclasses.asdict, each.constraints))}
                for each in self.agents
            ],
            "worst_bias": dataclasses.asdict(self.worst_bias),
            "accuracy": list(map(dataclasses.asdict, self.accuracy)),
        }


def _agent_effects(transcript: Transcript, k: int) -> AgentEffects:
    game, played, rounds = transcript.game, transcript.actions[:, k], np.arange(len(transcript))
    agent, payoffs = game.agents[k], game.only(k).payoffs(transcript.unit_outcomes)
    costs = agent.split(payoffs)[1][rounds, played]
    margin = len(rounds) ** -0.25 if game.margin == "length" else float(game.margin)
    records = []
    for name, scale, cost in zip(agent.constraints, agent.cost_scales.tolist(), costs.T, strict=True):
        over = cost[cost > game.rounding]
        amounts = over.sum(), over.max(initial=0), cost.sum(), margin, game.rules.tolerance
        records.append(Breaches(name, len(over), *(scale * float(amount) for amount in amounts)))
    earned = float(np.sum(agent.utility_offset + agent.utility_scale * payoffs[rounds, played]))
    plays = dict(zip(agent.actions, np.bincount(played, minlength=len(agent.actions)).tolist(), strict=True))
    return AgentEffects(agent.name, earned, plays, tuple(records))


def _worst_bias(scores: Scores, series: Series) -> WorstBias:
    transcript, score = scores.transcript, scores["interval_bias"]
    assert score is not None
    game, witness = transcript.game, score.witness
    k, i, (first, last) = witness.agent or 0, witness.outcome or 0, witness.interval
    event, inside = (witness.event or 0) - int(game.rules.blocks[k, 0]), slice(first, last + 1)
    held = game.only(k).respond(transcript.unit_predictions[inside])[1][:, event]
    rounds = int(np.sum(held & transcript.members[inside, witness.subsequence]))
    total = (witness.sign or 1) * float(score) * float(game.span[i])
    return WorstBias(
        game.agents[k].name,
        game.agents[k].events[event],
        game.coordinates[i],
        game.subsequences[witness.subsequence].name,
        first,
        last,
        series.when(first, last),
        rounds,
        total / max(rounds, 1),
        total,
    )
