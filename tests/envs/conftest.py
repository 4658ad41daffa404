import numpy as np
import pytest

from tests.scoring.cases import random_game


@pytest.fixture(scope="session")
def ragged_games():
    """Games whose agents differ in size, and whose every score can be kept round by round."""
    games = [random_game(np.random.default_rng(seed)) for seed in range(100)]
    return [
        game
        for game in games
        if len({agent.buffers.shape for agent in game.agents}) > 1
        and max(len(agent.actions) for agent in game.agents) <= 5
        and game.margin != "length"
    ][:5]
