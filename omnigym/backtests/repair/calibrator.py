"""A repair in production: forecasts are issued under keys, and their outcomes come later or never."""

import contextlib
import datetime
import numbers
import secrets
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Floats
from omnigym.backtests.repair.rounding import Rounding
from omnigym.backtests.repair.turns import LONGEST_DELAY, USUAL_DELAY, Turns, Wait
from omnigym.backtests.repair.write_guard import WriteGuard
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.recent_errors import RecentErrors
from omnigym.game.columns import in_order, require_same_order
from omnigym.game.domain import as_floats
from omnigym.game.forecasts import Quantiles, Samples, forecast_in, outcomes_in, point_in, predictions_in, raw_outcomes
from omnigym.game.game import Game
from omnigym.game.labels import labels_and_members
from omnigym.game.library import GameLike, load_game
from omnigym.game.names import Usage
from omnigym.game.stored import game_from_json, game_to_json
from omnigym.storage import PathLike, read_archive, unreadable, write_archive

KIND, FORMAT = "calibrator", 3
Key = str | int | datetime.date
Forecast = ArrayLike | Samples | Quantiles
_BASE, _ISSUED, _OUTCOME = range(3)  # the rows of a key's record; the outcome is NaN until it is observed
_SAME = 1e-6  # of a range: a model that is run again may round differently


class Calibrator:
    """Corrects forecasts from any model, for the sake of a game's agents.

    `horizon` is about how many rounds it will run, and it keeps working past that. The draws come from a secret seed,
    unless `seed` fixes them. An outcome is given up as lost once those of `max_delay` later forecasts have come.
    `method` is "unbiased" or "guard", with any options. With `step`, it publishes multiples of that where no agent's
    decision would change.

    >>> calibrator = Calibrator("umbrella", horizon=365)
    >>> calibrator.issue([0.25], key="2027-01-04")
    array([0.25])
    >>> calibrator.observe("2027-01-04", [1.0])
    """

    def __init__(
        self,
        game: GameLike,
        horizon: int = 3650,
        seed: int | None = None,
        *,
        max_delay: int = USUAL_DELAY,
        method: str = "unbiased",
        step: ArrayLike | None = None,
    ) -> None:
        self._writes, self._game = WriteGuard(), load_game(game).at_horizon(horizon)
        seed = secrets.randbits(128) if seed is None else whole_number("seed", seed)
        self._turns = Turns(
            self._game, int(horizon), method, seed, whole_number("max_delay", max_delay, 0, LONGEST_DELAY)
        )
        self._rounding = None if step is None else Rounding(self._game, step)
        self._records: dict[str, Floats] = {}  # (3, d), in the game's own units
        self._errors = RecentErrors(self._game.domain)
        self._points: dict[str, Floats] = {}  # the bases that were given as points, while their outcomes are awaited
        self._usage: dict[str, dict[str, str]] = {"forecasts": {}, "facts": {}}  # facts are outcomes and contexts

    @property
    def game(self) -> Game:
        return self._game

    @property
    def rounds(self) -> int:
        """How many forecasts have been issued or replayed."""
        return self._turns.rounds

    @property
    def pending(self) -> tuple[str, ...]:
        """The keys whose outcomes are awaited, the oldest first."""
        return tuple(self._turns.waits)

    @property
    def max_delay(self) -> int:
        """How many later outcomes may overtake one that is awaited. It may be changed."""
        return self._turns.max_delay

    @max_delay.setter
    def max_delay(self, rounds: int) -> None:
        self._turns.max_delay = whole_number("max_delay", rounds, 0, LONGEST_DELAY)

    @property
    def copies(self) -> int:
        """How many copies of the repair take turns: the most outcomes that were ever awaited at once, or 1."""
        return len(self._turns.copies)

    @property
    def certified(self) -> bool:
        """Whether every round was solved as closely as the guarantee needs."""
        return self._turns.certified

    def issue(
        self, base_forecast: Forecast, key: Key, *, context: str | int | None = None, features: ArrayLike | None = None
    ) -> Floats:
        """The forecast to publish in place of `base_forecast`. A retry with its key and base gets the same one."""
        name, game, what = _name(key), self._game, "the base forecast"
        with self._reading() as (forecasts, facts):
            distribution = isinstance(base_forecast, Samples | Quantiles)
            flat: Any = base_forecast if distribution else self._row(what, base_forecast, forecasts)
            point = point_in(game.domain, flat, what, forecasts)
            base = forecast_in(game.domain, what, flat, forecasts) if point is None else game.domain.encode(point)
            given = as_floats(what, flat) if game.domain.is_box and not distribution else game.from_unit(base)
            if name in self._records:
                if np.any(np.abs(given - self._records[name][_BASE]) > _SAME * game.span):
                    raise InputError(
                        f'"{name}" was issued for another base forecast, {self._records[name][_BASE].tolist()}. '
                        "A revision needs a new key, and each series and lead needs a calibrator of its own."
                    )
                return self._records[name][_ISSUED].copy()
            if len(self._turns.waits) > LONGEST_DELAY:
                raise InputError(
                    f'over {LONGEST_DELAY:,} outcomes are awaited, the oldest for "{self.pending[0]}". '
                    "Observe or skip some first."
                )
            contexts, rows = None if context is None else [context], None if features is None else [features]
            members = self._members(1, contexts, rows, facts)[0]
            issued = self._turns.issue(name, base if point is None else self._errors.spread(point), members)
        published = self._rounding.publish(issued) if self._rounding else issued
        self._records[name] = np.array([given, published, np.full(game.d, np.nan)])
        points = self._points | ({} if point is None else {name: point})
        self._points = {other: each for other, each in points.items() if other in self._turns.waits}
        return published.copy()

    def observe(self, key: Key, outcome: ArrayLike) -> None:
        """Learn what happened after a forecast. Telling it the same thing twice does no harm."""
        name, domain = self._known(key), self._game.domain
        record, what = self._records[name], f'the outcome of "{name}"'
        with self._reading() as (_, facts):
            flat = self._row(what, outcome, facts, sure=True)
            if len(flat) != len(domain.outcomes):
                raise InputError(f"{what} needs a value for each of {', '.join(self._game.outcomes)}, not {len(flat)}.")
            raw = raw_outcomes(domain, what, [flat], facts)[0]
            unit = outcomes_in(domain, what, [raw])[0]
            happened = raw if domain.is_box else self._game.from_unit(unit)
            if name in self._turns.waits:
                self._turns.observe(name, unit)
                record[_OUTCOME] = happened
                if name in self._points:
                    self._errors.learn(self._points.pop(name), raw)
            elif np.isnan(record[_OUTCOME, 0]):
                raise InputError(
                    f'the outcome of "{name}" can no longer be learned from: it was skipped, or given up once '
                    f"{self.max_delay:,} later ones had come. If outcomes can be so late, raise calibrator.max_delay."
                )
            elif not np.array_equal(happened, record[_OUTCOME]):
                known = record[_OUTCOME] if domain.is_box else domain.decode(self._game.to_unit(record[_OUTCOME]))
                raise InputError(f'"{name}" already has the outcome {known.tolist()}, which cannot be revised.')

    def skip(self, key: Key) -> None:
        """Stop waiting for an outcome that will never arrive."""
        self._turns.skip(self._known(key))

    def warm_start(
        self, base_forecasts: Any, outcomes: ArrayLike, contexts: Any = None, *, features: ArrayLike | None = None
    ) -> None:
        """Learn from a log of the base model's forecasts and their outcomes, a row for each round, the oldest first.

        It draws its own forecast for each row. Betting on the logged ones would void the guarantee.
        """
        if self.pending:
            raise InputError(
                f'a log cannot be replayed while "{self.pending[0]}" is pending. Observe or skip it first.'
            )
        domain, what = self._game.domain, "base forecasts"
        require_same_order(base_forecasts=base_forecasts, outcomes=outcomes, contexts=contexts, features=features)
        with self._reading() as (forecasts, facts):
            raws = raw_outcomes(domain, "outcomes", outcomes, facts)
            happened = outcomes_in(domain, "outcomes", raws)
            given = in_order(domain, what, base_forecasts, forecasts)
            bases = predictions_in(domain, what, given, strict=False, usage=forecasts)
            if len(bases) != len(happened):
                raise InputError(f"the base forecasts have the shape {bases.shape}, but the outcomes {happened.shape}.")
            members = self._members(len(bases), contexts, features, facts)
        if not domain.is_box:
            for t, row in enumerate(given if isinstance(given, list | tuple) else np.asarray(given)):
                if (point := point_in(domain, row, what, forecasts)) is not None:
                    bases[t] = self._errors.spread(point)
                    self._errors.learn(point, raws[t])
        self._turns.replay(bases, members, happened)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the whole state to one file. A crash leaves the earlier file as it was.

        Without `overwrite`, it replaces only an empty file, or one that is as this calibrator loaded or wrote it.
        """
        turns, step = self._turns, self._rounding and self._rounding.steps.tolist()
        settings = {"horizon": turns.horizon, "seed": turns.seed, "max_delay": turns.max_delay, "method": turns.method}
        header = {
            "game": game_to_json(self._game),
            "settings": settings | {"step": step},
            "rounds": turns.rounds,
            "keys": list(self._records),
            "waits": {
                name: {key: np.asarray(value).tolist() for key, value in wait._asdict().items()}
                for name, wait in turns.waits.items()
            },
            "points": {name: point.tolist() for name, point in self._points.items()},
            "usage": self._usage,
        }
        arrays = turns.copies.arrays()
        arrays["records"] = np.array(list(self._records.values())).reshape(-1, 3, self._game.d)
        arrays["errors"] = self._errors.pairs
        with self._writes.writing(path, overwrite):
            write_archive(path, KIND, FORMAT, header, arrays, private=turns.seed >= 2**64)  # a secret seed has 128 bits

    @classmethod
    def load(cls, path: PathLike, game: GameLike | None = None) -> Self:
        """The calibrator that was saved. `game` is needed only if its subsequences are Python functions."""
        writes = WriteGuard()
        writes.remember(path)
        header, arrays = read_archive(path, KIND, FORMAT)
        given = None if game is None else load_game(game)
        try:
            calibrator = cls(game_from_json(header["game"]), **header["settings"])
            calibrator._restore(header, arrays)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise unreadable(path, KIND, error) from error
        if given is not None:
            calibrator._game = given.at_horizon(calibrator._turns.horizon)
            if game_to_json(calibrator._game) != game_to_json(calibrator._turns.game):
                raise InputError(f"{path}: it was saved for another game. Start a new Calibrator, with warm_start.")
        elif any(subsequence.function for subsequence in calibrator._game.subsequences):
            raise InputError(f"{path}: its game holds Python functions, which no file stores. Use load(path, game).")
        calibrator._writes = writes
        return calibrator

    def __repr__(self) -> str:
        return f"<Calibrator for {self._game.name}: {self.rounds:,} rounds, {len(self.pending):,} pending>"

    def _restore(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        game, turns, records, width = self._game, self._turns, arrays.pop("records"), len(self._game.outcomes)
        if records.shape[1:] != (3, game.d) or not np.isfinite(records[:, :_OUTCOME]).all():
            raise ValueError("its forecasts do not fit its game")
        turns.rounds = whole_number("rounds", header["rounds"])
        self._records = dict(zip(header["keys"], records, strict=True))
        self._errors.pairs = as_floats("its errors", arrays.pop("errors", [])).reshape(-1, 2, width)
        self._points = {name: as_floats(name, each).reshape(width) for name, each in header.get("points", {}).items()}
        self._usage |= {source: dict(usage) for source, usage in header.get("usage", {}).items()}
        whole_number("copies", len(arrays["wealth"]), 1, LONGEST_DELAY + 1)
        turns.copies.restore(arrays)
        for name, wait in header["waits"].items():
            fits = wait["copy"] in range(self.copies) and len(wait["members"]) == len(game.subsequences)
            if not fits or name not in self._records:
                raise ValueError(f'its pending forecast "{name}" is incomplete')
            recorded = game.to_unit(self._records[name][:_OUTCOME]).clip(0, 1)  # format 1 keeps the points only there
            points = [wait["base"], wait["prediction"]] if "base" in wait else recorded
            base, prediction = as_floats(name, points).reshape(2, game.d)
            members = np.array(wait["members"], bool)
            turns.wait(name, Wait(wait["copy"], int(wait["round"]), members, float(wait["gap"]), base, prediction))

    @contextlib.contextmanager
    def _reading(self) -> Iterator[tuple[Usage, Usage]]:
        """Labels that come one at a time are read as one array would be. A call that is refused settles nothing."""
        usage = {source: dict(settled) for source, settled in self._usage.items()}
        yield usage["forecasts"], usage["facts"]
        self._usage = usage

    def _row(self, what: str, given: Any, usage: Usage, sure: bool = False) -> np.ndarray:
        return np.array(in_order(self._game.domain, what, given, usage, one=True, sure=sure), object).ravel()

    def _members(self, count: int, contexts: Any, features: Any, usage: Usage) -> np.ndarray:
        """Which subsequences hold each of the next few rounds."""
        game = self._game
        if contexts is None and len(game.contexts) > 1:
            raise InputError(f"this game needs each round's context, one of: {', '.join(game.contexts)}.")
        return labels_and_members(game, self._turns.rounds + np.arange(count), contexts, features, usage)[1]

    def _known(self, key: Key) -> str:
        name = _name(key)
        if name not in self._records:
            waiting = f'The oldest pending key is "{self.pending[0]}".' if self.pending else "None is pending."
            raise InputError(f'no forecast was issued under the key "{name}". {waiting}')
        return name


def _name(key: object) -> str:
    if not isinstance(key, str | numbers.Integral | datetime.date | np.datetime64) or str(key) == "NaT":
        raise InputError(f"a key is a string, a whole number, a date or a time, not {key!r}.")
    if isinstance(key, np.datetime64) and "T" in str(key) and (time := key.astype("datetime64[us]")) == key:
        return str(time.item())  # as Python and pandas spell it, whatever its unit
    return str(key)
