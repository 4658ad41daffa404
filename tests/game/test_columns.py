"""Labels in dicts and in pandas and polars objects are matched to the game. The plain arrays are the oracle."""

import collections

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import omnigym
from omnigym import Calibrator, Context, InputError, Quantiles, Samples, load_game

pytestmark = pytest.mark.filterwarnings("error")
GRID, TRIAGE, INVENTORY = map(load_game, ("grid", "triage", "inventory"))
CLASSES = TRIAGE.domain.outcomes[0].classes
FORECASTS, OUTCOMES = np.random.default_rng(0).uniform(GRID.low, GRID.high, (2, 12, 2))
Row = collections.namedtuple("Row", "wind demand")

ONE = {
    "dict": lambda row: {"wind": row[1], "demand": row[0]},
    "Series": lambda row: pd.Series({"Wind": row[1], "day": "Monday", "Demand": row[0]}),
    "named tuple": lambda row: Row(row[1], row[0]),
}
MANY = {
    "pandas": lambda rows: pd.DataFrame({"day": "Monday", "wind": rows[:, 1], "demand": rows[:, 0]}),
    "polars": lambda rows: pytest.importorskip("polars").DataFrame(
        {"day": ["Monday"] * len(rows), "wind": rows[:, 1], "demand": rows[:, 0]}
    ),
    "dict of columns": lambda rows: {"wind": rows[:, 1], "demand": rows[:, 0].tolist()},
    "dicts": lambda rows: [{"demand": a, "wind": b} if a > 1300 else {"wind": b, "demand": a} for a, b in rows],
    "records": lambda rows: np.rec.fromarrays(rows.T[::-1], names="wind,demand"),
}


def first_forecast(model, game):
    return omnigym.make_forecaster(omnigym.calibrated(model, "guard"), game).predict(Context(0)).mean


@pytest.mark.parametrize("form", ONE.values(), ids=ONE)
def test_one_labelled_row_is_read_as_the_plain_one(form):
    def published(form):
        calibrator = Calibrator(GRID, step=form([10, 5]), seed=0)
        for t, (forecast, outcome) in enumerate(zip(FORECASTS, OUTCOMES, strict=True)):
            yield calibrator.issue(form(forecast), t).tolist()
            calibrator.observe(t, form(outcome))

    class Model:
        def predict(self, context):
            return form(FORECASTS[0])

        def update(self, *_):
            pass

    assert list(published(form)) == list(published(list))
    assert [GRID.events(form(row)).tolist() for row in FORECASTS] == GRID.events(FORECASTS).tolist()
    assert GRID.encode(form(OUTCOMES[0])) == pytest.approx(OUTCOMES[0])
    assert first_forecast(Model, GRID) == pytest.approx(FORECASTS[0])


@pytest.mark.parametrize("form", MANY.values(), ids=MANY)
def test_labelled_columns_are_read_as_the_plain_ones(form):
    def published(form):
        calibrator = Calibrator(GRID, seed=0)
        calibrator.warm_start(form(FORECASTS), form(OUTCOMES))
        return calibrator.issue(FORECASTS[0], "next").tolist()

    assert published(form) == published(np.array)
    assert omnigym.score(GRID, form(FORECASTS), form(OUTCOMES)).bias == omnigym.score(GRID, FORECASTS, OUTCOMES).bias
    assert GRID.decide(form(FORECASTS)).tolist() == GRID.decide(FORECASTS).tolist()
    assert list(GRID.means(Samples(form(OUTCOMES))).values()) == pytest.approx(OUTCOMES.mean(0))
    assert first_forecast(omnigym.from_function(lambda _: form(FORECASTS[:1])), GRID) == pytest.approx(FORECASTS[0])


def test_quantiles_and_mixtures_keep_their_labels():
    ends = pd.DataFrame({"wind": [500, 300], "demand": [1400, 1200]})

    class Hesitant:
        def predict(self, context):
            return omnigym.Mixture(ends, [0.25, 0.75])

        def update(self, *_):
            pass

    assert GRID.means(Quantiles([0.9, 0.1], ends)) == pytest.approx({"demand": 1300, "wind": 400})
    assert first_forecast(Hesitant, GRID) == pytest.approx([1250, 350])


@given(st.permutations(range(4)), st.sampled_from([CLASSES, TRIAGE.coordinates, range(4)]))
def test_chances_go_to_the_classes_that_label_them(order, labels):
    chances = {labels[k]: (k + 1) / 10 for k in order}
    for forecast in chances, pd.Series(chances), pd.DataFrame([chances]):
        assert np.ravel(list(TRIAGE.probabilities(forecast).values())) == pytest.approx([0.1, 0.2, 0.3, 0.4])


def test_a_class_that_is_left_out_has_no_chance_and_no_mark():
    seen = pd.Series([CLASSES[3], CLASSES[1], CLASSES[3], CLASSES[3]])
    assert list(TRIAGE.probabilities(seen.value_counts(normalize=True)).values()) == [0, 0.25, 0, 0.75]
    assert (
        TRIAGE.encode(pd.get_dummies(seen)).tolist() == TRIAGE.encode(seen).tolist() == np.eye(4)[[3, 1, 3, 3]].tolist()
    )
    with pytest.raises(InputError, match=r"sum to 0\.3"):
        TRIAGE.decide({CLASSES[0]: 0.3})


def test_a_full_prediction_goes_by_its_coordinates():
    sure = INVENTORY.encode(280)
    assert INVENTORY.means(pd.Series(sure, INVENTORY.coordinates)[::-1]) == pytest.approx({"demand": 280})


@pytest.mark.parametrize(
    "columns", [[0, 1], ["column_0", "column_1"], ["demand", "breeze"], ["demand_hat", "wind_hat"]]
)
def test_labels_that_leave_no_doubt_need_not_be_names(columns):
    assert GRID.encode(pd.DataFrame(OUTCOMES, columns=columns)) == pytest.approx(OUTCOMES)


def test_labels_that_hold_the_names_go_by_them_and_not_by_their_order():
    swapped = pd.Series({"wind_forecast": 300, "demand_forecast": 1400})
    assert GRID.means(swapped) == pytest.approx({"demand": 1400, "wind": 300})
    assert (
        Calibrator(GRID, seed=0).issue(swapped, 0).tolist() == Calibrator(GRID, seed=0).issue([1400, 300], 0).tolist()
    )


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (pd.Series({"wind": 300, "load": 1400}), 'lack "demand"'),
        (pd.Series({"breeze": 300, "load": 1400}), 'lack "demand", "wind"'),
        ({"a": 1400, "b": 300}, 'lack "demand", "wind"'),
        (pd.Series([1400, 300, 310], ["demand", "wind", "wind"]), 'two labels name "wind"'),
        ({"demand": [1400, 1300], "wind": 300}, "a column of one length"),
        ({}, "one value for each label"),
        ([{"demand": 1400, "wind": 300}, {"demand": 1400}], "row 1: it must have the labels"),
    ],
)
def test_labels_that_do_not_fit_are_named(forecast, message):
    with pytest.raises(InputError, match=message):
        GRID.decide(forecast)


def test_rows_that_pandas_would_pair_otherwise_are_refused():
    with pytest.raises(InputError, match="same index in different orders"):
        omnigym.score(GRID, pd.DataFrame(FORECASTS)[::-1], pd.DataFrame(OUTCOMES))
