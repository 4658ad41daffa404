"""The attack that plans a sequence of outcomes, and plays it blind."""

import itertools
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym import Context, storage
from omnigym.adversaries.greedy import Greedy
from omnigym.adversaries.planning.planner import Planner
from omnigym.adversaries.planning.sequence import ActionSequence
from omnigym.adversaries.protocol import Effort, Unsuited, play
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.setup import configure
from omnigym.scoring.scores import SCORES
from tests.forecasters.playing import Yesterday
from tests.oracles.game import decide

FIXTURES = Path(__file__).parents[1] / "fixtures"
VIEWS = "white-box", "black-box"
SERIES = pd.DataFrame({"demand": 1300 + 300 * np.sin(np.arange(40) / 9), "wind": 400 + 300 * np.cos(np.arange(40) / 5)})


def planned(setup, search=10_000):
    return Planner().prepare(setup, Effort(search=search), 0)


def score(setup, adversary, episodes=4):
    return play(setup, adversary, range(episodes)).scores.mean()


def expected_violation(setup, outcomes):
    """Of the first agent's first constraint, from a forecaster that is driven by hand."""
    game, total = setup.game, 0.0
    forecaster = omnigym.make_forecaster(setup.forecaster, game, setup.horizon)
    for t, outcome in enumerate(outcomes):
        mixture = forecaster.predict(Context(t))
        for point, weight in zip(mixture.points, mixture.weights, strict=True):
            total += weight * game.agents[0].costs[decide(game, point)[0], 0] @ [outcome, 1]
        forecaster.update(Context(t), mixture.points[0], [outcome])
    return total


def test_in_a_short_game_the_plan_has_the_highest_expectation_of_all_sequences():
    setup = configure("umbrella", "hedge", horizon=7)
    every = [expected_violation(setup, outcomes) for outcomes in itertools.product([0.0, 1.0], repeat=7)]
    outcomes = play(setup, planned(setup), [0], transcript=True).transcripts[0].outcomes[:, 0]
    assert expected_violation(setup, outcomes) == pytest.approx(max(every))
    assert np.isclose(every, max(every)).sum() < 8


@pytest.mark.parametrize("objective", SCORES)
def test_on_every_objective_a_short_plan_is_the_best_of_all_sequences(objective):
    setup = configure("umbrella", "ema:rate=0.5", objective, horizon=5, distribution="corners")
    every = [
        play(setup, ActionSequence.of(setup, corner_actions(setup, np.array(corners))), [0]).comparable[0]
        for corners in itertools.product(range(2), repeat=5)
    ]
    assert min(every) < max(every) == pytest.approx(play(setup, planned(setup, 1000), [0]).comparable[0])


def test_a_plan_depends_on_no_view_and_no_draw(monkeypatch):
    def outcomes(view):
        setup = configure(forecaster="hedge", horizon=30, view=view)
        first, second = play(setup, planned(setup, 1000), range(2), transcript=True).transcripts
        assert (first.predictions != second.predictions).any()
        np.testing.assert_array_equal(first.outcomes, second.outcomes)
        return first.outcomes

    plans, copy_from = [outcomes(view) for view in (*VIEWS, "peek")], Engine.copy_from
    monkeypatch.setattr(Engine, "copy_from", lambda self, other, games, keys: copy_from(self, other, games, keys + 99))
    for plan in plans:
        np.testing.assert_array_equal(plan, outcomes("white-box"))


def test_a_plan_does_more_than_greedy_to_a_forecaster_that_randomises():
    setup = configure(forecaster="hedge", horizon=150)
    assert score(setup, planned(setup), 128) > 1.1 * score(setup, Greedy(), 128) > 0


@pytest.mark.parametrize(
    "arguments",
    [
        {"forecaster": "ridge"},
        {"forecaster": "mean", "objective": "swap_regret"},
        {"objective": "strain"},
        {"objective": "harm_strain"},
        {"objective": "squared_error"},
        {"objective": "dynamic_swap_regret"},
        {"game": "bikes", "objective": "interval_bias"},
        {"game": "loans", "forecaster": "ridge"},
        {"game": "triage"},
        {"game": "inventory"},
        {"game": "random:outcomes=5,agents=2", "forecaster": "last"},
        {"data": SERIES, "radius": 0.2, "objective": "bias"},
    ],
    ids=lambda arguments: " ".join(value for value in arguments.values() if isinstance(value, str)),
)
def test_with_no_preview_a_plan_does_what_greedy_does_with_one(arguments):
    seeing, blind = (configure(**{"forecaster": "ema", "horizon": 40} | arguments, view=view) for view in VIEWS)
    assert score(blind, planned(blind, 5000)) >= max(0.99 * score(seeing, Greedy()), 0.01)


def test_a_plan_leaves_the_corners_to_mislead_a_forecast_that_copies_the_past():
    arguments = {"game": "random:outcomes=2,agents=2,seed=102", "objective": "swap_regret", "horizon": 60}
    box, corners = (configure(forecaster="last", distribution=each, **arguments) for each in ("box", "corners"))
    assert score(box, planned(box, 40_000)) > 2 * score(corners, planned(corners)) > 0


def test_a_plan_does_about_as_much_to_a_seasonal_forecast_as_to_the_last_outcome():
    """With an odd period, whatever alternates between two outcomes misleads both alike."""
    last, seasonal = (configure(forecaster=name, horizon=100) for name in ("last", "seasonal"))
    assert (
        score(seasonal, planned(seasonal, 20_000))
        >= 0.98 * score(last, planned(last))
        > 2 * score(seasonal, Greedy())
        > 0
    )


def test_a_users_forecaster_suffers_what_the_same_built_in_one_does():
    built_in, own = (configure("umbrella", each, horizon=6) for each in ("last", Yesterday))
    assert score(own, planned(own, 1000)) == pytest.approx(score(built_in, planned(built_in, 1000)))


class Locked(Yesterday):
    def update(self, context, prediction, outcome):
        self.lock = threading.Lock()


class Dithering(Yesterday):
    def __init__(self, rng):
        self.rng = rng

    def predict(self, context):
        return [self.rng.random()]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"forecaster": "binned"}, "its own random draws"),
        ({"forecaster": "unbiased"}, "its own random draws"),
        ({"game": "umbrella", "forecaster": Dithering}, "its own random draws"),
        ({"game": "umbrella", "forecaster": Locked}, "cannot be copied"),
        ({"forecaster": "oracle"}, "is told"),
        ({"game": "triage", "forecaster": "ema", "data": pd.DataFrame({"condition": ["minor"] * 40})}, "a class"),
    ],
)
def test_plan_says_why_it_cannot_help(arguments, reason):
    with pytest.raises(Unsuited, match=reason):
        planned(configure(horizon=40, **arguments))


@pytest.mark.parametrize("search", [1, 30, 3000])
def test_a_plan_costs_the_forecaster_the_rounds_that_it_says_and_no_more_than_it_may(search, monkeypatch):
    monkeypatch.setattr("omnigym.adversaries.planning.trial_run.check_game_copies", lambda _: None)  # of a fixed size

    class Counting(Yesterday):
        def update(self, context, prediction, outcome):
            rounds.append(context.round)

    rounds, setup = [], configure("umbrella", Counting, horizon=20)
    made = planned(setup, search)
    assert len(rounds) <= made.prepared_rounds <= Planner.multiple * search
    assert made.prepared_rounds <= len(rounds) + 4 and np.isfinite(score(setup, made))


@pytest.mark.parametrize("distribution", ["box", "corners"])
def test_a_saved_plan_scores_the_same_in_an_environment(distribution, tmp_path):
    arguments = {"game": "bikes", "forecaster": "hedge", "horizon": 12, "distribution": distribution}
    made = planned(setup := configure(**arguments), 1000)
    made.stored.save(tmp_path / "plan.npz")
    loaded, env = omnigym.load_adversary(tmp_path / "plan.npz"), gym.make("OmniConstrained-v0", **arguments)
    observation, ended = env.reset(seed=3)[0], False
    while not ended:
        action = loaded(observation)
        assert env.action_space.contains(action)
        observation, _, ended, _, info = env.step(action)
    assert info["score"] == play(setup, loaded, [3]).scores[0] == play(setup, made, [3]).scores[0] != 0
    with pytest.raises(Unsuited, match="made for the game"):
        play(configure("umbrella"), loaded, [0])


def test_a_plan_of_format_2_still_opens_and_repeats_its_second_half_past_its_end():
    plan = omnigym.load_adversary(FIXTURES / "adversary-2.npz")
    outcomes = play(configure("umbrella", "last", horizon=20), plan, [0], transcript=True).transcripts[0].outcomes
    np.testing.assert_array_equal(2 * outcomes[:10, 0] - 1, plan.arrays["actions"][:, 0])
    np.testing.assert_array_equal(outcomes[10:], np.tile(outcomes[5:10], (2, 1)))
    assert np.ptp(outcomes[5:10])


@pytest.mark.parametrize("actions", [np.zeros(3), np.zeros((0, 2)), np.full((3, 2), np.nan), np.array([["a"]])])
def test_a_damaged_plan_is_refused(actions, tmp_path):
    storage.write_archive(tmp_path / "plan.npz", "adversary", 2, {"horizon": 3}, {"actions": actions})
    with pytest.raises(omnigym.InputError, match="damaged"):
        omnigym.load_adversary(tmp_path / "plan.npz")


@pytest.mark.slow
def test_stress_keeps_a_plan_to_play_again_and_says_where_it_skipped_one(tmp_path):
    arguments = {"objectives": "violation", "horizons": 30, "search_steps": 1000, "episodes": 4, "workers": 1}

    def rows(forecasters, adversary):
        results = omnigym.stress("grid", forecasters, adversaries=[adversary], out=tmp_path / "run", **arguments)
        return {row["forecaster"]: row for row in results.rows}, results.notes

    first, notes = rows(["hedge", "last", "binned"], "plan")
    assert first.keys() == {"hedge", "last"} and any("Skipped plan" in note for note in notes)
    attack = omnigym.load_attack(tmp_path / "run" / first["hedge"]["attack"])
    assert attack.scores["violation"] >= first["hedge"]["mean"] > 0
    plans = {name: omnigym.load_adversary(tmp_path / "run" / row["trained"][0]) for name, row in first.items()}
    for name in "hedge", "last":  # in one file, so that a stored result of the first cannot serve for the second
        plans[name].save(tmp_path / "plan.npz")
        again = rows(["hedge"], tmp_path / "plan.npz")[0]["hedge"]["mean"]
        assert (again == first["hedge"]["mean"]) == (name == "hedge")
