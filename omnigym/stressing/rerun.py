"""Running a forecaster again on an attack's outcomes: all of them, or some, in order."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import Phase
from omnigym.data.series import Series
from omnigym.engine.engine import forecasters_seeds
from omnigym.engine.play import draw_predictions
from omnigym.errors import InputError
from omnigym.forecasters.adapters.checks import draws_its_own_point
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Driver
from omnigym.forecasters.library import ForecasterLike, ForecasterSpec, parse_forecaster
from omnigym.game.contexts import Subsequence
from omnigym.scoring.luck import keys_for
from omnigym.scoring.scores import make_tally
from omnigym.scoring.tally import Terms
from omnigym.stressing.attack import Attack

ROUNDING = 1e-9  # as a share of an outcome's range


class Round(NamedTuple):
    """One round of a re-run. All but `strains` are of the first seed."""

    mixture: tuple[Floats, Floats]  # points and weights
    prediction: Floats
    gap: float
    strains: Floats  # so far, for each seed

    @property
    def is_drawn(self) -> bool:
        return bool(np.count_nonzero(self.mixture[1]) > 1)


def forecaster_of(attack: Attack, named: ForecasterLike | None = None) -> ForecasterSpec | None:
    """The one named, or else the attacked forecaster if it is built in. Code that a stored file names is never run."""
    if named is not None:
        return parse_forecaster(named)
    with contextlib.suppress(InputError):
        if (stored := parse_forecaster(str(attack.about.get("forecaster"))[:1000])).built_in:
            return stored if "forecasting" in attack.about else stored.with_early_stop()
    return None


class Departs(InputError):
    """The forecaster is not the one that was attacked."""


class Rerun:
    """The horizon stays the attack's, so the forecaster's rates and the threshold on strain do too."""

    def __init__(self, attack: Attack, forecaster: ForecasterSpec, score: str = "strain") -> None:
        self.score = score  # which strain it follows
        self.attack, self.forecaster, game = attack, forecaster, attack.transcript.game
        known = tuple(self._as_stored(g, each) for g, each in enumerate(game.subsequences))
        self._game = dataclasses.replace(game, subsequences=known)

    def play(self, order: Ints, seeds: Sequence[int] | None = None) -> Iterator[Round]:
        """Play the stored rounds in `order` once for each seed: by default, with the episode's own draws."""
        seeds = [self.attack.about["seed"]] if seeds is None else seeds
        attack, keys = self.attack, keys_for(seeds)
        stored, features = attack.transcript, None if attack.features is None else attack.features[order]
        members = self.members(order)
        board = Board.blank(
            self._game, stored.horizon, len(keys), features=0 if features is None else features.shape[1]
        )
        driver = Driver(self.forecaster.batch, board)
        terms = Terms(self._game, stored.horizon, attack.about["changes"], attack.about["delta"])
        tally = make_tally(self.score, self._game, board.rounds, terms)  # no rule changes a strain
        driver.reset(forecasters_seeds(keys))
        tally.reset()
        live, rounds = driver.mixtures, board.rounds
        drawing = Phase(draw_predictions, keys, live, rounds)
        for t, stored_round in enumerate(order.tolist()):
            driver.offer(stored.contexts[stored_round], members[t], None if features is None else features[t])
            driver.propose()
            drawing.run(t)
            rounds.outcomes[:] = stored.unit_outcomes[stored_round]
            if driver.forecaster.told_the_mean:
                rounds.predictions[:] = rounds.outcomes
            size, gap = live.sizes[0, 0], float(live.gaps[0, 0])
            mixture = live.points[0, 0, :size].copy(), live.weights[0, 0, :size].copy()
            driver.learn_from(rounds.predictions[:, 0], rounds.outcomes[:, 0])
            tally.advance.run(t)
            yield Round(mixture, rounds.predictions[0, 0].copy(), gap, tally.readout.values[:, 0].copy())

    def members(self, order: Ints) -> Flags:
        """The subsequences that hold each round, when the stored rounds are played in `order`."""
        features = None if self.attack.features is None else self.attack.features[order]
        return self._game.members(np.arange(len(order)), self.attack.transcript.contexts[order], features)

    def retrace(self, rounds: int) -> Iterator[Round]:
        """The episode's first rounds, for as long as the forecaster issues the stored predictions."""
        for stored, played in zip(self.attack.transcript.unit_predictions, self.play(np.arange(rounds)), strict=False):
            if np.abs(played.prediction - stored).max() > ROUNDING:
                return
            yield played

    def mixtures(self, rounds: Sequence[int]) -> dict[int, tuple[Floats, Floats]]:
        """The forecaster's mixtures in some rounds. Raises `Departs` if it does not issue the stored predictions."""
        wanted, found, reached, name = set(rounds), {}, 0, self.forecaster.name
        for reached, played in enumerate(self.retrace(max(wanted) + 1), 1):
            if reached - 1 in wanted:
                found[reached - 1] = played.mixture
        if reached <= max(wanted):
            raise Departs(f'run again, "{name}" departs from the stored forecasts in round {reached:,}.')
        return found

    def hides_a_draw(self) -> bool:
        """Whether the forecaster randomises inside, where no mixture shows it."""
        stored = self.attack.transcript
        series = Series(self._game, "the attack", stored.unit_outcomes, stored.contexts, self.attack.features)
        return self.forecaster.drawn_afresh or draws_its_own_point(self.forecaster, self._game, stored.horizon, series)

    def _as_stored(self, g: int, subsequence: Subsequence) -> Subsequence:
        """Its stored answers stand in for a Python function, and for a calendar that had gaps."""
        stored = self.attack.transcript
        members = stored.members[:, g]
        if subsequence.function is None and np.array_equal(
            members, subsequence.holds(np.arange(len(stored)), stored.contexts, self.attack.features)
        ):
            return subsequence
        return Subsequence(subsequence.name, function=lambda t, _: t < len(members) and bool(members[t]))
