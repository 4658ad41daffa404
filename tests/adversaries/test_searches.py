"""The searches over linear policies."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym.adversaries.budget import Budget
from omnigym.adversaries.evolution import Evolution
from omnigym.adversaries.family import Members
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.linear import Policies, Population
from omnigym.adversaries.protocol import Effort, play
from omnigym.adversaries.search import CrossEntropy
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.setup import configure
from omnigym.scoring.luck import keys_for
from tests.forecasters.playing import Yesterday

SERIES = {"demand": 1300 + 300 * np.sin(np.arange(600) / 9), "wind": 400 + 300 * np.cos(np.arange(600) / 5)}
SETUPS = {
    "contexts": {"game": "bikes", "forecaster": "binned", "objective": "interval_bias", "horizon": 520},
    "data": {"forecaster": "unbiased", "data": pd.DataFrame(SERIES)},
    "black-box": {"forecaster": "ema", "view": "black-box", "horizon": 256},
    "knots": {"game": "inventory", "forecaster": "ema", "horizon": 257},
    "classes": {"game": "triage", "forecaster": "ema", "horizon": 30},
}


def random_rows(setup, count):
    policies = Policies.blank(setup, 1)
    rows = np.random.default_rng(0).normal(size=(count, policies.size))
    rows[:, policies.weights.size :] = 0
    return rows


def population(setup, games):
    return Population(Budget(setup, 10**9), games)


def by_hand(setup, rows):
    """Each round, in NumPy: the corner whose vertex and context have the highest sum of tests."""
    engine, policies, d = Engine(setup, len(rows)), Policies.blank(setup, 1), setup.game.d
    weights = rows[:, : policies.weights.size].reshape(len(rows), *policies.weights.shape[1:])
    corners = (corner_actions(setup, np.arange(setup.corners)) + 1) / 2
    chosen = np.hstack([corners[:, :d], corners[:, setup.spreads.stop :]])
    engine.reset(keys_for(range(len(rows))))
    while not engine.done:
        tests = np.einsum("njk,nk->nj", weights[..., :-1], engine.observations[:, policies.inputs]) + weights[..., -1]
        engine.step(corner_actions(setup, (tests @ chosen.T).argmax(1)))
    return engine.scores


@pytest.mark.parametrize("name", SETUPS)
def test_a_linear_policy_plays_alike_compiled_and_stepwise(name):
    setup = configure(**SETUPS[name])
    rows = random_rows(setup, 6)
    expected = by_hand(setup, rows)
    assert len(set(expected)) > 1
    np.testing.assert_array_equal(population(setup, 6).play(rows, keys_for(range(6)))[0], expected)
    np.testing.assert_array_equal(play(setup, Members(Evolution(), rows[3]), [3]).scores, expected[3])


def test_a_search_starts_from_its_pool():
    setup, effort = configure("random:seed=5,outcomes=3", "ema", horizon=100), Effort(search=400)
    border = parse_adversary("border").make().prepare(setup, Effort(search=50_000), 0)
    started = Evolution().drawing_on({"border": border}).prepare(setup, effort, 0)
    assert play(setup, started, [0]).scores[0] > 0.9 * play(setup, border, [0]).scores[0] > 0


def test_a_search_treats_a_python_forecaster_as_it_does_the_built_in_one():
    built_in, own = (
        Evolution().prepare(configure("umbrella", each, horizon=20), Effort(search=99), 0)
        for each in ("last", Yesterday)
    )
    np.testing.assert_array_equal(built_in.parameters, own.parameters)
    assert built_in.prepared_rounds == own.prepared_rounds > 4000


@pytest.mark.slow
@pytest.mark.parametrize("search", [Evolution, CrossEntropy])
def test_a_search_gets_past_the_plateau_at_zero(search):
    """A policy that keeps to a corner does a violation of exactly 0 to `unbiased`, and most others do less."""
    setup = configure(horizon=200)
    found = search().prepare(setup, Effort(search=1_000_000 // search.multiple), 0)
    assert play(setup, found, seeds_for("judge", 0, 32)).scores.mean() > 25


@pytest.mark.slow
def test_evolution_stops_early_once_it_has_converged_and_otherwise_says_that_it_has_not():
    setup, effort = configure("umbrella", "constant:share=0.3", "bias", 50), Effort(search=10_000)
    found = Evolution().prepare(setup, effort, 0)
    assert found.converged and found.prepared_rounds < Evolution.multiple * effort.search / 2
    assert play(setup, found, [0]).scores == pytest.approx(35)  # rain in every round errs by 0.7
    assert Evolution().prepare(setup, Effort(search=20), 0).converged is False


@pytest.mark.slow
def test_near_data_evolution_finds_that_the_forecast_matters_only_beside_the_row():
    """Against the last outcome, each round can err by the whole width of the reach, plus the row's own change."""
    rows = np.column_stack([*SERIES.values()])[:200]
    setup = configure(forecaster="last", objective="squared_error", horizon=200, data=pd.DataFrame(SERIES), radius=0.05)
    found = Evolution().prepare(setup, Effort(search=10_000), 0)
    unit = setup.game.to_unit(rows)
    zigzag = unit + 0.05 * (-1) ** np.arange(200)[:, None]
    alternating = omnigym.score(
        "grid", setup.game.from_unit(np.vstack([[0.5, 0.5], zigzag[:-1]])), setup.game.from_unit(zigzag)
    )
    assert play(setup, found, [0]).scores[0] >= 0.95 * alternating.squared_error


def test_a_prepared_search_survives_pickling_and_plays_other_forecasters():
    setup = configure(forecaster="ema", horizon=100)
    found = Evolution().prepare(setup, Effort(search=1000), 0)
    other = dataclasses.replace(setup, forecaster=configure(forecaster="last").forecaster)
    copy = pickle.loads(pickle.dumps(found))
    assert play(other, copy, [0]).scores == play(other, found, [0]).scores > 0
