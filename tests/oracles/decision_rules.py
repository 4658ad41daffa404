"""The other decision rules, a round at a time. Each gives the chances (T, A) of an agent's actions."""

import functools

import numpy as np

from tests.oracles.game import affine, best_response, first_best


def project(point):
    """The nearest distribution, by sorting."""
    ordered = np.sort(point)[::-1]
    return np.maximum(point - ((ordered.cumsum() - 1) / np.arange(1, len(point) + 1)).max(), 0)


def unconstrained(agent, predictions, outcomes, tolerance):
    actions = range(len(agent.actions))
    return np.eye(len(actions))[[first_best(affine(agent.utility, p), actions) for p in predictions]]


def elimination(agent, predictions, outcomes, tolerance):
    alive, played = range(len(agent.actions)), []
    for p, y in zip(predictions, outcomes, strict=True):
        played.append(first_best(affine(agent.utility, p), alive) if alive else best_response(agent, p, tolerance))
        alive = [a for a in alive if all(affine(agent.costs[a], y) + agent.buffers[a] <= 0)]
    return np.eye(len(agent.actions))[played]


def quantal(agent, predictions, outcomes, tolerance, temperature=0.05):
    plays = []
    for p in predictions:
        feasible = (affine(agent.costs, p) + agent.buffers <= tolerance).all(1)
        weights = feasible * np.exp(affine(agent.utility, p) / temperature)
        sure = np.eye(len(feasible))[best_response(agent, p, tolerance)]
        plays.append(weights / weights.sum() if feasible.any() else sure)
    return np.array(plays)


def virtual_queue(agent, predictions, outcomes, tolerance):
    horizon, n_actions = len(outcomes), len(agent.actions)
    plays, queues = [np.full(n_actions, 1 / n_actions)], np.zeros(len(agent.constraints))
    for y in outcomes[:-1]:
        costs = affine(agent.costs, y) + agent.buffers
        slope = -np.sqrt(horizon) * affine(agent.utility, y) + costs @ queues
        plays.append(project(plays[-1] - slope / (2 * horizon)))
        queues = np.maximum(0, queues + plays[-1] @ costs)
    return np.array(plays)


def lyapunov(agent, predictions, outcomes, tolerance):
    n_actions, diameter = len(agent.actions), np.sqrt(2)
    weight, rate = 1 / (2 * np.sqrt(n_actions) * diameter), 1 / (2 * np.sqrt(len(outcomes)))
    plays, queue, squares = [np.full(n_actions, 1 / n_actions)], 0.0, 0.0
    for y in outcomes[:-1]:
        costs = np.column_stack([np.zeros(n_actions), affine(agent.costs, y) + agent.buffers])
        worst = costs[:, np.argmax(plays[-1] @ costs)]  # the gradient of v, which the zeros keep from going negative
        queue += weight * plays[-1] @ worst
        slope = weight * (-affine(agent.utility, y) + rate * np.exp(rate * queue) * worst)
        squares += slope @ slope
        plays.append(project(plays[-1] - (diameter / np.sqrt(2 * squares) if squares else 0) * slope))
    return np.array(plays)


RULES = {
    "unconstrained": unconstrained,
    "elimination": elimination,
    "quantal": quantal,
    "quantal:temperature=0.5": functools.partial(quantal, temperature=0.5),
    "virtual-queue": virtual_queue,
    "lyapunov": lyapunov,
}


def luck(seed, agent, t):
    """SplitMix64 on Python's integers: what draws an agent's action in the first episode of a seed."""

    def mix(bits):
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    key = int(np.random.default_rng(seed).integers(2**63)) ^ agent
    return (mix((mix(key) + 128 * (t + 1) * 0x9E3779B97F4A7C15) % 2**64) >> 11) / 2**53


def actions_under(rule, game, predictions, outcomes, tolerance, seed):
    """(T, agents), from points of the unit box."""
    chances = [RULES[rule](agent, predictions, outcomes, tolerance).cumsum(1) for agent in game.agents]
    return np.array(
        [[np.sum(row <= luck(seed, k, t)) for t, row in enumerate(each)] for k, each in enumerate(chances)]
    ).T
