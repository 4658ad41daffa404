"""The rounds that a search may spend, as a ladder: short episodes first, where many can be tried."""

import dataclasses

from omnigym.engine.setup import Setup
from omnigym.user_code import check_deadline

LONGEST_TRIAL = 4000  # rounds; a longer run is tuned on episodes of this length
_SHORTEST, _RISE = 50, 4  # rounds in an episode on the lowest rung, and how much longer they are on each next one
_FEWEST, _GROWTH = 1000, 6  # rounds for a first look at users' code, and how many times more for each next one


class Exhausted(Exception):
    """A rung has no rounds left, and the search must make do with the best that it has."""


class Budget:
    """One rung: so many `rounds`, in the `setup` to practise in. `whole` is the real one."""

    def __init__(self, whole: Setup, rounds: int, horizon: int | None = None) -> None:
        self.whole, self.rounds, self.spent = whole, rounds, 0
        self.setup = dataclasses.replace(whole, horizon=horizon or whole.horizon)

    @property
    def episodes(self) -> int:
        return self.rounds // self.setup.horizon

    def spend(self, rounds: int) -> None:
        """Call it before playing so many rounds."""
        if self.spent + rounds > self.rounds:
            raise Exhausted
        check_deadline()
        self.spent += rounds


def ladder(setup: Setup, rounds: int, episodes: int, short_first: bool = True) -> list[Budget]:
    """Equal shares of the rounds, at rising horizons. Each is shortened if it cannot afford so many `episodes`.

    Users' code may be too slow to finish even one share. So the first is split into ever smaller ones, of which the
    smallest goes first: whenever time ends, a whole search of about that size has been done.
    """
    horizons = [max(1, min(setup.horizon, LONGEST_TRIAL, rounds // episodes))]
    while short_first and horizons[0] >= _RISE * _SHORTEST:
        horizons.insert(0, horizons[0] // _RISE)
    while len(horizons) > 1 and rounds // len(horizons) < episodes * horizons[-1]:
        horizons.pop()
    shares = [rounds // len(horizons)] * len(horizons)
    while not setup.is_compiled and shares[0] >= _GROWTH * _FEWEST:
        shares[:1] = shares[0] // _GROWTH, shares[0] - shares[0] // _GROWTH
        horizons.insert(0, horizons[0])
    rungs = zip(shares, horizons, strict=True)
    return [Budget(setup, share, max(1, min(horizon, share // episodes))) for share, horizon in rungs]
