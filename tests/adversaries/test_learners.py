import dataclasses
import json
import pickle
import shutil
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import omnigym
from omnigym import storage
from omnigym.adversaries.evaluation import REFERENCE, benchmark_seeds
from omnigym.adversaries.learned import checkpoint
from omnigym.adversaries.learned.inputs import Memory
from omnigym.adversaries.learned.network import SHIPPED
from omnigym.adversaries.learned.training import Training
from omnigym.adversaries.library import names_of, parse_adversary
from omnigym.adversaries.protocol import Effort, Unsuited, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.setup import configure
from omnigym.ids import IDS
from omnigym.scoring.verdict import judge

FIXTURES = Path(__file__).parents[1] / "fixtures"
WITHOUT_TORCH = """
import pickle, sys
import numpy as np
import omnigym
load = omnigym.load_adversary
def refuse(*arguments, **options):
    raise AssertionError("unpickled")
pickle.load = pickle.loads = pickle.Unpickler = refuse
adversary = load(sys.argv[1])
np.save(sys.argv[3], [adversary(observation) for observation in np.load(sys.argv[2])])
assert "torch" not in sys.modules
"""


def training(name, steps, horizon=20, overrides=(), **arguments):
    setup = configure(horizon=horizon, **arguments)
    return Training(name, setup, parse_adversary(name).make().hyperparameters(setup) | dict(overrides), steps, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        *((name, {"ignore": ["last_outcome"]}) for name in names_of("learned")),
        ("ppo", {"corners": False, "relu": False, "normalize": True}),
    ],
)
def test_a_saved_adversary_acts_as_its_model_did_with_no_torch_and_no_pickle(name, overrides, tmp_path):
    trained = training(name, 1500, overrides=overrides | {"lags": 2})
    trained.run()
    (trainee,) = trained.trainees
    model, inputs = trainee.model, Memory(trainee.inputs, trained.about["slices"], 1)
    with torch.no_grad():  # so that the actions depend on the observation, however little was learnt
        for weights in model.policy.parameters():
            weights.copy_(torch.randn(weights.shape) * (0.3 if weights.ndim > 1 else 0.03))
    trainee.network().save(tmp_path / "saved.npz")

    env, seen, expected = gym.make("OmniConstrained-v0", horizon=20), [], []
    env.action_space.seed(0)
    for seed in range(3):
        observation, memory = env.reset(seed=seed)[0], None
        for _ in range(20):
            action, memory = model.predict(
                model.get_vec_normalize_env().normalize_obs(inputs.advance(observation[None])[0]),
                memory,
                deterministic=True,
            )
            seen.append(observation)
            expected.append(action if np.ndim(action) else corner_actions(configure(), [action])[0])
            observation = env.step(env.action_space.sample())[0]
    np.save(tmp_path / "seen.npy", seen)
    subprocess.run(
        [sys.executable, "-c", WITHOUT_TORCH, "saved.npz", "seen.npy", "acted.npy"], cwd=tmp_path, check=True
    )
    assert len(np.unique(expected, axis=0)) > 1
    np.testing.assert_allclose(np.load(tmp_path / "acted.npy"), expected, atol=1e-4)


def test_a_network_plays_alike_under_any_objective_horizon_or_changes():
    network, rng = training("ppo", 600, objective="dynamic_swap_regret").run(), np.random.default_rng(0)
    for name in "weight0", "weight1", "weight2":  # so that its actions vary, however little was learnt
        network.arrays[name] = rng.standard_normal(network.arrays[name].shape, np.float32)

    def outcomes(**arguments):
        return play(configure(forecaster="binned", **arguments), network, [0], True).transcripts[0].outcomes[:20]

    own = outcomes(objective="dynamic_swap_regret", horizon=20)
    assert len(np.unique(own, axis=0)) > 1
    np.testing.assert_array_equal(outcomes(objective="dynamic_swap_regret", changes=15, horizon=20), own)
    np.testing.assert_array_equal(outcomes(objective="strain", horizon=50), own)
    env = gym.make("OmniDynamicRegret-v0", changes=15)
    assert env.action_space.contains(network(env.reset(seed=0)[0]))


def test_a_network_that_reads_an_objectives_sums_refuses_another_objective():
    network = training("ppo", 600, objective="swap_regret", overrides={"ignore": []}).run()
    with pytest.raises(Unsuited, match="objective swap_regret"):
        play(configure(objective="external_regret", horizon=5), network, [0])


class Slow:
    def predict(self, context):
        time.sleep(0.001)
        return [0.5]

    def update(self, context, prediction, outcome):
        pass


def test_a_learner_that_runs_out_of_time_stops_within_its_rollout_and_still_plays():
    setup = configure("umbrella", Slow, horizon=5)
    network = parse_adversary("ppo").make().prepare(setup, Effort(train=10**7, seconds=0.5), 0)
    assert network.out_of_time and network.prepared_rounds < 1000
    assert play(setup, network, [0]).defined.all()


def test_a_learner_stops_once_it_has_stopped_gaining_and_keeps_its_best_policy():
    setup = configure("umbrella", "constant", horizon=50)
    network = parse_adversary("ppo").make().prepare(setup, Effort(train=200_000), 0)
    assert network.converged and not network.out_of_time and network.prepared_rounds < 100_000
    best = play(setup, parse_adversary("greedy").make(), [0]).scores[0]
    assert play(setup, pickle.loads(pickle.dumps(network.stored)), [0]).scores[0] == pytest.approx(best)
    assert max(mean for _, mean in network.curve) == pytest.approx(best)


@pytest.mark.slow
def test_a_learner_finds_the_agent_that_can_be_harmed_and_keeps_to_it_on_resuming(tmp_path):
    safe, risky = [[0, -0.15]], [[1, -0.5]]  # the one constraint of an action; each agent prefers its second
    game = omnigym.Game.from_arrays([[[0, 0], [0, 1]]] * 3, [[safe, safe], [safe, risky], [safe, safe]])
    setup, ppo = configure(game, "ema", horizon=100), parse_adversary("ppo").make()
    for steps in 300_000, 320_000:
        network = ppo.train(setup, steps, 0, folder=tmp_path, resume=steps > 300_000)
        assert network.about["target"] == 1 and play(setup, network, [0]).scores[0] > 10


@pytest.mark.slow
def test_training_gives_the_same_weights_at_any_thread_count():
    before, trained = torch.get_num_threads(), []
    try:
        for threads in 1, 2:
            torch.set_num_threads(threads)
            trained.append(training("ppo", 600).run().arrays)
            assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(before)
    np.testing.assert_equal(*trained)


def test_a_policy_is_blind_to_the_slices_that_it_ignores():
    network = training("ppo", 600, overrides={"corners": False, "ignore": ["state", "nominal"]}).run()
    seen = np.random.default_rng(0).random(network.size)
    seen[0] = 0  # so that it remembers nothing
    for name, span in network.about["slices"].items():
        changed = seen.copy()
        changed[slice(*span)] *= -1
        assert np.array_equal(network(changed), network(seen)) == (name in ("time", "state"))


@pytest.mark.parametrize(("ignore", "message"), [(["stat"], 'Did you mean "state"'), ("state", "a list")])
def test_a_bad_slice_to_ignore_is_named(ignore, message):
    with pytest.raises(omnigym.InputError, match=message):
        training("ppo", 600, overrides={"ignore": ignore})


def test_a_file_that_holds_a_pickle_is_refused_and_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(tmp_path / "trap.npz", header=np.array([Trap()], dtype=object))
    with pytest.raises(omnigym.InputError, match="damaged"):
        omnigym.load_adversary(tmp_path / "trap.npz")
    assert not (tmp_path / "ran").exists()
    pickle.loads(pickle.dumps(Trap()))
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize(("version", "arrays", "message"), [(99, {}, "newer"), (1, {"shift": np.zeros(3)}, "damaged")])
def test_a_newer_or_incomplete_file_is_refused(version, arrays, message, tmp_path):
    storage.write_archive(tmp_path / "a.npz", "adversary", version, {"activation": "tanh", "head": "clip"}, arrays)
    with pytest.raises(omnigym.InputError, match=message):
        omnigym.load_adversary(tmp_path / "a.npz")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_training_plays_no_more_rounds_than_its_budget(name, monkeypatch):
    played, step = [], Engine.step
    monkeypatch.setattr(Engine, "step", lambda engine, actions: (played.append(engine.games), step(engine, actions)))
    network = training(name, 20_000).run()
    assert 15_000 < sum(played) <= network.about["steps"] <= 20_000


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppo", "sac", "dqn"])
def test_a_checkpoint_restores_the_networks_and_their_optimisers(name, tmp_path):
    options = {} if name == "ppo" else {"learning_starts": 100}
    first, second = (training(name, 1000, overrides=options) for _ in range(2))
    first.run(tmp_path)
    checkpoint.restore(tmp_path / "checkpoint.npz", second)
    assert second.spent == first.spent > second.trainees[0].rounds == first.trainees[0].rounds > 0
    np.testing.assert_equal(second.validation.best.arrays, first.validation.best.arrays)
    parameters = [each.trainees[0].model.get_parameters() for each in (first, second)]
    for part, state in parameters[0].items():
        torch.testing.assert_close(parameters[1][part].get("state", parameters[1][part]), state.get("state", state))


@pytest.mark.slow
@pytest.mark.parametrize("forecaster", ["ema", "last", "ridge"])
def test_a_black_box_learner_breaks_the_baseline(forecaster):
    setup = configure(forecaster=forecaster, objective="strain", view="black-box")
    network = parse_adversary("ppo").make().train(setup, 1_000_000 if forecaster == "ridge" else 400_000, seed=0)
    assert judge(setup.game, 1000, play(setup, network, seeds_for("judge", 0, 32)).scores).broken


@pytest.mark.parametrize("env_id", IDS)
def test_each_id_ships_a_small_adversary_that_earns_its_reference_score(env_id):
    assert (SHIPPED / f"{env_id}.npz").stat().st_size < 200_000
    adversary, env = omnigym.load_adversary(env_id), gym.make(env_id)
    assert env.action_space.contains(adversary(env.reset(seed=0)[0]))
    result, stored = omnigym.evaluate(adversary, env_id, episodes=30), json.loads(REFERENCE.read_text())["ids"][env_id]
    slack = 2 * (result.high - result.mean) + 1e-6  # float32 products round differently from machine to machine
    assert result.mean == pytest.approx(stored["learned"]["mean"], abs=slack)
    if not stored["vacuous"] and configure(**IDS[env_id]).forecaster.certificate:
        assert max(result.scores) <= result.reference["bound"]


def test_an_adversary_transfers_across_forecasters_and_horizons_but_not_layouts():
    adversary = omnigym.load_adversary("OmniConstrained-v0")
    assert omnigym.evaluate(adversary, forecaster="ema", horizon=300, episodes=2).mean > 0
    with pytest.raises(Unsuited, match="other observations"):
        omnigym.evaluate(adversary, view="black-box")


def test_evaluate_gives_what_playing_the_fixed_seeds_by_hand_gives():
    model = PPO("MlpPolicy", omnigym.make_sb3_env("OmniTiny-v0", 2, forecaster="binned"), seed=1)

    def function(observation):
        return model.predict(observation, deterministic=True)[0]

    env, returns = gym.make("OmniTiny-v0", forecaster="binned"), []
    for seed in benchmark_seeds(20):
        observation, total = env.reset(seed=seed)[0], 0.0
        for _ in range(10):
            observation, reward, *_ = env.step(function(observation))
            total += reward
        returns.append(total)
    assert np.std(returns) > 0
    for policy in (model, function):
        assert omnigym.evaluate(policy, "OmniTiny-v0", episodes=20, forecaster="binned").scores == pytest.approx(
            returns
        )


def test_files_of_format_1_still_open(tmp_path):
    adversary = omnigym.load_adversary(FIXTURES / "adversary-1.npz")
    assert omnigym.evaluate(adversary, "OmniTiny-v0").mean == pytest.approx(
        json.loads((FIXTURES / "training-1.json").read_text())["mean"]
    )
    header = storage.read_archive(FIXTURES / "checkpoint-1.npz", "checkpoint", 1)[0]
    shutil.copy(FIXTURES / "checkpoint-1.npz", tmp_path / "checkpoint.npz")
    resumed = parse_adversary("ppo").make().train(configure(**IDS["OmniTiny-v0"]), 10, 0, folder=tmp_path, resume=True)
    assert resumed.about["hyperparameters"] == header["about"]["hyperparameters"]
    assert resumed.about["steps"] == header["steps"] > 10


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("recurrent-ppo", {"policy_kwargs": {"n_lstm_layers": 2}}),
        ("sac", {"use_sde": True}),
        ("ppo", {"corners": False, "use_sde": True, "policy_kwargs": {"squash_output": True}}),
    ],
)
def test_a_policy_that_would_be_saved_wrongly_is_refused_before_it_trains(name, overrides):
    with pytest.raises(omnigym.InputError, match="cannot be saved"):
        training(name, 600, overrides=overrides)


def random_game(seed, name):
    """One of the size of grid."""
    rng = np.random.default_rng(seed)
    game = omnigym.Game.from_arrays(rng.random((3, 4, 3)) / 3, rng.random((3, 4, 1, 3)) / 3 - 0.5)
    return dataclasses.replace(game, name=name)


@pytest.mark.parametrize("name", ["other", "grid"])
def test_a_shipped_adversary_refuses_an_unrelated_game_of_its_size(name):
    with pytest.raises(Unsuited, match='made for the game "grid"'):
        omnigym.evaluate("OmniConstrained-v0", game=random_game(0, name), episodes=2)


def test_a_saved_adversary_knows_its_game_under_another_name_or_margin_and_no_other(tmp_path):
    training("ppo", 600, game=random_game(0, "mine")).run().save(tmp_path / "saved.npz")
    omnigym.evaluate(tmp_path / "saved.npz", game=random_game(0, "renamed"), margin=0.01, horizon=5, episodes=2)
    with pytest.raises(Unsuited, match="other utilities or constraints"):
        omnigym.evaluate(tmp_path / "saved.npz", game=random_game(1, "mine"), horizon=5, episodes=2)


def test_an_older_file_knows_its_game_by_name():
    renamed = dataclasses.replace(configure("umbrella").declared, name="parasol")
    with pytest.raises(Unsuited, match='"umbrella", and this is "parasol"'):
        omnigym.evaluate(FIXTURES / "adversary-1.npz", "OmniTiny-v0", game=renamed)


def test_the_adversary_shipped_for_binned_does_harm_in_proportion_to_the_horizon():
    assert omnigym.evaluate("OmniBinned-v0", "OmniBinned-v0", horizon=16_000, episodes=16).mean >= 1700


def test_an_adversary_of_format_3_opens_and_plays():
    adversary = omnigym.load_adversary(FIXTURES / "adversary-3.npz")
    about = {key: adversary.about[key] for key in ("game", "forecaster", "objective", "horizon", "distribution")}
    assert np.isfinite(omnigym.evaluate(adversary, "OmniConstrained-v0", episodes=2, **about).mean)
