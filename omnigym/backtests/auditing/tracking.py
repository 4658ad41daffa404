"""Online quantile tracking: a reserve on top of the forecast, which rises after a breach and falls otherwise."""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.data.log import Log
from omnigym.scoring.agent_effects import breached, budgets, is_chance
from omnigym.scoring.transcript import Transcript

FIRST_STEP, LEAST_STEP = 2.0, 0.3  # as multiples of the mean absolute error; the n-th step is the first over sqrt(n)


class Tracked(NamedTuple):
    """The budget that an outcome's reserve follows."""

    budget: float
    agent: int
    constraint: int
    outcome: int
    coordinate: int  # that the constraint depends on most
    sign: int  # +1 if breaches come with high values of it, so that the reserve is added

    def level(self, levels: Floats) -> int:
        """Which of some quantiles the reserve is added to: the nearest to the one that the budget asks for."""
        return int(np.abs(levels - (1 - self.budget if self.sign > 0 else self.budget)).argmin())


def tracked_budgets(played: Transcript) -> list[Tracked]:
    """For each outcome that budgets depend on, the smallest of them. All agents act on one forecast."""
    game, chance, found = played.game, is_chance(played), []
    for k, agent in enumerate(game.agents):
        for j, budget in enumerate(budgets(played, k, chance)):
            slopes = agent.costs[:, j, :-1].sum(0)
            i = int(np.abs(slopes).argmax())
            if budget and slopes[i]:
                outcome = next(at for at, part in enumerate(game.domain.parts) if i < part.stop)
                found.append(Tracked(budget, k, j, outcome, i, 1 if slopes[i] > 0 else -1))
    return list({each.outcome: each for each in sorted(found, reverse=True)}.values())


def tracking(log: Log, given: Transcript, followed: list[Tracked], streams: list[Ints]) -> Floats:
    """(rows, d): the forecasts with their reserves. Each stream has its own, and all take their t-th step together."""
    game, chronology, place = given.game, log.chronology, np.zeros(len(log), np.int64)
    known, firsts = place.copy(), np.cumsum([0, *(len(rows) + 1 for rows in streams)])
    starts, outcomes = (np.column_stack(each) for each in zip(*(_values(log, given, f) for f in followed), strict=True))
    steps = np.empty_like(starts)
    for first, rows in zip(firsts, streams, strict=False):
        counts = np.arange(1, len(rows) + 1)[:, None]
        place[rows] = first + counts[:, 0]
        known[rows] = first + np.searchsorted(chronology.times[rows], chronology.cutoffs[rows], "right")
        awaited = np.max(place[rows] - known[rows])  # news comes that late, and full steps would overshoot
        usual = np.cumsum(np.abs(starts[rows] - outcomes[rows]), axis=0) / counts
        steps[rows] = usual * np.maximum(FIRST_STEP / np.sqrt(counts), LEAST_STEP) / np.sqrt(awaited)
    breaches = [_breaches(given, each) for each in followed]
    reserves, predictions = np.zeros((firsts[-1], len(followed))), given.unit_predictions.copy()
    positions = np.concatenate([np.arange(len(rows)) for rows in streams])
    order = np.concatenate(streams)[np.argsort(positions, kind="stable")]
    for rows in np.split(order, np.cumsum(np.bincount(positions))[:-1]):
        predictions[rows] = _published(given, followed, predictions[rows], starts[rows] + reserves[known[rows]])
        actions = game.respond(predictions[rows])[0]
        for at, each in enumerate(followed):
            move = each.sign * steps[rows, at] * (breaches[at][rows, actions[:, each.agent]] - each.budget)
            reserves[place[rows], at] = reserves[place[rows] - 1, at] + move
    return predictions


def _values(log: Log, given: Transcript, followed: Tracked) -> tuple[Floats, Floats]:
    """What the reserve is added to in each row, and what then happened: a number, or the chance of a class."""
    domain, k = given.game.domain, followed.outcome
    if k not in domain.numbers:
        return given.unit_predictions[:, followed.coordinate], given.unit_outcomes[:, followed.coordinate]
    if log.quantiles is not None:
        return log.quantiles.values[:, followed.level(log.quantiles.levels), k], given.outcomes[:, k]
    return domain.decode(given.unit_predictions)[:, k], given.outcomes[:, k]


def _breaches(given: Transcript, followed: Tracked) -> Floats:
    """(rows, actions): 1 where the action would have breached the budget's constraint."""
    alone = given.game.only(followed.agent)
    costs = alone.agents[0].split(alone.unit_payoffs(given.unit_outcomes))[1]
    return breached(alone, costs[:, :, followed.constraint]).astype(float)


def _published(given: Transcript, followed: list[Tracked], bases: Floats, values: Floats) -> Floats:
    domain, raw = given.game.domain, np.zeros((len(bases), len(given.game.outcomes)))
    for each, value in zip(followed, values.T, strict=True):
        part = domain.parts[each.outcome]
        if each.outcome in domain.numbers:
            raw[:, each.outcome] = value
            bases[:, part] = domain.encode(raw)[:, part]
        else:
            bases[:, part] -= (value - bases[:, each.coordinate])[:, None] / (part.stop - part.start - 1)
            bases[:, each.coordinate] = value
            bases = domain.nearest(bases)
    return bases
