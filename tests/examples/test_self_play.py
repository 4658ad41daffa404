import omnigym
from examples.self_play import GAME, HORIZON, train


def test_training_lowers_the_bias_that_greedy_causes_to_under_half_of_an_untrained_policys():
    """An untrained policy says 1/2, so rain in every round gives a bias of half the horizon."""
    _, second = train(generations=2, updates=15)
    bias = omnigym.evaluate("greedy", game=GAME, forecaster=second, objective="bias", horizon=HORIZON, episodes=4)
    assert bias.mean < HORIZON / 4
