"""Regret against a sequence of comparators that the user gives."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from omnigym import limits
from omnigym.arrays import Ints
from omnigym.errors import InputError
from omnigym.game.agent import Agent
from omnigym.game.names import positions_of
from omnigym.scoring import bounds
from omnigym.scoring.tally import Case
from omnigym.scoring.witness import Piece, Score, Witness


def regret_against(comparators: Any, case: Case) -> Score:
    """The witness has a piece for each run of rounds with one comparator, and says if each is in its benchmark."""
    agent, length = case.game.agents[0], len(case.transcript)
    given = _positions(comparators, agent, length)
    maps = np.broadcast_to(given.reshape(length, -1), (length, len(agent.actions)))
    times, played, utilities = np.arange(length), case.rounds.actions[0, :, 0], case.rounds.payoffs[0]
    regret = np.sum(utilities[times, maps[times, played]] - utilities[times, played])

    starts = np.flatnonzero(np.diff(maps, axis=0, prepend=-1).any(1)).tolist()
    cut = tuple(
        Piece(first, stop - 1, int(given[first]) if given.ndim == 1 else tuple(given[first].tolist()))
        for first, stop in itertools.pairwise([*starts, length])
    )
    outside = sum(not bounds.benchmark(case, times[first : last + 1])[maps[first]].all() for first, last, _ in cut)
    where = f"outside its benchmark on {outside:,} of them" if outside else "in its benchmark throughout"
    pieces = "1 piece" if len(cut) == 1 else f"{len(cut):,} pieces"
    text = f"{agent.name} is compared with a given plan of {pieces}, which is {where}"
    return Score(regret, Witness(text, cut, case.agent))


def _positions(comparators: Any, agent: Agent, length: int) -> Ints:
    """(T,) for actions, or (T, A) for maps."""
    limits.check_range("comparators", comparators)
    if isinstance(comparators, Mapping) or np.isscalar(comparators):
        comparators = [comparators] * length
    cells = np.array(comparators, object)
    if cells.ndim == 1 and all(isinstance(each, Mapping) for each in cells):
        cells = np.array([_spelled_out(each, agent, t) for t, each in enumerate(cells)], object)
    if cells.shape not in ((length,), (length, len(agent.actions))):
        raise InputError(
            f'comparators must hold an action of "{agent.name}" for each of the {length:,} rounds, or a row of '
            f"{len(agent.actions)} that replace its actions in that round. These have the shape {cells.shape}."
        )
    width = cells.size // length
    found = positions_of(cells.ravel().tolist(), agent.actions, "action", lambda k: _place(k // width))
    return found.reshape(cells.shape)


def _spelled_out(swaps: Mapping[Any, Any], agent: Agent, t: int) -> list[Any]:
    """An action that a mapping leaves out stays as it is."""
    replaced = positions_of(list(swaps), agent.actions, "action", lambda _: _place(t)).tolist()
    instead = dict(zip(replaced, swaps.values(), strict=True))
    return [instead.get(a, a) for a in range(len(agent.actions))]


def _place(t: int) -> str:
    return f"comparators, round {t}"
