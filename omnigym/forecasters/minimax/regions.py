"""The regions of predictions in which the same events hold, and their vertices, for domains of one or two dimensions.

Events change only across straight borders. So every vertex is a crossing of borders, or of the domain's sides. Each
crossing is tried on and beside its borders, and the game's own rule says which region each such point is in.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.forecasters.minimax.simplex import Simplex
from omnigym.game.agent import Agent
from omnigym.game.game import Game
from omnigym.scoring.bets import AgentBets

INSIDE = 1e-9  # how far a vertex is moved into its region, since a border belongs to only one side
MOST_CROSSINGS = 2_500  # with more, a round would take too long
_FLAT = 1e-12  # a slope or a determinant this small is rounding
_OUTSIDE = -1  # in place of a region's number


class Regions(NamedTuple):
    events: Ints  # those that hold, region after region
    event_starts: Ints  # (R + 1,): where each region's begin
    vertices: Floats  # (V, d), region after region
    vertex_starts: Ints  # (R + 1,)


def can_list(game: Game) -> bool:
    free = _dimensions(game)
    return free <= 2 and math.comb(len(_borders(game)) + len(_sides(game)), free) <= MOST_CROSSINGS


def list_regions(game: Game) -> Regions:
    """For a game that `can_list` allows."""
    free, sides = _dimensions(game), _sides(game)
    lines = np.concatenate([sides, _borders(game)])
    sizes = np.linalg.norm(lines[:, :-1], axis=1)
    lines, nudges = lines / sizes[:, None], INSIDE + 10 * game.rounding / sizes

    meeting = np.array(list(itertools.combinations(range(len(lines)), free)))
    sums = _sums_of_classes(game)
    systems = np.concatenate([lines[meeting], np.broadcast_to(sums, (len(meeting), *sums.shape))], axis=1)
    crossing = np.abs(np.linalg.det(systems[..., :-1])) > _FLAT
    meeting, systems = meeting[crossing], systems[crossing]
    inverses = np.linalg.inv(systems[..., :-1])
    crossings = -np.einsum("cij,cj->ci", inverses, systems[..., -1])

    steps = np.array(list(itertools.product((-1, 0, 1), repeat=free)))
    points = crossings[:, None] + np.einsum("cij,sj,cj->csi", inverses[..., :free], steps, nudges[meeting])
    inside = (points @ sides[:, :-1].T + sides[:, -1] <= _FLAT).all(-1)
    points[inside] = game.domain.nearest(points[inside])
    labels = np.full(inside.shape, _OUTSIDE)
    holding, found = np.unique(game.respond(points[inside])[1], axis=0, return_inverse=True)
    labels[inside] = found.ravel()

    # Of a region's points at one crossing, keep the one that lies off the most borders and on the most sides.
    merit = np.where(meeting < len(sides), -1, 1) @ np.abs(steps).T
    at, step = np.nonzero(inside & ~_between_its_own(labels, free))
    best_first = np.argsort(-merit[at, step], kind="stable")
    at, step = at[best_first], step[best_first]
    kept = np.unique(np.column_stack([labels[at, step], crossings[at].round(12)]), axis=0, return_index=True)[1]
    at, step = at[kept], step[kept]
    listed, counts = np.unique(labels[at, step], return_counts=True)
    return Regions(
        events=np.nonzero(holding[listed])[1].copy(),
        event_starts=np.append(0, holding[listed].sum(1).cumsum()),
        vertices=points[at, step],
        vertex_starts=np.append(0, counts.cumsum()),
    )


def _between_its_own(labels: Ints, free: int) -> np.ndarray:
    """Whether each point lies on a line of three from one region. Such a crossing is no vertex of it."""
    around = labels.reshape(len(labels), *[3] * free)
    between = np.zeros(around.shape, bool)
    for axis in range(1, free + 1):
        between |= np.ptp(around, axis=axis, keepdims=True) == 0
    return between.reshape(labels.shape)


def _dimensions(game: Game) -> int:
    return game.d - len(_sums_of_classes(game))


def _sums_of_classes(game: Game) -> Floats:
    """(categorical outcomes, d + 1): forms that are 0 throughout the domain."""
    axes = np.eye(game.d + 1)
    forms = [axes[first:stop].sum(0) - axes[-1] for first, stop, classes in game.domain.shape.parts if classes]
    return np.reshape(forms, (-1, game.d + 1))


def _sides(game: Game) -> Floats:
    """(sides, d + 1): forms that are at most 0 in the domain."""
    simplex = Simplex.blank(game.domain.shape, 0)
    return np.column_stack([simplex.normals, -simplex.limits])


def _borders(game: Game) -> Floats:
    """(borders, d + 1): forms whose signs settle every event, and which reach 0 in the domain."""
    forms = np.concatenate([_borders_of(game, agent) for agent in game.agents])
    lowest, highest = game.domain.extremes(forms)
    slack = game.rounding + _FLAT
    return np.unique(forms[(lowest <= slack) & (highest >= -slack) & (highest - lowest > _FLAT)], axis=0)


def _borders_of(game: Game, agent: Agent) -> Floats:
    """Where a constraint meets the tolerance, two utilities tie, or the least infeasible action changes."""
    excesses = agent.costs.reshape(-1, game.d + 1).copy()
    excesses[:, -1] += agent.buffers.ravel() - game.rules.tolerance
    borders = [excesses, _differences(agent.utility)]
    if not AgentBets.of(game, agent).always_feasible:
        borders.append(_differences(excesses))
    return np.concatenate(borders)


def _differences(forms: Floats) -> Floats:
    one, other = np.triu_indices(len(forms), 1)
    return np.asarray(forms[one] - forms[other])
