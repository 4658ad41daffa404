"""Scores of what the agents suffer on whole subsequences: `violation`, `external_regret` and `swap_regret`."""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.compiled import Phase, entry, kernel, row
from omnigym.game.game import Game
from omnigym.game.rules import Rules, benchmark_limit
from omnigym.scoring import bounds
from omnigym.scoring.account import EXTERNAL, SWAP, VIOLATION, Account, enter, harm
from omnigym.scoring.certificate import Certificate
from omnigym.scoring.tally import Case, Readout, Tally, Terms, number
from omnigym.scoring.transcript import Rounds
from omnigym.scoring.witness import Comparator, Piece, Witness


class Harm(Tally):
    """What the scores of violation and regret share: their witnesses and their bounds."""

    kind: int

    @classmethod
    def describe(cls, case: Case, subsequence: int, intervals: list[tuple[int, int]]) -> Witness:
        """The witness for some intervals of a subsequence, with the best comparator on each."""
        agent = case.game.agents[0]
        times = [case.rounds_of(subsequence, *interval) for interval in intervals]
        cut = tuple(
            Piece(*interval, cls._comparator(case, each)) for interval, each in zip(intervals, times, strict=True)
        )
        played, payoffs = case.rounds.actions[0, times[0], 0], case.rounds.payoffs[0, times[0]]
        constraint = None
        if cls.kind == VIOLATION:
            costs = agent.split(payoffs)[1][np.arange(len(played)), played]
            constraint = int(costs.sum(0).argmax())
            total = costs[:, constraint].sum() * agent.cost_scales[constraint]
            text = f'ran a total of {total:+,.6g} on its constraint "{agent.constraints[constraint]}", whose limit is 0'
        elif len(cut) > 1:
            text = (
                f"is compared with a plan that changes at rounds {', '.join(f'{piece.first:,}' for piece in cut[1:])}"
            )
        elif isinstance(cut[0].comparator, tuple):
            pairs = [(a, cut[0].comparator[a]) for a in np.unique(played)]
            swaps = [f'"{agent.actions[b]}" in place of "{agent.actions[a]}"' for a, b in pairs if a != b]
            text = f"is compared with playing {', '.join(swaps)}" if swaps else "had no better swap"
        else:
            text = f'is compared with always playing "{agent.actions[cut[0].comparator or 0]}"'
        return Witness(
            f"{case.during(subsequence)}{agent.name} {text}",
            cut,
            case.agent,
            subsequence,
            constraint=constraint,
        )

    @classmethod
    def _comparator(cls, case: Case, times: Ints) -> Comparator:
        allowed = bounds.benchmark(case, times)
        played = case.rounds.actions[0, times, 0] == np.arange(len(allowed))[:, None]
        earned = np.where(allowed, played @ case.rounds.payoffs[0, times, : len(allowed)], -np.inf)
        return tuple(earned.argmax(1).tolist()) if cls.kind == SWAP else int(earned.sum(0).argmax())

    @classmethod
    def measured_bound(cls, case: Case, witness: Witness) -> float | None:
        sets = (case.rounds_of(witness.subsequence, piece.first, piece.last) for piece in witness.cut)
        return sum(bounds.measured(case, cls.kind, times) for times in sets)

    @classmethod
    def worst_case(cls, game: Game, terms: Terms, rounds: int, given: Certificate) -> float | None:
        if cls.kind == VIOLATION and not game.agents[0].constraints:
            return None
        return number(given.harm_bound(game, cls.kind, rounds))

    @classmethod
    def trivial_bound(cls, game: Game, terms: Terms, rounds: int) -> float:
        return rounds * bounds.most_per_round(game, cls.kind)


class Ledger(NamedTuple):
    """An `Account` for each subsequence and agent, on the axes (N, G, agents), with the harm that it shows."""

    rounds: Floats
    worst: Floats
    gains: Floats
    costs: Floats
    harms: Floats  # (N, G, agents)


@kernel
def _summarise(account: Account, limit: float, kind: int, scale: float, summary: Floats) -> None:
    """The sums that make up the harm, then which actions are still in the benchmark."""
    actions = len(account.worst)
    for a in range(actions):
        summary[len(summary) - actions + a] = scale if account.worst[a] <= limit else -scale
        if kind != VIOLATION:
            for b in range(actions):
                summary[a * actions + b] = account.gains[a, b]
    if kind == VIOLATION:
        for j in range(len(account.costs)):
            summary[j] = account.costs[j]


@entry
def keep_accounts(
    batch: Ledger, rules: Rules, rounds: Rounds, kind: int, scale: float, readout: Readout, t: int
) -> None:
    games, subsequences, agents = batch.harms.shape
    width = readout.summary.shape[1] // (subsequences * agents)
    for n in range(games):
        played = row(rounds, n)
        for r in range(len(played.outcomes)):
            top = -np.inf
            for g in range(subsequences):
                for agent in range(agents):
                    at = n, g, agent
                    account = Account(batch.rounds[at], batch.worst[at], batch.gains[at], batch.costs[at])
                    if played.members[r, g]:
                        enter(account, rules, played.payoffs[r], agent, played.actions[r, agent], kind)
                        limit = benchmark_limit(rules, account.rounds[0])
                        batch.harms[at] = harm(account, rules, agent, kind, limit)
                        first = (g * agents + agent) * width
                        _summarise(account, limit, kind, scale, readout.summary[n, first : first + width])
                    top = max(top, batch.harms[at])
            readout.values[n, r] = readout.standing[n, 0] = top


class _OnSubsequences(Harm):
    state: Ledger

    def __init__(self, game: Game, rounds: Rounds, terms: Terms) -> None:
        shape = len(rounds.outcomes), len(game.subsequences), len(game.agents)
        self.state = Ledger(*Account.blank(game, *shape), np.zeros(shape))
        actions, constraints = self.state.worst.shape[-1], self.state.costs.shape[-1]
        width = actions + (constraints if self.kind == VIOLATION else actions**2)
        super().__init__(game, rounds, terms, features=shape[1] * shape[2] * width)
        self.advance = Phase(keep_accounts, self.state, game.rules, rounds, self.kind, self.scale, self.readout)

    def reset(self) -> None:
        super().reset()
        self.state.harms.fill(-np.inf)

    def witness(self, case: Case) -> Witness:
        return self.describe(case, int(self.state.harms[0, :, 0].argmax()), [(0, len(case.transcript) - 1)])


class Violation(_OnSubsequences):
    """The largest sum of one of an agent's constraints."""

    kind = VIOLATION


class ExternalRegret(_OnSubsequences):
    """What an agent lost against its best benchmark action."""

    kind = EXTERNAL


class SwapRegret(_OnSubsequences):
    """What an agent lost against the best way to swap its actions for benchmark actions."""

    kind = SWAP
