"""Users' own forecasters, inside the engine."""

import sys
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym import Context, InputError, Mixture
from omnigym.scoring.luck import keys_for
from tests.forecasters.playing import play_randomly, started

SOURCE = """
class Last:
    def __init__(self, game):
        self.outcome = (game.low + game.high) / 2

    def predict(self, context):
        return self.outcome

    def update(self, context, prediction, outcome):
        self.outcome = outcome


def make(game, horizon, rng):
    return Last(game)


NUMBER = 3
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A user's file `own_model.py`, in the working folder."""
    (tmp_path / "own_model.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_model")
    del sys.modules["own_model"]


def answering(predict, update=lambda *_: None):
    return lambda: SimpleNamespace(predict=predict, update=update)


def predictions(forecaster, games, rounds=25):
    engine = play_randomly(started(games, game="bikes", forecaster=forecaster), rounds)
    return [engine.transcript(n).predictions for n in range(games)]


@pytest.mark.parametrize("games", [1, 3])
def test_every_way_of_naming_one_plays_as_the_built_in_does(module, games):
    names = (
        "own_model:Last",
        "own_model.py:Last",
        f"{module.__file__}:make",
        module.Last,
        lambda game: module.Last(game),
    )
    for name in names:
        np.testing.assert_allclose(predictions(name, games), predictions("last", games))
        assert omnigym.make_forecaster(name, "grid").predict(Context(0)).tolist() == [1300, 450]
    for name in omnigym.calibrated(module.Last), "unbiased:base=own_model.py:Last":
        np.testing.assert_allclose(predictions(name, games), predictions("unbiased:base=last", games), atol=1e-6)


def test_it_runs_in_the_batched_environments(module):
    single = gym.make("OmniTiny-v0", forecaster=module.Last)
    vector = gym.make_vec("OmniTiny-v0", 2, forecaster="own_model.py:Last", threads=2)
    single.reset(seed=0), vector.reset(seed=0)
    for action in 1, 0, 0:
        single.step(action), vector.step(np.array([action, 1]))
    assert single.unwrapped.transcript.predictions.ravel().tolist() == [0.5, 1, 0]
    assert [each.predictions.ravel().tolist() for each in vector.transcripts] == [[0.5, 1, 0], [0.5, 1, 1]]


def test_a_copied_engine_has_copies_of_the_users_objects(module):
    original, duplicate = play_randomly(started(2, forecaster=module.Last), 3), started(2, forecaster=module.Last)
    duplicate.copy_from(original, np.array([1, 1]), keys_for([5, 6]))
    duplicate.step([[-1, -1, -1, -1], [1, 1, -1, -1]])
    assert duplicate.observations[:, duplicate.slices["preview_mean"]].tolist() == [[-1, -1], [1, 1]]


def test_it_is_made_each_episode_with_a_generator_that_follows_the_seed():
    made = []

    def factory(rng, horizon):
        made.append((horizon, rng.random()))
        return answering(lambda context: 0.5)()

    env = gym.make("OmniTiny-v0", forecaster=factory)
    for seed in 0, 1, 0:
        env.reset(seed=seed)
    assert made[0] == made[2] != made[1] and made[0][0] == 10 and len(made) == 3


def test_it_is_told_the_context_the_draw_and_the_outcome_in_the_games_units():
    told = []
    mixture = answering(
        lambda context: Mixture([[0, 90], [100, 9999]], [0.25, 0.75]), lambda *round: told.append(round)
    )
    played = play_randomly(started(game="bikes", forecaster=mixture), 400).transcript()
    contexts, drawn, outcomes = zip(*told, strict=True)
    assert list(contexts) == [Context(t, label) for t, label in enumerate(played.contexts)]
    np.testing.assert_array_equal([drawn, outcomes], [played.predictions, played.outcomes])
    points, counts = np.unique(drawn, axis=0, return_counts=True)
    assert points.tolist() == [[0, 90], [100, 900]]
    assert counts == pytest.approx([100, 300], abs=35)


def test_a_wrapped_model_learns_from_its_own_forecasts():
    told = []
    base = answering(lambda context: 0.0, lambda context, prediction, outcome: told.append(prediction.item()))
    played = play_randomly(started(game="umbrella", forecaster=omnigym.calibrated(base)), 100).transcript()
    assert told == [0.0] * 100 and played.predictions.max() > 0.2


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        ("missing.py:Last", "there is no file missing.py"),
        ("own_model.py", "own_model.py:Name"),
        ("own_model.py:Lats", 'Did you mean "Last"'),
        ("own_model:NUMBER", "class or a function"),
        ("own_model.nothing:Last", "ModuleNotFoundError"),
        (SimpleNamespace(), "pass the class, not an instance"),
        (SimpleNamespace, "no predict method"),
        (lambda size: None, "could not be made: TypeError"),
        (answering(lambda context: None), "round 0: predict returned None"),
        (answering(lambda context: [1.0]), r"round 0: .*shape \(1,\).*each of demand, wind"),
        (answering(lambda context: [1.0, np.nan]), "round 0: .*NaN"),
        (answering(lambda context: "high"), "round 0: .*numbers"),
        (answering(lambda context: [1 / (2 - context.round)] * 2), "round 2: predict raised ZeroDivisionError"),
        (answering(lambda context: sys.exit(3)), "predict raised SystemExit"),
        (answering(lambda context: Mixture([[1, 1]], [0.5])), "sum to 1"),
        (answering(lambda context: Mixture(np.ones((2000, 2)), np.ones(2000) / 2000)), "over the limit"),
        (answering(lambda context: [1, 1], lambda context: None), "round 0: update raised TypeError"),
    ],
)
def test_a_faulty_one_is_explained(module, forecaster, message):
    with pytest.raises(InputError, match=message):
        play_randomly(started(2, forecaster=forecaster), 3)


def test_only_a_reset_can_follow_a_failed_round():
    engine = started(forecaster=answering(lambda context: [1 / (1 - context.round)] * 2))
    for message in "ZeroDivisionError", "call reset":
        with pytest.raises(InputError, match=message):
            play_randomly(engine, 1)
