"""`from_batch`, and options for users' classes by name."""

import functools
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import InputError, from_batch
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.forecasters.library import parse_forecaster
from omnigym.scoring.luck import keys_for
from omnigym.stressing.promises import promised_bounds
from tests.forecasters.playing import Yesterday, started


class Plain:
    """A moving average for each context, or the last forecast."""

    def __init__(self, game):
        self.last = (game.low + game.high) / 2
        self.means = np.tile(self.last, (len(game.contexts), 1))

    def predict(self, context):
        return omnigym.Mixture([self.means[context.label], self.last], [0.75, 0.25])

    def update(self, context, prediction, outcome):
        self.means[context.label] += 0.25 * (outcome - self.means[context.label])
        self.last = prediction


class Batch:
    """The same, with its state in the places that people put it."""

    def __init__(self, game, episodes):
        middle = (game.low + game.high) / 2
        self.episodes, self.rows, self.weights = episodes, np.arange(episodes), np.array([0.75, 0.25])
        self.state = {"means": np.tile(middle, (episodes, len(game.contexts), 1))}
        self.issued = deque([np.tile(middle, (episodes, 1))], maxlen=3)

    def predict(self, contexts):
        points = np.stack([self.state["means"][self.rows, contexts.labels], self.issued[-1]], axis=1)
        return points, np.tile(self.weights, (self.episodes, 1))

    def update(self, contexts, predictions, outcomes):
        means = self.state["means"]
        means[self.rows, contexts.labels] += 0.25 * (outcomes - means[self.rows, contexts.labels])
        self.issued.append(predictions)


class Last:
    def __init__(self, game, episodes):
        self.last = np.tile(game.low, (episodes, 1))

    def predict(self, contexts):
        return self.last

    def update(self, contexts, predictions, outcomes):
        self.last = outcomes


def answering(answer):
    return from_batch(type("Answering", (Last,), {"predict": lambda self, contexts: answer}))


def after(rounds, forecaster, game="bikes", games=3):
    engine, rng = Engine(configure(game, forecaster, horizon=40), games), np.random.default_rng(0)
    engine.reset(keys_for(range(games)))
    for _ in range(rounds):
        engine.step(rng.uniform(-1, 1, engine.actions.shape))
    return engine


@pytest.mark.parametrize("wrap", [lambda each: each, omnigym.calibrated], ids=["alone", "repaired"])
def test_a_batch_plays_as_the_same_algorithm_in_a_plain_class(wrap):
    batch, plain = after(40, wrap(from_batch(Batch))), after(40, wrap(Plain))
    for n in range(3):
        np.testing.assert_array_equal(batch.transcript(n).predictions, plain.transcript(n).predictions)


def test_contexts_hold_each_episodes_label_and_subsequences():
    seen = []

    class Noting(Last):
        def update(self, contexts, predictions, outcomes):
            seen.append(contexts)

    played = after(20, from_batch(Noting)).transcript(1)
    assert [each.round for each in seen] == list(range(20)) and seen[0].features is None
    assert [each.labels[1] for each in seen] == played.contexts.tolist()
    assert [each.members[1].tolist() for each in seen] == played.members.tolist()


def test_a_point_in_a_game_with_knots_is_played_as_a_plain_classs_is():
    class One:
        def predict(self, context):
            return [300.0]

        def update(self, *_):
            pass

    batch, plain = (after(30, omnigym.calibrated(each), "inventory") for each in (answering([[300.0]] * 3), One))
    np.testing.assert_array_equal(batch.transcript(2).predictions, plain.transcript(2).predictions)


@settings(max_examples=15, deadline=None)
@given(st.integers(1, 3), st.lists(st.integers(0, 2), min_size=1, max_size=5), st.integers(0, 6))
def test_copies_of_games_carry_on_as_copies_of_plain_objects_do(games, picked, rounds):
    picked, found = np.array(picked) % games, []
    for forecaster in from_batch(Batch), Plain:
        engine = after(rounds, forecaster, games=games)
        copies, rng = Engine(engine.setup, len(picked)), np.random.default_rng(1)
        for _ in range(2):  # the second copy shows that the first one's play left the original alone
            copies.copy_from(engine, picked, keys_for(range(len(picked))))
            for _ in range(3):
                copies.step(rng.uniform(-1, 1, copies.actions.shape))
        found.append(copies.observations)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("name", ["look-ahead:depth=2,samples=2", "plan"])
def test_attacks_on_copies_do_to_a_batch_what_they_do_to_a_plain_class(name):
    class One:
        def __init__(self, game):
            self.last = game.low

        def predict(self, context):
            return self.last

        def update(self, context, prediction, outcome):
            self.last = outcome

    setups = [configure("umbrella", each, horizon=12) for each in (from_batch(Last), One)]
    batch, plain = (play(s, parse_adversary(name).make().prepare(s, Effort(300), 0), [0, 1]).scores for s in setups)
    assert batch.tolist() == plain.tolist() and batch.min() > 0


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros((2, 2)), r"returned the shape \(2, 2\), but this batch has 3 episodes"),
        ([[0, 0]], "returned a list of 1, but this batch has 3 episodes"),
        (None, "returned a NoneType"),
        (omnigym.Mixture([[0, 0]], [1]), r"returned a Mixture.*points \(3, k, 2\) and weights \(3, k\)"),
        (np.zeros((3, 2, 2)), r"returned the shape \(3, 2, 2\)"),
        (np.zeros((3, 5)), r"shape \(3, 5\), but for each episode it needs a value for each of"),
        (np.array([[0, 0], [0, 0], [np.nan, 0]]), r"NaN or infinity at index \[2, 0\]"),
        ((np.zeros((2, 1, 2)), np.ones((2, 1))), r"the shape \(2, 1, 2\) and the shape \(2, 1\), but this batch has 3"),
        ((np.zeros((3, 2, 2)), [0.5, 0.5]), r"and the shape \(2,\)"),
        ((np.zeros((3, 1, 5)), np.ones((3, 1))), "for each point it needs"),
        ((np.zeros((3, 0, 2)), np.ones((3, 0))), "episode 0: .* sum to 1"),
        ((np.zeros((3, 2, 2)), [[1, 0], [2, -1], [0, 1]]), "episode 1: .* at least 0 and sum to 1"),
        ((np.zeros((3, 1025, 2)), np.full((3, 1025), 1 / 1025)), "over the limit of 1,024"),
        ((1, 2, 3), "a tuple of 3"),
    ],
)
def test_a_wrong_answer_is_named_with_its_round(answer, message):
    with pytest.raises(InputError, match=f"round 0: .*{message}"):
        after(0, answering(answer))


def test_what_is_no_class_of_a_batch_is_refused():
    with pytest.raises(InputError, match="from_batch takes a class"):
        from_batch(Last(omnigym.load_game("grid"), 1))
    with pytest.raises(InputError, match=r"object has no predict method"):
        after(0, from_batch(object))


class Pooled(Last):
    def update(self, contexts, predictions, outcomes):
        self.last[:] = outcomes.mean(0)


class Impatient(Last):
    def predict(self, contexts):
        self.last = self.last + 1
        return self.last


class Transposed(Last):
    def __init__(self, game, episodes):
        self.last = np.zeros((game.d, episodes))

    def predict(self, contexts):
        return self.last.T

    def update(self, contexts, predictions, outcomes):
        self.last = outcomes.T


class Listed(Last):
    def update(self, contexts, predictions, outcomes):
        self.last = outcomes.tolist()


@pytest.mark.parametrize(
    ("faulty", "rule"),
    [
        (Pooled, "in a batch of three than alone"),
        (Impatient, "predict changes state"),
        (Transposed, "the first axis of self.last must count the episodes"),
        (Listed, "copies of episodes did not carry on"),
    ],
)
def test_the_checker_names_the_rule_that_a_batch_breaks(faulty, rule):
    with pytest.raises(AssertionError, match=rule):
        omnigym.check_forecaster(from_batch(faulty), rounds=6)


def test_the_checker_passes_a_sound_batch():
    omnigym.check_forecaster(from_batch(Batch), "bikes", rounds=20, features=2)


def test_a_batchs_promises_are_read_from_its_class_or_its_object():
    class Declaring(Last):
        promises = {"violation": lambda horizon: horizon / 2}  # noqa: RUF012

    class Working(Last):
        def __init__(self, game, episodes, share=1):
            super().__init__(game, episodes)
            self.promises = {"violation": game.d * share}

    for factory, bound in (Declaring, 20), (functools.partial(Working, share=3), 6):
        assert promised_bounds(configure("grid", from_batch(factory), horizon=40), may_make_one=True) == {
            "violation": bound
        }


MODELS = """
import numpy as np
import omnigym
from omnigym.forecasters.baselines.averages import MovingAverage

class Level:
    def __init__(self, game, level=0.0, note=""):
        self.level = level
    def predict(self, context):
        return [self.level]
    def update(self, *_):
        pass

@omnigym.from_batch
class Levels(Level):
    def predict(self, contexts):
        return np.full(len(contexts.labels), self.level)

class Compiled(MovingAverage):
    pass

repaired = omnigym.calibrated(Level)

class Steady:
    def __init__(self, mean=0):
        self.mean = mean
    def __call__(self, observation):
        return [self.mean, -1]
"""


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MODELS)


@pytest.mark.parametrize("name", ["mine.py:Level", "mine.py:Levels", "mine:Levels"])
def test_a_users_class_takes_options_by_name(models, name, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    assert after(1, f"{name}:level=0.25, note=a:b", "umbrella").transcript().predictions.tolist() == [[0.25]]
    assert parse_forecaster(f"guard:patience=4,base={name}:level=0.25").source == name.partition(":")[0]


def test_a_compiled_class_and_an_adversary_take_options_too(models):
    own, built_in = (after(5, name, "umbrella") for name in ("mine.py:Compiled:rate=0.7", "ema:rate=0.7"))
    np.testing.assert_array_equal(own.transcript().predictions, built_in.transcript().predictions)
    played = play(configure("umbrella", horizon=2), parse_adversary("mine.py:Steady:mean=0.5").make(), [0], True)
    assert played.transcripts[0].outcomes.tolist() == [[0.75], [0.75]]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:Level:levle=1", 'forecaster "mine.py:Level": unknown option "levle". Did you mean "level"'),
        ("mine.py:Levels:bins=1", 'unknown option "bins". Choose from: level, note'),
        ("mine.py:Level:level", "write the option as level=VALUE"),
        ("mine.py:Level:level=1,note", "write the option as note=VALUE"),
        ("mine.py:level=1", "say which class or function"),
        ("mine.py:Level:game=1", "omnigym supplies it"),
        ("mine.py:repaired:level=1", "takes no options"),
        ("mine.py:np:level=1", "takes no options"),
        ("emma:rate=0.5", 'Did you mean "ema"'),
    ],
)
def test_a_wrong_option_is_named(models, name, message):
    with pytest.raises(InputError, match=message):
        configure("umbrella", name)


def test_a_stress_test_of_a_named_batch_stores_attacks_that_load(models, tmp_path):
    results = omnigym.stress(
        "umbrella", ["mine.py:Levels:level=0.25"], ["coins"], objectives="violation", horizons=30, episodes=2, out="run"
    )
    attack = omnigym.load_attack(next((tmp_path / "run" / "attacks").glob("*.npz")))
    assert attack.transcript.predictions.tolist() == [[0.25]] * 30
    assert attack.about["forecaster"] == results.ranking[0]["forecaster"] == "mine.py:Levels:level=0.25"


class Guesses:
    def __init__(self, game, episodes, rng):
        self.guesses = rng.uniform(game.low, game.high, (episodes, game.d))

    def predict(self, contexts):
        return self.guesses

    def update(self, contexts, predictions, outcomes):
        pass


def test_a_batch_is_given_a_generator_that_follows_the_seeds():
    first, again, other = (started(3, seed, forecaster=omnigym.from_batch(Guesses)) for seed in (0, 0, 1))
    np.testing.assert_equal(first.forecaster.instance.guesses, again.forecaster.instance.guesses)
    assert not np.isin(first.forecaster.instance.guesses, other.forecaster.instance.guesses).any()


def test_an_engine_offers_one_of_the_users_objects_and_none_of_a_built_in():
    def function(histories):
        return histories[:, -1]

    assert isinstance(started(2, forecaster=Yesterday).forecaster.instance, Yesterday)
    assert started(2, forecaster=omnigym.from_function(function)).forecaster.instance is function
    assert started(forecaster="ema").forecaster.instance is None
    assert started(forecaster=omnigym.calibrated(Yesterday)).forecaster.instance is None
