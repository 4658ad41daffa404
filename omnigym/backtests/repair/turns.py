"""A repair, `unbiased` or `guard`, of base forecasts that come under keys, with outcomes that may come late."""

import functools
import hashlib
from collections import OrderedDict
from typing import Any, NamedTuple, cast

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.forecasters.anchored import Anchored
from omnigym.forecasters.batch import Board
from omnigym.forecasters.delays import Copies, arrivals
from omnigym.forecasters.driver import Driver, Given
from omnigym.forecasters.library import parse_method
from omnigym.game.game import Game

USUAL_DELAY, LONGEST_DELAY = 200, 10_000  # later outcomes that may overtake one that is awaited


class Wait(NamedTuple):
    """What is needed to learn from a forecast whose outcome is awaited. Points are in the domain."""

    copy: int
    round: int
    members: Flags
    gap: float
    base: Floats
    prediction: Floats


class Turns:
    """`members` says which subsequences hold a round."""

    def __init__(self, game: Game, horizon: int, method: str, seed: int, max_delay: int) -> None:
        self.game, self.horizon, self.method, self.seed, self.max_delay = game, horizon, method, seed, max_delay
        spec = parse_method(method)
        repair = functools.partial(spec.kind, **dict[str, Any](spec.options, base=Given))
        driver = Driver(repair, Board.blank(game, horizon))
        self._base = cast(Anchored, driver.forecaster).base.mixtures
        self.rounds, self.copies = 0, Copies(driver)
        self.waits: OrderedDict[str, Wait] = OrderedDict()  # the oldest first

    @property
    def certified(self) -> bool:
        return self.copies.certified

    def issue(self, key: str, base: Floats, members: Flags) -> Floats:
        """The prediction for a new key, in the game's own units."""
        self._give_up_lost()
        copy = self.copies.first_free()
        driver = self._set_up(copy, base, members)
        driver.propose()
        issued = self.game.from_unit(driver.point(self.uniform(f"key {key}")))
        told = self.game.to_unit(issued).clip(0, 1)  # the bets are on what the agents are told, to the last bit
        self.wait(key, Wait(copy, self.rounds, members, driver.mixtures.gaps.item(), base, told))
        self.rounds += 1
        return issued

    def wait(self, key: str, wait: Wait) -> None:
        self.waits[key], self.copies.waiting[wait.copy] = wait, 1

    def skip(self, key: str) -> None:
        """Stop waiting for an outcome, if it is awaited."""
        if key in self.waits:
            self.copies.waiting[self.waits.pop(key).copy] = 0

    def observe(self, key: str, outcome: Floats) -> None:
        wait = self.waits[key]
        driver = self._set_up(wait.copy, wait.base, wait.members)
        driver.mixtures.gaps[0, 0] = wait.gap
        driver.learn_from(wait.prediction, outcome)
        self.skip(key)

    def replay(self, bases: Floats, members: Flags, outcomes: Floats) -> None:
        """Play some rounds whose outcomes are already known."""
        for base, inside, outcome in zip(bases, members, outcomes, strict=True):
            driver = self._set_up(0, base, inside)
            driver.propose()
            driver.learn_from(driver.point(self.uniform(f"row {self.rounds}")), outcome)
            self.rounds += 1

    def replay_with_delays(self, seed: int, bases: Floats, members: Flags, outcomes: Floats, due: Ints) -> Floats:
        """Start afresh, and give what a Calibrator with this seed would have issued under the keys 0, 1, ...

        Points are in the domain. Row t's outcome is observed just before forecast number due[t] is issued.
        """
        self.copies.restart()
        self.seed, self.rounds, self.waits, told = seed, 0, OrderedDict(), np.empty_like(bases)
        for t, known in enumerate(arrivals(due)):
            for row in known:
                if str(row) in self.waits:
                    self.observe(str(row), outcomes[row])
            self.issue(str(t), bases[t], members[t])
            told[t] = self.waits[str(t)].prediction
        return told

    def uniform(self, use: str) -> float:
        digest = hashlib.sha256(f"{self.seed} {use}".encode(errors="surrogatepass")).digest()
        return (int.from_bytes(digest[:8]) >> 11) * 2.0**-53

    def _give_up_lost(self) -> None:
        """An outcome is lost once `max_delay` later ones have overtaken it. Those that come in order never are."""
        while self.waits:
            key, oldest = next(iter(self.waits.items()))
            overtaken_by = self.rounds - oldest.round - len(self.waits)  # later forecasts that await nothing
            if overtaken_by < max(self.max_delay, 1):
                return
            self.skip(key)

    def _set_up(self, copy: int, base: Floats, members: Flags) -> Driver:
        driver = self.copies.use(copy)
        self._base.points[0, 0, 0], driver.board.offer.members[0, 0] = base, members
        return driver
