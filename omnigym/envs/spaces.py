"""What the shells share: the spaces of one environment."""

from typing import Any

import numpy as np
from gymnasium import spaces

from omnigym.engine.engine import Engine
from omnigym.engine.observe import lowest


def spaces_of(engine: Engine) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """The observation space and the action space."""
    setup, low = engine.setup, lowest(engine.layout)
    observations = spaces.Box(low, np.ones_like(low), dtype=np.float32)
    if setup.distribution == "corners":
        return observations, spaces.Discrete(setup.corners)
    return observations, spaces.Box(-1.0, 1.0, (setup.action_size,), np.float32)
