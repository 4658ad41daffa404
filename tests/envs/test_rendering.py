import pickle

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym.envs.single import OmniEnv
from omnigym.scoring.scores import SCORES
from tests.envs.episodes import episode, random_actions

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("objective", SCORES)
def test_text_tells_the_round_just_played(objective):
    env = gym.make("OmniConstrained-v0", render_mode="ansi", objective=objective, horizon=9)
    rewards, played = episode(env, random_actions(env.action_space, 5))[1], env.unwrapped.transcript
    text = env.render()
    assert "5 of 9 rounds" in text and f"{objective} {rewards.sum():.4g}" in text
    assert "outcome    demand {:.5g}, wind {:.5g}".format(*played.outcomes[-1]) in text
    for agent, action in zip(played.game.agents, played.actions[-1], strict=True):
        assert f"{agent.name} plays {agent.actions[action]}" in text
    env.reset()
    assert env.render() == "grid: 0 of 9 rounds played\n"


@pytest.mark.parametrize(
    "arguments", [{"game": "umbrella", "forecaster": "oracle"}, {"game": "portfolio", "objective": "squared_error"}]
)
def test_pictures_are_fresh_and_rendering_changes_nothing(arguments):
    env, unseen = (
        gym.make("OmniConstrained-v0", render_mode=mode, horizon=2, **arguments) for mode in ("rgb_array", None)
    )
    env.reset(seed=0)
    frames, actions = [env.render()], random_actions(env.action_space, 2)
    for action, expected in zip(actions, episode(unseen, actions)[0][1:], strict=True):
        np.testing.assert_array_equal(env.step(action)[0], expected)
        frames.append(env.render())
    assert np.array(frames).dtype == np.uint8 and frames[0].shape[2] == 3
    assert len({frame.tobytes() for frame in frames}) == 3
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(env)).render(), frames[-1])


def test_a_users_names_are_drawn_as_text(tmp_path):
    (path := tmp_path / "game.toml").write_text(
        "[outcomes]\n'$\\nope{$' = [0, 1]\n[agents.'$^^$'.'$_$']\nutility = { constant = 1 }\n"
    )
    env = gym.make("OmniTiny-v0", game=path, render_mode="rgb_array", horizon=1)
    episode(env)
    assert env.render().std() > 0


def test_a_batch_renders_as_its_single_environments_do():
    native, sync = (
        gym.make_vec("OmniContextual-v0", 3, mode, render_mode="ansi", horizon=4) for mode in (None, "sync")
    )
    native.reset(seed=0), sync.reset(seed=0)
    for actions in random_actions(sync.action_space, 7):
        native.step(actions), sync.step(actions)
        assert native.render() == sync.render()


def test_an_unknown_mode_is_refused():
    with pytest.raises(omnigym.InputError, match="ansi, rgb_array"):
        OmniEnv(render_mode="human")
