"""Gymnasium lets `reset` take options, and these environments have none."""

import warnings
from collections.abc import Iterable

from omnigym.engine.setup import ARGUMENTS
from omnigym.errors import InputError

_ARGUMENTS = {*ARGUMENTS, "adversary", "tuned_against"}


def check_options(options: Iterable[str] | None) -> None:
    """Refuse one that asks for another game. Others get a warning, since libraries and their tests pass their own."""
    names, fix = list(options or ()), "Give an environment its arguments when you make it."
    if refused := [name for name in names if name in _ARGUMENTS]:
        raise InputError(f"reset cannot change {refused[0]}. {fix}")
    if names:
        warnings.warn(f"reset does not use the options {', '.join(map(repr, names))}. {fix}", stacklevel=3)
