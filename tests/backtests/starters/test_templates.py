"""Each template's agents against the textbook rule, worked out on raw samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import starter

LEVELS = np.arange(50, 501, 50)
SHOP = {"template": "newsvendor", "price": 5, "cost": 3, "levels": "100:300:100"}


@pytest.fixture
def made(tmp_path):
    def game(*arguments, **options):
        starter(*arguments, out=tmp_path / "game.toml", force=True, **options)
        return omnigym.load_game(tmp_path / "game.toml")

    return game


def demands(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(rng.uniform(100, 400), rng.uniform(10, 120), 101).clip(0, 500)


def best_level(profits, demand, budget):
    allowed = (demand[:, None] > LEVELS).mean(0) <= budget
    return np.where(allowed, profits.mean(0), -np.inf).argmax()


def test_a_newsvendor_orders_what_earns_most_within_its_budget(made):
    game = made(template="newsvendor", price=5, cost=3.7, salvage=0.5, levels="50:500:50", budget=[0.05, 0.9])
    for demand in map(demands, range(40)):
        sold = np.minimum(demand[:, None], LEVELS)
        profits = 5 * sold + 0.5 * (LEVELS - sold) - 3.7 * LEVELS
        expected = [best_level(profits, demand, budget) for budget in (0.05, 0.9)]
        assert game.decide(omnigym.Samples(demand)).ravel().tolist() == expected


@pytest.mark.parametrize("penalty", [0, 31])
def test_a_planner_books_what_costs_least_within_its_budget(made, penalty):
    game = made(template="capacity", cost=2, penalty=penalty, levels=range(50, 501, 50), budget=0.2)
    for demand in map(demands, range(40)):
        costs = 2 * LEVELS + penalty * (demand[:, None] - LEVELS).clip(min=0)
        assert game.decide(omnigym.Samples(demand)).item() == best_level(-costs, demand, 0.2)


@pytest.mark.parametrize(("budget", "border"), [(None, 2 / (2 + 6)), (0.1, 0.1), (0.5, 0.25)])
@pytest.mark.parametrize("positive", [None, "spam"])
def test_a_decider_acts_past_the_ratio_of_its_costs_or_past_its_budget(made, budget, border, positive):
    game = made(template="threshold", miss=6, false_alarm=2, budget=budget, positive=positive)
    chances = [[chance, 1 - chance][: game.d] for chance in (border - 0.001, border + 0.001)]
    assert [game.agents[0].actions[a] for a in game.decide(chances).ravel()] == ["pass", "act"]


def test_the_margin_leaves_a_benchmark_so_a_budget_is_scored_by_its_short_days(made):
    game = made(template="capacity", levels=[100, 200], budget="0.02,0.3")
    scores = omnigym.score(game, game.encode([[50]] * 10), [[150]] * 4 + [[50]] * 6)
    assert float(scores.violation) == pytest.approx((4 - 10 * 0.02) / 0.98)
    assert omnigym.score(game.replace(margin=0.021), game.encode([[50]]), [[50]]).by_agent("violation")[0] is None


@settings(max_examples=40)
@given(st.lists(st.floats(-1e9, 1e9) | st.integers(0, 3), min_size=1, max_size=8))
def test_a_table_gives_levels_that_cover_it_and_one_that_is_never_short(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "levels.toml"
    starter(pd.DataFrame({"Load ==\n(MW)": values}), out=path, force=True, template="capacity", na="")
    game = omnigym.load_game(path)  # which would warn of an empty benchmark
    (outcome,), levels = game.domain.outcomes, [float(name.removeprefix("book_")) for name in game.agents[0].actions]
    assert outcome.low <= min(values) <= max(values) <= outcome.high <= levels[-1] and 2 <= len(levels) <= 20


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give a table, or choose a template"),
        ({"template": "newsvender"}, 'Did you mean "newsvendor"'),
        ({"template": "newsvendor", "levels": 5}, "needs price= and cost="),
        (SHOP | {"miss": 1}, "miss= applies only with template='threshold'"),
        (SHOP | {"prise": 1}, 'Did you mean "price"'),
        (SHOP | {"template": ["capacity"]}, "unknown template"),
        (SHOP | {"cost": 6}, "must lie below price=5"),
        (SHOP | {"price": float("nan")}, "price must be a finite number"),
        (SHOP | {"budget": 5}, "such as 0.05 for 5%"),
        (SHOP | {"levels": None}, "give a table to choose the levels from"),
        (SHOP | {"levels": "1:5"}, "FIRST:LAST:STEP"),
        (SHOP | {"levels": "1:1e30:1e-30"}, "over the limit"),
        (SHOP | {"levels": "1,two"}, "plain numbers"),
        (SHOP | {"levels": 100}, "two or more levels"),
        (SHOP | {"time": "day"}, "none is given"),
        (SHOP | {"data": pd.DataFrame({"a": [1, 5], "b": [3, 4]})}, "one outcome, not 2"),
        (SHOP | {"data": pd.DataFrame({"a": [1, 5]})}, "within the range"),
        ({"template": "threshold", "miss": 1, "data": pd.DataFrame({"a": [1, 5]})}, "otherwise 0"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(omnigym.InputError, match=cause):
        starter(**options)
