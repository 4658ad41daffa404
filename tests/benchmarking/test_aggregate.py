import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from omnigym.benchmarking.aggregate import interquartile_mean


def middle_half(values):
    ordered, cut = sorted(values), len(values) // 4
    return sum(ordered[cut : len(ordered) - cut]) / (len(ordered) - 2 * cut)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.floats(-2, 2)))
def test_the_score_is_the_mean_of_the_middle_half(scores):
    assert interquartile_mean(scores).score == pytest.approx(middle_half(scores.ravel().tolist()))


def test_the_interval_is_that_of_every_way_to_resample_each_ids_seeds():
    scores = np.random.default_rng(0).random((3, 3))
    ways = itertools.product(*(itertools.product(row, repeat=3) for row in scores))
    exact = np.quantile([middle_half(sum(way, ())) for way in ways], [0.025, 0.975])
    assert interquartile_mean(scores)[1:] == pytest.approx(exact, abs=0.01)


def test_differences_between_ids_do_not_widen_the_interval():
    assert interquartile_mean([[0, 0], [0.5, 0.5], [1, 1], [9, 9]]) == (0.75, 0.75, 0.75)


def test_one_seed_gives_no_interval_and_an_undefined_score_gives_nothing():
    assert interquartile_mean([[1], [2]]) == (1.5, None, None)
    assert interquartile_mean([[1, 1], [2, None]]) == (None, None, None)
