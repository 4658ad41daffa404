"""How `plan` spends its budget."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from omnigym.adversaries.budget import Budget
from omnigym.adversaries.family import Best, Family
from omnigym.adversaries.planning.beam import Beam
from omnigym.adversaries.planning.cycles import GENERATIONS, best_cycles, scores_of
from omnigym.adversaries.planning.sequence import ActionSequence, place_of
from omnigym.adversaries.planning.trial_run import check_plannable
from omnigym.adversaries.protocol import Arena, Policy, on_vertices
from omnigym.adversaries.seeds import seeds_for, tuning_rng
from omnigym.arrays import Floats
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.scoring.scores import tally_of

_SHORT = 128  # rounds of the searches that choose an agent, and twice those of a cycle's trial
_WIDEST, _WIDEST_COPYING = 4096, 256  # beams; the second is for a user's forecaster
_MOST_BYTES, _TALLIES = 2**28, 24  # for a beam, and the most copies of the objective that each place in it needs
_ROUNDS_EACH = 16  # the fewest to spend on each round that is planned; with less, a shorter plan is repeated
_LONGEST = 16_000  # rounds that are planned
_CYCLING, _PILOTING = 0.45, 0.1  # the shares of the rounds that go to cycles, if any do, and to choosing an agent
_FINALISTS = 4  # cycles that are played to the end


class Planner(Family):
    """The best sequence of corners that a beam search finds on copies of the game, played blind."""

    kind, blind = "search", True
    multiple, least_episodes, short_first = 4, 8, False

    def policies(self, parameters: Floats, arena: Arena) -> Policy:
        """A row of parameters is a plan's actions, one after another."""
        plans = parameters.reshape(arena.games, -1, arena.setup.action_size)
        return lambda _: plans[:, place_of(arena.round, plans.shape[1])]

    def to_store(self, parameters: Floats, setup: Setup) -> ActionSequence:
        return ActionSequence.of(setup, parameters.reshape(-1, setup.action_size))

    def untuned(self, setup: Setup) -> Floats:
        return np.full(setup.action_size, -1.0)

    def tune(self, budget: Budget, seed: int, carried: Sequence[Floats]) -> Iterator[Best]:
        """A plan that is carried from a smaller search gives way only to a finished one."""
        plans = self._plans(budget, seed)
        if carried:
            plans = iter(list(plans)[-1:])
        for plan in plans:
            yield Best(plan.reshape(1, -1))

    def _plans(self, budget: Budget, seed: int) -> Iterator[Floats]:
        # A forecaster's rates depend on the horizon, so the real game is played, though perhaps only its start.
        setup, rng = dataclasses.replace(budget.whole, view="black-box"), tuning_rng(seed)
        short, total = min(budget.setup.horizon, _SHORT), budget.rounds
        seeds = seeds_for("tune", seed, 4 if setup.forecaster.built_in else 2)
        randomises = check_plannable(setup, budget, min(setup.horizon, 2 * short, total // 16 + 1), seeds)
        total //= 1 if randomises else 2  # a narrower beam does as well where forecasts can be foreseen exactly

        def width_for(rounds: float, each: int) -> int:
            return int(np.clip(rounds // each, 1, widest))

        widest, cycles, points = _widest(setup), None, np.zeros((0, setup.action_size))
        if not randomises:
            brief = min(short, _SHORT // 2)
            count = width_for(total * _CYCLING, GENERATIONS * brief)
            cycles = best_cycles(setup, budget, count, brief, rng).take(slice(_FINALISTS))
            points = cycles.points[0, : cycles.sizes[0]]
            points = points[[not on_vertices(setup, point[None]) for point in points]]
            yield cycles.unrolled(min(setup.horizon, _LONGEST))[0]

        widest = min(widest, (setup.corners + len(points)) ** min(setup.horizon, 12))  # or there are no more plans
        agents = list(range(len(setup.game.agents))) if tally_of(setup.objective).about_agents else [None]
        width = width_for(total * _PILOTING, len(agents) * short)
        pilots = {agent: Beam(setup, width, agent, points, rng).search(budget, short) for agent in agents}
        weakest = max(pilots, key=lambda agent: pilots[agent].score)
        if cycles is None:
            yield pilots[weakest].actions

        left = total - budget.spent
        length = min(setup.horizon, _LONGEST, max(short, left // _ROUNDS_EACH))
        rivals = [] if cycles is None else [*cycles.unrolled(length)]
        width = width_for(left - length * (len(rivals) + bool(rivals)), length)
        found = Beam(setup, width, weakest, points, rng, pilots[weakest].benchmark).search(budget, length)
        yield found.actions
        if rivals:
            plans = np.array([found.actions, *rivals])
            yield plans[scores_of(setup, budget, plans).argmax()]


def _widest(setup: Setup) -> int:
    """The widest beam that memory allows. What a user's objects hold cannot be seen, so it may be much."""
    engine = Engine(setup, 1, transcript=False)
    forecaster, mixtures = engine.forecaster.arrays().values(), engine.forecaster.mixtures
    engine.reset(np.zeros(1, np.int64))
    size = sum(2 * array.nbytes for array in (*forecaster, *mixtures))
    size += sum(_TALLIES * array.nbytes for array in (*engine.tally.state, *engine.tally.readout))
    return max(1, min(_WIDEST if setup.forecaster.built_in else _WIDEST_COPYING, _MOST_BYTES // size))
