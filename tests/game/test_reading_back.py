"""Means and quantiles, read back from a prediction."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from omnigym import InputError, Quantiles, Samples, load_game
from omnigym.game.domain import Domain, Number
from omnigym.game.reading_back import possible_quantiles

INVENTORY = load_game("inventory")


def test_one_knot_cannot_tell_quantiles_and_says_so_but_tells_the_mean(tmp_path):
    (path := tmp_path / "surge.toml").write_text(
        'outcomes.y = [0, 5000]\nagents.ops.usual.utility = { "y > 3000" = -5 }\n'
        "agents.ops.surge.utility = { constant = -1 }"
    )
    game, forecast = load_game(path), Quantiles([0.1, 0.9], [1800, 2200])
    with pytest.raises(
        InputError, match=r"cannot tell its 0.1 quantile: it may be anything from 0 to 2222.*game.means"
    ):
        game.quantiles(forecast, [0.1, 0.9])  # Markov's inequality: 2000 / 0.9
    assert game.means(forecast) == {"y": pytest.approx(2000)}
    assert game.means([forecast, Samples([100, 4000])])["y"] == pytest.approx([2000, 2050])


@given(st.lists(st.integers(0, 600), min_size=1, max_size=7), st.sampled_from([0.11, 0.48, 0.93]))
def test_a_quantile_is_right_or_refused(values, level):
    with contextlib.suppress(InputError):
        found = INVENTORY.quantiles(Samples(values), level)["demand"]
        assert abs(found - np.quantile(values, level, method="inverted_cdf")) <= 0.01 * 600


def test_a_quantile_that_the_knots_do_tell_is_given():
    assert INVENTORY.quantiles([250], [0.1, 0.9])["demand"].tolist() == [250, 250]


@pytest.mark.parametrize("seed", range(6))
def test_the_doubt_is_what_a_linear_program_over_all_distributions_finds(seed):
    number, rng = Number("y", 0, 100, (20, 50, 70), ((50,), (0, 20, 70), ())[seed % 3]), np.random.default_rng(seed)
    grid = np.sort([*np.arange(0, 100.1, 0.5), *np.add(number.steps, 1e-6)])
    sure = Domain((number,)).encode(grid[:, None])
    chain, level = sure[rng.choice(len(grid), 9)].mean(0), rng.uniform(0.05, 0.95)

    def most_chance(inside):
        return -linprog(-1.0 * inside, A_eq=np.vstack([sure.T, np.ones(len(grid))]), b_eq=[*chain, 1]).fun

    least, most = (each.item() for each in possible_quantiles(number, chain[None], np.array([level])))
    assert most_chance(grid <= least - 0.5) < level <= most_chance(grid <= least + 1)
    assert most_chance(grid >= most + 0.5) < 1 - level <= most_chance(grid >= most - 1)


def test_classes_have_no_mean():
    with pytest.raises(InputError, match=r"game\.probabilities"):
        load_game("triage").means([0])
