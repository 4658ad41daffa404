"""One agent's account for one set of rounds, from which its violation and its regrets follow."""

from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Floats, allocate
from omnigym.compiled import kernel
from omnigym.game.game import Game
from omnigym.game.rules import Rules, constraint_form, excess, largest_sizes, utility_form

VIOLATION, EXTERNAL, SWAP = range(3)  # the kinds of harm


class Account(NamedTuple):
    """A and J are the largest among the agents. A batch of accounts has further axes in front."""

    rounds: Floats  # (1,): how many
    worst: Floats  # (A,): each action's largest excess so far, which decides if it is in the benchmark
    gains: Floats  # (A, A): what playing the second action would have added, where the first was played
    costs: Floats  # (J,): each constraint, summed over the actions played

    @classmethod
    def blank(cls, game: Game, *shape: int) -> Self:
        actions, constraints = largest_sizes(game.rules)
        sizes = (1,), (actions,), (actions, actions), (constraints,)
        return cls._make(allocate("the agents' accounts", *shape, *size) for size in sizes)


@kernel
def gain(rules: Rules, payoffs: Floats, agent: int, played: int, instead: int) -> float:
    return payoffs[utility_form(rules, agent, instead)] - payoffs[utility_form(rules, agent, played)]


@kernel
def enter(account: Account, rules: Rules, payoffs: Floats, agent: int, played: int, kind: int) -> None:
    """Add a round to an account, as far as one kind of harm needs it."""
    for action in range(np.uint64(rules.blocks[agent, 1])):
        over = excess(rules, payoffs, agent, action)
        account.worst[action] = max(account.worst[action], over) if account.rounds[0] else over
        if kind != VIOLATION:
            account.gains[np.uint64(played), action] += gain(rules, payoffs, agent, played, action)
    for j in range(rules.blocks[agent, 2] if kind == VIOLATION else 0):
        account.costs[j] += payoffs[constraint_form(rules, agent, played, j)]
    account.rounds[0] += 1


@kernel
def best_swap(account: Account, actions: int, played: int, limit: float) -> float:
    """The most that a benchmark action would have added, where one action was played."""
    best = -np.inf
    for instead in range(np.uint64(actions)):
        best = max(best, account.gains[played, instead] if account.worst[instead] <= limit else -np.inf)
    return best


@kernel
def harm(account: Account, rules: Rules, agent: int, kind: int, limit: float) -> float:
    """The violation or a regret on the account's rounds, given their `benchmark_limit`, or minus infinity."""
    actions = rules.blocks[agent, 1]
    if kind == SWAP:
        total = 0.0
        for played in range(actions):
            total += best_swap(account, actions, played, limit)
        return total
    best = -np.inf
    for instead in range(actions):
        if account.worst[instead] <= limit:
            if kind == VIOLATION:
                for j in range(rules.blocks[agent, 2]):
                    best = max(best, account.costs[j])
                break
            total = 0.0
            for played in range(actions):
                total += account.gains[played, instead]
            best = max(best, total)
    return best
