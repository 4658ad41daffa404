"""Timing two things side by side."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

Work = Callable[[], float]  # does some work, and returns how many units it did


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    detail: str = ""


def side_by_side(first: Work, second: Work, turns: int = 7) -> tuple[list[float], list[float]]:
    """The seconds for a unit of each, in each turn. They take turns, after one turn each to warm up."""
    seconds: tuple[list[float], list[float]] = [], []
    for _ in range(turns + 1):
        for work, taken in zip((first, second), seconds, strict=True):
            start = time.perf_counter()
            units = work()
            taken.append((time.perf_counter() - start) / units)
    return seconds[0][1:], seconds[1][1:]


def ratio(what: str, top: Work, bottom: Work, turns: int = 7) -> Figure:
    """How many times as long a unit of `top` takes as one of `bottom`. With many turns, their range is shown too."""
    tops, bottoms = side_by_side(top, bottom, turns)
    first, second = statistics.median(tops), statistics.median(bottoms)
    each = [above / below for above, below in zip(tops, bottoms, strict=True)]
    spread = f"; {min(each):.2f} to {max(each):.2f} in single turns" if turns > 7 else ""
    return Figure(what, first / second, f"{first * 1e6:,.2f} µs / {second * 1e6:,.2f} µs{spread}")
