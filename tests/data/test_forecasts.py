"""Forecasts as teams keep them: quantiles in rows or columns, chances in percent, rivals with gaps, and scales."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from omnigym import InputError, load_game, starter
from omnigym.data.log import read_log

RAIN = dataclasses.replace(load_game("umbrella"), built_in=False)
AMOUNT = RAIN.with_ranges(np.array([0.0]), np.array([100.0]))
INTERVAL = "0.1=lo,0.9=hi"


def log_of(game=AMOUNT, columns="y", **given):
    table = {name: each for name, each in given.items() if isinstance(each, list)}
    return read_log(game, pd.DataFrame(table), columns, **{k: v for k, v in given.items() if k not in table})


def hub():
    """Two places, each forecast for its own week and the next, with a row for each level."""
    rows = [
        (place, week + ahead, week, level, size + 20 * level + ahead, size + 10 * level, size + week + ahead)
        for level in (0.75, 0.25, 0.5)
        for place, size in (("north", 10), ("south", 40))
        for week in range(4)
        for ahead in (0, 1)
    ]
    return pd.DataFrame(rows, columns=["place", "week", "made", "q", "value", "other", "y"])


HUB = {"predictions": "value", "series": "place", "time": "week", "issued": "made"}


def test_a_row_for_each_level_reads_as_a_column_for_each():
    long = hub()
    wide = long.pivot_table("value", ["place", "week", "made", "y"], "q").add_prefix("q").reset_index()
    expected = read_log(AMOUNT, wide, "y", **HUB | {"predictions": None}, quantiles="0.25=q0.25,0.5=q0.5,0.75=q0.75")
    log = read_log(AMOUNT, long.sample(frac=1, random_state=0), "y", **HUB, level="q")
    assert log.quantiles.levels.tolist() == [0.25, 0.5, 0.75] and len(log) == 16
    for name in "predictions", "raw_outcomes", "steps":
        assert getattr(log, name).tolist() == getattr(expected, name).tolist()
    assert log.quantiles.values.tolist() == expected.quantiles.values.tolist()


def test_in_rows_a_rival_has_its_own_levels_and_a_forecast_that_lacks_one_is_dropped():
    long = hub().iloc[1:]
    long = pd.concat([long.assign(other=long.other.where(long.q != 0.5)), long[:1].assign(q=np.nan)])
    log = read_log(AMOUNT, long, "y", **HUB, level="q", compare="other")
    assert (len(log), log.dropped, log.compared_quantiles["other"].levels.tolist()) == (15, 1, [0.25, 0.75])
    assert "Skipped 1 row with no level" in log.notes[0]


@pytest.mark.parametrize("options", [HUB, {"predictions": "value"}])
def test_quantiles_in_rows_are_not_taken_for_points_unasked(options):
    with pytest.raises(InputError, match="pass level='q'"):
        read_log(AMOUNT, hub(), "y", **options)
    assert len(read_log(AMOUNT, hub(), "y", **options, level="")) == 48


def test_levels_are_noticed_however_they_are_written_and_among_other_cells():
    long = hub()
    written = long.assign(q=[*map("{:e}".format, long.q[:-1]), "mean"], value=["inf", *long.value[1:]])
    with pytest.raises(InputError, match="pass level='q'"):
        read_log(AMOUNT, written, "y", **HUB)


def test_another_models_chances_are_not_taken_for_levels():
    rng = np.random.default_rng(0)
    chances = rng.choice([0.2, 0.5, 0.8], 300)
    assert (
        len(log_of(RAIN, y=list(rng.random(300) < chances), p=list(chances), q=list(chances), predictions="p")) == 300
    )


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({}, {"series": None}, "row 9 repeats a level of the forecast that begins at row 1.*series="),
        ({"y": np.arange(48)}, {}, "row 17 has another outcome than the same forecast at row 1"),
        ({"q": lambda long: 100 * long.q}, {}, '"75" is no level'),
        ({"value": ["1"] * 47 + ["x"]}, {}, 'row 48, column "value": "x"'),
        ({}, {"predictions": None}, "level= needs"),
    ],
)
def test_rows_of_levels_that_make_no_forecasts_are_refused(change, options, cause):
    with pytest.raises(InputError, match=cause):
        read_log(AMOUNT, hub().assign(**change), "y", **HUB | options, level="q")


def test_quantiles_that_cross_now_and_then_are_sorted_and_counted():
    log = log_of(y=[5] * 5, lo=[1, 7, 1, 8, 2], hi=[9, 6, 9, 3, 9], quantiles=INTERVAL)
    assert log.quantiles.values[:, :, 0].tolist() == [[1, 9], [6, 7], [1, 9], [3, 8], [2, 9]]
    assert "cross in 2 rows: rows 2, 4" in log.notes[0]
    assert len(log_of(y=[0] * 9, lo=[0] * 8 + [0.01], hi=[0] * 9, quantiles=INTERVAL)) == 9


def test_quantiles_that_cross_wherever_they_differ_are_swapped():
    with pytest.raises(InputError, match="cross in 3 of 6 rows"):
        log_of(y=[1] * 6, lo=[0, 0, 0, 2, 3, 2], hi=[0, 0, 0, 1, 0, 0], quantiles=INTERVAL)


@pytest.mark.parametrize("kind", [float, str])
def test_an_infinite_quantile_is_the_ranges_end(kind):
    lo, hi = ([kind(each) for each in column] for column in (["-inf", "4", "-Infinity"], ["inf", "+Inf", "-3"]))
    log = log_of(y=[5, 6, 7], lo=lo, hi=hi, quantiles=INTERVAL)
    ends = log_of(y=[5, 6, 7], lo=[0, 4, -3], hi=[100, 100, -3], quantiles=INTERVAL)
    assert log.quantiles.values.tolist() == ends.quantiles.values.tolist()
    assert log.predictions.tolist() == ends.predictions.tolist()
    assert "inf" not in starter(pd.DataFrame({"y": [5, 6, 7], "lo": lo, "hi": hi}), "y", quantiles=INTERVAL).text
    with pytest.raises(InputError, match="not a finite number"):
        log_of(y=[5, 6, 7], lo=lo, predictions="lo")


def test_a_rivals_gaps_drop_none_of_our_rows():
    log = log_of(y=[1, 2, 3], f=[4, 5, 6], g=[None, 50, None], h=[None] * 3, predictions="f", compare="g,h")
    assert (log.game.from_unit(log.predictions)[:, 0].round(9).tolist(), log.dropped, list(log.compared)) == (
        [4, 5, 6],
        0,
        ["g"],
    )
    np.testing.assert_equal(log.compared["g"][:, 0], [np.nan, 0.5, np.nan])
    assert "no forecast in 2 rows" in log.notes[0] and "not compared" in log.notes[1]


def test_rivals_may_be_intervals_and_points_in_turn():
    columns = {"a": [10, None], "b": [30, 30], "c": [20, 20], "d": [60, 40], "e": [70, 70]}
    log = log_of(y=[1, 2], **columns, predictions="e", compare="0.1=a,0.9=b,0.25=c,0.75=d,e")
    assert {name: each.levels.tolist() for name, each in log.compared_quantiles.items()} == {
        "a,b": [0.1, 0.9],
        "c,d": [0.25, 0.75],
    }
    np.testing.assert_equal(log.compared_quantiles["a,b"].values[:, :, 0], [[10, 30], [np.nan, np.nan]])
    assert log.compared["a,b"][:, 0] == pytest.approx([0.2, np.nan], abs=1e-3, nan_ok=True)
    assert list(log.compared) == ["a,b", "c,d", "e"]


@pytest.mark.parametrize("chances", [[10, 85, 1, 100], ["10%", "85%", "1%", "100%"]])
def test_forecasts_up_to_100_of_what_is_0_or_1_are_percentages(chances, tmp_path):
    frame = pd.DataFrame({"y": [False, True, False, True], "p": chances})
    starter(frame, "y", tmp_path / "game.toml", predictions="p")
    log = read_log(load_game(tmp_path / "game.toml"), frame, predictions="p")
    assert log.predictions[:, 0].tolist() == [0.1, 0.85, 0.01, 1]
    assert log.notes == ('The chances in "p" are read as percentages.',)


def test_percentages_are_not_guessed_from_a_stray_value_or_against_the_games_range():
    with pytest.raises(InputError, match="the prediction 35 is outside"):
        log_of(RAIN, y=[0, 1, 0, 1, 1], p=[0.1, 0.5, 35, 0.9, 0.7], predictions="p")
    with pytest.raises(InputError, match="looks like chances in percent"):
        log_of(y=[0, 1], p=[20, 80], predictions="p")


def test_a_percent_sign_on_only_one_of_an_outcome_and_its_forecast_is_refused():
    assert log_of(y=["12%", "15%"], p=["13%", "14%"], predictions="p").raw_outcomes.tolist() == [[12], [15]]
    with pytest.raises(InputError, match="only one has a % sign"):
        log_of(y=[0.12, 0.15], p=["13%", "14%"], predictions="p")


def test_an_outcome_is_not_its_own_feature():
    with pytest.raises(InputError, match=r'"y" is an outcome.*features='):
        log_of(y=[1, 2], x=[3, 4], features="x,y")


@pytest.mark.parametrize("swapped", [{"predictions": "wind_hat,demand_hat"}, {"columns": "wind,demand"}])
def test_columns_that_are_named_in_each_others_places_are_refused(swapped):
    frame = pd.DataFrame({"demand": [900, 950], "wind": [1, 2], "demand_hat": [910, 940], "wind_hat": [2, 3]})
    with pytest.raises(InputError, match=r"Pass \w+='demand(_hat)?,wind"):
        read_log(load_game("grid"), frame, **swapped)


def test_outcomes_with_no_forecast_are_kept_from_their_series_first_forecast_on():
    keys = {"unique_id": list("aaaabbbbcccc"), "ds": [1, 2, 3, 4] * 3}
    forecasts = [None] * 4 + [None, 1, None, 1] + [1, None, None, 1]
    series, outcomes = log_of(**keys, y=[*range(10), None, 11], f=forecasts, predictions="f").unforecast
    assert (series.tolist(), outcomes.tolist()) == ([0, 1], [[6], [9]])
    assert log_of(y=[1, 2], f=[None, 2], predictions="f").unforecast is None


@pytest.mark.parametrize(
    ("classes", "names", "expected"),
    [
        ("HDA", "p_home,p_draw,p_away", [0.2, 0.3, 0.5]),
        (["home", "draw", "away"], "probH,probD,probA", [0.2, 0.3, 0.5]),
        ("PQR", "p0,p1,p2", [0.5, 0.3, 0.2]),
        ("PQR", "p_one,p_two,p_three", None),
        ("HXA", "p_home,p_draw,p_away", None),
    ],
)
def test_chances_find_their_classes_by_initials_or_else_ask(classes, names, expected, tmp_path):
    frame = pd.DataFrame({"y": list(classes)} | dict(zip(names.split(","), [0.5, 0.3, 0.2], strict=True)))
    starter(frame, "y", tmp_path / "game.toml")
    game = load_game(tmp_path / "game.toml")  # its classes are in alphabetical order
    if expected is None:
        with pytest.raises(InputError, match="Which class is each of"):
            read_log(game, frame, predictions=names)
    else:
        assert read_log(game, frame, predictions=names).predictions[0] == pytest.approx(expected)


def test_a_scale_divides_outcomes_and_every_forecast():
    columns = {"y": [30, 9000], "lo": [20, 7000], "hi": [50, 8000], "g": [40, None], "size": [10, 1000]}
    log = log_of(**columns, quantiles=INTERVAL, compare="g", scale="size")
    assert (log.scale.tolist(), log.raw_outcomes[:, 0].tolist()) == ([10, 1000], [3, 9])
    assert (log.quantiles.values[:, :, 0].tolist(), log.compared["g"][0, 0]) == ([[2, 5], [7, 8]], 0.04)
    with pytest.raises(InputError, match='row 2, column "size": "0" is no scale'):
        log_of(y=[1, 2], size=[1, 0], scale="size")


def test_an_automatic_scale_comes_from_a_series_first_forecasts_alone():
    keys = {"unique_id": list("aaabbb"), "ds": [2, 3, 3] * 2, "cutoff": [1, 1, 2] * 2}
    log = log_of(**keys, y=[9, 7, 7, 900, 700, 700], f=[2, 4, 50, 200, 400, 5000], predictions="f", scale="auto")
    assert log.scale.tolist() == np.where(log.chronology.series, 300, 3).tolist()
    assert log.outcomes[log.chronology.series == 0].tolist() == log.outcomes[log.chronology.series == 1].tolist()
    with pytest.raises(InputError, match='first forecasts of "b" are 0'):
        log_of(**keys, y=[1] * 6, f=[1, 1, 1, 0, 0, 1], predictions="f", scale="auto")
