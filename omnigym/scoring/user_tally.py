"""Calling a user's own score: for a batch of games in play, and on a finished transcript."""

import dataclasses
import inspect
import reprlib
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from omnigym import limits
from omnigym.arrays import Floats, Ints, clear, from_tensor
from omnigym.episode_rows import Start, copy_episodes, episode_arrays
from omnigym.errors import InputError
from omnigym.game.contexts import Contexts
from omnigym.game.game import Game
from omnigym.scoring.tally import Case, Finding, Tally, Terms, finding
from omnigym.scoring.transcript import Rounds, Transcript
from omnigym.scoring.user_score import UserScore
from omnigym.scoring.witness import Piece, Witness
from omnigym.user_code import UserCodeError, cause, check_deadline, wanted_by

_ARGUMENTS = "predictions", "outcomes", "contexts", "actions"  # the last only to a score that names it
STATE_RULE = "Keep each episode's state in arrays whose first axis counts the episodes, and draw nothing at random."


class ScoreError(UserCodeError):
    """A user's score raised, or gave an answer that makes no sense."""


class UserTally(Tally):
    """The user's object is made at each reset, and called once a round. It shows an adversary no running state."""

    about_agents = False
    needs_contexts = True

    def __init__(self, game: Game, rounds: Rounds, terms: Terms, score: UserScore) -> None:
        super().__init__(game, rounds, terms, features=0)
        self._game, self._rounds, self._horizon, self._score = game, rounds, terms.horizon, score
        self.labels, self.features = np.zeros(self.games, np.int64), np.zeros((self.games, 0))
        self._model: Any = None
        self._start: Start | None = None
        self._is_copy = False
        self.advance = self  # type: ignore[assignment]  # like a phase, it has `run`

    @property
    def state(self) -> tuple[np.ndarray, ...]:  # type: ignore[override]
        return () if self._start is None else episode_arrays(self._model, self._start)

    def reset(self) -> None:
        clear(self.readout)
        self._make()

    def copy_from(self, other: Self, games: Ints) -> None:
        start = self._start or self._make()
        assert other._start is not None
        try:
            self._model, self._is_copy = copy_episodes(other._model, games, other._start, start), True
        except Exception as error:
            why = error if isinstance(error, InputError) else cause(error)
            raise ScoreError(f'the score "{self._score}" cannot be copied, as some attacks need: {why}') from error

    def run(self, t: int) -> None:
        domain, played = self._game.domain, self._rounds
        features = self.features.copy() if self.features.size else None
        contexts = Contexts(t, self.labels.copy(), features, played.members[:, 0].copy())
        given = domain.from_unit(played.predictions[:, 0]), domain.decode(played.outcomes[:, 0]), contexts
        named = {name: (*given, played.actions[:, 0].copy())[k] for name, k in self._named}
        check_deadline()
        try:
            answer = self._model(**named) if named else self._model(*given)
        except (Exception, SystemExit) as error:
            raise self._error(t, f"it raised {cause(error)}") from error
        self.readout.values[:, 0] = self.readout.standing[:, 0] = self._checked(answer, t)

    def witness(self, case: Case) -> Witness:
        return _largest_rise(self._score, curve_of(self._score, case.transcript, case.terms))

    def _make(self) -> Start:
        factory = self._score.factory()
        offered = {"game": dataclasses.replace(self._game), "horizon": self._horizon, "episodes": self.games}
        try:
            self._model = factory(**wanted_by(factory, offered))
        except (Exception, SystemExit) as error:
            raise ScoreError(f'the score "{self._score}" could not be made: {cause(error)}') from error
        if not callable(self._model):
            raise ScoreError(f'the score "{self._score}" needs a method __call__(predictions, outcomes, contexts).')
        self._named = _named_by(self._model)
        self._start, self._is_copy = Start.of(self._model, self.games), False
        return self._start

    def _checked(self, answer: Any, t: int) -> Floats:
        try:
            values = np.asarray(from_tensor(answer))
        except ValueError:  # ragged
            values = np.array(None)
        needed = f"Return the score so far of each episode, in the shape ({self.games},)."
        if values.dtype.kind not in "fiub":
            raise self._error(t, f"it returned {reprlib.repr(answer)}, which is no array of numbers. {needed}")
        if values.shape != (self.games,):
            raise self._error(t, f"it returned the shape {values.shape}. {needed}")
        if not (fits := np.abs(values.astype(float)) <= limits.LARGEST).all():
            n = int(fits.argmin())
            shown = "NaN" if np.isnan(values[n]) else f"{values[n]:g}"
            raise self._error(t, f"it returned {shown} for episode {n}. A score must be a finite number, under 1e100.")
        return values

    def _error(self, t: int, what: str) -> ScoreError:
        copied = f" This was a copy, in which an attack tried a round out. {STATE_RULE}" if self._is_copy else ""
        return ScoreError(f'the score "{self._score}", round {t}: {what.removesuffix(".")}.{copied}')


def _named_by(model: Callable[..., Any]) -> list[tuple[str, int]]:
    """The arguments to pass by name, each with its place. If it needs any other, the first three go in order."""
    named = wanted_by(model, {name: k for k, name in enumerate(_ARGUMENTS)})
    try:
        inspect.signature(model).bind(**named)
    except (TypeError, ValueError):
        return []
    return list(named.items())


def curve_of(score: UserScore, played: Transcript, terms: Terms, features: Floats | None = None) -> Floats:
    """The score after each round of one episode. `features` are for rounds that had more than the game's own."""
    rounds, curve = Rounds.blank(played.game, 1), np.zeros(len(played))
    features = played.features if features is None else features
    tally = UserTally(played.game, rounds, terms, score)
    tally.reset()
    for t in range(len(played)):
        rounds.predictions[:], rounds.outcomes[:] = played.unit_predictions[t], played.unit_outcomes[t]
        rounds.members[:], tally.labels = played.members[t], played.contexts[t : t + 1]
        rounds.actions[:] = played.actions[t]
        if features is not None:
            tally.features = features[t : t + 1]
        tally.run(t)
        curve[t] = tally.readout.values[0, 0]
    return curve


def finding_from(name: str, curve: Floats) -> Finding:
    return finding(curve, lambda: _largest_rise(name, curve))


def _largest_rise(name: str, curve: Floats) -> Witness:
    """Nothing is known of how the score comes about, so its witness is the stretch over which it rose most."""
    heights = np.append(0.0, curve)
    rises = curve - np.minimum.accumulate(heights[:-1])
    last = int(rises.argmax())
    first = last - int(heights[last::-1].argmin())
    if rises[last] > 0:
        text = f"the score {name} rose the most, from {heights[first]:,.4g} to {curve[last]:,.4g}"
    else:
        first, last, text = 0, len(curve) - 1, f"the score {name} never rose"
    return Witness(text, (Piece(first, last),))
