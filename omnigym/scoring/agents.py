"""The agents of a batch of games, when they follow another rule than the best response."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from omnigym.arrays import Floats, Ints, allocate, clear, copy_games
from omnigym.compiled import Phase
from omnigym.game.game import Game
from omnigym.game.rules import largest_sizes
from omnigym.scoring.decision_rules import LYAPUNOV, VIRTUAL_QUEUE, Memory, Setting, follow
from omnigym.scoring.tally import Terms
from omnigym.scoring.transcript import Rounds


class Agents(ABC):
    """They may be only some of the whole game's agents, from `first` on.

    Whoever plays them writes `keys`. A copy keeps its own, so that its draws say nothing of the original's.
    """

    state: tuple[np.ndarray, ...] = ()

    def __init__(self, rounds: Rounds) -> None:
        games = len(rounds.actions)
        self.taken: Ints = np.zeros_like(rounds.actions)  # (N, R, agents)
        self.keys: Ints = np.zeros(games, np.int64)
        self.labels: Ints = np.zeros(rounds.actions.shape[:2], np.int64)  # (N, R): the contexts, for a user's rule
        self.shown: Floats = np.zeros((games, 0, 0))  # (N, agents, A): what an adversary sees of their state

    @abstractmethod
    def reset(self) -> None:
        """Begin an episode in each game."""

    @abstractmethod
    def act(self, t: int) -> None:
        """Fill `taken` for the rounds in hand, the first of which is round t."""

    @abstractmethod
    def copy_from(self, other: Self, games: Ints) -> None:
        """Take on the state of some of another's games, which may repeat."""


class CompiledAgents(Agents):
    """They follow a built-in rule."""

    state: Memory

    def __init__(self, game: Game, rounds: Rounds, terms: Terms, first: int) -> None:
        super().__init__(rounds)
        rule, shape = terms.rule, (len(self.keys), len(game.agents))
        actions, constraints = largest_sizes(game.rules)
        self.state = Memory._make(allocate("the agents' state", *shape, size) for size in (actions, constraints, 2))
        self._first_weights = 1.0 * (np.arange(actions) < game.rules.blocks[:, 1:2])
        if rule.kind in (VIRTUAL_QUEUE, LYAPUNOV):
            self._first_weights /= game.rules.blocks[:, 1:2]
        if rule.has_weights:
            self.shown = self.state.weights
        setting = Setting(
            kind=rule.kind,
            temperature=rule.temperature,
            horizon=terms.horizon,
            first=first,
            keys=self.keys,
            predicted=np.zeros(game.n_events),
            scratch=np.zeros(actions),
        )
        self._follow = Phase(follow, setting, self.state, game.rules, rounds, self.taken)

    def reset(self) -> None:
        clear(self.state)
        self.state.weights[:] = self._first_weights

    def act(self, t: int) -> None:
        self._follow.run(t)

    def copy_from(self, other: Self, games: Ints) -> None:
        copy_games(other.state, games, self.state)
