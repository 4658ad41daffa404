import numpy as np
import pytest
from pettingzoo.test import api_test, seed_test

import omnigym
from omnigym import InputError

SETUPS = [{}, {"game": "loans"}, {"game": "bikes", "distribution": "corners"}, {"game": "triage"}]


# The players have unlike spaces, the first observation is all zeros, and the test passes options to reset.
@pytest.mark.filterwarnings("ignore:.*(different|not use the options|all zeros)")
@pytest.mark.parametrize("arguments", SETUPS, ids=str)
def test_pettingzoos_tests_pass(arguments):
    api_test(omnigym.make_aec_env(horizon=20, **arguments), num_cycles=50)
    seed_test(lambda: omnigym.make_aec_env(horizon=20, **arguments))


def test_it_renders_the_round_just_played():
    env = omnigym.make_aec_env("umbrella", render_mode="ansi")
    env.reset(seed=0)
    for action in [1, -1], [-0.5, 0, 1, -1]:
        env.step(action)
    assert "100% on    rain 0.25" in env.render() and "bias 0.75" in env.render()


def test_the_adversary_moves_first_and_each_player_is_told_its_whole_return():
    env, turns, returns = omnigym.make_aec_env("umbrella", horizon=3), [], {"adversary_0": 0, "forecaster_0": 0}
    env.reset(seed=0)
    for agent in env.agent_iter():
        _, reward, terminated, _, info = env.last()
        turns.append(agent)
        returns[agent] += reward
        env.step(None if terminated else [1, -1] if agent == "adversary_0" else [-0.5, 0, 1, -1])  # 1, forecast as 1/4
    assert turns == ["adversary_0", "forecaster_0"] * 4
    assert returns == {"adversary_0": 2.25, "forecaster_0": -2.25} and info["score"] == 2.25


def test_a_bad_move_names_the_round_and_the_player_and_keeps_the_turn():
    env = omnigym.make_aec_env("umbrella")
    env.reset(seed=0)
    for action, bad, message in (
        ([0, 0], [0, 0, 0], r"round 0, the adversary's turn: an action is 2 numbers"),
        ([0, 0, 0, 0], [0, 0], r"round 0: the forecaster's action is 4 numbers.* shape \(2,\)"),
        ([0, 0], [0, np.nan], r"round 1, the adversary's turn: .*NaN"),
    ):
        with pytest.raises(InputError, match=message):
            env.step(bad)
        env.step(action)
    assert len(env.unwrapped.transcript) == 1


@pytest.mark.parametrize("name", ["forecaster", "view", "adversary"])
def test_an_argument_of_another_shell_is_refused(name):
    with pytest.raises(InputError, match=name):
        omnigym.make_aec_env(**{name: "peek"})


def test_truncated_players_leave_the_game():
    env = omnigym.make_aec_env("umbrella")
    env.reset(seed=0)
    env.unwrapped.truncations = dict.fromkeys(env.agents, True)  # as a wrapper's time limit does
    for _ in env.agent_iter(10):
        env.step(None)
    assert env.agents == [] and len(env.unwrapped.transcript) == 0
