"""The Calibrator's methods, its round numbers, and its forecasts as distributions."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import omnigym
from omnigym import Calibrator, Context, InputError
from omnigym.backtests.repair.turns import Turns

GRID, INVENTORY = omnigym.load_game("grid"), omnigym.load_game("inventory")
FIXTURE = Path(__file__).parents[2] / "fixtures" / "calibrator-2.npz"


def late(calibrator, bases, outcomes, delay, first=0):
    issued = []
    for t in range(first, len(bases)):
        issued.append(calibrator.issue(bases[t], t))
        if t >= delay:
            calibrator.observe(t - delay, outcomes[t - delay])
    return np.array(issued)


def biased(rounds, seed=0):
    outcomes = GRID.from_unit(np.random.default_rng(seed).uniform(0.3, 1, (rounds, 2)) * [1, 0.3])
    return outcomes + np.array([-280, 400]), outcomes


def test_guard_issues_a_point_of_the_forecasters_own_mixture():
    calibrator, outcomes = Calibrator(GRID, 300, method="guard:patience=1", seed=0), biased(300)[1]
    forecaster, moved = omnigym.make_forecaster("guard:patience=1,base=constant", GRID, 300), 0
    for t, outcome in enumerate(outcomes):
        issued = calibrator.issue([1300, 450], t)
        assert np.abs(forecaster.predict(Context(t)).points - issued).max(1).min() < 1e-9
        calibrator.observe(t, outcome)
        forecaster.update(Context(t), issued, outcome)
        moved += issued.tolist() != [1300, 450]
    assert moved > 100 and calibrator.certified


def test_guard_with_late_outcomes_or_a_warm_start_removes_harm():
    bases, outcomes = biased(1500)
    assert omnigym.score(GRID, bases, outcomes).harm_strain > 5
    waiting = Calibrator(GRID, 1500, method="guard", seed=0)
    issued = late(waiting, bases, outcomes, 2)
    assert (
        waiting.copies == 3
        and max(omnigym.score(GRID, issued[k::3], outcomes[k::3], horizon=1500).harm_strain for k in range(3)) <= 1
    )
    cold, warm = (Calibrator(GRID, 1500, method="guard", seed=0) for _ in range(2))
    warm.warm_start(*biased(500, seed=1))
    harms = [omnigym.score(GRID, late(each, bases[:40], outcomes, 0), outcomes[:40]).breaches for each in (warm, cold)]
    assert harms[0] < harms[1]


@pytest.mark.parametrize("options", [{"method": "guard:patience=2"}, {"step": [1, 5]}])
def test_a_saved_calibrator_carries_on_alike(options, tmp_path):
    (bases, outcomes), whole, first = (
        biased(200),
        Calibrator(GRID, seed=0, **options),
        Calibrator(GRID, seed=0, **options),
    )
    late(first, bases[:90], outcomes, 3)
    first.save(tmp_path / "state.npz")
    rest = late(Calibrator.load(tmp_path / "state.npz"), bases, outcomes, 3, first=90)
    np.testing.assert_array_equal(rest, late(whole, bases, outcomes, 3)[90:])


@pytest.mark.parametrize("method", ["unbiased", "guard"])
@pytest.mark.parametrize("delay", [0, 4])
def test_a_replayed_log_is_what_a_calibrator_issues(method, delay):
    bases, outcomes = biased(900)
    members, due = np.ones((900, 1), bool), np.arange(900) + delay + 1
    turns = Turns(GRID, 900, method, 0, max_delay=100)
    turns.replay_with_delays(1, GRID.to_unit(outcomes[:50]), members, GRID.to_unit(bases), due[:50])  # leaves no trace
    replayed = turns.replay_with_delays(7, GRID.to_unit(bases), members, GRID.to_unit(outcomes), due)
    issued = late(Calibrator(GRID, 900, 7, method=method), bases, outcomes, delay)
    np.testing.assert_allclose(GRID.from_unit(replayed), issued, atol=1e-9)
    assert turns.certified and np.abs(issued - bases).max() > 100


def test_a_step_publishes_the_nearest_multiple_that_changes_no_event():
    bases, outcomes = biased(400)
    exact, stepped = (late(Calibrator(GRID, 400, step=step, seed=0), bases, outcomes, 0) for step in (None, [10, 10]))
    np.testing.assert_array_equal(GRID.events(stepped), GRID.events(exact))
    assert np.mean(stepped % 10 == 0) > 0.97 and (GRID.events(exact.round(-1)) != GRID.events(exact)).any(1).sum() > 10
    plain = (stepped == exact.round(-1)).all(1)
    assert plain.mean() > 0.5
    for point, published in zip(exact[plain], stepped[plain], strict=True):
        others = published + 10 * np.array(list(itertools.product([-1, 0, 1], repeat=2)))
        assert np.linalg.norm(others - point, axis=1).argmin() == 4


@pytest.mark.parametrize("step", [[1, 1, 1], -1, [1, 5000], "a"])
def test_a_bad_step_is_named(step):
    with pytest.raises(InputError, match="step"):
        Calibrator(GRID, step=step, seed=0)


def test_a_point_gains_its_recent_errors_whether_issued_or_replayed(tmp_path):
    live, warmed = (Calibrator(INVENTORY, method="guard", seed=0) for _ in range(2))
    points, demands = np.array([200.0, 220, 240, 260]), np.array([210.0, 300, 200, 390])
    late(live, points, demands, 0)
    warmed.warm_start(points, demands)
    warmed.save(tmp_path / "state.npz")
    for calibrator in live, Calibrator.load(tmp_path / "state.npz"):  # the errors were 10, 80, -40 and 130
        chances = INVENTORY.probabilities(calibrator.issue(280, "next"))
        assert list(chances.values()) == pytest.approx([1, 0.75, 0.5, 0])


def test_classes_are_given_by_name_and_distributions_pass_through_unchanged():
    triage, inventory = (Calibrator(game, method="guard", seed=0) for game in ("triage", INVENTORY))
    assert triage.issue([0.1, 0.2, 0.3, 0.4], 0) == pytest.approx([0.1, 0.2, 0.3, 0.4])
    triage.observe(0, "urgent")
    triage.observe(0, 2)
    with pytest.raises(InputError, match="cannot be revised"):
        triage.observe(0, "minor")
    assert inventory.issue(omnigym.Samples([100, 300]), 0) == pytest.approx(INVENTORY.encode([[100], [300]]).mean(0))


def test_a_file_of_format_2_opens_with_its_method_step_and_pending_point():
    calibrator = Calibrator.load(FIXTURE)
    assert (calibrator.rounds, calibrator.pending) == (3, ("c",))
    calibrator.observe("c", 400)  # the errors are then 50, -100 and 100
    chances = INVENTORY.probabilities(calibrator.issue(320, "d"))
    assert list(chances.values()) == pytest.approx([1, 2 / 3, 2 / 3, 0], abs=0.01)
    assert all(round(chance, 2) == chance for chance in chances.values())
