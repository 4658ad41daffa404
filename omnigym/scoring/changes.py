"""Dynamic swap regret for few changes or for very many, at the same cost.

Each change is charged a fee, and the plan that gains the most net of its fees is found. No plan with as few changes
gains more. So each fee gives a number of changes, with the exact regret for that number.
"""

import numpy as np

from omnigym.arrays import Floats
from omnigym.compiled import entry, row
from omnigym.game.rules import Rules
from omnigym.scoring.account import SWAP
from omnigym.scoring.comparators import Comparators, lives, price
from omnigym.scoring.tally import Case
from omnigym.scoring.transcript import Rounds


def regret_by_fee(case: Case, fees: Floats) -> tuple[Floats, Floats]:
    """For each fee: the changes, and one agent's regret or minus infinity. The margin must be a number."""
    comparators = Comparators.of(case.game, SWAP)
    nets, changes = np.zeros((2, len(fees), len(comparators.ranks)))
    follow_plans(comparators, case.game.rules, row(case.rounds, 0), fees, nets, changes)
    made = changes[np.arange(len(fees)), nets.argmax(1)]
    return made, nets.max(1) + fees * made


@entry
def follow_plans(
    comparators: Comparators, rules: Rules, played: Rounds, fees: Floats, nets: Floats, changes: Floats
) -> None:
    """Keep, for each fee and swap map, the net gain and the changes of the best plan that ends with that map."""
    for t in range(len(played.payoffs)):
        feasible = price(comparators, rules, played.payoffs[t], 0, played.actions[t, 0], SWAP)
        for group in range(len(comparators.needs)):
            if not lives(comparators, group, feasible):
                comparators.gains[comparators.starts[group] : comparators.starts[group + 1]] = -np.inf
        for f, fee in enumerate(fees):
            best, made = -np.inf, 0.0
            for k in range(nets.shape[1]):
                if nets[f, k] > best:
                    best, made = nets[f, k], changes[f, k]
            for k in range(nets.shape[1]):
                switches = best - fee > nets[f, k]
                changes[f, k] = made + 1 if switches else changes[f, k]
                nets[f, k] = max(nets[f, k], best - fee) + comparators.gains[k]
