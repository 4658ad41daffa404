"""Whether agents kept to their budgets of bad rounds, in the whole log and at each lead."""

import math
from dataclasses import dataclass

import numpy as np

from omnigym.arrays import Ints
from omnigym.backtests.auditing.blocks import Blocks
from omnigym.backtests.auditing.effects import Effects
from omnigym.data.chronology import Chronology, groups
from omnigym.scoring.agent_effects import breached, round_by_round

SLACK = 1.1  # times a budget: a repair that aims at it ends on either side


@dataclass(frozen=True)
class Spending:
    agent: str
    constraint: str
    lead: int | None  # None for the whole log
    budget: float
    share: float  # of the rounds that breached it
    over: bool | None  # by more than sampling error; None if the share is over and the log is too short to tell

    @property
    def passed(self) -> bool:
        return self.share > self.budget + 1e-12

    @property
    def near(self) -> bool:
        """Under the budget, or about as little over as a repair that aims at it."""
        return self.share <= SLACK * self.budget


def spending(effects: Effects, chronology: Chronology, delta: float, among: Ints | None = None) -> tuple[Spending, ...]:
    """On all rows, or `among` some. Half of delta goes to them as a whole, and half is shared among the leads."""
    played, found = effects.scores.transcript, []
    budgets = [
        (k, j, each.budget)
        for k, agent in enumerate(effects.agents)
        for j, each in enumerate(agent.constraints)
        if each.budget is not None
    ]
    if not budgets:
        return ()
    among = np.arange(len(played)) if among is None else among
    leads = {lead: among[rows] for lead, rows in groups(chronology.ahead[among]).items()}
    parts: dict[int | None, Ints] = {None: among}
    parts.update(leads.items() if len(leads) > 1 else ())
    blocks = {lead: Blocks(chronology[rows]) for lead, rows in parts.items()}
    for k, j, budget in budgets:
        agent = played.game.agents[k]
        excess = breached(played.game, round_by_round(played, k)[1][:, j]).astype(float) - budget
        for lead, rows in parts.items():
            estimate = blocks[lead].mean(excess[rows], math.sqrt(budget * (1 - budget)))
            reach = estimate.reach(delta / 2 / len(budgets) / (1 if lead is None else len(leads)))
            over = None if reach == math.inf and estimate.mean > 1e-12 else estimate.mean > reach
            share = float(np.mean(excess[rows] > 0))
            found.append(Spending(agent.name, agent.constraints[j], lead, budget, share, over))
    return tuple(found)
