"""Users' own adversaries. Each gets a copy of the observation, and no more."""

from typing import Any

import numpy as np

from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.compiled import Floats
from omnigym.engine.engine import continuous, corner_actions
from omnigym.engine.observe import Observations


class UserFunction(Adversary):
    kind, one_at_a_time = "user", True

    def __init__(self, function: Any) -> None:
        self._function = function

    def policy(self, arena: Arena) -> Policy:
        return lambda observations: continuous(arena.setup, self._function(observations[0].copy()))


class UserModel(Adversary):
    """It acts deterministically, behind the `VecNormalize` that it was trained with if it still has one."""

    kind = "user"

    def __init__(self, model: Any) -> None:
        self._model, self._scaler = model, getattr(model, "get_vec_normalize_env", lambda: None)()

    def policy(self, arena: Arena) -> Policy:
        model, scaler, memory, shape = self._model, self._scaler, None, (arena.observation_size,)
        if model.observation_space.shape != shape:
            raise Unsuited(f"the model takes observations {model.observation_space.shape}, not {shape}.")

        def act(observations: Observations) -> Floats:
            nonlocal memory
            seen = scaler.normalize_obs(observations) if scaler else observations.copy()
            actions, memory = model.predict(seen, memory, np.full(arena.games, arena.round == 0), deterministic=True)
            return corner_actions(arena.setup, actions) if actions.dtype.kind == "i" else actions

        return act
