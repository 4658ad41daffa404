"""How each agent fared by acting on the forecasts, in the user's units."""

from dataclasses import dataclass

import numpy as np

from omnigym.arrays import Flags, Floats
from omnigym.game.domain import Categorical, Domain
from omnigym.game.game import Game
from omnigym.scoring.transcript import Transcript


@dataclass(frozen=True)
class ConstraintRecord:
    """One constraint's record, in its own units. A breach is a round over the true limit, whatever the buffer."""

    constraint: str
    count: int
    total: float  # the excess, summed over the breaches
    worst: float  # the largest excess, or 0
    net: float  # summed over all rounds, so that slack pays for excess: this is what the guarantee bounds
    margin: float  # for the log as a whole
    tolerance: float
    budget: float | None = None  # the share of rounds that may breach it, if it is a budget of bad rounds


@dataclass(frozen=True)
class AgentEffects:
    """How one agent fared by acting on the forecasts."""

    agent: str
    earned: float
    plays: dict[str, int]  # how often it took each action
    constraints: tuple[ConstraintRecord, ...]


def agent_effects(transcript: Transcript, scale: Floats | None = None) -> tuple[AgentEffects, ...]:
    """`scale` (T,) is each row's size, if the game describes a series of size 1."""
    chance = is_chance(transcript)
    return tuple(_agent_effects(transcript, k, chance, scale) for k in range(len(transcript.game.agents)))


def round_by_round(transcript: Transcript, k: int, scale: Floats | None = None) -> tuple[Floats, Floats]:
    """What agent k earned in each round (T,), in the user's units, and its normalised constraints (T, J)."""
    agent, taken = transcript.game.agents[k], (np.arange(len(transcript)), transcript.actions[:, k])
    utilities, costs = agent.split(transcript.game.only(k).unit_payoffs(transcript.unit_outcomes))
    earned = agent.utility_offset + agent.utility_scale * utilities[taken]
    return earned if scale is None else earned * scale, costs[taken]


def breached(game: Game, costs: Floats) -> Flags:
    return costs > game.rounding


def _agent_effects(transcript: Transcript, k: int, chance: Flags, scale: Floats | None) -> AgentEffects:
    game, agent, (earned, costs) = transcript.game, transcript.game.agents[k], round_by_round(transcript, k, scale)
    margin = len(transcript) ** -0.25 if game.margin == "length" else float(game.margin)
    records, shares = [], budgets(transcript, k, chance)
    for name, unit, cost, share in zip(agent.constraints, agent.cost_scales.tolist(), costs.T, shares, strict=True):
        sized = cost if scale is None or share is not None else cost * scale  # a share of rounds has no size
        over = sized[breached(game, cost)]
        summed = sized.sum() if scale is not None or abs(cost.sum()) > len(cost) * game.rounding else 0.0
        amounts = over.sum(), over.max(initial=0), summed, margin, game.rules.tolerance
        total, worst, net, spare, tolerance = (unit * float(amount) for amount in amounts)
        records.append(ConstraintRecord(name, len(over), total, worst, net, spare, tolerance, share))
    counts = np.bincount(transcript.actions[:, k], minlength=len(agent.actions)).tolist()
    return AgentEffects(agent.name, float(earned.sum()), dict(zip(agent.actions, counts, strict=True)), tuple(records))


def chances_of(domain: Domain, k: int) -> list[int]:
    """The coordinates of outcome k that are probabilities: its classes, or its steps."""
    classes, part = isinstance(domain.outcomes[k], Categorical), domain.parts[k]
    return [i for i in range(part.start, part.stop) if classes or domain.coordinates[i].knot is not None]


def is_chance(played: Transcript) -> Flags:
    """(d,): the classes, the steps, and the plain numbers that were always 0 or 1."""
    domain, happened = played.game.domain, played.encoded_outcomes
    chance = np.all(np.abs(np.abs(happened - 0.5) - 0.5) < 1e-9, axis=0)
    for k, part in enumerate(domain.parts):
        if part.stop - part.start > 1:
            chance[part] = np.isin(range(part.start, part.stop), chances_of(domain, k))
    return np.asarray(chance)


def budgets(played: Transcript, k: int, chance: Flags) -> list[float | None]:
    """For each of agent k's constraints, the share of rounds that may breach it, if it is a budget of bad rounds.

    It is one if it depends on chances alone, and has just two values: 1 - b in a bad round and -b otherwise, to scale.
    """
    game, agent = played.game.only(k), played.game.agents[k]
    found: list[float | None] = [None] * len(agent.constraints)
    for j in np.flatnonzero(~agent.costs[:, :, :-1][:, :, ~chance].any(axis=(0, 2))).tolist():
        corners = np.where(chance, game.to_unit(np.arange(2.0)[:, None]), [[0], [1]])
        slopes, constants = agent.costs[:, j, :-1], agent.costs[:, j, -1]
        forms = np.column_stack([slopes * (corners[1] - corners[0]), constants + slopes @ corners[0]])
        lowest, highest = game.domain.extremes(forms)
        low, high = lowest.min(), highest.max()
        seen = agent.split(game.unit_payoffs(played.unit_outcomes[:: 1 + len(played) // 5000]))[1][:, :, j]
        values = np.concatenate([lowest, highest, seen.ravel()])
        if low <= 0 < high and np.all(np.isclose(values, low) | np.isclose(values, high)):
            found[j] = round(float(-low / (high - low)), 12) + 0.0
    return found
