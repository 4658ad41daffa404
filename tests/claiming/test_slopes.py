import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym.claiming.slopes import fit, status_of

SIZES = np.array([100, 300, 900, 2700, 8100])


def noisy(means, noise, seed=0):
    return np.array(means)[:, None] * np.random.default_rng(seed).gamma(noise**-2, noise**2, (len(means), 8))


@settings(max_examples=25, derandomize=True)
@given(st.floats(-1, 1), st.floats(0.01, 100))
def test_a_power_law_gives_its_exponent(exponent, constant):
    assert fit(SIZES, np.tile(constant * SIZES[:, None] ** exponent, 8)) == pytest.approx([exponent] * 3, abs=1e-9)


def test_the_interval_holds_the_true_slope_at_least_95_times_in_100_and_not_always():
    found = [fit(SIZES, noisy(SIZES**0.2, 0.3, seed)) for seed in range(1000)]
    assert 950 <= sum(each.low <= 0.2 <= each.high for each in found) <= 990


@pytest.mark.parametrize(
    ("means", "noise", "status"),
    [
        (SIZES**0.25, 0.05, "outgrown"),
        (SIZES**0.05, 0.05, "consistent"),
        (SIZES**0.15, 0.5, "unknown"),
        (SIZES.clip(max=900), 0.05, "unknown"),  # in proportion, until its bound holds it
        ([1.5, 1.2, 1, 1.3, 2], 0.05, "unknown"),  # only at the larger sizes
    ],
)
def test_only_a_clear_slope_settles_a_claim(means, noise, status):
    found, reason = status_of(SIZES, noisy(means, noise))
    assert found == status and bool(reason) == (status == "unknown")
