"""Gymnasium environments in which the learner attacks a forecaster, and the agents who act on its forecasts.

Importing this registers the environments and loads nothing heavy: each name in `__init__.pyi` is imported on first use.
"""

import lazy_loader

from omnigym.ids import register_all
from omnigym.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register_all()
