"""Forecasters and environments on games with classes and knots."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import omnigym
from omnigym.forecasters.library import FORECASTERS
from tests.forecasters.playing import play_randomly, started
from tests.oracles import bettors
from tests.oracles import game as rules

MIXED = omnigym.load_game(Path(__file__).parents[1] / "fixtures" / "game-2.toml")
GAMES = {"inventory": omnigym.load_game("inventory"), "triage": omnigym.load_game("triage"), "mixed": MIXED}


def assert_in_domain(game, points):
    """Each point is a mixture of the domain's vertices."""
    corners = rules.vertices(game)
    rows = np.vstack([corners.T, np.ones(len(corners))])
    assert all(linprog(np.zeros(len(corners)), A_eq=rows, b_eq=np.append(point, 1)).success for point in points)


@pytest.mark.parametrize("name", ["unbiased", "hedge"])
@pytest.mark.parametrize("game", GAMES.values(), ids=GAMES)
def test_the_gap_is_confirmed_by_linprog_over_the_vertices(game, name):
    engine, corners, rng = (
        started(game=game, forecaster=name, horizon=60),
        rules.vertices(game),
        np.random.default_rng(0),
    )
    rate = min(1, np.sqrt(np.log(2 * game.d * game.n_events * 60) / 60))
    oracle = bettors.Bettors(game, 60) if name == "unbiased" else bettors.Bettors(game, 60, [rate], anchored=False)
    base, mixed = (
        np.concatenate(
            [
                np.full(len(o.coordinates), 1 / len(o.classes) if hasattr(o, "classes") else 0.5)
                for o in game.domain.outcomes
            ]
        ),
        0,
    )
    for _ in range(60):
        points, weights, size, gap = (part[0, 0].copy() for part in engine.forecaster.mixtures)
        points, weights = points[:size], weights[:size]
        oracle.deposit()
        fields = np.array([oracle.field(p, [True], base) for p in points])
        fields /= 1 if name == "unbiased" else rate * oracle.wealth.sum()
        worst = linprog(corners @ (weights @ fields), A_eq=np.ones((1, len(corners))), b_eq=[1])
        value = weights @ (fields * points).sum(1) - worst.fun
        assert (value if name == "unbiased" else max(value, 0)) == pytest.approx(gap, abs=1e-7)
        assert gap <= (0.25 if name == "unbiased" else 0.001) + 1e-12
        assert_in_domain(game, points[-2:])
        outcome = corners[worst.x.argmax() if rng.random() < 0.8 else rng.integers(len(corners))]
        engine.step(engine.setup.actions(2 * outcome - 1, 1.0, np.zeros(1, int)))
        np.testing.assert_allclose(engine.transcript().unit_outcomes[-1], outcome, atol=1e-12)
        if name == "unbiased":
            oracle.settle(engine.transcript().unit_predictions[-1], outcome, [True], base)
        else:
            oracle.settle_in_expectation(points, weights, outcome, [True])
        base, mixed = 0.9 * base + 0.1 * outcome, mixed + (size > 1)
    assert mixed >= 5


@pytest.mark.parametrize("name", [name for name in FORECASTERS if name != "joint"])
def test_every_forecaster_issues_valid_distributions_and_every_outcome_is_a_real_one(name):
    played = play_randomly(started(game=MIXED, forecaster=name, horizon=60), 60).transcript()
    assert_in_domain(MIXED, played.unit_predictions[::6])
    np.testing.assert_allclose(MIXED.encode(played.outcomes), played.encoded_outcomes, atol=1e-9)


@pytest.mark.parametrize("spread", [-1.0, 0.3, 1.0])
def test_the_oracle_is_told_the_outcomes_true_expectation(spread):
    engine, means = started(4000, game=MIXED, forecaster="oracle", horizon=1), np.linspace(0.8, -0.9, MIXED.d)
    engine.step(engine.setup.actions(means, spread, np.zeros(4000, int)))
    rounds, weights = engine.board.rounds, (means[7:10] + 1) / (means[7:10] + 1).sum()
    np.testing.assert_allclose(rounds.outcomes.mean((0, 1)), rounds.predictions[0, 0], atol=0.03)
    np.testing.assert_allclose(rounds.predictions[0, 0, 7:10], weights)
    if spread == 1:
        np.testing.assert_allclose(rounds.predictions[0, 0, :7], (means[:7] + 1) / 2)


def test_the_corners_are_the_vertices():
    env = gym.make_vec("OmniTiny-v0", 48, game=MIXED)
    assert env.single_action_space.n == 8 * 3 * 2
    env.reset(seed=0)
    env.step(np.arange(48))
    played = np.array([each.unit_outcomes[0] for each in env.unwrapped.transcripts]).round(12)
    assert sorted(played.tolist()) == sorted(rules.vertices(MIXED).tolist())


class Low:
    """Always a point of 100, which is told raw outcomes."""

    def predict(self, context):
        return 100

    def update(self, context, prediction, outcome):
        assert outcome.shape == (1,) and prediction.shape == (9,)


@pytest.mark.parametrize(
    "model", [Low, omnigym.from_function(lambda histories: np.full(len(histories), 100))], ids=["class", "function"]
)
def test_a_repair_adds_a_points_recent_errors_to_it(model):
    game, demands = GAMES["inventory"], [200.0, 300.0, 300.0, 500.0]
    alone, repaired = (omnigym.make_forecaster(each, game) for each in (model, omnigym.calibrated(model, "guard")))
    for t, demand in enumerate(demands):
        repaired.update(omnigym.Context(t), repaired.predict(omnigym.Context(t)).mean, [demand])
    np.testing.assert_allclose(repaired.predict(omnigym.Context(4)).mean, game.encode(np.c_[demands]).mean(0))
    answer = alone.predict(omnigym.Context(0))
    assert game.probabilities(getattr(answer, "mean", answer))["demand > 150"] == 0


@pytest.mark.parametrize("kind", ["LogisticRegression", "MultinomialNB", "river"])
def test_a_classifier_learns_a_cycle_of_classes(kind):
    from river import neighbors
    from sklearn import linear_model, naive_bayes

    models = {
        "LogisticRegression": linear_model.LogisticRegression(C=100),
        "MultinomialNB": naive_bayes.MultinomialNB(alpha=0.01),
        "river": neighbors.KNNClassifier(engine=neighbors.LazySearch(window_size=30)),
    }
    factory = omnigym.from_classifier(models[kind], lags=1)
    forecaster = omnigym.make_forecaster(factory, "triage")
    for t in range(150):
        chances = forecaster.predict(omnigym.Context(t))
        assert chances.sum() == pytest.approx(1)
        forecaster.update(omnigym.Context(t), chances, [max(t - 30, 0) % 3])
    assert chances.argmax() == 119 % 3 and chances[3] < 0.01
    omnigym.check_forecaster(factory, "triage", rounds=30)


def test_each_kind_of_outcome_needs_its_kind_of_model():
    from sklearn.linear_model import LogisticRegression, Ridge

    for factory, message in (
        (omnigym.from_regressor(Ridge()), "use from_classifier"),
        (omnigym.from_classifier(LogisticRegression()), "regressor="),
    ):
        with pytest.raises(omnigym.InputError, match=message):
            omnigym.make_forecaster(factory, MIXED)
    omnigym.check_forecaster(
        omnigym.from_classifier(LogisticRegression(), regressor=Ridge(), warm_up=10), MIXED, rounds=25
    )
    omnigym.check_forecaster(omnigym.from_regressor(Ridge(), warm_up=10), "inventory", rounds=25)
