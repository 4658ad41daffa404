"""The rules that only a forecaster of many episodes can break: its episodes stay apart, and can be copied."""

from collections.abc import Sequence

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.forecasters.batch import Board, Maker
from omnigym.forecasters.driver import Driver
from omnigym.forecasters.protocol import ForecasterError
from omnigym.game.contexts import Context
from omnigym.game.game import Game

_EPISODES, _COPIED = np.arange(3), np.array([2, 0, 2, 1, 1])
_ROUNDING = 1e-6  # libraries sum a row in another order when the batch has another size
History = Sequence[tuple[Context, Floats]]  # each round's context and raw outcome


class _Episodes:
    """Episode n plays the history from its round n on, and wraps around."""

    def __init__(self, maker: Maker, game: Game, history: History, episodes: Ints) -> None:
        features = history[0][0].features
        board = Board.blank(game, len(history), len(episodes), features=0 if features is None else len(features))
        self.driver, self._history, self._episodes = Driver(maker, board), history, episodes
        self.driver.reset(episodes)

    def play(self) -> Floats:
        """Play a round. Returns each mixture's mean and mean square, side by side."""
        driver, history = self.driver, self._history
        game, offer, t = driver.board.game, driver.board.offer, driver.round
        contexts, outcomes = zip(*(history[(t + n) % len(history)] for n in self._episodes), strict=True)
        offer.labels[:, 0] = [each.label for each in contexts]
        features = np.array([each.features for each in contexts]) if offer.features.size else None
        if features is not None:
            offer.features[:] = features
        offer.members[:, 0] = game.members(np.full(len(contexts), t), offer.labels[:, 0], features)
        driver.propose()
        used = slice(driver.mixtures.sizes[0, 0])
        points, weights = driver.mixtures.points[:, 0, used], driver.mixtures.weights[:, 0, used]
        moments = np.einsum("nk,nki->ni", weights, np.concatenate([points, points**2], axis=2))
        issued = np.array([driver.point(0.37, n) for n in range(len(contexts))])
        driver.learn_from(issued, game.domain.encode(np.array(outcomes)))
        return np.asarray(moments)


def check_batch(maker: Maker, game: Game, history: History) -> None:
    """Raise an AssertionError that names the rule, if one is broken."""
    together, alone = _Episodes(maker, game, history, _EPISODES), _Episodes(maker, game, history, _EPISODES[-1:])
    expected = [together.play() for _ in history]
    for t, moments in enumerate(expected):
        if np.abs(alone.play() - moments[-1:]).max() > _ROUNDING:
            raise AssertionError(
                f"round {t}: an episode was forecast differently in a batch of three than alone. Each row of the "
                "answer must depend on that episode's rounds only: look for a sum or a mean that lacks an axis, "
                "or for batch normalisation in training mode."
            )
    original, copies = _Episodes(maker, game, history, _EPISODES), _Episodes(maker, game, history, _COPIED)
    for _ in range(half := len(history) // 2):
        original.play()
    copies.driver.copy_from(original.driver, _COPIED)
    rule = (
        "copies of episodes did not carry on as their originals did, so attacks that plan ahead would be misled. "
        "Keep each episode's state in arrays whose first axis counts the episodes."
    )
    for t in range(half, len(history)):
        try:
            differ = np.abs(copies.play() - expected[t][_COPIED]).max() > _ROUNDING
        except ForecasterError as error:
            raise AssertionError(f"{rule} In the copy, {error}") from error
        if differ:
            raise AssertionError(f"round {t}: {rule}")
