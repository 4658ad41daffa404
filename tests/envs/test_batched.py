import copy
import multiprocessing
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics

import omnigym
from omnigym import InputError
from tests.envs.episodes import IDS, columns, episode, random_actions


def run(envs, actions, seed=7):
    return [envs.reset(seed=seed), *map(envs.step, actions)]


def assert_identical(found, expected):
    """Equal in values, keys and types of arrays, at any depth."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        assert_identical([found[key] for key in expected], list(expected.values()))
    elif isinstance(expected, list | tuple) or expected.dtype == object:
        for pair in zip(found, expected, strict=True):
            assert_identical(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", IDS)
def test_it_equals_sync_vector_env_over_two_episodes_at_any_thread_count(env_id, mode):
    sync = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode}, horizon=20)
    actions = random_actions(sync.action_space, 44)
    expected = run(sync, actions)
    for threads in 1, 2, 3:
        native = gym.make_vec(env_id, 5, autoreset_mode=mode, threads=threads, horizon=20)
        assert not isinstance(native, gym.vector.SyncVectorEnv) and native.metadata["autoreset_mode"] == mode
        assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
        assert_identical(run(native, actions), expected)
        np.testing.assert_equal([*map(columns, native.transcripts)], [*map(columns, sync.get_attr("transcript"))])


@pytest.mark.parametrize("mode", ["next-step", "same-step", "disabled"])
def test_environment_i_plays_as_a_single_one_seeded_seed_plus_i(mode):
    envs, env = (
        gym.make_vec("OmniContextual-v0", 3, horizon=300, autoreset_mode=mode),
        gym.make("OmniContextual-v0", horizon=300),
    )
    actions = np.array(random_actions(envs.action_space, 300))
    run(envs, actions, seed=7)
    episode(env, actions[:, 2], seed=9)
    np.testing.assert_equal(columns(envs.transcripts[2]), columns(env.unwrapped.transcript))


def test_seeds_may_be_listed_and_none_carries_on():
    native, sync = (gym.make_vec("OmniConstrained-v0", 2, mode) for mode in ("vector_entry_point", "sync"))
    actions = random_actions(sync.action_space, 5)
    for seed in [4, 4], [None, 1], None:
        assert_identical(run(native, actions, seed), run(sync, actions, seed))


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
@pytest.mark.parametrize("env_id", ["OmniContextual-v0", "OmniDynamicRegret-v0"])
def test_a_copy_made_mid_episode_carries_on_by_itself(env_id, duplicate):
    envs = gym.make_vec(env_id, 4, threads=2, horizon=30)
    actions = random_actions(envs.action_space, 45)
    run(envs, actions[:20])
    other = duplicate(envs)
    assert_identical(*([each.step(action) for action in actions[20:]] for each in (envs, other)))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_fork_after_a_threaded_step_carries_on():
    envs, context = gym.make_vec("OmniConstrained-v0", 4, threads=2), multiprocessing.get_context("fork")
    actions, (receiver, sender) = random_actions(envs.action_space, 6), context.Pipe(duplex=False)
    run(envs, actions[:3])
    child = context.Process(target=lambda: sender.send([*map(envs.step, actions[3:])]), daemon=True)
    child.start()
    assert receiver.poll(60)
    assert_identical(receiver.recv(), [*map(envs.step, actions[3:])])
    child.join()


def test_async_vector_env_gives_the_same_steps():
    native = gym.make_vec("OmniConstrained-v0", 2, horizon=6)
    workers = gym.make_vec("OmniConstrained-v0", 2, "async", horizon=6)
    actions = random_actions(native.action_space, 9)
    try:
        assert_identical(run(workers, actions), run(native, actions))
    finally:
        workers.close()


@pytest.mark.filterwarnings("error")
def test_gymnasiums_vector_wrappers_accept_it():
    envs = NormalizeObservation(RecordEpisodeStatistics(gym.make_vec("OmniConstrained-v0", 3, horizon=8)))
    *_, info = run(envs, random_actions(envs.action_space, 17))[-1]
    np.testing.assert_allclose(info["episode"]["r"], info["score"])
    assert info["episode"]["l"].tolist() == [8] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda envs: envs.step(np.zeros((2, 4))), "call reset"),
        (lambda envs: run(envs, np.zeros((4, 2, 4))), "call reset"),
        (lambda envs: run(envs, np.zeros((1, 4))), "each of 2 environment"),
        (lambda envs: run(envs, np.full((1, 2, 4), np.nan)), "NaN"),
        (lambda envs: envs.reset(seed=[1, 2, 3]), "3 seeds for 2"),
        (lambda envs: envs.reset(options={"reset_mask": np.array([True, False])}), "share a clock"),
        (lambda envs: gym.make_vec("OmniTiny-v0", 2, autoreset_mode="samestep"), 'Did you mean "same-step"'),
        (lambda envs: gym.make_vec("OmniTiny-v0", 2, threads=0), "threads"),
        (lambda envs: gym.make_vec("OmniTiny-v0", 0), "number of environments"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(gym.make_vec("OmniConstrained-v0", 2, threads=2, horizon=3, autoreset_mode="disabled"))


def test_call_answers_for_each_environment_as_gymnasiums_own_does():
    native, sync = (gym.make_vec("OmniTiny-v0", 2, mode) for mode in ("vector_entry_point", "sync"))
    for name in "horizon", "slices", "action_space", "observation_space", "render_mode":
        assert native.call(name) == native.get_attr(name) == sync.call(name)
    with pytest.raises(InputError, match="share one engine"):
        native.call("reset")
    with pytest.raises(AttributeError):
        native.call("state")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_options_of_reset_get_a_warning_and_change_nothing(make):
    env = make("OmniTiny-v0")
    with pytest.warns(UserWarning, match="does not use the options 'colour'"):
        first = env.reset(seed=0, options={"colour": 3})[0]
    np.testing.assert_array_equal(first, env.reset(seed=0, options={})[0])


def test_info_says_whether_the_score_is_defined():
    """At this margin only a calm first round leaves the lone action in the benchmark."""
    game = omnigym.Game.from_arrays([[[1, 0]]], [[[[1, -0.5]]]], margin=0.1)
    envs = gym.make_vec("OmniConstrained-v0", 2, game=game)
    envs.reset(seed=0)
    info = envs.step(np.array([[-1, -1], [1, -1]], np.float32))[4]
    assert info["defined"].tolist() == [True, False] and info["score"].tolist() == [-0.5, 0]


@pytest.mark.parametrize("name", ["OmniConstrained-v0", "OmniForecaster-v0"])
def test_each_environment_has_its_own_seed_as_in_gymnasiums_vector(name):
    ours, theirs = (gym.make_vec(name, 3, mode) for mode in ("vector_entry_point", "sync"))
    assert len(set(ours.get_attr("np_random_seed"))) == 3
    for seed in 7, [None, 1, None]:
        ours.reset(seed=seed)
        theirs.reset(seed=seed)
        assert ours.get_attr("np_random_seed") == theirs.get_attr("np_random_seed")
    assert ours.get_attr("np_random_seed") == (7, 1, 9)


@pytest.mark.parametrize("name", ["OmniConstrained-v0", "OmniForecaster-v0"])
@pytest.mark.parametrize(("games", "transcript"), [(2**24, True), (2**24, False), (2**20, True)])
def test_too_many_environments_are_refused_before_memory_is_taken(name, games, transcript):
    gym.make_vec(name, 1)  # whose imports are not what is measured
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"over the limit|from 1 to"):
            gym.make_vec(name, games, transcript=transcript, threads=1)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_reset_refuses_an_option_that_asks_for_another_game():
    for env in gym.make("OmniTiny-v0"), gym.make_vec("OmniTiny-v0", 2), omnigym.make_aec_env():
        with pytest.raises(InputError, match="reset cannot change horizon"):
            env.reset(options={"horizon": 5})
