import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.stats import ttest_1samp

from omnigym.benchmarking.aggregate import interquartile_mean


def middle_half(values):
    ordered, cut = sorted(values), len(values) // 4
    return sum(ordered[cut : len(ordered) - cut]) / (len(ordered) - 2 * cut)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.floats(-2, 2)))
def test_the_score_is_the_mean_of_the_middle_half(scores):
    assert interquartile_mean(scores).score == pytest.approx(middle_half(scores.ravel().tolist()))


def test_the_interval_of_one_id_with_three_seeds_is_students():
    scores = [0.2, 0.9, 0.5]
    assert interquartile_mean([scores])[1:] == pytest.approx(ttest_1samp(scores, 0).confidence_interval())


@pytest.mark.parametrize("ids", [1, 2, 4, 10])
def test_with_three_seeds_the_interval_holds_the_score_of_endless_seeds_about_as_often_as_it_says(ids):
    rng = np.random.default_rng(ids)
    means, deviations = rng.normal(0.7, 0.2, (ids, 1)), rng.uniform(0.02, 0.2, (ids, 1))
    truth = middle_half(rng.normal(means, deviations, (ids, 5000)).ravel().tolist())
    estimates = [interquartile_mean(rng.normal(means, deviations, (ids, 3))) for _ in range(1000)]
    assert 0.93 < np.mean([each.low <= truth <= each.high for each in estimates]) < 0.995


def test_differences_between_ids_do_not_widen_the_interval():
    assert interquartile_mean([[0, 0], [0.5, 0.5], [1, 1], [9, 9]]) == (0.75, 0.75, 0.75)


def test_one_seed_gives_no_interval_and_an_undefined_score_gives_nothing():
    assert interquartile_mean([[1], [2]]) == (1.5, None, None)
    assert interquartile_mean([[1, 1], [2, None]]) == (None, None, None)
