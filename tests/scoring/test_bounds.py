import collections
import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import block_diag
from scipy.optimize import linprog

import omnigym
from omnigym.scoring.account import SWAP
from omnigym.scoring.scores import SCORES, worst_case_bounds
from omnigym.scoring.tally import Terms
from tests.oracles import certificate
from tests.oracles.game import margin_of, tolerance_of
from tests.oracles.scores import Oracle
from tests.scoring.cases import habits, random_game, rounds_of, solved_cases

HARMS = [name for name in SCORES if name.endswith(("violation", "regret"))]
GRID = omnigym.load_game("grid")


def papers_bound(game, horizon, agent, size, kind):
    """The paper's Theorems 2 and 3 with constants, for one agent on an interval of so many rounds."""
    n_actions, n_constraints = agent.buffers.shape
    tolerance, slope = tolerance_of(game, horizon), certificate.lipschitz(agent.costs)
    alarms = certificate.most_alarms(game, horizon, size, margin_of(game, horizon, size) + tolerance, slope)
    bias = n_actions * certificate.beta(game, horizon, size / n_actions)
    if kind == "violation":
        return slope * bias + tolerance * size + n_constraints * alarms
    return 2 * certificate.lipschitz(agent.utility) * bias + n_actions * n_constraints * alarms


def bounds_of(name, game, horizon, changes=4):
    game = game.at_horizon(horizon)
    return worst_case_bounds(name, game, Terms(game, horizon, changes), horizon)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.data())
def test_measured_bounds_hold_for_any_predictions(seed, data):
    game, length = random_game(np.random.default_rng(seed)), data.draw(st.integers(1, 25))
    points = data.draw(arrays(float, (2, length, game.d), elements=st.floats(-2, 6)))
    scores = omnigym.score(game, *points, data.draw(arrays(int, length, elements=st.integers(0, 1))))
    for name in HARMS:
        assert scores[name] is None or scores[name] <= scores.bounds(name).measured + 1e-9


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sets(st.integers(0, 19), min_size=1).map(sorted), st.sampled_from([0.01, 0.3, 9]))
def test_the_papers_inequalities_hold_on_any_set_of_rounds(seed, rounds, noise):
    rng = np.random.default_rng(seed)
    game = random_game(rng)
    outcomes = rng.uniform(-2, 6, (20, game.d))
    predictions = (outcomes + rng.normal(0, noise, outcomes.shape)).clip(-2, 6)
    oracle = Oracle(game, predictions, outcomes, actions=game.at_horizon(20).decide(predictions))
    for k, agent in enumerate(game.agents):
        if benchmark := oracle.benchmark(k, rounds):
            _, counts, biases = oracle.event_biases(k, rounds)
            slack = margin_of(game, 20, len(rounds)) + oracle.tolerance
            assert np.all(slack * counts[benchmark] <= certificate.lipschitz(agent.costs) * biases[benchmark] + 1e-9)
            on_violation, on_regret = oracle.measured_bounds(k, rounds)
            assert np.all(oracle.violations(k, rounds) <= on_violation + 1e-9)
            assert oracle.swap_on(k, rounds) <= on_regret + 1e-9


@pytest.mark.parametrize("name", HARMS)
def test_a_measured_bound_is_the_formula_at_the_witness(name):
    for _, scores, oracle in solved_cases()[:100]:
        if (found := scores[name]) is None:
            assert scores.bounds(name).measured is None
            continue
        sets = [rounds_of(oracle, found.witness, piece) for piece in found.witness.cut]
        expected = sum(oracle.measured_bounds(found.witness.agent, rounds)["regret" in name] for rounds in sets)
        assert scores.bounds(name).measured == pytest.approx(expected)


@pytest.mark.parametrize("name", SCORES)
def test_no_score_passes_its_trivial_bound(name):
    for _, scores, _ in solved_cases()[:60]:
        assert scores[name] is None or scores[name] <= scores.bounds(name).trivial + 1e-9


@pytest.mark.parametrize("error", [0.02, 0.08, 0.1, 0.4])
def test_strain_passes_one_exactly_when_a_bias_passes_its_bound(error):
    scores = omnigym.score("umbrella", [0.25] * 300, [0.25 + error] * 300)
    beta = certificate.beta(scores.transcript.game, 300, 300 * error**2)
    assert scores.bounds("interval_bias").measured == pytest.approx(beta)
    assert (scores.strain > 1) == (300 * error > beta) == (error >= 0.1)


@pytest.mark.parametrize("horizon", [1, 64, 65, 1000, 200_000])
@pytest.mark.parametrize(("margin", "tolerance"), [(0.3, 0), ("horizon", 0), ("length", 0.05), (0, "horizon"), (0, 0)])
def test_worst_case_bounds_are_no_looser_than_the_papers(horizon, margin, tolerance):
    game = omnigym.load_game("random:agents=2,actions=3,constraints=2").replace(margin=margin, tolerance=tolerance)
    assert bounds_of("interval_bias", game, horizon).worst_case == pytest.approx(
        certificate.beta(game, horizon, horizon)
    )
    for name, kind in ("violation", "violation"), ("interval_violation", "violation"), ("adaptive_swap_regret", "swap"):
        expected = max(papers_bound(game, horizon, agent, horizon, kind) for agent in game.agents)
        assert 0 < bounds_of(name, game, horizon).worst_case <= expected + 1e-9


def shares_of_bounds(game, predictions, outcomes, contexts, given):
    """Each harm over its bound, with the threshold lowered to the evidence that these very rounds show."""
    scores = omnigym.score(game, predictions, outcomes, contexts)
    tight = copy.copy(scores.terms.certificate(given))
    tight.threshold *= scores[given] + 1e-9
    for name in HARMS:
        for k, found in enumerate(scores.by_agent(name)):
            if found is not None and found > 1e-6:
                alone = scores.transcript.game.only(k)
                yield name, found / SCORES[name].worst_case(alone, scores.terms, len(outcomes), tight)


@pytest.mark.parametrize("given_score", ["strain", "harm_strain"])
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_each_worst_case_bound_holds_for_any_predictions_within_their_evidence(given_score, seed):
    assert all(share <= 1 + 1e-6 for _, share in shares_of_bounds(*habits(seed), given_score))


@pytest.mark.parametrize("given_score", ["strain", "harm_strain"])
def test_some_predictions_come_near_each_of_those_bounds(given_score):
    most = collections.defaultdict(float)
    for seed in range(150):
        for name, share in shares_of_bounds(*habits(seed), given_score):
            most[name] = max(most[name], share)
    assert all(0.6 < most[name] <= 1 + 1e-6 for name in HARMS), most


@pytest.mark.parametrize("horizon", [1000, 16_000])
def test_the_bound_on_violation_is_the_best_that_a_fine_grid_of_rounds_can_do(horizon):
    """The wind farm's constraints use wind alone."""
    agent, level, costs, blocks = GRID.agents[1], certificate.threshold(GRID, horizon), [], []
    for form in agent.costs[:, 0]:
        p, y = np.meshgrid(np.linspace(0, 1, 181), np.linspace(0, 1, 5))
        p, y = (each[form[1] * p + form[2] <= 1e-12] for each in (p, y))
        costs.append(form[1] * y + form[2])
        blocks.append(
            [s * r * (p - y) - certificate.phi(r) * (p - y) ** 2 for r in certificate.rates(horizon) for s in (1, -1)]
        )
    rows = block_diag(*blocks)
    best = linprog(-np.concatenate(costs), np.vstack([rows, np.ones(rows.shape[1])]), [level] * len(rows) + [horizon])
    terms = Terms(GRID, horizon)
    assert SCORES["violation"].worst_case(GRID.only(1), terms, horizon, terms.certificate("strain")) == pytest.approx(
        -best.fun, rel=1e-6
    )


@pytest.mark.parametrize("given_score", ["strain", "harm_strain"])
@pytest.mark.parametrize("margin", [0.1, 0.9, "horizon", "length"])
@pytest.mark.parametrize("slope", [0.02, 0.5])
def test_the_bound_over_cuts_covers_the_worst_cut_and_little_more(margin, slope, given_score):
    horizon, costs = 600, [[[[slope, -slope / 2]], [[0, -1]]]]
    game = omnigym.Game.from_arrays([[[0.6, 0], [0, 0.5]]], costs, margin).at_horizon(horizon)
    given_certificate = Terms(game, horizon).certificate(given_score)
    best = worth = np.append(0, given_certificate.harm_bound(game, SWAP, np.arange(1, horizon + 1)))
    for changes in range(7):  # `best` is by the number of rounds, for one more change each time
        terms = Terms(game, horizon, changes)
        found = worst_case_bounds("dynamic_swap_regret", game, terms, horizon, given_score).worst_case
        assert best[-1] - 1e-9 <= found <= 1.05 * best[-1]
        best = np.array([(best[: n + 1] + worth[n::-1]).max() for n in range(horizon + 1)])


def test_bounds_are_marked_where_they_are_vacuous():
    assert not bounds_of("bias", GRID, 1000).vacuous and not bounds_of("violation", GRID, 1000).vacuous
    assert bounds_of("swap_regret", GRID, 1000).vacuous
    assert not worst_case_bounds("swap_regret", GRID, Terms(GRID, 1000), 1000, "harm_strain").vacuous
    assert bounds_of("violation", omnigym.Game.from_arrays([[[1, 0]]]), 1000).worst_case is None


def test_a_certificate_bounds_only_what_it_speaks_of():
    scores = omnigym.score("umbrella", [0.2, 0.2], [1, 1])
    assert scores.bounds("bias", given="harm_strain").worst_case is None
    assert [scores.bounds("harm_strain", given=each).worst_case for each in ("strain", "harm_strain")] == [None, 1]
    with pytest.raises(omnigym.InputError, match='Did you mean "harm_strain"'):
        scores.bounds("violation", given="harmstrain")


def test_a_certificate_with_nothing_to_say_of_intervals_gives_no_bound_on_late_outcomes():
    scores = omnigym.score("umbrella", [[0.5]] * 20, [[1.0]] * 20, lead=2)
    assert scores.bounds("interval_bias", given="hedge:intervals=0").worst_case is None
