import numpy as np

import omnigym
from omnigym.claiming import attacks
from omnigym.claiming.statements import CLAIMS
from omnigym.engine.setup import configure

GAME = omnigym.load_game("umbrella")
AGAINST_THEN_DRY = attacks.textbook(GAME)[0]


def test_an_attack_plays_what_its_words_say():
    (played,) = attacks.play(configure(GAME, "ema", horizon=200), AGAINST_THEN_DRY[None], [0])
    assert attacks.in_words(AGAINST_THEN_DRY, GAME, 200) == (
        "For 167 rounds, 1 if the forecast is 50% sure to be at most 0.45, else 0; then for 33, 0."
    )
    assert played.outcomes[:, 0].tolist() == [*(played.predictions[:167, 0] <= 0.45), *[0] * 33]


def test_an_attack_never_sees_the_draw():
    """The mixtures of `hedge` do not depend on its draws, so nor may the outcomes."""
    one, other = attacks.play(configure(GAME, "hedge", horizon=300), np.tile(AGAINST_THEN_DRY, (2, 1)), [0, 1])
    assert (one.actions != other.actions).mean() > 0.1 and (one.outcomes == other.outcomes).all()


def test_each_cell_of_the_control_is_an_unbiased_that_has_seen_its_own_rounds_alone():
    separate = omnigym.make_forecaster(CLAIMS["agents"].control(3), GAME, 90)
    alone, rng = [omnigym.make_forecaster("unbiased", GAME, 30) for _ in range(3)], np.random.default_rng(0)
    for t in range(90):
        found, expected = separate.predict(omnigym.Context(t)), alone[t % 3].predict(omnigym.Context(t // 3))
        np.testing.assert_array_equal(found.points, expected.points)
        prediction, outcome = found.sample(rng), 1.0 * (found.mean < 0.45)
        separate.update(omnigym.Context(t), prediction, outcome)
        alone[t % 3].update(omnigym.Context(t // 3), prediction, outcome)


def test_an_ending_on_a_copy_is_the_end_of_the_same_episode_played_whole():
    """`ema` leaves nothing to chance. Each attack holds one outcome, and the opening holds the first."""
    setup, steady = configure(GAME, "ema:rate=0.001", horizon=1500), attacks.textbook(GAME)[[9, 12]]
    steady[:, 9:] = steady[:, 2:9]
    endings = list(attacks.play_endings(setup, steady[0], steady, [0, 1]))
    for ending, outcome in zip(endings, (0.35, 0.65), strict=True):
        outcomes, forecaster = [0.35] * 476 + [outcome] * 1024, omnigym.make_forecaster("ema:rate=0.001", GAME, 1500)
        forecasts = []
        for t, each in enumerate(outcomes):
            forecasts.append(forecaster.predict(omnigym.Context(t)).mean)
            forecaster.update(omnigym.Context(t), forecasts[-1], [each])
        np.testing.assert_allclose(ending.outcomes[:, 0], outcome)
        np.testing.assert_allclose(ending.predictions, forecasts[476:])
