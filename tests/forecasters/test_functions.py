"""`from_function`."""

import numpy as np
import pytest

import omnigym
from omnigym import InputError, from_function
from tests.forecasters.playing import play_randomly, started


def predictions(forecaster, games=3, rounds=20):
    engine = play_randomly(started(games, game="bikes", forecaster=forecaster, horizon=rounds), rounds)
    return np.array([engine.transcript(n).predictions for n in range(games)])


@pytest.mark.parametrize("wrap", [lambda each: each, omnigym.calibrated], ids=["alone", "calibrated"])
def test_it_is_called_once_a_round_for_all_episodes_and_equals_the_built_in(wrap):
    shapes = []

    def last(histories):
        shapes.append(histories.shape)
        newest = histories[:, -1].copy()
        histories[:] = np.nan  # its own copy
        return newest

    np.testing.assert_allclose(predictions(wrap(from_function(last, 5))), predictions(wrap("last")), atol=1e-6)
    assert shapes == [(3, 5, 2)] * 20


def test_the_first_outcome_fills_the_history():
    seen = []
    forecaster = omnigym.make_forecaster(
        from_function(lambda h: seen.append(h[0, :, 0].tolist()) or h[:, 0], 3), "umbrella"
    )
    for t, rain in enumerate([0.25, 1, 0, 0]):
        forecaster.update(omnigym.Context(t), [0.5], [rain])
    assert seen == [[0.5] * 3, [0.25] * 3, [0.25, 0.25, 1], [0.25, 1, 0]]


def test_samples_and_lists_of_distributions_are_taken():
    means = predictions(from_function(lambda h: h.mean(1), 4))
    np.testing.assert_allclose(predictions(from_function(lambda h: h, 4)), means)
    np.testing.assert_allclose(predictions(from_function(lambda h: list(map(omnigym.Samples, h)), 4)), means)


def test_a_file_may_name_the_result(tmp_path):
    (tmp_path / "model.py").write_text(
        "import omnigym\nmodel = omnigym.from_function(lambda h: h[:, -1] + 0 * h[2, 0])"
    )
    np.testing.assert_allclose(predictions(f"{tmp_path}/model.py:model"), predictions("last"))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda h: 1 / 0, "round 0: the function raised ZeroDivisionError"),
        (lambda h: None, "must return 3 forecasts, not NoneType"),
        (lambda h: h[0, -1], r"must return 3 forecasts, not \(2,\)"),
        (lambda h: h[:, -1] * np.nan, "NaN"),
        (lambda h: h[:, -1, :1], "shape"),
        (lambda h: h[:, :0], r"round 0: the function returned no samples.*\(3, 0, 2\)"),
        (dict, "takes a function"),
    ],
)
def test_a_bad_function_is_named(function, message):
    with pytest.raises(InputError, match=message):
        predictions(from_function(function))


def test_a_function_that_returns_no_samples_gets_an_error_and_no_verdict():
    empty = from_function(lambda h: h[:, :0])
    results = omnigym.stress("umbrella", [empty, "ema"], "coins", 20, objectives="strain", search_steps=40, episodes=2)
    assert results.verdicts[0]["broken"] is None and "no samples" in results.verdicts[0]["error"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_quantiles_whose_average_overflows_are_an_error():
    huge = omnigym.Quantiles([0.0005, 0.9], [[-1e308] * 2, [1e308] * 2])  # infinity times 0, at the first level
    with pytest.raises(InputError, match=r"round 0: .*NaN"):
        predictions(from_function(lambda h: [huge] * 3))


def test_the_check_fails_a_function_that_mixes_episodes():
    def normalised_over_the_batch(histories):
        last = histories[:, -1]
        return histories.mean(1) + (last - last.mean(0))

    omnigym.check_forecaster(from_function(lambda h: h.mean(1), 4), rounds=10)
    with pytest.raises(AssertionError, match="differently in a batch of three than alone"):
        omnigym.check_forecaster(from_function(normalised_over_the_batch, 4), rounds=10)


def test_copies_share_the_function_and_not_its_histories():
    class Network:
        def __call__(self, histories):
            return histories.mean(1)

        def __deepcopy__(self, memo):
            raise AssertionError("its weights were copied")

    original, copy = (started(games, forecaster=from_function(Network(), 3)) for games in (2, 1))
    copy.copy_from(play_randomly(original, 4), np.array([1]), keys=np.array([0]))
    copy.preview()
    np.testing.assert_allclose(
        copy.forecaster.mixtures.points[0, 0, 0], original.transcript(1).unit_outcomes[1:].mean(0)
    )
