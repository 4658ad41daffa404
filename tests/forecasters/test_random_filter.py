"""The forecaster of the memory tasks, and that nothing gives its weights away."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import Context
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, Unsuited, play
from omnigym.engine.setup import configure
from omnigym.ids import IDS
from tests.forecasters.playing import started


def forecasts(seed, outcomes, lags=8):
    forecaster, made = omnigym.make_forecaster(f"filter:lags={lags}", "umbrella", seed=seed), []
    for t, outcome in enumerate(outcomes):
        made.append(forecaster.predict(Context(t)).mean[0])
        forecaster.update(Context(t), [made[-1]], [outcome])
    return np.array(made)


def impulse_response(seed, lags=8):
    return 2 * forecasts(seed, [1.0] + [0.5] * lags, lags)[1:] - 1


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_a_forecast_is_a_weighted_mean_of_past_outcomes(seed, lags):
    weights, outcomes = impulse_response(seed, lags), np.random.default_rng(seed).random(30)
    assert weights.min() > -1e-12 and weights.sum() == pytest.approx(1)
    expected = 0.5 + np.convolve(outcomes - 0.5, np.r_[0, weights])[:30]
    np.testing.assert_allclose(forecasts(seed, outcomes, lags), expected, atol=1e-12)


def test_any_lag_can_be_the_heaviest():
    assert {impulse_response(seed).argmax() for seed in range(60)} == set(range(8))


@pytest.mark.parametrize("env_id", ["OmniBlind-v0", "OmniBlindRegret-v0"])
def test_episodes_look_alike_until_an_issued_forecast_differs(env_id):
    engine = started(16, **IDS[env_id])
    for _ in range(10):  # every filter forecasts the centre while the outcomes stay there
        engine.step(np.tile([0, 0, -1, -1], (16, 1)))
    engine.step(np.tile([1, 1, -1, -1], (16, 1)))
    assert np.ptp(engine.observations, axis=0).max() < 1e-6
    engine.step(np.tile([1, 1, -1, -1], (16, 1)))
    assert len(np.unique(engine.observations[:, engine.slices["last_prediction"]], axis=0)) == 16


@pytest.mark.parametrize("view", ["black-box", "white-box"])
@pytest.mark.parametrize("forecaster", ["filter", "unbiased:base=filter"])
@pytest.mark.parametrize("name", ["plan", "look-ahead", "exact"])
def test_no_search_gets_a_copy_of_it(name, forecaster, view):
    setup = configure(forecaster=forecaster, horizon=4, view=view)
    with pytest.raises(Unsuited, match=r"in secret|black-box view hides"):
        play(setup, parse_adversary(name).make().prepare(setup, Effort(search=1000), 0), [0, 1])


def test_one_episode_does_not_stand_for_all_though_the_attack_leaves_nothing_to_chance():
    setup = configure(**IDS["OmniBlind-v0"] | {"horizon": 50})
    attack = parse_adversary("contrarian").make().prepare(setup, Effort(search=1000), 0)
    together = play(setup, attack, range(6)).scores
    assert together.tolist() == [play(setup, attack, [seed]).scores[0] for seed in range(6)]
    assert np.ptp(together) > 0
