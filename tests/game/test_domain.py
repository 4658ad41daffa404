"""Outcomes with classes and knots: the file, the geometry, and forecasts as users have them."""

import json
import pickle
import statistics
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import InputError, Quantiles, Samples, load_game
from omnigym.game.stored import game_from_json, game_to_json
from tests.oracles import game as oracle

FIXTURE = Path(__file__).parents[1] / "fixtures" / "game-2.toml"
MIXED, CLASSES = load_game(FIXTURE), ["home", "draw", "away"]


def by_hand(formula, demand, result, heat):
    """A formula of the file, evaluated by Python on raw outcomes."""
    names = {"demand": demand, "result": result, "heat": heat, "constant": 1} | dict(zip(CLASSES, CLASSES, strict=True))
    return sum(multiple * eval(term, names) for term, multiple in formula.items())


def raw_rows(rng, count):
    demands = np.where(rng.random(count) < 0.5, rng.choice([0, 200, 300, 450, 600], count), rng.uniform(0, 600, count))
    return [[demand, CLASSES[rng.integers(3)], rng.uniform(-10, 40)] for demand in demands.tolist()]


def test_the_coordinates_are_the_ramps_steps_and_classes_in_order():
    assert MIXED.outcomes == ("demand", "result", "heat")
    assert MIXED.coordinates == (
        *("demand > 0", "clip(demand, 0, 200)", "demand > 200", "clip(demand, 200, 300)", "demand > 300"),
        *(
            "clip(demand, 300, 450)",
            "clip(demand, 450, 600)",
            "result == home",
            "result == draw",
            "result == away",
            "heat",
        ),
    )
    assert MIXED.encode([300, "draw", 5]).tolist() == [1, 200, 1, 300, 0, 300, 450, 0, 1, 0, 5]
    assert MIXED.encode([[300, 1, 5]]).tolist() == [MIXED.encode([300, "draw", 5]).tolist()]


def test_scores_equal_the_files_formulas_on_raw_outcomes():
    rng, declared = np.random.default_rng(0), tomllib.loads(FIXTURE.read_text())["agents"]
    rows, forecasts = raw_rows(rng, 200), [raw_rows(rng, 5) for _ in range(200)]
    scores = omnigym.score(MIXED, [Samples(each) for each in forecasts], rows)
    for k, (agent, actions) in enumerate(zip(MIXED.agents, declared.values(), strict=True)):
        formulas = [(each["utility"], *each["constraints"].values()) for each in actions.values()]
        happened = np.array([[[by_hand(f, *row) for f in pair] for pair in formulas] for row in rows])
        expected = np.mean(
            [[[[by_hand(f, *row) for f in pair] for pair in formulas] for row in each] for each in forecasts], 1
        )
        played = np.where(expected[..., 1] <= 1e-12, expected[..., 0], -np.inf).argmax(1)
        assert scores.transcript.actions[:, k].tolist() == played.tolist() and len(set(played)) == 3
        utility, costs = happened[np.arange(200), played].T
        assert scores.by_agent("violation")[k] * agent.cost_scales[0] == pytest.approx(costs.sum())
        assert scores.by_agent("breaches")[k] == np.sum(costs > 0)
        regret = happened[:, 2, 0].sum() - utility.sum()  # only the last action is always feasible
        assert scores.by_agent("external_regret")[k] * agent.utility_scale == pytest.approx(regret)


def test_decoding_undoes_encoding_even_on_a_step():
    raw = np.array([[demand, 2, 7.5] for demand in (0, 1e-9, 200, np.nextafter(200, 999), 300, 451, 600)])
    sure = MIXED.domain.encode(raw)
    np.testing.assert_allclose(MIXED.domain.decode(sure), raw, atol=1e-12)
    np.testing.assert_array_equal(MIXED.domain.encode(MIXED.domain.decode(sure))[:, [0, 2, 4]], sure[:, [0, 2, 4]])


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from([0.01, 1, 30]))
def test_the_nearest_point_and_the_extremes_agree_with_the_vertices(seed, size):
    """p is nearest to x exactly when no vertex lies beyond the plane through p that faces x."""
    rng, domain, corners = np.random.default_rng(seed), MIXED.domain, oracle.vertices(MIXED)
    x, form = 0.5 + size * rng.normal(size=MIXED.d), rng.normal(size=MIXED.d + 1)
    p = domain.nearest(x)
    assert np.all(np.diff(p[:7]) <= 0) and p.min() >= 0 and p.max() <= 1 and p[7:10].sum() == pytest.approx(1)
    assert ((corners - p) @ (x - p)).max() <= 1e-9
    values = corners @ form[:-1] + form[-1]
    assert domain.extremes(form) == pytest.approx((values.min(), values.max()))


def test_the_numbered_vertices_are_all_of_them():
    found = MIXED.domain.vertices(np.arange(MIXED.domain.n_vertices))
    assert sorted(found.tolist()) == sorted(oracle.vertices(MIXED).tolist())


def test_the_stored_form_round_trips():
    copy = game_from_json(json.loads(json.dumps(game_to_json(MIXED))))
    assert copy.domain == MIXED.domain
    np.testing.assert_equal(copy.rules, MIXED.rules)


def test_quantiles_of_a_normal_give_its_chances_and_read_back():
    game, normal, levels = load_game("inventory"), statistics.NormalDist(300, 80), [0.9, 0.1, 0.5]
    forecast = Quantiles(levels, [normal.inv_cdf(level) for level in levels])
    expected = {f"demand > {k}": pytest.approx(1 - normal.cdf(k), abs=1e-3) for k in (150, 250, 350, 450)}
    assert game.probabilities(forecast) == expected
    assert game.quantiles(forecast, [normal.cdf(250), 0.5], within=0.2)["demand"] == pytest.approx([250, 300], abs=1)
    assert game.decide(forecast).tolist() == [2, 3, 3]  # 350 is exceeded on 27% of days, and 450 on 3%
    assert game.decide([300]).tolist() == [2, 2, 2]
    assert game.decide([forecast, Samples([300])]).tolist() == [[2, 3, 3], [2, 2, 2]]


def test_a_game_of_plain_numbers_takes_a_distributions_mean():
    game = load_game("grid")
    assert game.decide(Samples([[900, 100], [1700, 500]])).tolist() == game.decide([1300, 300]).tolist()


def test_rounded_probabilities_are_scaled_to_sum_to_one():
    chances = load_game("triage").probabilities([0.33, 0.33, 0.33, 0])
    assert list(chances.values()) == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


def test_a_witness_speaks_of_chances():
    witness = omnigym.score("inventory", [[250.0]] * 50, [251.0] * 50).bias.witness
    assert "forecasts of the chance that demand exceeds 250 were too low by 1" in str(witness)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: omnigym.score("triage", [[0.25] * 4, [0.5] * 4], [0, 0]),
            'predictions, row 1: .*"condition".* sum to 2',
        ),
        (lambda: omnigym.score("triage", [0, 0], ["minor", "urgnet"]), 'outcomes, row 1: unknown class.*"urgent"'),
        (lambda: load_game("triage").encode(4), "unknown class"),
        (lambda: load_game("triage").decide([1.2, -0.2, 0, 0]), "at least 0"),
        (
            lambda: load_game("inventory").decide([150, 0.2, 250, 1, 250, 0, 350, 0, 450]),
            "no distribution.*demand > 150",
        ),
        (lambda: load_game("inventory").decide([1, 2]), "or 9 numbers"),
        (lambda: Quantiles([0.1, 0.9], [5, 4]), "cross: the 0.1 quantile is 5, but the 0.9 quantile is 4"),
        (lambda: Quantiles([0.5], [5]), "two or more"),
        (lambda: load_game("triage").decide(Quantiles([0.1, 0.9], [0, 1])), "a number for each outcome"),
        (lambda: Samples([]), "shape"),
        (lambda: load_game("grid").quantiles([900, 100], [0.5]), "no number in this game has knots"),
    ],
)
def test_a_bad_forecast_or_outcome_is_named_with_its_place(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min(demand, 200)", "min(demand 200)", r'action "order_200": the term "min\(demand 200\)" cannot be read'),
        ("min(demand, 200)", "min(demand, heat)", '"heat" is not a number'),
        ("min(demand, 200)", "min(demnd, 200)", 'Did you mean "demand"'),
        ("min(demand, 200)", "__import__('os')", "cannot be read"),
        ("demand > 200", "demand >= 200", "cannot be read.*constraints.short_days"),
        ("demand > 200", "demand > 200.00000000001", "too close"),
        ("result == away", "result == awya", 'action "back_away": unknown class of "result".*"away"'),
        ("result == away", "result", 'has classes.*"result == home"'),
        ("demand > 200", "demand == home", "is a number"),
        ('"draw"', '"home"', "different names"),
        ('"draw"', ", ".join(f'"c{k}"' for k in range(130)), "over the limit of 128"),
    ],
)
def test_a_bad_term_is_named_with_its_place(old, new, message, tmp_path):
    (path := tmp_path / "game.toml").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_game(path)


def test_a_margin_wider_than_a_budget_gets_a_warning(tmp_path):
    (path := tmp_path / "game.toml").write_text(FIXTURE.read_text().replace("margin = 0.02", "margin = 0.5"))
    with pytest.warns(UserWarning, match=r'"shop".*at most 0.333'):
        load_game(path)


@pytest.mark.parametrize("copied", [lambda game: game, lambda game: pickle.loads(pickle.dumps(game))])
def test_no_array_of_a_game_lets_its_holder_change_it(copied):
    game = copied(load_game("grid"))
    for array in game.low, game.high, game.span:
        array += 100
    assert (game.low.tolist(), game.span.tolist()) == ([800, 0], [1000, 900])
    agent = game.agents[0]
    assert not any(each.flags.writeable for each in (agent.utility, agent.costs, agent.buffers, game.domain.ends))
