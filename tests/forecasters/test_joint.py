"""`joint`, against the reduction written out with dense matrices."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym import Context, InputError, load_game
from omnigym.forecasters.baselines.joint import Joint
from omnigym.forecasters.library import ForecasterSpec


def joint(game, bins, horizon=100):
    return ForecasterSpec("joint", Joint, (("bins", bins),))(game, horizon)


def rounded(proposal, bins, grid):
    """The chance of each grid point when one uniform number u rounds every coordinate x to floor(x + u)."""
    cuts = np.unique(np.r_[0, 1, -proposal * bins % 1])
    chances = np.zeros(len(grid))
    for low, high in itertools.pairwise(cuts):
        point = np.floor(proposal * bins + (low + high) / 2) / bins
        chances[np.abs(grid - point).sum(1).argmin()] += high - low
    return chances


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 2**32), st.booleans())
def test_the_forecast_is_stationary_for_the_learners_proposals(d, bins, seed, corners):
    forecaster, rng = joint(f"random:outcomes={d}", bins), np.random.default_rng(seed)
    grid = np.array(list(itertools.product(np.arange(bins + 1) / bins, repeat=d)))
    weights, totals, sizes = np.ones(len(grid)), grid.copy(), []
    for t in range(30):
        mixture, chances = forecaster.predict(Context(t)), np.zeros(len(grid))
        distances = np.abs(mixture.points[:, None] - grid).sum(2)
        np.add.at(chances, distances.argmin(1), mixture.weights)
        moves = np.array([rounded(proposal, bins, grid) for proposal in totals / weights[:, None]])
        assert distances.min(1).max() < 1e-12 and chances.sum() == pytest.approx(1)
        np.testing.assert_allclose(chances @ moves, chances, atol=1e-9)
        outcome = rng.random(d).round() if corners else rng.random(d)
        forecaster.update(Context(t), mixture.sample(rng), outcome)
        weights, totals = weights + chances, totals + chances[:, None] * outcome
        sizes.append(len(mixture.weights))
    assert max(sizes) > 1


def test_it_stays_calibrated_on_all_outcomes_together_against_a_contrarian():
    """Each outcome is on the far side of the other's forecast. Errors at a point stay within the grid's rounding."""
    forecaster, errors, rounds = joint("random:outcomes=2", 6), {}, 4000
    for t in range(rounds):
        mixture = forecaster.predict(Context(t))
        outcome = np.array([mixture.mean[1] < 0.5, mixture.mean[0] > 0.5], float)
        for point, weight in zip(mixture.points, mixture.weights, strict=True):
            errors[tuple(point)] = errors.get(tuple(point), 0) + weight * (outcome - point)
        forecaster.update(Context(t), mixture.points[0], outcome)
    assert sum(np.abs(error).max() for error in errors.values()) / rounds < 1 / 6


@pytest.mark.parametrize(
    ("game", "message"),
    [("random:outcomes=4", "2,401 grid points.*joint:bins=3"), ("random:outcomes=64", "binned"), ("triage", "plain")],
)
def test_a_grid_too_large_or_a_domain_that_is_no_box_is_refused(game, message):
    with pytest.raises(InputError, match=message):
        joint(load_game(game), 6)
