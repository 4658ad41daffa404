"""The other decision rules, a round at a time. Each gives the chances (T, A) of an agent's actions."""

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
    "virtual-queue": virtual_queue,
    "lyapunov": lyapunov,
}
