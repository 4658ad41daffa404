import numpy as np
import pandas as pd
import pytest

from omnigym import Mixture, calibrated, load_game
from omnigym.data.series import read_series
from omnigym.forecasters.adapters.checks import check_forecaster, draws_its_own_point
from omnigym.forecasters.protocol import ForecasterError

GRID = load_game("grid")


class Last:
    def __init__(self, game, rng):
        self.game, self.rng, self.last = game, rng, game.low

    def predict(self, context):
        return self.last

    def update(self, context, prediction, outcome):
        self.last = outcome


class Mixes(Last):
    def predict(self, context):
        return Mixture([self.last, self.game.high], [0.5, 0.5])


class DrawsInPredict(Last):
    def predict(self, context):
        return self.last + self.rng.normal(size=2)


class DrawsInUpdate(Last):
    def update(self, context, prediction, outcome):
        self.last = outcome + self.rng.normal(size=2)


class DrawsLate(Last):
    def predict(self, context):
        return self.last + self.rng.normal(size=2) * (context.round > 150)


class KeepsTheLastLabel(Last):
    def predict(self, context):
        self.label = context.label
        return self.last

    def update(self, context, prediction, outcome):
        self.last = outcome * self.label


class CountsCalls(Last):
    calls = 0

    def predict(self, context):
        self.calls += 1
        return self.last

    def update(self, context, prediction, outcome):
        self.last = outcome + self.calls


class Shares(Last):
    def update(self, context, prediction, outcome):
        Shares.seen = outcome

    def predict(self, context):
        return getattr(Shares, "seen", self.last)


class NeedsFeatures(Last):
    def predict(self, context):
        return self.last + context.features[0]


def answering(answer):
    return type("Fixed", (Last,), {"predict": lambda self, context: answer})


@pytest.mark.parametrize("forecaster", [Last, Mixes, calibrated(Last), "unbiased"])
def test_a_sound_forecaster_passes(forecaster):
    assert check_forecaster(forecaster, "bikes") is None
    assert not draws_its_own_point(forecaster, GRID, 1000)


@pytest.mark.parametrize(
    "forecaster", [DrawsInPredict, DrawsInUpdate, DrawsLate, calibrated(calibrated(DrawsInUpdate))]
)
def test_an_inner_draw_is_found(forecaster):
    assert draws_its_own_point(forecaster, GRID, 1000)
    with pytest.raises(AssertionError, match="draws its own point"):
        check_forecaster(forecaster)


def test_a_base_named_in_an_option_is_judged(tmp_path):
    path = tmp_path / "noisy.py"
    path.write_text(
        "class Noisy:\n"
        "    def __init__(self, rng): self.rng = rng\n"
        "    def predict(self, context): return 1000 * self.rng.random(2)\n"
        "    def update(self, *_): pass\n"
    )
    assert draws_its_own_point(f"unbiased:base={path}:Noisy", GRID, 50)


@pytest.mark.parametrize(
    ("forecaster", "rule"),
    [
        (KeepsTheLastLabel, "predict changes state: extra calls"),
        (CountsCalls, "predict changes state: extra calls"),
        (Shares, "shared between instances"),
        (answering([1.0, 2.0, 3.0]), r"round 0: .*shape \(3,\)"),
        (answering([1.0, np.nan]), "NaN"),
        (answering(None), "returned None"),
        (NeedsFeatures, "predict raised TypeError"),
        (dict, "no predict method"),
    ],
)
def test_the_broken_rule_is_named(forecaster, rule):
    with pytest.raises(AssertionError, match=rule):
        check_forecaster(forecaster, "bikes")


def test_a_model_is_given_the_features_that_it_needs():
    series = read_series(GRID, pd.DataFrame({"demand": [1, 2], "wind": [3, 4], "heat": [5, 6]}), features="heat")
    assert not draws_its_own_point(NeedsFeatures, series.game, 1000, series)
    check_forecaster(NeedsFeatures, features=1)
    with pytest.raises(ForecasterError, match="round 0"):
        draws_its_own_point(NeedsFeatures, GRID, 1000)


def test_a_model_that_begins_to_draw_in_its_last_rounds_is_found():
    class DrawsLast(Last):
        def predict(self, context):
            return self.last + self.rng.normal(size=2) * (context.round > 390)

    assert draws_its_own_point(DrawsLast, GRID, 400) and not draws_its_own_point(DrawsLast, GRID, 390)
