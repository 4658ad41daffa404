"""Labelled input is read by its labels or refused, by the Calibrator and by `score` alike."""

import numpy as np
import pandas as pd
import pytest

from omnigym import Calibrator, InputError, load_game, score

GRADES = """
[outcomes]
grade = ["1", "2", "3"]

[agents.buyer.refuse]
utility = { constant = 0 }

[agents.buyer.accept]
utility = { constant = 1, "grade == 3" = -4 }
"""
FORECASTS = pd.DataFrame({"demand": [1000, 1400, 1600], "wind": [100, 300, 500]})


def warm_start(game, *log, **more):
    Calibrator(game).warm_start(*log, **more)


def test_labels_that_are_not_the_games_names_are_never_taken_by_position():
    calibrator = Calibrator("grid")
    published = calibrator.issue(pd.Series({"wind_forecast": 300, "demand_forecast": 1400}), key=0)
    assert published == pytest.approx([1400, 300])
    with pytest.raises(InputError, match="demand"):
        calibrator.issue(pd.Series({"turbines": 300, "load": 1400}), key=1)
    swapped = FORECASTS[["wind", "demand"]].add_suffix("_forecast")
    assert score("grid", swapped, FORECASTS).squared_error == 0


def test_integers_name_classes_that_are_numerals(tmp_path):
    (tmp_path / "grades.toml").write_text(GRADES)
    game, grades, chances = load_game(tmp_path / "grades.toml"), [1, 2] * 50, [0.5, 0.5, 0]
    calibrator = Calibrator(game, 100, 0)
    for day, grade in enumerate(grades):
        published = calibrator.issue(chances, day)
        calibrator.observe(day, grade)
    assert published[2] < 0.05
    assert score(game, [chances] * 100, grades).transcript.unit_outcomes.mean(0).tolist() == chances


def test_an_outcome_that_is_refused_does_not_settle_how_integers_are_read(tmp_path):
    (tmp_path / "grades.toml").write_text(GRADES)
    calibrator = Calibrator(load_game(tmp_path / "grades.toml"), 100, 0)
    for day in range(2):
        calibrator.issue([0.5, 0.5, 0], day)
    calibrator.skip(0)
    with pytest.raises(InputError):
        calibrator.observe(0, [0])
    calibrator.observe(1, 3)
    calibrator.observe(1, "3")  # the same again, which does no harm
    assert not calibrator.pending


@pytest.mark.parametrize("call", [score, warm_start])
def test_the_same_index_in_another_order_is_refused(call):
    with pytest.raises(InputError, match="same index in different orders"):
        call("grid", FORECASTS, FORECASTS[::-1])
    riders = pd.DataFrame({"casual": [10, 20, 30], "registered": [100, 200, 300]})
    with pytest.raises(InputError, match="same index in different orders"):
        call("bikes", riders, riders, pd.Series(["other", "other", "working"])[::-1])


@pytest.mark.parametrize("call", [score, warm_start])
def test_a_games_contexts_cannot_be_left_out(call):
    with pytest.raises(InputError, match="context, one of: other, working"):
        call("bikes", np.ones((3, 2)), np.ones((3, 2)))


@pytest.mark.parametrize("call", [score, warm_start])
def test_an_outcome_is_not_its_own_feature(call):
    with pytest.raises(InputError, match='outcome "wind"'):
        call("grid", FORECASTS, FORECASTS, features=FORECASTS[["wind"]])
