"""An episode with no score is not one that scored 0."""

import numpy as np
import pytest

import omnigym
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.engine.setup import configure
from tests.report.reading import run

# The only action is feasible while the load is low, and then violation is negative. One high load leaves no benchmark.
GAME = """
margin = 0.1
[outcomes]
load = [0, 1]
[agents.plant.run]
utility = { load = 1 }
constraints.limit = { constant = -0.5, load = 1 }
"""


@pytest.fixture
def game(tmp_path):
    (tmp_path / "plant.toml").write_text(GAME)
    return omnigym.load_game(tmp_path / "plant.toml")


@pytest.mark.parametrize(
    "name", ["fixed", "square", "greedy", "cross-entropy", "evolution", "look-ahead:samples=1", "exact", "ppo"]
)
def test_no_adversary_prefers_an_undefined_score_to_a_negative_one(name, game):
    setup = configure(game, "last", horizon=8)
    played = play(setup, parse_adversary(name).make().prepare(setup, Effort(search=2000, train=6000), 0), range(4))
    assert played.defined.all() and (played.scores < 0).all()


@pytest.mark.parametrize("wrap", [None, lambda env: env])
def test_evaluate_averages_the_defined_episodes_and_counts_the_others(wrap, game):
    def evaluate(action):
        return omnigym.evaluate(lambda _: action, episodes=20, wrap=wrap, game=game, horizon=2)

    never, sometimes, low = evaluate([1, -1]), evaluate([-0.5, 1]), evaluate([-1, -1])
    assert np.isnan([never.mean, never.low, never.high, *never.scores]).all() and never.undefined == 20
    assert 0 < sometimes.undefined == np.isnan(sometimes.scores).sum() < 20
    assert sometimes.mean == pytest.approx(low.mean) and low.mean < 0 == low.undefined


def test_training_reports_no_mean_where_no_episode_has_a_score(tmp_path, capfd):
    (tmp_path / "plant.toml").write_text(GAME.replace("constant = -0.5, load = 1", "constant = 0.1, load = 1"))
    arguments = "--game", tmp_path / "plant.toml", "--horizon", 5, "--steps", 600, "--out", tmp_path / "run"
    status, out, _ = run(capfd, "train", "OmniSwapRegret-v0", *arguments)
    assert status == 0 and "is undefined" in out
