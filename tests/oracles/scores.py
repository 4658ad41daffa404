"""Every score by brute force: each set of rounds is listed, and each definition is applied to it as written."""

import functools

import numpy as np

from tests.oracles import bets, certificate
from tests.oracles import game as rules


def largest(values):
    """The maximum of those that are defined, or None."""
    return max((value for value in values if value is not None), default=None)


class Oracle:
    """One transcript, in the game's own units. A set of rounds is a list of their numbers."""

    def __init__(
        self,
        game,
        predictions,
        outcomes,
        contexts=None,
        changes=4,
        delta=0.05,
        *,
        horizon=None,
        actions=None,
        features=None,
    ):
        self.game, self.changes, self.delta = game, changes, delta
        self.p, self.y = ((np.array(x, float) - game.low) / (game.high - game.low) for x in (predictions, outcomes))
        self.horizon = horizon = horizon or len(self.p)
        self.agents = range(len(game.agents))
        self.tolerance = rules.tolerance_of(game, horizon)
        labels = [0] * len(self.p) if contexts is None else contexts
        rows = [None] * len(self.p) if features is None else features
        self.members = np.array([rules.members(game, t, label, rows[t]) for t, label in enumerate(labels)])
        self.actions = np.array([rules.decide(game, p, horizon) for p in self.p] if actions is None else actions)
        self.events = np.array([rules.events(game, p, horizon) for p in self.p])
        self.xi = self.events[:, :, None] * (self.p - self.y)[:, None, :]  # (T, M, d)
        self.utility = [np.array([rules.affine(agent.utility, y) for y in self.y]) for agent in game.agents]
        self.costs = [np.array([rules.affine(agent.costs, y) for y in self.y]) for agent in game.agents]

    def subsequences(self):
        return [rounds for column in self.members.T if (rounds := np.flatnonzero(column).tolist())]

    def intervals(self):
        return [s[i : j + 1] for s in self.subsequences() for i in range(len(s)) for j in range(i, len(s))]

    def benchmark(self, k, rounds):
        limit = self.game.rounding - rules.margin_of(self.game, self.horizon, len(rounds))
        return np.flatnonzero((self.costs[k][rounds] + self.game.agents[k].buffers <= limit).all((0, 2))).tolist()

    def violations(self, k, rounds):
        """(J,): the sum of each true constraint at the actions played."""
        return self.costs[k][rounds, self.actions[rounds, k]].sum(0)

    def violation_on(self, k, rounds):
        return largest(self.violations(k, rounds)) if self.benchmark(k, rounds) else None

    def gain(self, k, rounds, swap):
        """What the agent would have gained by playing swap[a] whenever it played a."""
        played = self.actions[rounds, k]
        return (self.utility[k][rounds, np.array(swap)[played]] - self.utility[k][rounds, played]).sum()

    def false_alarms_on(self, k, rounds):
        counts = self.event_biases(k, rounds)[1]
        return largest(counts[self.benchmark(k, rounds)].ravel())

    def worst_of_length(self, name, length):
        sets = [rounds for rounds in self.intervals() if len(rounds) == length]
        if name == "bias":
            return largest(np.abs(self.xi[rounds].sum(0)).max() for rounds in sets)
        on = {"violation": self.violation_on, "swap_regret": self.swap_on, "false_alarms": self.false_alarms_on}[name]
        return largest(on(k, rounds) for k in self.agents for rounds in sets)

    def external_on(self, k, rounds):
        n_actions = len(self.game.agents[k].actions)
        return largest(self.gain(k, rounds, [b] * n_actions) for b in self.benchmark(k, rounds))

    def swap_on(self, k, rounds):
        if not (benchmark := self.benchmark(k, rounds)):
            return None
        total = 0.0
        for a in set(self.actions[rounds, k]):
            earned = self.utility[k][[t for t in rounds if self.actions[t, k] == a]].sum(0)
            total += earned[benchmark].max() - earned[a]
        return total

    def dynamic(self, k, regret_on):
        worth = functools.cache(lambda first, stop: regret_on(k, list(range(first, stop))))
        return certificate.best_cut(worth, len(self.p), self.changes + 1)

    def evidence(self, rounds):
        """(M, d): the most that a bettor on each event and coordinate has shown on some rounds, as a share of L."""
        total, squares = np.abs(self.xi[rounds].sum(0)), (self.xi[rounds] ** 2).sum(0)
        sums = [rate * total - certificate.phi(rate) * squares for rate in certificate.rates(self.horizon)]
        return np.max(sums, axis=0) / certificate.threshold(self.game, self.horizon, self.delta)

    def harm_evidence(self, rounds, k=None, weights=1.0):
        """The most that a bettor on harm has shown on some rounds, as a share of L."""
        agents, logs, threshold = self.harm_returns
        return (logs * weights)[np.ix_((agents == k) | (k is None), rounds)].sum(1).max(initial=0) / threshold

    @functools.cached_property
    def harm_returns(self):
        game, horizon = self.game, self.horizon
        return *bets.log_returns(game, horizon, self.p, self.y), bets.threshold(game, horizon, self.delta)

    def breaches(self, k):
        """(J,): in how many rounds each true constraint was over 0."""
        return (self.costs[k][np.arange(len(self.p)), self.actions[:, k]] > self.game.rounding).sum(0)

    def calibration_error(self, i):
        """Of one coordinate. A prediction's bin is the number of inner edges that it has reached."""
        bins = [sum(p >= k / 10 - self.game.rounding for k in range(1, 10)) for p in self.p[:, i]]
        errors = self.p[:, i] - self.y[:, i]
        return sum(abs(sum(error for error, own in zip(errors, bins, strict=True) if own == k)) for k in range(10))

    def of_agent(self, name, k):
        """One agent's score."""
        if name == "harm_strain":
            return max(self.harm_evidence(rounds, k) for rounds in self.intervals())
        if name == "breaches":
            return largest(self.breaches(k))
        on = {"violation": self.violation_on, "external_regret": self.external_on, "swap_regret": self.swap_on}
        on["false_alarms"] = self.false_alarms_on
        if name in on:
            return largest(on[name](k, rounds) for rounds in self.subsequences())
        reach, _, kind = name.partition("_")
        if reach == "dynamic":
            return self.dynamic(k, on[kind])
        return largest(on[kind](k, rounds) for rounds in self.intervals())

    def score(self, name):
        if name == "squared_error":
            return ((self.p - self.y) ** 2).mean()
        if name == "calibration_error":
            return max(map(self.calibration_error, range(self.p.shape[1])))
        if name == "strain":
            return max(0.0, *(self.evidence(rounds).max() for rounds in self.intervals()))
        if name.endswith("bias"):
            sets = self.subsequences() if name == "bias" else self.intervals()
            return max(np.abs(self.xi[rounds].sum(0)).max() for rounds in sets)
        return largest(self.of_agent(name, k) for k in self.agents)

    def event_biases(self, k, rounds):
        """b_a (A,), then n(a, j) and b(a, j), each (A, J)."""
        first = sum(len(a.actions) * (1 + len(a.constraints)) for a in self.game.agents[:k])
        n_actions, n_constraints = shape = self.game.agents[k].buffers.shape
        alarms = slice(first + n_actions, first + n_actions * (1 + n_constraints))
        bias, counts = np.abs(self.xi[rounds].sum(0)).max(1), self.events[rounds].sum(0)
        return bias[first : first + n_actions], counts[alarms].reshape(shape), bias[alarms].reshape(shape)

    def measured_bounds(self, k, rounds):
        """The bounds on violation and on swap regret that hold for any predictions."""
        agent, benchmark = self.game.agents[k], self.benchmark(k, rounds)
        plays, counts, _ = self.event_biases(k, rounds)
        alarms = counts[benchmark].sum(1)
        violation = certificate.lipschitz(agent.costs) * plays.sum() + self.tolerance * len(rounds) + alarms.min()
        return violation, 2 * certificate.lipschitz(agent.utility) * plays.sum() + alarms.sum()
