"""Counting what is played in every engine that some code makes, whichever shell it is in."""

import contextlib
import contextvars
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from omnigym.arrays import Floats
from omnigym.engine.setup import Setup


class Ended(NamedTuple):
    """A batch of whole episodes."""

    rounds: int  # played by then, in all
    setup: Setup
    scores: Floats  # of those in which the score is defined


@dataclass
class Meter:
    rounds: int = 0
    keys: set[int] = field(default_factory=set)  # of the episodes begun
    ended: list[Ended] = field(default_factory=list)


METER = contextvars.ContextVar[Meter | None]("meter", default=None)


@contextlib.contextmanager
def metered() -> Iterator[Meter]:
    """Engines that are made within this report to the meter. Those in other processes cannot."""
    token = METER.set(meter := Meter())
    try:
        yield meter
    finally:
        METER.reset(token)
