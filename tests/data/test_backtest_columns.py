"""Series, cutoffs and further models."""

import pandas as pd
import pytest

from omnigym.data.reading.table import read_table
from omnigym.errors import InputError

BACKTEST = """unique_id,ds,cutoff,y,a,b
west,2019-03-02,2019-03-01,1,2,3
west,2019-03-03,2019-03-01,4,5,6
west,2019-03-03,2019-03-02,4,7,8
east,2019-03-02,2019-03-01,9,10,11
gone,2019-03-02,,12,,14
"""


def test_the_usual_names_are_taken_with_a_note_and_rows_stay_in_place(read):
    table = read(BACKTEST, predictions="a", compare="b")
    assert (table.series.tolist(), table.series_names) == ([1, 1, 1, 0], ("east", "west"))
    assert list(table.cutoffs) == ["2019-03-01", "2019-03-01", "2019-03-02", "2019-03-01"]
    assert (table.times.instants - table.cutoffs.instants).astype("timedelta64[D]").astype(int).tolist() == [1, 2, 1, 1]
    assert table.compared["b"].tolist() == [[3], [6], [8], [11]]
    assert [note.split(".")[0] for note in table.notes] == [
        '"unique_id" is taken as the series',
        '"ds" is taken as the time',
        '"cutoff" is taken as the cutoff',
        'Dropped 1 row with a missing prediction in "a": line 6',
    ]


def test_a_window_applies_to_the_time_and_not_to_the_cutoff(read):
    assert read(BACKTEST, start="2019-03-03").lines.tolist() == [3, 4]
    assert read(BACKTEST.replace("ds", "day"), cutoff="cutoff", start="2019-03-03").lines.tolist() == [3, 4]


def test_other_names_or_an_empty_one_replace_the_usual(read):
    table = read(BACKTEST, series="b", cutoff="")
    assert (table.series_names, table.cutoffs) == (("3", "6", "8", "11", "14"), None)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("ds,y\ntrain,1\n", {}),
        ("ds,cutoff,y\n2,1,1\n", {"features": "cutoff"}),
    ],
)
def test_a_usual_name_on_something_else_is_left_alone(read, content, options):
    assert read(content, **options).cutoffs is None


def test_numbered_series_and_steps_are_no_outcomes(read):
    table = read("unique_id,ds,cutoff,y\n7,2,1,0.5\n", None)
    assert (table.columns, table.cutoffs.instants.tolist()) == (("y",), [1])


def test_series_may_be_many_and_are_named_as_spelled():
    names = ["1.1", "1.10", *(f"s{k}" for k in range(500))]
    frame = pd.DataFrame({"item": pd.Categorical(names), "shop": 3, "y": 0})
    table = read_table(frame, "y", series="shop,item")
    assert [table.series_names[code] for code in table.series] == [f"3 / {name}" for name in names]


def test_series_whose_names_look_alike_are_refused_and_accents_are_stored_one_way(read):
    assert read("s,y\nCaf\u00e9,1\nCafe\u0301,2\n", series="s").series.tolist() == [0, 0]
    for twin in "North", "north.":
        with pytest.raises(InputError, match="two series or one"):
            read(f"s,y\nnorth,1\n{twin},2\n", series="s")


def test_an_empty_column_with_the_usual_name_is_left_alone(read):
    assert read("unique_id,y\n,1\n").series is None


def test_cutoffs_are_serial_dates_where_the_times_are_dates(read):
    assert list(read("ds,cutoff,y\n43526,43525,1\n").cutoffs) == ["2019-03-01"]
    assert list(read("step,cutoff,y\n43526,43525,1\n", time="step").cutoffs) == ["43525"]


def test_disorder_is_noted_only_within_a_series(read):
    table = read("s,t,y\na,2,0\nb,1,0\nb,2,0\na,1,0\nb,2,0\n", series="s", time="t")
    assert table.notes == (
        "The rows are put in order of time, which goes back at line 5.",
        "An earlier time is repeated at line 6.",
    )


def test_a_star_takes_no_outcome_as_a_forecast_or_a_feature(read):
    table = read("y,y1,y2\n1,2,3\n", "y", samples="y*", features="*")
    assert (table.predictions.tolist(), table.features.tolist()) == ([[[2], [3]]], [[2, 3]])


def test_compared_models_come_in_groups_of_one_column_for_each_outcome(read):
    table = read("y,z,a,b,c,d\n1,2,3,4,5,6\n", "y,z", compare="a,b,d,c")
    assert {name: each.tolist() for name, each in table.compared.items()} == {"a,b": [[3, 4]], "d,c": [[6, 5]]}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("y,z,a\n1,2,3\n", {"columns": "y,z", "compare": "a"}, "compare= needs 2 columns"),
        ("ds,c,y\n2019-03-02,5,1\n", {"cutoff": "c"}, "cutoffs are plain numbers"),
        (
            "ds,cutoff,y\n2019-03-02 06:00Z,2019-03-02 05:00,1\n",
            {"cutoff": "cutoff"},
            "cutoffs are dates with no time zone",
        ),
        ("c,y\n2019-03-02,1\n", {"cutoff": "c"}, "no other column holds dates"),
        (BACKTEST, {"cutoff": "cutoff"}, 'line 6, column "cutoff"'),
        ("unique_id,y\n,1\na,2\n", {"series": "unique_id"}, "line 2.*no series"),
    ],
)
def test_a_backtest_that_cannot_be_read_says_why(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "keyword", "reason"),
    [
        ("ds,cutoff,y\n2,1,1\n3,,2\n", "cutoff", "line 3"),
        ("ds,cutoff,y\n2019-03-02,0.5,1\n", "cutoff", "cutoffs are plain numbers"),
        ("ds,cutoff,y\n1,5,1\n2,5,2\n", "cutoff", "the cutoff 5 is not before the time 1"),
        ("unique_id,y\n,1\na,2\na,3\n", "series", "line 2"),
        ("ds,y\n2019-03-02,1\nsoon,2\n2019-03-04,2\n", "time", "soon"),
    ],
)
def test_a_column_taken_for_its_name_alone_is_refused_until_it_is_passed_over(read, content, keyword, reason):
    with pytest.raises(InputError, match=f"{reason}.*is not the {keyword}, pass {keyword}=''"):
        read(content)
    assert len(read(content, **{keyword: ""}).outcomes) == content.count("\n") - 1


def test_a_column_that_numbers_the_rows_is_no_series(read):
    assert read("unique_id,y\n17,1\n18,2\n").series is None


def test_a_real_backtest_reads_as_it_is(real_data):
    table = read_table(real_data / "bikes_backtest.csv", "y", predictions="LGBM", compare="AutoETS")
    expected = pd.read_csv(real_data / "bikes_backtest.csv")
    assert [table.series_names[code] for code in table.series] == expected.unique_id.tolist()
    assert (list(table.times), list(table.cutoffs)) == (expected.ds.tolist(), expected.cutoff.tolist())
    assert len(table.notes) == 3
