"""`hedge` is the paper's Algorithm 1, and keeps its promise."""

import itertools
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

import omnigym
from omnigym.api.replay import frames_of
from omnigym.compiled import Phase
from omnigym.forecasters.library import parse_forecaster
from omnigym.forecasters.minimax import hedge
from omnigym.forecasters.minimax.regions import can_list, list_regions
from omnigym.scoring.scores import SCORES
from omnigym.stressing.shrink import shrink
from tests.forecasters.playing import against_contrarian, started, unit_game
from tests.oracles import bettors as oracle
from tests.oracles import certificate
from tests.oracles import game as rules
from tests.scoring.cases import habits, random_game

FIXTURES = Path(__file__).parents[1] / "fixtures"
CLASSES = """
format = 2
[outcomes]
result = ["home", "draw", "away"]
[agents.punter.home]
utility = { "result == home" = 3, constant = -1 }
constraints.loss = { "result == away" = 1, constant = -0.3 }
[agents.punter.away]
utility = { "result == away" = 4, constant = -1 }
constraints.loss = { "result == home" = 1, constant = -0.4 }
"""


def usual_rate(game, horizon):
    return math.sqrt(math.log(weights_of(game) * horizon) / horizon)


def weights_of(game):
    return 2 * game.d * certificate.count_events(game) * len(game.subsequences)


def with_stakes(name, game, horizon, rate):
    """Yield each round with the paper's stakes (M, d) on each event, for weights that sum to 1."""
    experts = oracle.Bettors(game, horizon, rates=[rate], anchored=False)
    for each in against_contrarian(name, game, horizon):
        experts.deposit()
        yield each, (experts.wealth[each.members] @ oracle.SIGNS).sum((0, 3)) / experts.wealth.sum()
        experts.settle_in_expectation(each.mixture.points, each.mixture.weights, each.outcome, each.members)


def value_of(game, mixture, stakes):
    fields = np.array([rules.events(game, point) for point in mixture.points]) @ stakes
    return oracle.gap(mixture.points, mixture.weights, fields)


def lattice(d, steps):
    return np.array(list(itertools.product(np.linspace(0, 1, steps + 1), repeat=d)))


@pytest.mark.parametrize(("d", "name"), [(1, "hedge"), (2, "hedge"), (2, "hedge:gap=0.001"), (4, "hedge:rate=0.5")])
def test_hedge_is_exponential_weights_in_expectation(d, name):
    game, mixed = unit_game(d, contexts=d == 2), 0
    for each, stakes in with_stakes(name, game, 80, 0.5 if "rate" in name else usual_rate(game, 80)):
        assert max(value_of(game, each.mixture, stakes), 0) == pytest.approx(each.gap, abs=1e-9)
        assert each.gap <= (1e-8 if name == "hedge" else 0.001)
        mixed += len(each.mixture.points) > 1
    assert mixed >= 5


def on_unit_box(name):
    agents = omnigym.load_game(name).agents
    return omnigym.Game.from_arrays([each.utility for each in agents], [each.costs for each in agents])


@pytest.mark.parametrize(("name", "steps"), [("umbrella", 2000), ("grid", 60)])
def test_the_value_equals_that_of_linprog_on_a_fine_grid_and_an_early_stop_does_not(name, steps):
    game = on_unit_box(name)
    points = lattice(game.d, steps)
    events = np.array([rules.events(game, point) for point in points])

    def excesses(forecaster):
        for each, stakes in list(with_stakes(forecaster, game, 90, usual_rate(game, 90)))[2::4]:
            excess = value_of(game, each.mixture, stakes) - oracle.least_gap(points, events @ stakes)
            assert excess >= -2 * np.abs(events @ stakes).sum(1).max() / steps
            yield excess

    assert max(excesses("hedge")) <= 1e-8
    assert any(excess > 1e-5 for excess in excesses("hedge:gap=0.001"))


def test_with_three_classes_the_value_equals_that_of_linprog(tmp_path):
    (tmp_path / "match.toml").write_text(CLASSES)
    game, rng = omnigym.load_game(tmp_path / "match.toml"), np.random.default_rng(0)
    points = np.array([[a, b, max(1 - a - b, 0)] for a, b in lattice(2, 50) if a + b <= 1 + 1e-9])
    events = np.array([rules.events(game, point) for point in points])
    forecaster = omnigym.make_forecaster("hedge:rate=0.3", game, 30)
    experts = oracle.Bettors(game, 30, rates=[0.3], anchored=False)
    for t in range(30):
        experts.deposit()
        stakes = (experts.wealth @ oracle.SIGNS).sum((0, 3)) / experts.wealth.sum()
        mixture, fields = forecaster.predict(omnigym.Context(t)), events @ stakes
        own = np.array([rules.events(game, point) for point in mixture.points]) @ stakes
        value = (mixture.weights @ ((own * mixture.points).sum(1)[:, None] - own)).max()
        wins = np.vstack([((fields * points).sum(1)[:, None] - fields), -np.ones(3)]).T
        shares, bounds = np.append(np.ones(len(points)), 0), [(0, None)] * len(points) + [(None, None)]
        on_grid = linprog(1 - shares, wins, np.zeros(3), [shares], [1], bounds).fun
        assert on_grid - 0.01 <= value <= on_grid + 1e-8
        outcome = int(rng.integers(3))
        forecaster.update(omnigym.Context(t), mixture.points[0], [outcome])
        experts.settle_in_expectation(mixture.points, mixture.weights, np.eye(3)[outcome], [True])


def test_every_point_is_matched_by_a_listed_vertex_of_its_region_even_where_borders_coincide():
    """These games' numbers are multiples of 1/8, so the lattice holds their ties."""
    tried = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        game = random_game(rng).at_horizon(100).replace(tolerance=0.125 * (seed % 2))
        game = game.with_ranges(np.zeros(game.d), np.ones(game.d))
        if not can_list(game):
            continue
        regions, directions, tried = list_regions(game), rng.normal(size=(game.d, 12)), tried + 1
        lowest = {}
        for events, vertices in zip(
            np.split(regions.events, regions.event_starts[1:-1]),
            np.split(regions.vertices, regions.vertex_starts[1:-1]),
            strict=True,
        ):
            assert all(np.flatnonzero(rules.events(game, vertex)).tolist() == events.tolist() for vertex in vertices)
            lowest[tuple(events)] = (vertices @ directions).min(0)
        for point in [*lattice(game.d, 8), *rng.random((40, game.d))]:
            assert np.all(lowest[tuple(np.flatnonzero(rules.events(game, point)))] <= point @ directions + 1e-6), seed
    assert tried >= 30


def test_without_its_list_of_regions_it_goes_most_of_the_way_from_an_early_stop_to_the_least(monkeypatch):
    game, rng, totals = on_unit_box("grid"), np.random.default_rng(0), np.zeros(3)
    engines = [started(game=game, forecaster=name, horizon=300) for name in ("hedge", "hedge:gap=0.001")]
    monkeypatch.setattr(hedge, "can_list", lambda game: False)
    engines.append(started(game=game, forecaster="hedge", horizon=300))
    for _ in range(100):
        engines[0].step(np.sign(rng.normal(size=4)))
        for k, engine in enumerate(engines):
            if k:
                engine.copy_from(engines[0], np.zeros(1, int), np.zeros(1, int))
                engine.preview()
            points, weights, size, _ = (part[0, 0] for part in engine.forecaster.mixtures)
            mixture = SimpleNamespace(points=points[:size], weights=weights[:size])
            totals[k] += value_of(game, mixture, engine.forecaster.arrays()["stakes"][0, 0])
    least, early, found = totals
    assert least <= found < least + (early - least) / 3


def test_it_says_where_it_cannot_list_the_regions():
    game = unit_game(3)
    assert "least value that its solver found" in parse_forecaster("hedge").caveat(game)
    assert not parse_forecaster("hedge").caveat(omnigym.load_game("grid"))
    assert not parse_forecaster("unbiased").caveat(game)


def beta(game, horizon, rate, starts):
    rho, count = 1 + rate * 0.001 + (math.exp(rate) - 1 - rate), weights_of(game) * starts
    return (math.log(count) + horizon * math.log(rho)) / rate + math.sqrt(horizon * math.log(count / 0.05) / 2)


def test_the_promise_follows_the_forecasters_options():
    game = omnigym.load_game("grid")
    scores = omnigym.score(game, [game.low] * 1000, [game.high] * 1000)

    def bound(score, name):
        return scores.bounds(score, given=parse_forecaster(name).bounded_by).worst_case

    assert bound("interval_bias", "hedge") == pytest.approx(beta(game, 1000, usual_rate(game, 1000), 1000))
    assert round(bound("interval_bias", "hedge:gap=0.001")) == 249
    assert bound("interval_bias", "hedge:rate=0.5") == pytest.approx(beta(game, 1000, 0.5, 1000))
    assert bound("bias", "hedge:rate=0.1,intervals=0") == pytest.approx(beta(game, 1000, 0.1, 1))
    assert bound("interval_bias", "hedge:intervals=0") is bound("interval_violation", "hedge:intervals=0") is None
    assert bound("bias", "hedge:rate=0") == 1000 and bound("strain", "hedge") is None


def test_each_bound_on_harm_holds_for_any_predictions_within_its_bias():
    most = 0.0
    for seed in range(60):
        scores = omnigym.score(*habits(seed))
        proof = scores.terms.certificate("hedge")
        proof.bound = scores.interval_bias + 1e-9
        for name in "interval_violation", "adaptive_swap_regret", "dynamic_swap_regret", "false_alarms":
            for k, found in enumerate(scores.by_agent(name)):
                if found is not None and found > 1e-6:
                    bound = SCORES[name].worst_case(scores.transcript.game.only(k), scores.terms, 40, proof)
                    most = max(most, found / bound)
    assert 0.9 < most <= 1 + 1e-6


def test_rounds_with_a_value_under_0_do_not_make_up_for_later_gaps():
    engine = started(game="umbrella", forecaster="hedge", horizon=50)
    for t in range(40):
        engine.step([1 if t % 3 else -1, -1])
    assert engine.certified[0]
    engine.forecaster.mixtures.gaps[:] = 0.05
    engine.step([1, -1])
    assert not engine.certified[0]


class Backwards(hedge.Hedge):
    """A planted fault: its update moves the weights the wrong way."""

    def __init__(self, board):
        super().__init__(board)
        room = self.update[0]._arguments[3]
        arguments = [each._replace(rate=-room.rate) if each is room else each for each in self.update[0]._arguments]
        self.update = Phase(hedge.settle, *arguments), *self.update[1:]


@pytest.mark.parametrize(("forecaster", "status"), [("hedge", "kept"), (Backwards, "refuted")])
def test_attacks_leave_its_promise_standing_and_refute_a_faulty_update(forecaster, status, tmp_path):
    attacks = ["contrarian", "square", "greedy"]
    results = omnigym.stress(
        "umbrella", forecaster, attacks, 500, out=tmp_path, objectives="interval_bias", episodes=8, workers=1
    )
    (promise,) = (each for each in results.verdicts[0].promises if each.score == "interval_bias")
    game = omnigym.load_game("umbrella")
    assert promise.status == status and promise.bound == pytest.approx(beta(game, 500, usual_rate(game, 500), 500))


@pytest.mark.parametrize("name", ["attack-1-earlier-hedge.npz", "attack-1-earlier-hedge-as-base.npz"])
def test_an_attack_on_the_earlier_hedge_still_shows_its_mixtures(name):
    attack = omnigym.load_attack(FIXTURES / name)
    assert not frames_of(attack, range(300)).note
    assert "departs" in frames_of(attack, range(300), attack.about["forecaster"]).note


def test_an_attack_on_the_earlier_hedge_still_shrinks():
    short = shrink(omnigym.load_attack(FIXTURES / "attack-1-earlier-hedge.npz")).attack
    assert len(short.transcript) < 300 and short.scores.strain > 1
    assert not frames_of(short, range(len(short.transcript))).note
