import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env

import omnigym
from omnigym import InputError
from omnigym.report.catalogue import catalogue
from tests.envs.episodes import episode

ID = "OmniForecaster-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("game", ["grid", "bikes", "loans", "triage"])
def test_both_checkers_pass(game):
    check_env(gym.make(ID, game=game).unwrapped, skip_render_check=game != "grid")
    env_checker.check_env(gym.make(ID, game=game))


def test_it_is_listed():
    assert "adversary greedy" in catalogue()["environments"][ID]


def test_points_are_drawn_in_proportion_to_their_weights_or_alike_if_none_has_any():
    envs = gym.make_vec(ID, 500, game="umbrella", adversary="coins", horizon=4)
    for weights, chance in ([-0.8, -0.4], 0.75), ([-1, -5], 0.5), ([-1, np.inf], 1.0):
        envs.reset(seed=0)
        for _ in range(4):
            envs.step(np.tile([-3, 1, *weights], (500, 1)))
        predictions = np.array([each.unit_predictions for each in envs.transcripts])
        assert set(predictions.flat) <= {0, 1} and predictions.mean() == pytest.approx(chance, abs=0.04)


@pytest.mark.parametrize("game", ["grid", "bikes"])
def test_a_batch_plays_as_single_environments_do_against_an_adversary_that_leaves_nothing_to_chance(game):
    class Opposite:
        def __init__(self, game, slices):
            self.preview, self.contexts = slices["preview_mean"], len(game.contexts) * (len(game.contexts) > 1)

        def __call__(self, observation):
            means = observation[self.preview]
            return [*-means[:2], 1, 1, *means[: self.contexts]]

    arguments = {"game": game, "adversary": Opposite, "horizon": 5}
    batches = [gym.make_vec(ID, 3, mode, **arguments) for mode in ("vector_entry_point", "sync")]
    actions = np.random.default_rng(0).uniform(-1, 1, (13, 3, 9))
    np.testing.assert_equal(*([envs.reset(seed=4), *map(envs.step, actions)] for envs in batches))


@pytest.mark.parametrize(
    ("game", "forecaster"), [("grid", "unbiased"), ("bikes", "unbiased"), ("loans", "ridge"), ("triage", "ema")]
)
def test_a_forecaster_as_a_policy_forecasts_as_it_does_when_driven_by_hand(game, forecaster):
    env = gym.make(ID, game=game, adversary="coins", horizon=40)
    policy, game = env.unwrapped.policy_of(forecaster), env.unwrapped.game
    for seed in 0, 1:
        observation, actions = env.reset(seed=seed)[0], []
        for _ in range(40):
            actions.append(policy(observation))
            observation = env.step(actions[-1])[0]
    played, by_hand = env.unwrapped.transcript, omnigym.make_forecaster(forecaster, game, 40)
    for t, shares in enumerate((np.array(actions) + 1) / 2):
        context = omnigym.Context(t, int(played.contexts[t]), played.features[t] if game.features else None)
        mean = shares[-game.d - 1 :] @ shares[: -game.d - 1].reshape(-1, game.d)
        np.testing.assert_allclose(mean, game.to_unit(by_hand.predict(context).mean), atol=1e-6)
        by_hand.update(context, played.predictions[t], played.outcomes[t])


def test_a_policy_refuses_what_it_cannot_play():
    class Wide:
        def predict(self, context):
            return omnigym.Mixture([[0], [0.5], [1]], [0.25, 0.25, 0.5])

        def update(self, context, prediction, outcome):
            pass

    env = gym.make(ID, game="umbrella", horizon=9).unwrapped
    observations = episode(env)[0]
    with pytest.raises(InputError, match=r'round 0: a mixture of "Wide" has 3 points, but an action has room for 2'):
        env.policy_of(Wide)(observations[0])
    with pytest.raises(InputError, match="not just after round 4"):
        env.policy_of("ema")(observations[5])
    with pytest.raises(InputError, match="oracle"):
        env.policy_of("oracle")


@pytest.mark.slow
def test_evaluate_scores_a_function_a_forecaster_and_a_model():
    """Greedy plays one end throughout against a constant forecast of 1/2, so the bias is half the horizon."""
    small = {"game": "umbrella", "horizon": 20, "episodes": 3}
    for policy, wrap in (lambda _: np.zeros(4), None), ("constant", None), ("constant", gym.wrappers.ClipAction):
        result = omnigym.evaluate(policy, ID, wrap=wrap, **small)
        assert result.scores == [10, 10, 10] and result.reference == {}
    model = PPO("MlpPolicy", make_vec_env(ID, 2, env_kwargs={"game": "umbrella"}), n_steps=32, seed=0).learn(64)
    assert omnigym.evaluate(model, ID, **small).mean == pytest.approx(10, abs=2)  # its actions are still near 0
    with pytest.raises(InputError, match='unknown forecaster "greedy"'):
        omnigym.evaluate("greedy", ID, **small)


def test_the_baseline_earns_its_reference_score():
    result = omnigym.evaluate("unbiased", ID, episodes=16)
    assert result.mean == pytest.approx(result.reference["unbiased"], abs=2 * (result.high - result.mean))
    assert result.high < result.reference["ema"] < result.reference["random"]


def test_a_script_is_tuned_before_it_plays_and_a_shipped_adversary_plays():
    for adversary in "border", "OmniConstrained-v0":
        env = gym.make(ID, adversary=adversary, tuned_against="ema", objective="violation", horizon=200)
        assert omnigym.evaluate("ema", env, episodes=2).mean > 5


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_must_be_reset_and_then_plays_by_itself(duplicate):
    env = gym.make(ID, horizon=10)
    episode(env, np.zeros((3, 9)))
    other = duplicate(env)
    with pytest.raises(InputError, match="call reset"):
        other.step(np.zeros(9))
    played = episode(other)
    assert len(env.unwrapped.transcript) == 3
    np.testing.assert_equal(played, episode(env))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0] * 4, r"9 numbers \(3 points with 2 each, then their weights\), but this has the shape \(4,\)"),
        (np.zeros((3, 3)), r"the shape \(3, 3\)"),
        ([0, 0, 0, np.nan, 0, 0, 0, 0, 0], r"entry 3 \(point 1\) is NaN"),
        ([0] * 8 + [np.nan], r"entry 8 \(the weight of point 2\) is NaN"),
        (None, "shape"),
        ("up", "'up'"),
        (omnigym.Mixture([[0, 0]], [1]), "Mixture"),
    ],
)
def test_a_bad_action_is_named_and_plays_no_round(action, message):
    env = gym.make(ID).unwrapped
    episode(env, np.zeros((2, 9)))
    with pytest.raises(InputError, match=f"round 2: the forecaster's action .*{message}"):
        env.step(action)
    env.step(np.zeros(9))
    assert len(env.transcript) == 3


def test_a_bad_batch_of_actions_names_the_environment():
    envs, actions = gym.make_vec(ID, 4), np.zeros((4, 9))
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"for each of 4 environments .* shape \(3, 9\)"):
        envs.step(actions[:3])
    actions[2, 0] = np.nan
    with pytest.raises(InputError, match=r"in environment 2, entry 0 \(point 0\) is NaN"):
        envs.step(actions)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gym.make(ID, view="peek"), "never sees the draw"),
        (lambda: gym.make(ID, forecaster="ema"), "takes no forecaster"),
        (lambda: gym.make(ID, adversary="gredy"), 'Did you mean "greedy"'),
        (lambda: gym.make(ID).unwrapped.step(np.zeros(9)), "call reset"),
        (lambda: gym.make_vec(ID, 2, adversary=lambda _: [0] * 4), "Pass a class"),
        (lambda: gym.make_vec(ID, 2, threads=2), "one thread"),
        (lambda: omnigym.load_adversary(ID), "the learner is the forecaster"),
        (lambda: omnigym.stress("grid", "ema", ID), "the learner is the forecaster"),
    ],
)
def test_a_use_that_makes_no_sense_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
