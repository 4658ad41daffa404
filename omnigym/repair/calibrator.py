"""`unbiased` in production: forecasts are issued under keys, and their outcomes come later or never."""

import datetime
import hashlib
import numbers
import secrets
import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from omnigym import limits
from omnigym.compiled import Floats
from omnigym.errors import InputError, whole_number
from omnigym.game.domain import as_floats
from omnigym.game.game import Game
from omnigym.game.labels import labels_and_members
from omnigym.game.library import GameLike, load_game
from omnigym.game.stored import game_from_json, game_to_json
from omnigym.repair.correction import Correction
from omnigym.storage import PathLike, read_archive, unreadable, write_archive

KIND, FORMAT = "calibrator", 1
LONGEST_DELAY = 10_000
Key = str | int | datetime.date
_BASE, _ISSUED, _OUTCOME = range(3)  # the rows of a key's record; the outcome is NaN until it is observed


class _Wait(NamedTuple):
    """What is needed to learn from a forecast whose outcome is awaited."""

    copy: int
    round: int
    members: list[bool]
    gap: float


class Calibrator:
    """Corrects forecasts from any model, so that they are unbiased for each of a game's agents.

    `horizon` is about how many rounds it will run, and it keeps working past that. `seed` fixes the draws;
    None takes a secret one. An outcome is awaited through at most `max_delay` later forecasts.

    >>> calibrator = Calibrator("umbrella", horizon=365)
    >>> calibrator.issue([0.25], key="2027-01-04")
    array([0.25])
    >>> calibrator.observe("2027-01-04", [1.0])
    """

    def __init__(self, game: GameLike, horizon: int = 3650, seed: int | None = 0, *, max_delay: int = 200) -> None:
        self._game = load_game(game).at_horizon(horizon)
        self._horizon = int(horizon)
        self._seed = secrets.randbits(128) if seed is None else whole_number("seed", seed)
        self._max_delay = whole_number("max_delay", max_delay, 0, LONGEST_DELAY)
        self._rounds = 0
        self._copies = [Correction(self._game, self._horizon)]
        self._records: dict[str, Floats] = {}  # in the game's own units
        self._waits: dict[str, _Wait] = {}  # the oldest first

    @property
    def game(self) -> Game:
        return self._game

    @property
    def rounds(self) -> int:
        """How many forecasts have been issued or replayed."""
        return self._rounds

    @property
    def pending(self) -> tuple[str, ...]:
        """The keys whose outcomes are awaited, the oldest first."""
        return tuple(self._waits)

    @property
    def copies(self) -> int:
        """How many copies of `unbiased` take turns: the most outcomes that were ever awaited at once, or 1."""
        return len(self._copies)

    @property
    def certified(self) -> bool:
        """Whether every round was solved as closely as the guarantee needs."""
        return all(copy.certified for copy in self._copies)

    def issue(
        self, base_forecast: ArrayLike, key: Key, *, context: str | int | None = None, features: ArrayLike | None = None
    ) -> Floats:
        """The forecast to publish in place of `base_forecast`. A key that was used before gives what it gave then."""
        name, game = _name(key), self._game
        base = self._point("the base forecast", base_forecast)
        if name in self._records:
            if not np.array_equal(base, self._records[name][_BASE]):
                _warn(
                    f'"{name}" was issued for another base forecast, and that draw stands. A revision needs a new key.'
                )
            return self._records[name][_ISSUED].copy()
        members = self._members(1, None if context is None else [context], None if features is None else [features])[0]
        waits = {other: wait for other, wait in self._waits.items() if self._rounds - wait.round <= self._max_delay}
        copy = self._free_copy({wait.copy for wait in waits.values()})
        point, gap = self._copies[copy].draw(self._unit(base), members, self._uniform(f"key {name}"))
        self._records[name] = np.array([base, game.from_unit(point), np.full(game.d, np.nan)])
        self._waits = waits | {name: _Wait(copy, self._rounds, members.tolist(), gap)}
        self._rounds += 1
        return self._records[name][_ISSUED].copy()

    def observe(self, key: Key, outcome: ArrayLike) -> None:
        """Learn what happened after a forecast. Telling it the same thing twice does no harm."""
        name = self._known(key)
        record, happened = self._records[name], self._point(f'the outcome of "{name}"', outcome)
        unit = self._game.points(f'the outcome of "{name}"', happened[None])[0]
        if name in self._waits:
            wait = self._waits.pop(name)
            base, issued = self._unit(record[:_OUTCOME])
            self._copies[wait.copy].learn(base, np.array(wait.members), issued, wait.gap, unit)
            record[_OUTCOME] = happened
        elif np.isnan(record[_OUTCOME, 0]):
            _warn(f'the outcome of "{name}" is ignored: it was skipped, or is over max_delay={self._max_delay} late.')
        elif not np.array_equal(happened, record[_OUTCOME]):
            raise InputError(f'"{name}" already has the outcome {record[_OUTCOME].tolist()}, which cannot be revised.')

    def skip(self, key: Key) -> None:
        """Stop waiting for an outcome that will never arrive."""
        self._waits.pop(self._known(key), None)

    def warm_start(
        self, base_forecasts: ArrayLike, outcomes: ArrayLike, contexts: Any = None, *, features: ArrayLike | None = None
    ) -> None:
        """Learn from a log of the base model's forecasts (T, d) and their outcomes (T, d), the oldest first.

        It draws its own forecast for each row. Betting on the logged ones would void the guarantee.
        """
        if self._waits:
            raise InputError(
                f'a log cannot be replayed while "{self.pending[0]}" is pending. Observe or skip it first.'
            )
        happened, bases = self._game.points("outcomes", outcomes), as_floats("base forecasts", base_forecasts)
        bases = bases[:, None] if bases.ndim == 1 else bases
        if bases.shape != happened.shape:
            raise InputError(f"the base forecasts have the shape {bases.shape}, but the outcomes {happened.shape}.")
        members = self._members(len(bases), contexts, features)
        uniforms = np.array([self._uniform(f"row {self._rounds + t}") for t in range(len(bases))])
        self._copies[0].replay(self._unit(bases), members, happened, uniforms)
        self._rounds += len(bases)

    def save(self, path: PathLike) -> None:
        """Write the whole state to one file. A crash leaves the earlier file as it was."""
        header = {
            "game": game_to_json(self._game),
            "settings": {"horizon": self._horizon, "seed": self._seed, "max_delay": self._max_delay},
            "rounds": self._rounds,
            "keys": list(self._records),
            "waits": {name: wait._asdict() for name, wait in self._waits.items()},
        }
        states = [copy.arrays() for copy in self._copies]
        arrays = {name: np.stack([state[name] for state in states]) for name in states[0]}
        arrays["records"] = np.array(list(self._records.values())).reshape(-1, 3, self._game.d)
        write_archive(path, KIND, FORMAT, header, arrays)

    @classmethod
    def load(cls, path: PathLike, game: GameLike | None = None) -> Self:
        """The calibrator that was saved. `game` is needed only if its subsequences are Python functions."""
        header, arrays = read_archive(path, KIND, FORMAT)
        given = None if game is None else load_game(game)
        try:
            calibrator = cls(game_from_json(header["game"]), **header["settings"])
            calibrator._restore(header, arrays)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise unreadable(path, KIND, error) from error
        if given is not None:
            calibrator._game = given.at_horizon(calibrator._horizon)
            if game_to_json(calibrator._game) != header["game"]:
                raise InputError(f"{path}: it was saved for another game. Start a new Calibrator, with warm_start.")
        elif any(subsequence.function for subsequence in calibrator._game.subsequences):
            raise InputError(f"{path}: its game holds Python functions, which no file stores. Use load(path, game).")
        return calibrator

    def __repr__(self) -> str:
        return f"<Calibrator for {self._game.name}: {self._rounds:,} rounds, {len(self._waits):,} pending>"

    def _restore(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        records = arrays.pop("records")
        if records.shape[1:] != (3, self._game.d) or not np.isfinite(records[:, :_OUTCOME]).all():
            raise ValueError("its forecasts do not fit its game")
        self._rounds = whole_number("rounds", header["rounds"])
        self._records = dict(zip(header["keys"], records, strict=True))
        self._waits = {name: _Wait(**wait) for name, wait in header["waits"].items()}
        for k in range(whole_number("copies", len(arrays["wealth"]), 1, self._max_delay + 1)):
            copy = self._free_copy(busy=set(range(k)))
            self._copies[copy].restore({name: array[k] for name, array in arrays.items()})
        for name, wait in self._waits.items():
            fits = wait.copy in range(self.copies) and len(wait.members) == len(self._game.subsequences)
            if not fits or name not in self._records:
                raise ValueError(f'its pending forecast "{name}" is incomplete')

    def _free_copy(self, busy: set[int]) -> int:
        """The first copy that awaits nothing. A new one starts from all that copy 0 has learned."""
        free = min(set(range(len(busy) + 1)) - busy)
        if free == len(self._copies):
            state = self._copies[0].arrays()
            size = (free + 1) * sum(array.nbytes for array in state.values())
            limits.check_limit("bytes for the copies that await outcomes", size, limits.STATE_BYTES)
            copy = Correction(self._game, self._horizon)
            copy.restore(state)
            self._copies.append(copy)
        return free

    def _members(self, count: int, contexts: Any, features: Any) -> np.ndarray:
        """Which subsequences hold each of the next few rounds."""
        game = self._game
        if contexts is None and len(game.contexts) > 1:
            raise InputError(f"this game needs each round's context, one of: {', '.join(game.contexts)}.")
        return labels_and_members(game, self._rounds + np.arange(count), contexts, features)[1]

    def _point(self, what: str, values: ArrayLike) -> Floats:
        point = as_floats(what, values).ravel()
        if len(point) != self._game.d:
            raise InputError(f"{what} needs a number for each of {', '.join(self._game.outcomes)}, not {len(point)}.")
        return point

    def _unit(self, points: Floats) -> Floats:
        return self._game.domain.nearest(self._game.to_unit(points))

    def _uniform(self, use: str) -> float:
        digest = hashlib.sha256(f"{self._seed} {use}".encode(errors="surrogatepass")).digest()
        return (int.from_bytes(digest[:8]) >> 11) * 2.0**-53

    def _known(self, key: Key) -> str:
        name = _name(key)
        if name not in self._records:
            waiting = f'The oldest pending key is "{self.pending[0]}".' if self._waits else "None is pending."
            raise InputError(f'no forecast was issued under the key "{name}". {waiting}')
        return name


def _name(key: object) -> str:
    if not isinstance(key, str | numbers.Integral | datetime.date | np.datetime64) or str(key) == "NaT":
        raise InputError(f"a key is a string, a whole number, a date or a time, not {key!r}.")
    if isinstance(key, np.datetime64) and "T" in str(key) and (time := key.astype("datetime64[us]")) == key:
        return str(time.item())  # as Python and pandas spell it, whatever its unit
    return str(key)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
