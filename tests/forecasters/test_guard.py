"""`guard`: each mixture is checked against bettors rebuilt from the rounds alone."""

import numpy as np
import pytest

import omnigym
from omnigym import Context
from tests.forecasters.playing import started, unit_game
from tests.oracles import bets
from tests.oracles import game as rules
from tests.scoring.cases import random_game


def checked_rounds(game, patience, rounds, seed=0):
    """Play the vertex that is worst for the mixture, confirm each gap, and count the rounds that were mixed."""
    engine = started(game=game, horizon=rounds, forecaster=f"guard:patience={patience}", seed=seed)
    game, rng, mixed = engine.setup.game, np.random.default_rng(seed), 0
    oracle, corners = bets.Guard(game, rounds, patience), rules.vertices(game)
    base = corners.mean(0) if len(corners) == game.d else np.full(game.d, 0.5)
    for t in range(rounds):
        c = int(rng.integers(len(game.contexts)))
        points, weights, size, gap = (part[0, c].copy() for part in engine.forecaster.mixtures)
        members = rules.members(game, t, c)
        oracle.deposit()
        won = [weights[:size] @ [oracle.winnings(p, y, members, base) for p in points[:size]] for y in corners]
        assert max(won) == pytest.approx(gap, abs=1e-8) and gap <= patience + 1e-9
        if max(oracle.winnings(base, y, members, base) for y in corners) <= patience - 1e-9:
            np.testing.assert_allclose(points[:size], [base], atol=1e-12)
        outcome = corners[np.argmax(won) if rng.random() < 0.8 else rng.integers(len(corners))]
        engine.step(engine.setup.actions(2 * outcome - 1, -1.0, np.array([c])))
        oracle.settle(engine.transcript().unit_predictions[-1], outcome, members, base)
        base, mixed = 0.9 * base + 0.1 * outcome, mixed + (size > 1)
    assert engine.certified[0]
    return mixed


@pytest.mark.parametrize("game", ["grid", "umbrella", "triage", unit_game(2, contexts=True)], ids=str)
def test_the_gap_is_confirmed_by_explicit_bettors(game):
    assert checked_rounds(game, 0.25, 70) >= 3


def test_so_it_is_with_buffers_a_tolerance_and_agents_that_have_no_safe_action():
    games = [random_game(np.random.default_rng(seed)) for seed in range(25)]
    assert sum(agent.buffers.any() for game in games for agent in game.agents) >= 5
    assert sum(checked_rounds(game, 0.25, 16, seed) for seed, game in enumerate(games)) >= 10


def test_it_leaves_a_harmless_base_alone_and_corrects_a_harmful_one():
    """Rain a fifth of the time or four fifths, and a base that always says a fifth."""
    changed, scores = {}, {}
    for chance in 0.2, 0.8:
        rng = np.random.default_rng(0)
        forecaster = omnigym.make_forecaster(omnigym.calibrated("constant:share=0.2", method="guard"), "umbrella", 1000)
        rain, issued = 1.0 * (rng.random(1000) < chance), []
        for t, outcome in enumerate(rain):
            issued.append(forecaster.predict(Context(t)).sample(rng))
            forecaster.update(Context(t), issued[-1], [outcome])
        changed[chance], scores[chance] = np.mean(np.array(issued) != 0.2), omnigym.score("umbrella", issued, rain)
    assert changed[0.2] == 0 and changed[0.8] > 0.5
    assert scores[0.8].harm_strain <= 1 < omnigym.score("umbrella", np.full(1000, 0.2), rain).harm_strain


def test_an_adversary_that_sees_the_draw_makes_it_harmful_with_no_overflow():
    """The wind farm's trade turns on a wind of 250, so the wind goes to the other side of that from the draw."""
    engine = started(game="grid", forecaster="guard", horizon=6000, view="peek", objective="harm_strain")
    while not engine.done:
        wind = 450 * (1 + engine.observations[0, engine.slices["preview_mean"]][1])
        engine.step([0, 1 if wind < 250 else -1, -1, -1])
    assert engine.scores[0] > 1 and not engine.certified[0] and np.isfinite(engine.transcript().gaps).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: omnigym.make_forecaster("guard:patience=65", "grid"), "from 0.25 to 64"),
        (lambda: omnigym.calibrated("ema", method="gaurd"), 'Did you mean "guard"'),
        (lambda: omnigym.calibrated("ema", method="guard:base=last"), "takes no base"),
        (lambda: omnigym.calibrated("oracle", method="guard"), "no forecast of its own"),
    ],
)
def test_a_bad_option_is_named(call, message):
    with pytest.raises(omnigym.InputError, match=message):
        call()
