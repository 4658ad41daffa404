"""What must hold of every forecaster and every objective in the registries."""

import copy
import pickle

import numpy as np
import pytest

import omnigym
from omnigym import Context
from omnigym.forecasters.library import FORECASTERS
from omnigym.registry import summary_of
from omnigym.scoring.luck import keys_for
from omnigym.scoring.scores import SCORES
from tests.forecasters.playing import play_randomly, started, unit_game

GAME = unit_game(contexts=True)
BY_HAND = [name for name, kind in FORECASTERS.items() if not (kind.told_the_mean or kind.drawn_afresh)]
WRAPPED = ["unbiased:base=k29", "unbiased:base=ridge"]


def as_lists(mixture):
    return mixture.points.tolist(), mixture.weights.tolist()


@pytest.mark.parametrize("name", FORECASTERS)
def test_a_reset_forgets_the_last_episode(name):
    assert summary_of(FORECASTERS[name])
    engine = play_randomly(started(game=GAME, forecaster=name, horizon=40), 40, seed=1)
    engine.reset(keys_for([0]))
    fresh = started(game=GAME, forecaster=name, horizon=40)
    np.testing.assert_array_equal(engine.observations, fresh.observations)
    np.testing.assert_array_equal(*(play_randomly(each, 40).transcript().predictions for each in (engine, fresh)))


@pytest.mark.parametrize("name", BY_HAND + WRAPPED)
def test_predict_changes_no_state(name):
    asked, left_alone = (omnigym.make_forecaster(name, GAME, 40) for _ in range(2))
    rng = np.random.default_rng(0)
    for t in range(40):
        label, before = int(rng.integers(2)), copy.deepcopy(asked.batch.arrays())
        first = asked.predict(Context(t, label))
        asked.predict(Context(t, 1 - label))
        np.testing.assert_equal(asked.batch.arrays(), before)
        assert as_lists(first) == as_lists(left_alone.predict(Context(t, label)))
        prediction, outcome = first.sample(rng), rng.random(2)
        for forecaster in asked, left_alone:
            forecaster.update(Context(t, label), prediction, outcome)


@pytest.mark.parametrize("name", BY_HAND + WRAPPED)
def test_driven_by_hand_it_equals_the_engine(name):
    engine, by_hand = started(3, game=GAME, forecaster=name, horizon=80), omnigym.make_forecaster(name, GAME, 80)
    for t in range(80):
        points, weights, sizes, _ = engine.forecaster.mixtures
        for c, size in enumerate(sizes[2]):
            assert as_lists(by_hand.predict(Context(t, c))) == (
                points[2, c, :size].tolist(),
                weights[2, c, :size].tolist(),
            )
            assert weights[2, c, :size].sum() == pytest.approx(1) and np.abs(points[2, c, :size] - 0.5).max() <= 0.5
        played = play_randomly(engine, 1, seed=t).transcript(2)
        by_hand.update(Context(t, played.contexts[t]), played.predictions[t], played.outcomes[t])


@pytest.mark.parametrize("name", BY_HAND)
def test_a_pickled_forecaster_carries_on(name):
    original, rng = omnigym.make_forecaster(name, "grid"), np.random.default_rng(0)
    both = [original]
    for t in range(30):
        if t == 15:
            both.append(pickle.loads(pickle.dumps(original)))
        mixture = original.predict(Context(t))
        assert as_lists(both[-1].predict(Context(t))) == as_lists(mixture)
        prediction, outcome = mixture.sample(rng), rng.uniform(800, 900, 2)
        for forecaster in both:
            forecaster.update(Context(t), prediction, outcome)


@pytest.mark.parametrize(
    "arguments",
    [*({"forecaster": name} for name in [*FORECASTERS, *WRAPPED]), *({"objective": name} for name in SCORES)],
    ids=lambda arguments: next(iter(arguments.values())),
)
def test_a_copied_engine_carries_on_as_the_original_would(arguments):
    """The copy is made in the timetable's second block, into an engine that has played something else."""
    arguments = arguments | {"game": "bikes", "horizon": 290}
    original, picked = play_randomly(started(2, **arguments), 270), np.array([1, 1, 0])
    duplicate = play_randomly(started(3, seed=9, **arguments), 5)
    duplicate.copy_from(original, picked, keys_for([0, 1])[picked])
    for actions in np.random.default_rng(1).uniform(-1, 1, (20, 2, 6)):
        original.step(actions)
        duplicate.step(actions[picked])
        np.testing.assert_array_equal(duplicate.observations, original.observations[picked])
        np.testing.assert_array_equal(duplicate.rewards, original.rewards[picked])
    assert duplicate.done and duplicate.certified.tolist() == original.certified[picked].tolist()


def test_a_copied_engine_draws_with_its_own_keys():
    original, duplicate = play_randomly(started(), 10), started(20)
    duplicate.copy_from(original, np.zeros(20, int), keys_for(range(1, 21)))
    duplicate.step(np.tile([0, 0, 1, 1], (20, 1)))
    assert len(np.unique(duplicate.observations[:, duplicate.slices["last_outcome"]], axis=0)) == 4
