"""What the built-in learners are paid."""

import dataclasses

import numpy as np

from omnigym.adversaries.counterfactual import Counterfactuals, heaviest, points_to_try
from omnigym.adversaries.undefined import comparable_leads
from omnigym.arrays import Floats
from omnigym.engine.engine import Engine
from omnigym.game.contexts import Contexts


class ShapedReward:
    """Steps an engine, and pays for the change in the objective's leading sum. Making the score undefined is a loss.

    Where the learner may see the forecaster's mixture, the pay is averaged over that. The outcome does not depend
    on the draw, so the mean pay is the same, without the draw's noise.

    With `agent` it pays for that agent's own sum, of `objective` if that is not the engine's. It must
    then have stepped the engine since the episode began.
    """

    def __init__(self, engine: Engine, agent: int | None = None, objective: str | None = None) -> None:
        self._engine, self.met_chance = engine, False
        setup = dataclasses.replace(engine.setup, objective=objective or engine.setup.objective)
        self._points = points_to_try(engine.forecaster.mixtures)
        averaged = setup.view == "white-box" and self._points > 1
        self._supposed = Counterfactuals(setup, engine.games, self._points, agent=agent) if averaged else None
        self._own = None if agent is None else Counterfactuals(setup, engine.games, 1, agent=agent)

    def step(self, actions: Floats) -> Floats:
        engine, own, t = self._engine, self._own, self._engine.round
        tally, mixtures = engine.tally if own is None else own.tally, engine.forecaster.mixtures
        if own is not None and t == 0:
            tally.reset()
        before = comparable_leads(tally, engine.setup.horizon)
        most = int(mixtures.sizes.max())
        self.met_chance |= most > 1
        supposed = self._supposed if 1 < most <= self._points else None
        if supposed is not None:
            points, weights = heaviest(mixtures, self._points)
            supposed.tally.copy_from(tally, supposed.sources)
        labels, features = engine.board.offer.labels.copy(), engine.board.offer.features.copy()
        engine.step(actions)
        played, chosen = engine.board.rounds, (np.arange(engine.games), engine.board.chosen)
        contexts = Contexts(t, labels[chosen][:, None], features[:, None], played.members)
        if own is not None:
            own.leads(contexts, played.predictions, played.outcomes)
        if supposed is None:
            return comparable_leads(tally, engine.setup.horizon) - before
        leads = supposed.leads(contexts, points[chosen], played.outcomes)
        return np.sum(weights[chosen] * leads, axis=1) - before
