"""TorchRL finds out which keywords an environment takes by trying them."""

import gymnasium
import numpy as np
import pytest

from omnigym import InputError


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_an_unknown_keyword_is_a_type_error_and_an_input_error(make):
    with pytest.raises(TypeError, match=r"unexpected keyword argument 'horzon'.*mean .horizon") as raised:
        make("OmniTiny-v0", horzon=5)
    assert isinstance(raised.value, InputError)


def test_torchrl_plays_the_episode_that_gymnasium_does():
    env = pytest.importorskip("torchrl.envs").GymEnv("OmniConstrained-v0", horizon=20)
    env.set_seed(3)
    rollout = env.rollout(100)
    plain = gymnasium.make("OmniConstrained-v0", horizon=20)
    plain.reset(seed=3)
    plain.reset()  # `set_seed` has already used up the seed's first episode
    rewards = [plain.step(action)[1] for action in rollout["action"].numpy()]
    assert rollout["next", "terminated"].ravel().tolist() == [False] * 19 + [True]
    assert np.any(rewards) and rollout["next", "reward"].ravel().tolist() == pytest.approx(rewards, abs=1e-6)
