import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from omnigym import Calibrator, Context, InputError, calibrated, load_game, make_forecaster, score

GRID = load_game("grid")


def biased_log(rounds, game=GRID, seed=0):
    """Base forecasts that are too high by a fifth of the range, and their outcomes."""
    outcomes = np.random.default_rng(seed).uniform(0.1, 0.7, (rounds, game.d))
    return game.low + (outcomes + 0.2) * game.span, game.low + outcomes * game.span


def run(calibrator, bases, outcomes, delay=0):
    issued = []
    for t, base in enumerate(bases):
        issued.append(calibrator.issue(base, key=t))
        if t >= delay:
            calibrator.observe(t - delay, outcomes[t - delay])
    return np.array(issued)


def test_it_draws_from_the_mixture_of_the_calibrated_forecaster():
    game = load_game("bikes")
    bases, outcomes = biased_log(400, game)

    class Logged:
        def predict(self, context):
            return bases[context.round]

        def update(self, *_):
            pass

    reference, calibrator = make_forecaster(calibrated(Logged), game, 400), Calibrator(game, 400, 0)
    surprise = variance = 0.0
    for t in range(400):
        context = Context(t, t % 2)
        mixture, issued = reference.predict(context), calibrator.issue(bases[t], t, context=game.contexts[t % 2])
        matches = np.abs(mixture.points - issued).max(1) < 1e-9
        assert matches.any()
        surprise += matches[0] - mixture.weights[0]
        variance += mixture.weights[0] * (1 - mixture.weights[0])
        reference.update(context, issued, outcomes[t])
        calibrator.observe(t, outcomes[t])
    assert variance > 5 and abs(surprise) < 4 * variance**0.5


@pytest.mark.parametrize(("horizon", "delay"), [(2000, 0), (2000, 3), (100, 0)])
def test_it_repairs_a_broken_model_despite_late_outcomes_or_a_short_horizon(horizon, delay):
    bases, outcomes = biased_log(2000)
    calibrator = Calibrator(GRID, horizon, 0)
    issued = run(calibrator, bases, outcomes, delay)
    assert score(GRID, issued, outcomes).strain < 1 < score(GRID, bases, outcomes).strain
    assert (calibrator.copies, len(calibrator.pending), calibrator.certified) == (delay + 1, delay, True)


def test_it_withstands_outcomes_that_oppose_its_mixture():
    calibrator, issued, outcomes, centre = Calibrator("umbrella", 600, 0), [], [], [0.5]
    for t in range(600):
        guess = copy.deepcopy(calibrator).issue(centre, key="another draw")
        outcomes.append(float(guess[0] < 0.5))
        issued.append(calibrator.issue(centre, t))
        calibrator.observe(t, outcomes[-1])
    assert score("umbrella", issued, outcomes).strain < 1


def test_a_key_keeps_its_draw_for_a_retry_and_is_refused_for_another_base():
    bases, outcomes = biased_log(200)
    calibrator = Calibrator(GRID, 200)
    issued = run(calibrator, bases, outcomes, delay=2)
    for again in (calibrator, pickle.loads(pickle.dumps(calibrator))):
        assert np.array_equal(run(again, bases.astype(np.float32), outcomes, delay=2), issued)
        assert again.rounds == 200
    with pytest.raises(InputError, match="another base forecast"):
        calibrator.issue(bases[150] + [0, 0.1], key=150)


def test_only_a_seed_that_is_given_lets_the_draws_be_repeated():
    def draws(**seed):
        return run(Calibrator(GRID, 200, **seed), *biased_log(200)).tolist()

    assert draws(seed=0) == draws(seed=0) != draws(seed=1)
    assert draws() != draws()


def test_a_date_is_its_own_spelling_and_the_result_is_the_callers():
    calibrator = Calibrator(GRID)
    calibrator.issue([1000, 100], datetime.date(2027, 1, 4))[:] = 0
    assert calibrator.pending == ("2027-01-04",)
    assert calibrator.issue([1000, 100], "2027-01-04") == pytest.approx([1000, 100])


def test_a_skipped_round_leaves_no_trace():
    bases, outcomes = biased_log(100)
    calibrator, issued = Calibrator(GRID, 100, 0), []
    for t in range(100):
        calibrator.issue(bases[-t], f"lost {t}")
        calibrator.skip(f"lost {t}")
        issued.append(calibrator.issue(bases[t], t))
        calibrator.observe(t, outcomes[t])
    assert np.array_equal(issued, run(Calibrator(GRID, 100, 0), bases, outcomes))


def test_outcomes_that_come_in_order_are_all_learned_from_however_many_are_pending():
    bases, outcomes = biased_log(1000)
    short, long = (Calibrator(GRID, 1000, 0, max_delay=limit) for limit in (3, 100))
    issued = run(short, bases, outcomes, delay=8)
    assert np.array_equal(issued, run(long, bases, outcomes, delay=8))
    assert np.abs((issued - outcomes)[500:].mean(0) / GRID.span).max() < 0.1  # the base's error is 0.2


@pytest.mark.parametrize(("max_delay", "pending"), [(3, ("last",)), (4, ("lost", "last"))])
def test_an_outcome_that_max_delay_others_overtake_is_given_up_and_then_refused(max_delay, pending):
    calibrator = Calibrator(GRID)
    calibrator.max_delay = max_delay
    calibrator.issue([1000, 100], "lost")
    run(calibrator, *biased_log(3))
    calibrator.issue([1000, 100], "last")
    assert calibrator.pending == pending
    if "lost" not in pending:
        with pytest.raises(InputError, match=r"raise calibrator\.max_delay"):
            calibrator.observe("lost", [900, 0])


def test_forecasts_are_refused_once_too_many_await_their_outcomes(monkeypatch):
    monkeypatch.setattr("omnigym.backtests.repair.calibrator.LONGEST_DELAY", 5)
    calibrator = Calibrator(GRID, max_delay=5)
    with pytest.raises(InputError, match='oldest for "0"'):
        for t in range(7):
            calibrator.issue([1000, 100], t)
    assert calibrator.rounds == 6


def test_a_warm_start_corrects_the_first_forecasts_of_every_copy():
    bases, outcomes = biased_log(1050)
    warm = Calibrator(GRID, seed=0)
    warm.warm_start(bases[:1000], outcomes[:1000])
    errors = [
        (np.array([each.issue(bases[t], t) for t in range(1000, 1050)]) - outcomes[1000:]).mean(0) / GRID.span
        for each in (Calibrator(GRID), warm)
    ]
    assert errors[0] == pytest.approx(0.2) and np.abs(errors[1]).max() < 0.1
    assert warm.rounds == 1050


def test_a_warm_start_keeps_the_wealth_bound(tmp_path):
    """Bets on the logged forecasts themselves would multiply some wealth by about 1.1 each round."""
    calibrator = Calibrator(GRID, 2000, 0)
    calibrator.warm_start(*biased_log(2000))
    calibrator.save(tmp_path / "state")
    with np.load(tmp_path / "state") as state:
        assert 0 < (state["wealth"].sum() + state["anchor"].sum()) / state["unit"].item() < 1.5 * 2000 / 0.05


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda c: c.issue([1, 2, 3], "new", context=0), "a value for each of casual, registered"),
        (lambda c: c.issue([1, np.nan], "new", context=0), "NaN"),
        (lambda c: c.issue([1, 2], "new"), "context, one of: other, working"),
        (lambda c: c.issue([1, 2], "new", context="workng"), 'Did you mean "working"'),
        (lambda c: c.issue([1, 2], None, context=0), "a key is"),
        (lambda c: c.observe("opn", [1, 2]), 'oldest pending key is "open"'),
        (lambda c: c.skip("opn"), "no forecast was issued"),
        (lambda c: c.observe("open", [1, 901]), 'outside the range of "registered"'),
        (lambda c: c.observe("done", [1, 3]), "cannot be revised"),
        (lambda c: c.warm_start([[1, 2]], [[1, 2]], [0]), '"open" is pending'),
        (lambda c: Calibrator("grid").warm_start([[900, 2]], [[900, 2]] * 2), "shape"),
        (lambda c: Calibrator("bikes").warm_start([[1, 2]], [[1, 2]], [0, 1]), "2 contexts for 1"),
        (lambda c: Calibrator("grid", horizon=0), "horizon"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(mistake, message):
    calibrator = Calibrator("bikes")
    calibrator.issue([50, 50], "done", context=True)
    calibrator.observe("done", [1, 2])
    calibrator.issue([50, 50], "open", context="other")
    untouched = copy.deepcopy(calibrator)
    with pytest.raises(InputError, match=message):
        mistake(calibrator)
    assert (calibrator.rounds, calibrator.pending) == (2, ("open",))
    assert np.array_equal(*(each.issue([50, 50], "next", context=1) for each in (calibrator, untouched)))


def test_a_time_is_one_key_in_every_library_and_a_missing_one_is_none():
    calibrator, noon = Calibrator(GRID), "2027-01-04T12:00"
    for key in (pd.Timestamp(noon), np.datetime64(noon), np.datetime64(noon, "ns"), datetime.datetime(2027, 1, 4, 12)):
        calibrator.issue([1000, 100], key)
    assert calibrator.pending == ("2027-01-04 12:00:00",)
    with pytest.raises(InputError, match="a key is"):
        calibrator.issue([1000, 100], pd.NaT)


@pytest.mark.parametrize("contexts", [[[0], [0, 1]], [0, {}]])
def test_contexts_that_are_no_labels_are_refused_as_in_scoring(contexts):
    bases, outcomes = biased_log(2)
    with pytest.raises(InputError, match="one label for each round"):
        Calibrator(GRID).warm_start(bases, outcomes, contexts)
    with pytest.raises(InputError, match="one label for each round"):
        score(GRID, bases, outcomes, contexts)


def test_a_bad_seed_is_named():
    with pytest.raises(InputError, match="seed must be"):
        make_forecaster(calibrated("ema"), GRID, seed=-1)
