"""Gymnasium environments in which the learner attacks a forecaster, and the agents who act on its forecasts.

Importing this registers the environments and loads nothing heavy: each public name is imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from omnigym.ids import register_all
from omnigym.version import VERSION

if TYPE_CHECKING:
    from omnigym.adversaries.evaluation import evaluate as evaluate
    from omnigym.adversaries.learned.network import load_adversary as load_adversary
    from omnigym.api import audit as audit
    from omnigym.api import run_study as run_study
    from omnigym.api import stress as stress
    from omnigym.envs.sb3 import make_sb3_env as make_sb3_env
    from omnigym.errors import InputError as InputError
    from omnigym.forecasters.adapters.checks import check_forecaster as check_forecaster
    from omnigym.forecasters.adapters.regressors import from_regressor as from_regressor
    from omnigym.forecasters.library import calibrated as calibrated
    from omnigym.forecasters.library import make_forecaster as make_forecaster
    from omnigym.forecasters.protocol import Mixture as Mixture
    from omnigym.game.contexts import Context as Context
    from omnigym.game.game import Game as Game
    from omnigym.game.library import load_game as load_game
    from omnigym.repair.calibrator import Calibrator as Calibrator
    from omnigym.scoring.scores import score as score

__version__ = VERSION

_HOMES = {
    "Calibrator": "repair.calibrator",
    "Context": "game.contexts",
    "Game": "game.game",
    "InputError": "errors",
    "Mixture": "forecasters.protocol",
    "audit": "api",
    "calibrated": "forecasters.library",
    "check_forecaster": "forecasters.adapters.checks",
    "evaluate": "adversaries.evaluation",
    "from_regressor": "forecasters.adapters.regressors",
    "load_adversary": "adversaries.learned.network",
    "load_game": "game.library",
    "make_forecaster": "forecasters.library",
    "make_sb3_env": "envs.sb3",
    "run_study": "api",
    "score": "scoring.scores",
    "stress": "api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'omnigym' has no attribute '{name}'")
    value = globals()[name] = getattr(importlib.import_module(f"omnigym.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


register_all()
