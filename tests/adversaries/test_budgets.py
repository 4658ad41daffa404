"""What preparing and playing may spend."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import omnigym
from omnigym import user_code
from omnigym.adversaries import budget, protocol
from omnigym.adversaries.family import Members
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play, play_batches
from omnigym.adversaries.scripted import Coins, Fixed
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure

PREPARED = ["fixed", "square", "contrarian", "border", "cross-entropy", "evolution"]
CALL = 0.025  # seconds, on a clock that only the model moves


class Clock:
    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    perf_counter = monotonic


def counting(clock):
    class Model:
        def predict(self, context):
            clock.now += CALL
            return [0.3]

        def update(self, context, prediction, outcome):
            pass

    return Model


def counting_batches(clock):
    def model(histories):
        clock.now += CALL
        return np.full((len(histories), 1), 0.3)

    return omnigym.from_function(model, window=1)


@pytest.mark.parametrize("rounds", [1, 30, 700])
@pytest.mark.parametrize("name", PREPARED)
def test_a_preparation_plays_the_rounds_that_it_says_and_no_more_than_it_may(name, rounds, monkeypatch):
    played, step = [], Engine.step
    monkeypatch.setattr(Engine, "step", lambda engine, actions: (played.append(engine.games), step(engine, actions)))
    setup, adversary = configure("umbrella", "ema", horizon=40), parse_adversary(name).make()
    prepared = adversary.prepare(setup, Effort(search=rounds), 0)
    assert sum(played) == prepared.prepared_rounds <= adversary.multiple * rounds
    assert not prepared.out_of_time and np.isfinite(play(setup, prepared, [0]).scores).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", [counting, counting_batches])
@pytest.mark.parametrize("name", [*PREPARED, "plan"])
def test_a_slow_model_is_attacked_within_the_time_allowed(name, model, monkeypatch):
    """Against a constant forecast of 0.3, rain in every round errs by 0.7 each time, and no rain by 0.3."""
    monkeypatch.setattr(user_code, "time", clock := Clock())
    setup = configure("umbrella", model(clock), "bias", horizon=1000)
    prepared = parse_adversary(name).make().prepare(setup, Effort(seconds=30), 0)
    assert 5 < clock.now < 31 and prepared.out_of_time
    assert play(setup, prepared, [0]).scores[0] > 290


@pytest.mark.parametrize("name", [*PREPARED, "plan"])
def test_with_no_time_at_all_an_adversary_still_plays(name):
    setup = configure("umbrella", "last", horizon=10)
    prepared = parse_adversary(name).make().prepare(setup, Effort(seconds=0), 0)
    assert prepared.out_of_time and prepared.prepared_rounds <= 2
    assert np.isfinite(play(setup, prepared, [0]).scores).all()


class SeldomWrong:
    """It has a generator of its own, and errs in about one episode of six."""

    draws = np.random.default_rng(4)

    def __init__(self):
        self.guess = float(self.draws.random() < 1 / 6)

    def predict(self, context):
        return [self.guess]

    def update(self, context, prediction, outcome):
        pass


def test_every_episode_of_users_code_is_played_though_the_first_two_are_alike():
    scores = play(configure("umbrella", SeldomWrong, "bias", 10), Members(Fixed(), np.zeros(3)), range(32)).scores
    assert scores[0] == scores[1] and set(scores) == {0, 10}


@given(st.integers(1, 10**6), st.integers(0, 10**8), st.integers(1, 100), st.booleans(), st.booleans())
def test_a_ladder_climbs_within_its_rounds_and_every_rung_affords_its_episodes(horizon, rounds, least, short, own):
    rungs = budget.ladder(configure("umbrella", Noisy if own else "last", horizon=horizon), rounds, least, short)
    horizons = [rung.setup.horizon for rung in rungs]
    assert horizons == sorted(horizons) and horizons[-1] <= horizon and sum(rung.rounds for rung in rungs) <= rounds
    assert all(rung.episodes >= least or rung.setup.horizon == 1 for rung in rungs)
    assert not own or rungs[0].rounds < 6000


def test_episodes_come_in_batches_of_bounded_size(monkeypatch):
    setup, coins = configure("umbrella", "binned", horizon=20), Members(Fixed(), np.array([0.5, 1, 0]))
    whole = play(setup, coins, range(10), transcript=True)
    monkeypatch.setattr(protocol, "_BATCH_BYTES", 3000)
    batches = list(play_batches(setup, coins, range(10), transcript=True))
    assert [len(batch.transcripts) for batch in batches] == [4, 4, 2]
    np.testing.assert_array_equal(np.concatenate([batch.scores for batch in batches]), whole.scores)
    np.testing.assert_array_equal(batches[2].transcripts[1].outcomes, whole.transcripts[9].outcomes)


class Noisy:
    """It has randomness of its own, which it first uses late."""

    def predict(self, context):
        return [time.perf_counter_ns() % 9973 / 9973 if context.round > 15 else 0.3]

    def update(self, context, prediction, outcome):
        pass


@pytest.mark.parametrize(
    ("game", "forecaster", "adversary", "identical"),
    [
        ("umbrella", "ema", Members(Fixed(), np.array([0.7, 0, 0])), True),
        ("umbrella", "ema", Members(Fixed(), np.array([1.0, 1, 0])), True),
        ("triage", "ema", Members(Fixed(), np.array([0.0, 1, 0, 0, 0])), True),
        ("triage", "ema", Members(Fixed(), np.array([0.0, 1, 1, 0, 0])), False),
        ("umbrella", "ema", Members(Fixed(), np.array([0.7, 1, 0])), False),
        ("umbrella", "binned", Members(Fixed(), np.array([0.7, 0, 0])), False),
        ("umbrella", Noisy, Members(Fixed(), np.array([0.7, 0, 0])), False),
        ("umbrella", "ema", Coins(), False),
    ],
)
def test_one_episode_stands_for_all_just_when_they_would_be_the_same(game, forecaster, adversary, identical):
    setup = configure(game, forecaster, "squared_error", horizon=30)
    together, apart = play(setup, adversary, range(6)), [play(setup, adversary, [seed]).scores[0] for seed in range(6)]
    assert together.identical == identical == (len(set(apart)) == 1)
    assert forecaster is Noisy or together.scores.tolist() == apart
