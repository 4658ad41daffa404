"""What the shells share: the spaces of one environment, and the meaning of an action."""

from typing import Any

import numpy as np
from gymnasium import spaces

from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.observe import lowest
from omnigym.engine.setup import Setup


def spaces_of(engine: Engine) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """The observation space and the action space."""
    setup, low = engine.setup, lowest(engine.layout)
    observations = spaces.Box(low, np.ones_like(low), dtype=np.float32)
    if setup.distribution == "corners":
        return observations, spaces.Discrete(setup.corners)
    return observations, spaces.Box(-1.0, 1.0, (setup.action_size,), np.float32)


def continuous(setup: Setup, actions: Any) -> Any:
    """Actions from the action space, as the engine takes them."""
    return corner_actions(setup, actions) if setup.distribution == "corners" else actions
