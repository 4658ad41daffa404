"""The constants of the certificate, and the worst-case bounds that follow from it."""

import math

import numpy as np


def rates(horizon):
    return [2.0**-k for k in range(1, max(1, math.ceil(math.log2(horizon) / 2) - 2) + 1)]


def phi(rate):
    return -math.log(1 - rate) - rate


def count_events(game):
    return sum(len(agent.actions) * (1 + len(agent.constraints)) for agent in game.agents)


def count_bettors(game, horizon):
    return 2 * game.d * count_events(game) * len(game.subsequences) * len(rates(horizon))


def threshold(game, horizon, delta=0.05):
    """L."""
    return math.log(1.5 * horizon * count_bettors(game, horizon) / delta)


def beta(game, horizon, variance, delta=0.05):
    level = threshold(game, horizon, delta)
    return np.min([(level + phi(rate) * variance) / rate for rate in rates(horizon)], axis=0)


def lipschitz(forms):
    return np.abs(forms[..., :-1]).sum(-1).max(initial=0.0)


def most_alarms(game, horizon, size, slack, slope, delta=0.05):
    """The largest n <= |S| with (lambda + tau) * n <= L_C * beta(n)."""
    counts = np.arange(size + 1)
    return counts[slack * counts <= slope * beta(game, horizon, counts, delta)].max()


def best_cut(worth, horizon, pieces):
    """The largest sum of worth(first, stop) over cuts of the rounds into at most so many intervals, or None."""
    best = {0: 0.0}  # by the number of rounds covered
    for _ in range(pieces):
        extended = dict(best)
        for first, total in best.items():
            for stop in range(first + 1, horizon + 1):
                if (gain := worth(first, stop)) is not None:
                    extended[stop] = max(extended.get(stop, -math.inf), total + gain)
        best = extended
    return best.get(horizon)
