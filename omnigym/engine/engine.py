"""A batch of games that share a setup and a clock."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Flags, Floats, Ints, allocate, clear
from omnigym.compiled import Phase
from omnigym.compiled.together import compile_together
from omnigym.engine.meter import METER, Ended
from omnigym.engine.observe import Feedback, Observations, Observer, lay_out, observe, slices_of
from omnigym.engine.play import Moves, play
from omnigym.engine.referee import Referee
from omnigym.engine.setup import Setup
from omnigym.engine.timetable import BLOCK, Timetable
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Driver
from omnigym.scoring.transcript import Transcript

MOST_GAMES = 2**24


def episode_keys(generators: Sequence[np.random.Generator]) -> Ints:
    """The next episode's key for each game. An environment seeded s uses `np.random.default_rng(s)`."""
    return np.array([generator.integers(2**63) for generator in generators])


def keys_for(seeds: Sequence[int] | Ints) -> Ints:
    """The keys of the first episodes of environments reset with these seeds."""
    return episode_keys([np.random.default_rng(seed) for seed in seeds])


def corner_actions(setup: Setup, corners: ArrayLike) -> Floats:
    """Discrete actions as continuous ones."""
    try:
        index = np.asarray(corners)
    except ValueError:  # ragged
        index = np.zeros(0)
    if index.dtype.kind not in "iu" or not index.size or index.min() < 0 or index.max() >= setup.corners:
        raise InputError(f"an action must be a whole number from 0 to {setup.corners - 1}, not {corners!r}.")
    vertices, contexts, features = setup.parts_of(index.astype(np.int64).ravel())
    return setup.actions(2 * vertices - 1, -1.0, contexts, features)


def continuous(setup: Setup, actions: Any) -> Any:
    """Actions from an environment's action space, as the engine takes them."""
    return corner_actions(setup, actions) if setup.distribution == "corners" else actions


def check_actions(actions: Any, buffer: Floats) -> None:
    """Copy continuous actions into a buffer (games, size), unless they have another shape or hold NaN."""
    try:
        given = np.asarray(actions)
        if given.size != buffer.size or given.shape[-1] != buffer.shape[1]:
            raise ValueError(f"this has the shape {given.shape}")
        buffer[...] = given
    except (TypeError, ValueError) as error:
        games, size = buffer.shape
        raise InputError(f"an action is {size} numbers for each of {games} environment(s), but {error}.") from None
    if np.count_nonzero(np.isnan(buffer)):
        raise InputError("the action holds NaN.")


def forecasters_seeds(keys: Ints) -> Ints:
    """For forecasters with randomness of their own."""
    return keys ^ 0x5DEECE66D


class Engine:
    """A driver and a referee. A step plays a round and previews the next; a second player may move between the two.

    `observations`, `rewards` and `scores` are overwritten by the next preview. Without `shows_state`, an observation
    stops short of its last slice, the objective's running sums.
    """

    def __init__(self, setup: Setup, games: int, transcript: bool = True, shows_state: bool = True) -> None:
        self.setup, self.games = setup, whole_number("the number of environments", games, 1, MOST_GAMES)
        self.round = -1  # until the first reset
        game = setup.game
        self.board = board = Board.blank(game, setup.horizon, games, setup.contexts, setup.features)
        actions = np.zeros((games, setup.action_size))
        self._timetable = timetable = Timetable(setup, board.offer, actions)
        self.driver = Driver(setup.forecaster.batch, board)
        self.referee = Referee(self.driver, setup.objective, setup.terms, transcript)
        self.forecaster, self.tally = self.driver.forecaster, self.referee.tally
        self.layout = lay_out(setup, self.tally.readout.summary.shape[1] * shows_state)
        self.slices = slices_of(self.layout)

        observations = allocate("the observations", games, self.layout.size, dtype=np.float32)
        self._feedback = Feedback(observations, scores=np.zeros(games), rewards=np.zeros(games))
        self._moves = Moves(
            actions=actions,
            keys=np.zeros(games, np.int64),
            chosen=board.chosen,
            forced=np.full(games, -1),
            scores=setup.spreads.stop,
        )
        values, responses, events = game.blank_response()
        observer = Observer(
            layout=self.layout,
            horizon=setup.horizon,
            scale=self.tally.scale,
            peek=setup.view == "peek",
            keys=self._moves.keys,
            nominal=timetable.nominal,
            ranges=timetable.ranges,
            values=values,
            actions=responses,
            events=events,
        )
        mixtures, told = self.forecaster.mixtures, self.forecaster.told_the_mean
        self._draw = Phase(play, game.rules.shape, self._moves, timetable.reach, mixtures, told, board.rounds)
        self._observe = Phase(
            observe, observer, game.rules, board.offer, mixtures, board.rounds, self.tally.readout, self._feedback
        )
        self._compiled, self._meter = False, METER.get()

    @property
    def actions(self) -> Floats:
        """(N, size): the last actions, or zeros."""
        return self._moves.actions

    @property
    def observations(self) -> Observations:
        return self._feedback.observations

    @property
    def rewards(self) -> Floats:
        return self._feedback.rewards

    @property
    def scores(self) -> Floats:
        """The objective so far in each game, or 0 where it is undefined."""
        return self._feedback.scores

    @property
    def defined(self) -> Flags:
        return self.referee.defined

    @property
    def certified(self) -> Flags:
        """Whether the certificate covers each game so far: the right forecaster, small gaps and no peeking."""
        return self.driver.certified

    @property
    def done(self) -> bool:
        return self.round == self.setup.horizon

    def reset(self, keys: Ints) -> None:
        """Begin an episode in each game. The last transcripts stay readable until the first step."""
        if not self._compiled:
            driver, referee = self.driver, self.referee
            steps = *driver.proposing, self._draw, *referee.steps, *driver.learning, *self._timetable.steps
            compile_together([step for step in (*steps, self._observe) if isinstance(step, Phase)])
            self._compiled = True
        self._moves.keys[:], self._moves.forced[:], self.round = keys, -1, -1
        if self._meter is not None:
            self._meter.keys.update(self._moves.keys.tolist())
        self.driver.reset(forecasters_seeds(keys))
        if self.setup.view == "peek":
            self.driver.gaps.lapsed.fill(True)
        self.tally.reset()
        clear(self._feedback)
        self._announce(0)
        self.round = 0
        self.preview()

    def step(self, actions: ArrayLike, drawn: Ints | None = None) -> None:
        self.play(actions, drawn)
        self.preview()

    def play(self, actions: ArrayLike, drawn: Ints | None = None) -> None:
        """Play a round, given a continuous action for each game. `self.actions` is taken as it stands, unchecked.

        `drawn` names a point of each mixture to issue in place of a draw, to explore the game's tree.
        """
        if actions is not self._moves.actions:
            check_actions(actions, self._moves.actions)
        self.check_in_play()
        t, self.round = self.round, -1  # if a user's code raises, only a reset can follow
        if drawn is not None:
            self._moves.forced[:] = drawn
        self._draw.run(t)
        self.referee.judge(t)
        self.driver.learn()
        self._announce(t + 1)
        self.round = t + 1
        if self._meter is not None:
            self._meter.rounds += self.games

    def preview(self) -> None:
        """Have the forecaster propose for the coming round, if there is one, and make the observations."""
        t, self.round = self.round, -1
        if t < self.setup.horizon:
            self.driver.propose()
        self._observe.run(t)
        self.round = t
        if self._meter is not None and self.done:
            self._meter.ended.append(Ended(self._meter.rounds, self.setup, self.scores[self.defined]))

    def check_in_play(self) -> None:
        if not 0 <= self.round < self.setup.horizon:
            raise InputError("the episode has ended or not begun: call reset first.")

    def apply_features(self) -> None:
        """Let `actions` set the coming round's features, as they otherwise would only the next one's."""
        t, self.round = self.round, -1
        self._timetable.choose_now(t)
        self.round = t
        self.preview()

    @property
    def contexts(self) -> Ints:
        """(N,): the contexts that `actions` choose. Setting them rewrites that part of the actions."""
        scores = ((self.actions[:, self.setup.context_scores] + 1) / 2).clip(0, 1)  # as `play` compares them
        return scores.argmax(1) if scores.size else np.zeros(self.games, np.int64)

    @contexts.setter
    def contexts(self, chosen: Ints) -> None:
        scores = self.actions[:, self.setup.context_scores]
        scores[:] = np.where(np.arange(scores.shape[1]) == chosen[:, None], 1.0, -1.0)

    def transcript(self, game: int = 0) -> Transcript:
        """A copy of one game's rounds so far."""
        return self.referee.transcript(game)

    def forget(self) -> None:
        """Drop the last episode's transcripts."""
        self.referee.logged = 0

    def copy_from(self, other: "Engine", games: Ints, keys: Ints) -> None:
        """Become copies of some of another engine's games, without their transcripts or observations.

        The copies have new keys, so what is drawn in them says nothing of what will be drawn in the originals.
        """
        self.driver.copy_from(other.driver, games)
        self.referee.copy_from(other.referee, games)
        self.scores[:], self._moves.keys[:], self.round = other.scores[games], keys, other.round
        self._timetable.fill(self.round)

    def _announce(self, t: int) -> None:
        if t % BLOCK == 0:
            self._timetable.fill(t)
        for step in self._timetable.steps:
            step.run(t)
