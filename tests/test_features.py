"""Features, from the game file to the stored attack."""

import dataclasses
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym import Calibrator, Context, InputError
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.engine.setup import configure
from omnigym.forecasters.library import FORECASTERS
from omnigym.stressing.attack import Attack
from omnigym.stressing.rerun import Rerun, forecaster_of
from tests.oracles.scores import Oracle

FIXTURES = Path(__file__).parent / "fixtures"
PATH = FIXTURES / "game-3.toml"
GAME = omnigym.load_game(PATH)
LOW, HIGH = np.array([-10, 950]), np.array([40, 1050])


def played(rounds=8, seed=0, game=GAME, **arguments):
    """Actions are multiples of 1/5, so that features often lie on a border."""
    env = gym.make("OmniConstrained-v0", game=game, horizon=rounds, **arguments)
    actions = np.random.default_rng(seed).integers(-5, 6, (rounds, *env.action_space.shape)) / 5
    observations = [env.reset(seed=seed)[0], *(env.step(action)[0] for action in actions)]
    return env.unwrapped, actions, np.array(observations)


def test_an_action_sets_the_next_rounds_features_and_the_first_are_the_centre():
    env, actions, observations = played()
    shown = np.vstack([[0, 0], actions[:-1, -2:]])
    assert env.game.features == ("temperature", "pressure") and actions.shape[1] == 1 + 1 + 2 + 2
    np.testing.assert_allclose(env.transcript.features, LOW + (HIGH - LOW) * (shown + 1) / 2)
    np.testing.assert_allclose(observations[:-1, env.slices["features"]], shown, atol=1e-6)


def test_the_highest_bits_of_a_corner_pick_the_features_ends():
    env = gym.make("OmniConstrained-v0", game=GAME, distribution="corners")
    env.reset(seed=0)
    for corner in 0b10_1_0, 0:
        env.step(corner)
    transcript = env.unwrapped.transcript
    assert env.action_space.n == 16 and transcript.features[1].tolist() == [-10, 1050]
    assert (transcript.contexts[0], transcript.outcomes[0, 0]) == (1, 0)


@pytest.mark.parametrize("seed", range(6))
def test_scores_with_features_equal_the_oracle(seed):
    game = GAME if seed % 2 else omnigym.load_game("loans")
    env, *_ = played(6, seed, game, forecaster="ema")
    rounds = env.transcript.predictions, env.transcript.outcomes, env.transcript.contexts
    scores = omnigym.score(game, *rounds, features=env.transcript.features)
    oracle = Oracle(game, *rounds, features=env.transcript.features)
    np.testing.assert_array_equal(env.transcript.members, oracle.members)
    assert 0 < oracle.members[:, 1:].mean() < 1
    for name in "bias", "strain", "harm_strain", "violation", "swap_regret", "interval_violation":
        assert scores[name] == pytest.approx(oracle.score(name), abs=1e-9)


def test_python_subsequences_and_forecasters_see_each_games_own_features():
    seen = []

    class Watching:
        def predict(self, context):
            return [0.5]

        def update(self, context, prediction, outcome):
            seen.append(context.features[0])

    game = GAME.replace(subsequences={"warm": lambda t, context: context.features[0] > 20})
    envs = gym.make_vec("OmniConstrained-v0", 2, game=game, forecaster=Watching, horizon=2)
    envs.reset(seed=0)
    for _ in range(2):
        envs.step(np.array([[0, 0, 0, 0, 1, 0], [0, 0, 0, 0, -1, 0]], np.float32))
    assert [each.members[:, 1].tolist() for each in envs.transcripts] == [[False, True], [False, False]]
    assert seen == [15, 15, 40, -10]


@pytest.mark.parametrize("name", ["unbiased:base=ridge", "guard", "combined", "hedge"])
def test_driven_by_hand_a_forecaster_proposes_what_the_engine_drew_from(name):
    transcript = played(30, forecaster=name)[0].transcript
    forecaster = omnigym.make_forecaster(name, GAME, 30)
    for t, (prediction, outcome) in enumerate(zip(transcript.predictions, transcript.outcomes, strict=True)):
        context = Context(t, int(transcript.contexts[t]), transcript.features[t])
        assert np.abs(forecaster.predict(context).points - prediction).min() < 1e-12
        forecaster.update(context, prediction, outcome)


def test_every_built_in_forecaster_accepts_a_game_with_features():
    for name in FORECASTERS:
        assert configure(GAME, name).forecaster.name == name
    omnigym.check_forecaster("ridge", GAME, rounds=10)


def test_an_attack_on_one_group_hurts_only_a_forecaster_that_ignores_the_groups():
    def attacked(forecaster):
        setup = configure("loans", forecaster, horizon=600)
        return play(setup, parse_adversary("square").make().prepare(setup, Effort(search=40_000), 0), [1, 2]).scores

    assert attacked("unbiased-no-subsequences").mean() > 3 * max(attacked("unbiased").mean(), 10)


@pytest.mark.parametrize("name", ["random", "coins", "border", "greedy", "evolution", "look-ahead:samples=2"])
def test_adversaries_choose_features(name):
    setup = configure(GAME, "ema", horizon=12)
    adversary = parse_adversary(name).make().prepare(setup, Effort(search=600), 0)
    features = play(setup, adversary, [1, 2], transcript=True).transcripts[0].features
    assert (features[1:] != features[0]).any() and (features >= LOW).all() and (features <= HIGH).all()


def table(rows=60):
    rng = np.random.default_rng(0)
    columns = {"wind": rng.random(rows), "Pressure": rng.uniform(950, 1050, rows), "f": 0.2}
    columns |= {"temperature": rng.uniform(-20, 50, rows), "day": rng.choice(["weekday", "weekend"], rows)}
    return pd.DataFrame(columns).assign(rain=lambda frame: 1.0 * (frame.temperature > 25))


def test_with_data_the_features_come_from_the_table_by_name():
    frame = table()
    env, actions, _ = played(60, data=frame, context="day", features="wind", forecaster="ridge")
    assert actions.shape[1] == 2
    np.testing.assert_allclose(env.transcript.features, frame[["temperature", "Pressure"]])
    np.testing.assert_array_equal(env.transcript.members[:, 1], frame.temperature > 25)
    with pytest.raises(InputError, match="temperature"):
        played(data=frame.drop(columns="temperature"), context="day")


def test_an_audit_and_a_score_find_the_group_in_which_forecasts_fail():
    frame = table(900)
    scores = omnigym.score(GAME, frame.f, frame.rain, frame.day, features=frame[["Pressure", "wind", "temperature"]])
    assert scores.strain > 1 and '"hot"' in scores.strain.witness.text
    audited = omnigym.audit(frame, GAME, predictions="f", context="day")
    assert audited.scores.strain == pytest.approx(scores.strain)


def repaired(calibrator, frame):
    for key, row in frame.iterrows():
        features = {"pressure": row.Pressure, "temperature": row.temperature}
        yield calibrator.issue([0.2], key, context=row.day, features=features)[0]
        calibrator.observe(key, [row.rain])


def test_a_calibrator_corrects_a_group_and_a_stored_one_carries_on(tmp_path):
    frame, calibrator = table(400), Calibrator(GAME, 400, 0)
    list(repaired(calibrator, frame[:300]))
    calibrator.save(tmp_path / "saved.npz")
    issued, hot = np.array([*repaired(calibrator, frame[300:])]), frame.temperature[300:] > 25
    assert issued[hot].mean() > 0.7 > 0.3 > issued[~hot].mean()
    for path in tmp_path / "saved.npz", FIXTURES / "calibrator-3.npz":
        np.testing.assert_allclose([*repaired(Calibrator.load(path), frame[300:])], issued, atol=1e-9)


def test_a_stored_attack_keeps_its_features_and_can_be_run_again(tmp_path):
    attack = Attack.load(FIXTURES / "attack-3.npz")
    assert attack.transcript.game.subsequences == GAME.subsequences
    assert attack.transcript.game.feature_ranges == GAME.feature_ranges
    assert len(list(Rerun(attack, forecaster_of(attack)).retrace(40))) == 40
    dataclasses.replace(attack).save(tmp_path / "again.npz")
    np.testing.assert_array_equal(Attack.load(tmp_path / "again.npz").transcript.features, attack.features)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{ temperature = 1,", "{ temprature = 1,", r'subsequence "hot".*Did you mean "temperature"'),
        ("where = { temperature = 1, constant = -25 }", "where = 3", 'subsequence "hot": where must be a table'),
        ("where = { temperature = 1, constant = -25 }", "where = []", 'subsequence "hot": where must be a table'),
        ("temperature = 1,", 'temperature = "x",', 'subsequence "hot": a number in where'),
        ("[-10, 40]", "[40, -10]", 'feature "temperature" must be'),
        ("[-10, 40]", '"warm"', 'feature "temperature" must be'),
        ("[features]\ntemperature = [-10, 40]\npressure = [950, 1050]", "", "where needs features"),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_place(tmp_path, old, new, message):
    (path := tmp_path / "game.toml").write_text(PATH.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        omnigym.load_game(path)


@pytest.mark.parametrize(
    "call",
    [
        lambda: omnigym.score(GAME, [0.5], [1], [0]),
        lambda: omnigym.score(GAME, [0.5], [1], [0], features=[20]),
        lambda: Calibrator(GAME).issue([0.5], 1, context=0),
        lambda: omnigym.make_forecaster("guard", GAME).predict(Context(0)),
    ],
)
def test_missing_features_are_asked_for_by_name(call):
    with pytest.raises(InputError, match="temperature, pressure"):
        call()
