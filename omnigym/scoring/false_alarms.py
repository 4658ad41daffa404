"""The score `false_alarms`, which the paper's Lemma 1 bounds."""

import bisect
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, allocate
from omnigym.compiled import Phase, entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import Rules, benchmark_limit, constraint_form, excess, largest_sizes
from omnigym.scoring import bounds
from omnigym.scoring.certificate import Certificate
from omnigym.scoring.tally import Case, Readout, Tally, Terms
from omnigym.scoring.transcript import Rounds
from omnigym.scoring.witness import Piece, Witness
from omnigym.scoring.worst_case import norms


class Alarms(NamedTuple):
    """A and J are the largest among the agents."""

    rounds: Floats  # (N, G): how many
    worst: Floats  # (N, G, agents, A): each action's largest excess, which decides if it is in the benchmark
    counts: Floats  # (N, G, agents, A, J): the rounds in which it was predicted to breach each constraint
    most: Floats  # (N, G): the largest count of a benchmark action


@kernel
def _enter(alarms: Alarms, rules: Rules, played: Rounds, r: int, g: int, summary: Floats) -> None:
    agents, actions, constraints = alarms.counts.shape[1:]
    alarms.rounds[g] += 1
    limit, alarms.most[g] = benchmark_limit(rules, alarms.rounds[g]), -np.inf
    for agent in range(agents):
        for action in range(rules.blocks[agent, 1]):
            at = g, agent, action
            alarms.worst[at] = max(alarms.worst[at], excess(rules, played.payoffs[r], agent, action))
            counts, first = alarms.counts[at], ((g * agents + agent) * actions + action) * constraints
            for j in range(rules.blocks[agent, 2]):
                counts[j] += played.events[r, constraint_form(rules, agent, action, j)]
                summary[first + j] = counts[j] if alarms.worst[at] <= limit else 0.0
                if alarms.worst[at] <= limit:
                    alarms.most[g] = max(alarms.most[g], counts[j])


@entry
def count_alarms(batch: Alarms, rules: Rules, rounds: Rounds, readout: Readout, t: int) -> None:
    for n in range(len(batch.rounds)):
        alarms, played = row(batch, n), row(rounds, n)
        for r in range(len(played.outcomes)):
            top = -np.inf
            for g in range(len(alarms.rounds)):
                if played.members[r, g]:
                    _enter(alarms, rules, played, r, g, readout.summary[n])
                top = max(top, alarms.most[g])
            readout.values[n, r] = readout.standing[n, 0] = top


class FalseAlarms(Tally):
    """The most rounds in which a benchmark action was predicted to breach one constraint."""

    state: Alarms

    def __init__(self, game: Game, rounds: Rounds, terms: Terms) -> None:
        actions, constraints = largest_sizes(game.rules)
        shape = len(rounds.outcomes), len(game.subsequences), len(game.agents), actions
        counts = allocate("the false alarms", *shape, constraints)
        super().__init__(game, rounds, terms, features=counts[0].size)
        self.state = Alarms(np.zeros(shape[:2]), np.zeros(shape), counts, np.zeros(shape[:2]))
        self.advance = Phase(count_alarms, self.state, game.rules, rounds, self.readout)

    def reset(self) -> None:
        super().reset()
        self.state.worst.fill(-np.inf)
        self.state.most.fill(-np.inf)

    def witness(self, case: Case) -> Witness:
        agent, g, last = case.game.agents[0], int(self.state.most[0].argmax()), len(case.transcript) - 1
        allowed = bounds.benchmark(case, case.rounds_of(g, 0, last))
        counts = np.where(allowed[:, None], self.state.counts[0, g, 0], -1)
        action, j = map(int, np.unravel_index(counts.argmax(), counts.shape))
        text = (
            f'{case.during(g)}{agent.name} expected "{agent.actions[action]}" to breach "{agent.constraints[j]}" in '
            f"{counts[action, j]:,.0f} rounds, though it never came within the margin of doing so"
        )
        return Witness(text, (Piece(0, last, action),), case.agent, g, constraint=j)

    @classmethod
    def worst_case(cls, game: Game, terms: Terms, rounds: int, given: Certificate) -> float | None:
        """Each false alarm is an error of at least the margin and the tolerance, and all lie in one event."""
        costs = game.agents[0].costs
        if not costs.size or given.bias_bound(rounds) is None:
            return None
        slack, slope = game.rules.tolerance - benchmark_limit(game.rules, rounds), norms(costs).max()

        def too_many(count: int) -> bool:
            return bool(count * slack > slope * np.asarray(given.bias_bound(count)))

        return float(bisect.bisect_left(range(1, rounds + 1), True, key=too_many))
