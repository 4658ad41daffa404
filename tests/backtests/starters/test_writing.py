import dataclasses
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym import InputError, load_game, starter
from omnigym.backtests.starters.writing import starter_game
from omnigym.data.reading.table import read_table
from omnigym.data.series import read_series

PLAIN = read_table(pd.DataFrame({"y": [0]}), "y")
NAMES = (
    st.sampled_from(["constant", "constant_", "buffer", "margin", "a.b", 'say "x"', "a\nb", "\x7f", "#"]) | st.text()
)


def table_of(columns, rows, contexts=None):
    classes = ((),) * len(columns)
    parts = {"columns": tuple(columns), "classes": classes, "outcomes": np.array(rows), "contexts": contexts}
    return dataclasses.replace(PLAIN, name="my\nlog.csv", **parts)


def game_for(table, folder):
    (folder / "starter.toml").write_text(starter_game(table), encoding="utf-8")
    return load_game(folder / "starter.toml")


@settings(max_examples=150)
@given(st.lists(NAMES, min_size=1, max_size=3), st.sets(NAMES, max_size=3), st.data())
def test_any_table_gets_a_game_that_holds_it(tmp_path_factory, columns, contexts, data):
    row = st.lists(st.floats(-1e89, 1e89), min_size=len(columns), max_size=len(columns))
    table = table_of(columns, data.draw(st.lists(row, min_size=1, max_size=5)), tuple(contexts) or None)
    game = game_for(table, tmp_path_factory.getbasetemp())
    assert np.all((game.low <= table.outcomes) & (table.outcomes <= game.high))
    assert all(name.startswith(column) for name, column in zip(game.outcomes, columns, strict=True))
    assert set(game.contexts) == (contexts if len(contexts) > 1 else {"any"})
    for agent in game.agents:
        assert (agent.costs[-1].sum(-1) <= -game.margin).all()  # the last action, at the highest outcome


def test_the_game_reads_its_own_table_and_every_action_is_played(tmp_path):
    load = np.linspace(100, 200, 101)
    frame = pd.DataFrame({"Load (MW)": load, "guess": load + 40, "shift": ["day", "night"] * 50 + ["day"]})
    options = {"predictions": "guess", "context": "shift"}
    game = game_for(read_table(frame, "Load (MW)", **options), tmp_path)
    assert (game.low, game.high) == (65, 275)
    assert game.decide([[190], [191], [230], [231]]).ravel().tolist() == [0, 1, 1, 2]
    assert read_series(game, frame, **options).labels[:3].tolist() == [0, 1, 0]
    assert len(game.subsequences) == 3


def test_what_no_game_could_hold_is_refused():
    with pytest.raises(InputError, match="larger units"):
        starter_game(table_of(["x"], [[1e200]]))
    with pytest.raises(InputError, match="different contexts"):
        starter_game(table_of(["x"], [[1.0]] * 100, tuple(map(str, range(100)))))


@settings(max_examples=60)
@given(st.lists(st.floats(-1e6, 1e6).map(lambda x: round(x, 3)), min_size=2, max_size=20, unique=True), st.booleans())
def test_the_agents_choice_varies_over_the_forecasts(tmp_path_factory, forecasts, binary):
    forecasts = 0.01 + 0.98 * (np.array(forecasts) - min(forecasts)) / np.ptp(forecasts) if binary else forecasts
    frame = pd.DataFrame({"y": np.arange(len(forecasts)) % 2 * (1 if binary else 700), "p": forecasts})
    game = game_for(read_table(frame, "y", predictions="p"), tmp_path_factory.getbasetemp())
    assert len(set(game.decide(frame[["p"]]).ravel())) > 1
    assert ((game.low, game.high) == (0, 1)) == binary


@pytest.mark.parametrize("template", [None, "capacity"])
@pytest.mark.parametrize("scale", ["auto", "size"])
def test_a_scaled_game_is_the_same_whatever_the_sizes_of_the_series(scale, template):
    def text(sizes):
        size, day = np.repeat(sizes, 20), np.tile(np.arange(20), 2)
        table = {"shop": ["a"] * 20 + ["b"] * 20, "day": day, "size": size, "y": size * (0.5 + day / 20), "f": size}
        options = {"predictions": "f", "time": "day", "series": "shop", "scale": scale, "template": template}
        return starter(pd.DataFrame(table), "y", **options).text

    low, high = tomllib.loads(made := text([40, 7000]))["outcomes"]["y"]
    assert made == text([1, 1]) and "series of size 1" in made
    assert 0 < low < 0.5 and 1.45 < high < 2


@pytest.mark.parametrize(
    ("marks", "names", "classes"),
    [([2, 0, 1], "a,b,c", "012"), ([1, 2, 2], "p1,p2,p3", "123"), ([10, 9, 9], "p_10,p_9", ["9", "10"])],
)
def test_whole_numbers_with_a_chance_for_each_are_classes(marks, names, classes):
    frame = pd.DataFrame({"mark": marks} | dict.fromkeys(names.split(","), 1 / len(classes)))
    tagged = "0=a,1=b,2=c" if names == "a,b,c" else names
    made = tomllib.loads(starter(frame, "mark", predictions=tagged).text)
    assert (made["outcomes"], made["format"]) == ({"mark": list(classes)}, 3)


def test_a_template_asks_for_a_scale_where_most_series_would_cross_no_level():
    size = np.repeat([3, 8, 5000], 20)
    frame = pd.DataFrame({"unique_id": size, "size": size, "y": size * np.tile(np.linspace(0.7, 1.3, 20), 3)})
    with pytest.raises(InputError, match=r"2 of 3 would never cross.*scale=.*levels="):
        starter(frame, "y", template="capacity")
    for settled in {"scale": "size"}, {"levels": "5,10,7000"}:
        assert "planner" in starter(frame, "y", template="capacity", **settled).text
