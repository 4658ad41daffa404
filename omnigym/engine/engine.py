"""A batch of games that share a setup and a clock. `Engine.step` is a round, from action to reward."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from omnigym.arrays import Flags, Floats, Ints, allocate, clear, copy_games
from omnigym.compiled import Phase, entry
from omnigym.compiled.together import compile_together
from omnigym.engine import meter
from omnigym.engine.observe import Feedback, Observations, Observer, lay_out, observe, slices_of
from omnigym.engine.play import Moves, play
from omnigym.engine.recording import TRANSCRIPTS, Recording
from omnigym.engine.setup import Setup
from omnigym.engine.timetable import Timetable
from omnigym.errors import InputError, whole_number
from omnigym.forecasters.batch import Board
from omnigym.forecasters.driver import Driver
from omnigym.scoring.ruled import Ruled
from omnigym.scoring.scores import make_tally
from omnigym.scoring.transcript import Transcript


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


@entry
def holds_nan(actions: Floats) -> bool:
    """numpy would take a tenth of a single environment's step to tell."""
    found = False
    for n in range(actions.shape[0]):
        for k in range(actions.shape[1]):
            found |= actions[n, k] != actions[n, k]
    return found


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
    if holds_nan(buffer):
        raise InputError("the action holds NaN.")


def forecasters_seeds(keys: Ints) -> Ints:
    """For forecasters with randomness of their own."""
    return keys ^ 0x5DEECE66D


class Engine:
    """A step plays a round, and previews the next.

    `observations`, `rewards` and `scores` are overwritten by the next preview. Without `shows_state`, an observation
    stops short of its last slice, the objective's running sums.
    """

    def __init__(self, setup: Setup, games: int, transcript: bool = True, shows_state: bool = True) -> None:
        self.setup, self.games = setup, whole_number("the number of games", games, 1)
        self.round = -1  # until the first reset
        game = setup.game
        self._log = Recording.blank(game, setup.horizon if transcript else 0, games)  # the likeliest to be too large
        self._logged = 0
        self.board = board = Board.blank(game, setup.horizon, games, setup.contexts, setup.features)
        actions = np.zeros((games, setup.action_size))
        self._timetable = timetable = Timetable(setup, board.offer, actions)
        self.driver = Driver(setup.forecaster.batch, board)
        self.forecaster = self.driver.forecaster
        self.tally = make_tally(setup.objective, game, board.rounds, setup.terms)
        self.agents = self.tally.agents if isinstance(self.tally, Ruled) else None  # unless they best respond
        rows = len(self._log.labels) if self.agents else 0
        self._taken = allocate(TRANSCRIPTS, rows, games, len(game.agents), dtype=np.int8)
        self.layout = lay_out(setup, self.tally.readout.summary.shape[1] if shows_state else 0)
        self.slices = slices_of(self.layout)

        observations = allocate("the observations", games, self.layout.size, dtype=np.float32)
        self._feedback = Feedback(observations, scores=np.zeros(games), rewards=np.zeros(games))
        self.observations: Observations = observations
        self.scores: Floats = self._feedback.scores  # the objective so far in each game, or 0 where it is undefined
        self.rewards: Floats = self._feedback.rewards
        self.actions: Floats = actions  # (N, size): the last, or zeros
        self._moves = Moves(
            actions=actions,
            keys=np.zeros(games, np.int64),
            chosen=board.chosen,
            forced=np.full(games, -1),
            scores=setup.spreads.stop,
            told=self.forecaster.told_the_mean,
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
            weights=self.agents.shown if self.agents else np.zeros((games, 0, 0)),
            values=values,
            actions=responses,
            events=events,
        )
        rules, offer, mixtures, rounds = game.rules, board.offer, self.forecaster.mixtures, board.rounds
        self._play = Phase(play, rules, self._moves, timetable.reach, offer, mixtures, rounds, self._log)
        self._observe = Phase(observe, observer, rules, offer, mixtures, rounds, self.tally.readout, self._feedback)
        self._compiled = False

    def reset(self, keys: Ints) -> None:
        """Begin an episode in each game. The last transcripts stay readable until the first step."""
        if not self._compiled:
            self._compile()
        self._moves.forced[:], self.round = -1, -1
        self._draw_with(keys)
        meter.begun(self._moves.keys)
        self.driver.reset(forecasters_seeds(keys))
        if self.setup.view == "peek":
            self.driver.gaps.lapsed.fill(True)
        self.tally.reset()
        clear(self._feedback)
        self._timetable.announce(0)
        self.round = 0
        self.preview()

    def step(self, actions: ArrayLike, drawn: Ints | None = None) -> None:
        """Play a round, given a continuous action for each game. `self.actions` is taken as it stands, unchecked.

        `drawn` names a point of each mixture to issue in place of a draw, to explore the game's tree.
        """
        if actions is not self.actions:
            check_actions(actions, self.actions)
        self.check_in_play()
        if drawn is not None:
            self._moves.forced[:] = drawn
        t, self.round = self.round, -1  # if a user's code raises, only a reset can follow

        self._play.run(t)  # the prediction and the outcome are drawn, and the agents' best responses found
        if self.tally.needs_contexts:
            offer = self.board.offer
            self.tally.tell(offer.labels[np.arange(self.games), self.board.chosen], offer.features)
        self.tally.advance.run(t)  # the objective takes the round in, once the agents have followed any other rule
        if self.agents and t < len(self._taken):
            self._taken[t] = self.agents.taken[:, 0]
        self.driver.learn()  # the forecaster takes it in
        self._logged = t = t + 1

        if self._timetable.changes:
            self._timetable.announce(t)  # the next round's contexts and features
        if t < self.setup.horizon:
            self.driver.propose()  # the forecaster's mixture for each of those contexts
        self._observe.run(t)  # the observation, and the reward: the change in the objective

        self.round = t
        meter.played(self.games)
        if t == self.setup.horizon:
            meter.ended(self.setup, self.scores[self.defined])

    def preview(self) -> None:
        """Have the forecaster propose for the coming round, and make the observations."""
        t, self.round = self.round, -1
        if t < self.setup.horizon:
            self.driver.propose()
        self._observe.run(t)
        self.round = t

    @property
    def defined(self) -> Flags:
        """Whether the objective is defined in each game so far."""
        return self.tally.readout.values[:, 0] > -np.inf

    @property
    def certified(self) -> Flags:
        """Whether the certificate covers each game so far: the right forecaster, small gaps and no peeking."""
        return self.driver.certified

    @property
    def done(self) -> bool:
        return self.round == self.setup.horizon

    def check_in_play(self) -> None:
        if not 0 <= self.round < self.setup.horizon:
            raise InputError("the episode has ended or not begun: call reset first.")

    def apply_features(self) -> None:
        """Let `actions` set the coming round's features, as they otherwise would only the next one's."""
        t, self.round = self.round, -1
        self._timetable.announce(t, from_actions=True)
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
        if not len(self._log.labels):
            raise InputError("no transcript is kept: pass transcript=True.")
        log = Recording._make(array[: self._logged, game].copy() for array in self._log)
        return Transcript(
            game=self.setup.game,
            horizon=self.setup.horizon,
            unit_predictions=log.predictions,
            unit_outcomes=log.outcomes,
            contexts=log.labels,
            members=log.members,
            gaps=log.gaps if self.forecaster.solves else None,
            features=log.features if self.setup.game.features else None,
            rule=self.setup.rule.name,
            taken=self._taken[: self._logged, game].astype(np.int64) if self.agents else None,
        )

    def forget(self) -> None:
        """Drop the last episode's transcripts."""
        self._logged = 0

    def copy_from(self, other: "Engine", games: Ints, keys: Ints) -> None:
        """Become copies of some of another engine's games, without their transcripts or observations.

        The copies have new keys, so what is drawn in them says nothing of what will be drawn in the originals.
        """
        self.driver.copy_from(other.driver, games)
        self.tally.copy_from(other.tally, games)
        copy_games(other.tally.readout, games, self.tally.readout)
        copy_games(other.board.rounds, games, self.board.rounds)
        self._logged = 0
        self.scores[:], self.round = other.scores[games], other.round
        self._draw_with(keys)
        self._timetable.fill(self.round)

    def _draw_with(self, keys: Ints) -> None:
        self._moves.keys[:] = keys
        if self.agents:
            self.agents.keys[:] = keys

    def _compile(self) -> None:
        driver = self.driver
        steps = *driver.proposing, self._play, self.tally.advance, *driver.learning, *self._timetable.phases
        compile_together([step for step in (*steps, self._observe) if isinstance(step, Phase)])
        self._compiled = True
