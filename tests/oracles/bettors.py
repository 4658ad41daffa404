"""The forecaster's bettors, with every deposit made and every wealth kept as it is. Points are on the unit box."""

import numpy as np
from scipy.optimize import linprog

from tests.oracles import certificate
from tests.oracles import game as rules

SIGNS = np.array([1.0, -1.0])


class Bettors:
    """Wealths are indexed by subsequence, event, coordinate, rate and sign."""

    def __init__(self, game, horizon, rates=None, counted=None, anchored=True):
        self.game, self.horizon = game, horizon
        self.counted = np.ones(certificate.count_events(game), bool) if counted is None else counted
        self.stakes = np.outer(certificate.rates(horizon) if rates is None else rates, SIGNS)
        self.wealth = np.zeros((len(game.subsequences), self.counted.sum(), game.d, *self.stakes.shape))
        self.anchor, self.anchor_deposit = 0.0, 0.25 * anchored

    def deposit(self):
        self.wealth += 1 / self.wealth.size
        self.anchor += self.anchor_deposit

    def active(self, point, members):
        return np.outer(members, rules.events(self.game, point, self.horizon)[self.counted])

    def field(self, point, members, base):
        bets = (self.wealth[self.active(point, members)] * self.stakes).sum((0, 2, 3))
        return bets + self.anchor * (point - base) / (2 * self.game.d)

    def errors(self, point, outcome, members):
        """xi, shaped to multiply the stakes."""
        return (self.active(point, members)[:, :, None] * (point - outcome))[..., None, None]

    def settle(self, point, outcome, members, base):
        self.wealth *= 1 + self.stakes * self.errors(point, outcome, members)
        self.anchor *= 1 + (point - base) @ (point - outcome) / (2 * self.game.d)

    def settle_in_expectation(self, points, weights, outcome, members):
        """The exponential update of the paper's Algorithm 1."""
        mean = sum(w * self.errors(p, outcome, members) for p, w in zip(points, weights, strict=True))
        self.wealth *= np.exp(self.stakes * mean)


def gap(points, weights, fields):
    """The most that any outcome could win from a mixture."""
    return weights @ (fields * points).sum(1) + np.maximum(0, -weights @ fields).sum()


def gap_by_linprog(points, weights, fields):
    """The same, as a linear programme over the outcome."""
    return weights @ (fields * points).sum(1) - linprog(weights @ fields, bounds=(0, 1)).fun


def least_gap(points, fields):
    """The gap of the best mixture of some points."""
    k, d = fields.shape
    cost = np.append((fields * points).sum(1), np.ones(d))
    return linprog(cost, np.hstack([-fields.T, -np.eye(d)]), np.zeros(d), [[1] * k + [0] * d], [1]).fun


def moving_average(outcomes, rate=0.1):
    """(T, d): the forecast before each round, from the centre of the box."""
    forecasts = [np.full(outcomes.shape[1], 0.5)]
    for outcome in outcomes[:-1]:
        forecasts.append((1 - rate) * forecasts[-1] + rate * outcome)
    return np.array(forecasts)
