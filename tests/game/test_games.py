import runpy
from pathlib import Path

import numpy as np
import pytest

from omnigym import Game, InputError, load_game
from omnigym.game.library import BUILT_IN
from tests.oracles import game as oracle
from tests.scoring.cases import random_game


def costs_at_corners(game, agent):
    return np.array([oracle.affine(agent.costs, y) for y in oracle.vertices(game)])


def anywhere(game):
    rng, corners = np.random.default_rng(0), oracle.vertices(game)
    return rng.random((5000, game.d)) if game.domain.is_box else rng.dirichlet([0.2] * len(corners), 5000) @ corners


def test_decisions_and_events_equal_the_oracles():
    rng = np.random.default_rng(0)
    for _ in range(100):
        game = random_game(rng).at_horizon(64)
        unit = np.vstack([rng.integers(5, size=(6, game.d)) / 4, rng.random((3, game.d))])
        points = game.low + unit * (game.high - game.low)
        assert game.decide(points).tolist() == [oracle.decide(game, p) for p in unit]
        np.testing.assert_array_equal(game.events(points), [oracle.events(game, p) for p in unit])
        assert game.decide(points[0]).tolist() == oracle.decide(game, unit[0])
        assert game.events(points[0]).shape == (len(game.event_names),)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_action_of_a_built_in_game_is_some_best_response(name):
    game = load_game(name)
    played = game.decide(game.from_unit(anywhere(game)))
    assert [len(set(column)) for column in played.T] == [len(agent.actions) for agent in game.agents]


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_constraint_of_a_built_in_game_changes_some_decision(name):
    game = load_game(name)
    points = anywhere(game)
    for agent in game.agents:
        played = Game.from_arrays([agent.utility], [agent.costs]).decide(points)
        for j, constraint in enumerate(agent.constraints):
            without = Game.from_arrays([agent.utility], [np.delete(agent.costs, j, axis=1)]).decide(points)
            assert (played != without).any(), (agent.name, constraint)


@pytest.mark.parametrize("name", [*BUILT_IN, "random", "random:outcomes=6,agents=5,constraints=3,seed=4"])
def test_every_agent_has_an_action_that_is_safe_at_the_margin(name):
    game = load_game(name)
    margin = 1.0 if game.margin == "length" else game.margin  # which is largest on one round
    for agent in game.agents:
        assert (costs_at_corners(game, agent) + agent.buffers <= -margin).all((0, 2)).any(), agent.name


def test_the_portfolio_file_is_what_its_script_writes(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "write_portfolio_game.py"))
    assert capsys.readouterr().out == BUILT_IN["portfolio"].read_text(encoding="utf-8")


def test_the_funds_are_the_first_four_of_the_portfolio():
    funds, portfolio = (BUILT_IN[name].read_text(encoding="utf-8") for name in ("funds", "portfolio"))
    assert funds.partition("margin")[2] + "\n[agents.fund_5.cash]" in portfolio


def test_a_random_game_has_its_size_and_follows_its_seed():
    game, again, other = (load_game(f"random:outcomes=3,agents=2,actions=5,constraints=2,seed={s}") for s in (1, 1, 2))
    assert [agent.costs.shape for agent in game.agents] == [(5, 2, 4)] * 2
    assert np.array_equal(game.rules.forms, again.rules.forms)
    assert not np.array_equal(game.rules.forms, other.rules.forms)
    for agent in game.agents:
        costs = costs_at_corners(game, agent)[:, 1:]
        assert np.all((costs.min(0) >= -1) & (costs.min(0) < 0) & (costs.max(0) > 0) & (costs.max(0) <= 1))


def test_arrays_are_copied_and_not_rescaled():
    utility = np.array([[[3.0, 1.0], [0.0, 2.0]]])
    game = Game.from_arrays(utility)
    utility[:] = 0
    assert game.agents[0].utility.tolist() == [[3, 1], [0, 2]]


def test_the_horizon_sets_the_margin_and_the_tolerance():
    game = load_game("grid").replace(margin="horizon", tolerance="horizon")
    assert (game.at_horizon(4096).margin, game.at_horizon(4096).tolerance) == pytest.approx((1 / 8, 1 / 16))
    with pytest.raises(InputError, match="at_horizon"):
        game.decide([1000, 100])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: load_game("gird"), 'Did you mean "grid"'),
        (lambda: load_game("no/such.toml"), "cannot be read"),
        (lambda: load_game("x" * 5000), "unknown game"),
        (lambda: load_game("a\0.toml"), "cannot be read"),
        (lambda: load_game(Path(__file__).parent), "cannot be read"),
        (lambda: load_game(3), "a name, a path or a Game"),
        (lambda: load_game("random:agent=2"), 'Did you mean "agents"'),
        (lambda: load_game("random:outcomes=65"), "from 1 to 64"),
        (lambda: Game.from_arrays([[1, 0]]), r"\(agents, actions, d \+ 1\)"),
        (lambda: Game.from_arrays([[[1, 0]]], [[[1, 0]]]), r"\(1, 1, J, 2\)"),
        (lambda: Game.from_arrays([[[1, np.inf]]]), "NaN or infinity"),
        (lambda: Game.from_arrays(np.zeros((1, 64, 2))), "over the limit of 63"),
        (lambda: Game.from_arrays([[[1, 0]]], margin=-0.1), "margin"),
        (lambda: Game.from_arrays([[[1, 0]]], contexts=0), "contexts"),
        (lambda: Game.from_arrays([[[1, 0]]], subsequences={"odd": [1, 3]}), r"function of \(t, context\)"),
        (lambda: load_game("grid").decide([1000]), "2 numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
