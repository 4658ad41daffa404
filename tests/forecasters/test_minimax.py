"""`unbiased` and its ablations: each mixture is checked against a field rebuilt from the rounds alone."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

import omnigym
from omnigym.forecasters.minimax import solver
from omnigym.scoring.certificates.bias import BiasCertificate
from tests.forecasters.playing import against_contrarian, started, unit_game
from tests.oracles import bettors as oracle
from tests.oracles.game import events


def fields_of(bettors, played, rate=0.1, before_round=None):
    """Yield each round with the field at its mixture's points, then settle it."""
    bases = oracle.moving_average(np.array([each.outcome for each in played]), rate)
    for each, base in zip(played, bases, strict=True):
        (before_round or bettors.deposit)()
        yield each, np.array([bettors.field(point, each.members, base) for point in each.mixture.points])
        bettors.settle(each.prediction, each.outcome, each.members, base)


def assert_gaps(rounds):
    mixed = 0
    for each, fields in rounds:
        gap = oracle.gap(each.mixture.points, each.mixture.weights, fields)
        assert gap == pytest.approx(each.gap, abs=1e-9)
        assert gap <= 0.25 + 1e-9
        mixed += len(fields) > 1
    assert mixed >= 5


@pytest.mark.parametrize("d", [1, 2, 4, 8])
def test_the_gap_is_confirmed_by_numpy_and_by_linprog(d):
    game = unit_game(d, contexts=d == 2)
    rounds = list(fields_of(oracle.Bettors(game, 1000), against_contrarian("unbiased", game, 1000, rounds=200)))
    assert_gaps(rounds)
    for each, fields in rounds[::-8]:
        points, weights = each.mixture.points, each.mixture.weights
        assert len(points) <= d + 1 and weights.min() > 0 and weights.sum() == pytest.approx(1)
        assert oracle.gap_by_linprog(points, weights, fields) == pytest.approx(each.gap, abs=1e-6)
        assert oracle.least_gap(points, fields) <= each.gap + 1e-6


def test_deposits_equal_one_explicit_bettor_for_each_interval():
    """A bettor for rounds r..s bets while s has not passed, so those that begin at r share its wealth until then."""
    game, horizon = unit_game(2, contexts=True), 30
    played = against_contrarian("unbiased", game, horizon)
    bases = oracle.moving_average(np.array([each.outcome for each in played]))
    intervals = {(r, s): oracle.Bettors(game, horizon) for r in range(horizon) for s in range(r, horizon)}
    for bettors in intervals.values():
        bettors.deposit()
    for t, (each, base) in enumerate(zip(played, bases, strict=True)):
        live = {(r, s): bettors for (r, s), bettors in intervals.items() if r <= t <= s}
        fields = np.array(
            [
                sum(bettors.field(point, each.members, base) / (horizon - t) for bettors in live.values())
                for point in each.mixture.points
            ]
        )
        assert oracle.gap(each.mixture.points, each.mixture.weights, fields) == pytest.approx(each.gap, abs=1e-12)
        for bettors in live.values():
            bettors.settle(each.prediction, each.outcome, each.members, base)
    assert sum(each.gap > 1e-3 for each in played) > 20


def test_without_infeasibility_only_decisions_have_bettors():
    game = unit_game()
    decisions = np.array([" plays " in name for name in game.event_names])
    played = against_contrarian("unbiased-no-infeasibility", game, 200)
    assert_gaps(fields_of(oracle.Bettors(game, 200, counted=decisions), played))


def test_without_intervals_all_money_is_there_from_the_start():
    game = unit_game()
    bettors = oracle.Bettors(game, 200)
    bettors.wealth += 200 / bettors.wealth.size

    def pay_the_anchor():
        bettors.anchor += 0.25

    assert_gaps(fields_of(bettors, against_contrarian("unbiased-no-intervals", game, 200), before_round=pay_the_anchor))


def test_without_randomness_the_mixtures_mean_is_issued():
    game, mixed = unit_game(), 0
    randomising = omnigym.make_forecaster("unbiased", game, 200)
    for each in against_contrarian("unbiased-no-randomness", game, 200):
        mixture = randomising.predict(each.context)
        np.testing.assert_allclose(each.mixture.points, [mixture.mean], atol=1e-12)
        randomising.update(each.context, each.prediction, each.outcome)
        mixed += len(mixture.weights) > 1
    assert mixed >= 5


@pytest.mark.parametrize("name", [omnigym.calibrated("ema:rate=0.4"), "unbiased:base=ema:rate=0.4"])
def test_the_anchor_follows_the_named_base(name):
    game = unit_game()
    assert_gaps(fields_of(oracle.Bettors(game, 200), against_contrarian(name, game, 200), rate=0.4))


@functools.cache
def peeking_border_attack(d, horizon=4000):
    """The finished engine, and each round's gap and the scale of its field."""
    game, rounds = unit_game(d), []
    engine = started(game=game, horizon=horizon, view="peek", objective="strain")
    border, state = game.agents[0].costs[1, 0], SimpleNamespace(**engine.forecaster.arrays())
    alarm = engine.slices["preview_events"].start + game.event_names.index(
        'agent 0 expects "action 1" to breach "constraint 0"'
    )
    while not engine.done:
        unit = state.unit[0, 0]
        scale = max(np.abs(state.stakes[0].sum(0)).max(), (state.anchor[0, 0] + unit / 4) / (2 * d)) / unit
        rounds.append((engine.forecaster.mixtures.gaps[0, 0], 2 * scale))  # the solver rounds it up to a power of two
        assert np.isfinite(engine.observations).all() and np.isfinite(state.wealth).all()
        engine.step(np.append(np.sign(border[:-1]) * (-1 if engine.observations[0, alarm] else 1), -np.ones(d)))
    return engine, *np.transpose(rounds)


@pytest.mark.parametrize("d", [1, 2, 4, 8])
def test_a_peeking_border_attack_breaks_unbiased_with_no_overflow(d):
    engine, gaps, scales = peeking_border_attack(d)
    assert engine.scores[0] > 1 and not engine.certified[0]
    assert np.isfinite(gaps).all() and scales.max() > 1e50


@pytest.mark.parametrize("d", [1, 2, 4, 8])
def test_the_solver_reaches_its_resolution_under_a_peeking_border_attack(d):
    _, gaps, scales = peeking_border_attack(d, horizon=1000)
    missed = gaps > np.maximum(0.25, solver.RESOLUTION * scales)
    assert not missed.any(), f"{missed.sum()} rounds, by up to {(gaps / scales)[missed].max():.1e} of the scale"


@pytest.mark.parametrize("d", [1, 2, 4, 8])
def test_at_wealths_past_1e50_the_column_limit_is_seldom_reached_and_costs_little(d):
    """Stakes then differ by many orders of magnitude, and a round may stop at its best mixture so far."""
    _, gaps, scales = peeking_border_attack(d)
    assert np.mean(gaps > np.maximum(0.25, solver.RESOLUTION * scales)) < 0.02
    assert np.all(gaps <= np.maximum(0.25, 1e-3 * scales))


def test_the_engines_gaps_and_preview_follow_from_its_transcript():
    game = unit_game(2)
    engine, bettors = started(game=game, horizon=150), oracle.Bettors(game, 150)
    base = np.full(2, 0.5)
    for _ in range(150):
        points, weights, size = (part[0, 0].copy() for part in engine.forecaster.mixtures[:3])
        points, weights = points[:size], weights[:size]
        preview = engine.observations[0, engine.slices["preview_events"]]
        np.testing.assert_allclose(preview, weights @ [events(game, p) for p in points], atol=1e-6)
        engine.step(np.append(np.sign(0.5 - weights @ points), [-0.5, 0.5]))
        played = engine.transcript()
        bettors.deposit()
        fields = np.array([bettors.field(p, [True], base) for p in points])
        assert oracle.gap(points, weights, fields) == pytest.approx(played.gaps[-1], abs=1e-9)
        assert played.predictions[-1].tolist() in points.tolist()
        bettors.settle(played.predictions[-1], played.outcomes[-1], [True], base)
        base = 0.9 * base + 0.1 * played.outcomes[-1]
    assert engine.certified[0]


@pytest.mark.parametrize("d", [1, 2, 4])
def test_the_anchor_keeps_its_bases_accuracy_on_every_interval(d):
    """The base is wrong for long enough to make the bettors rich, and is then exactly right."""
    game, horizon = unit_game(d), 3000
    engine = started(game=game, horizon=horizon, forecaster=omnigym.calibrated("constant:share=0"))
    for t in range(horizon):
        engine.step(np.append(np.full(d, 1 if t < 1000 else -1), -np.ones(d)))
    played = engine.transcript()
    added = np.append(0, (((played.predictions - played.outcomes) ** 2).sum(1) - (played.outcomes**2).sum(1)).cumsum())
    assert BiasCertificate(game, horizon).accuracy_bound() == pytest.approx(4 * d * np.log(6 * horizon / 0.05))
    assert 1 < (added - np.minimum.accumulate(added)).max() <= BiasCertificate(game, horizon).accuracy_bound()
