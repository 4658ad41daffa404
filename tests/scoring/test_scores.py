import collections
import pickle

import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym.registry import summary_of
from omnigym.scoring import scan
from omnigym.scoring.scores import SCORES
from tests.oracles.game import affine
from tests.oracles.scores import Oracle
from tests.scoring.cases import random_case, reproduce, same, solved_cases

SCANNED = [name for name in SCORES if name.startswith(("adaptive", "dynamic", "interval_violation"))]


def traits(case, oracle):
    game, everything = case.game, list(range(len(oracle.p)))
    yield f"margin {game.margin if isinstance(game.margin, str) else 'number'}", oracle.score("swap_regret") is not None
    yield "tolerance", oracle.tolerance > 0
    yield "subsequences", len(oracle.subsequences()) > 1
    yield "empty subsequence", len(oracle.subsequences()) < len(game.subsequences)
    yield "ragged", len({agent.buffers.shape for agent in game.agents}) > 1
    yield "several rates", oracle.horizon > 64
    for k, agent in enumerate(game.agents):
        costs = np.array([affine(agent.costs, p) for p in oracle.p])
        feasible = (costs + agent.buffers <= oracle.tolerance).all(2)
        utility = np.where(feasible, [affine(agent.utility, p) for p in oracle.p], -np.inf)
        yield "empty benchmark", not oracle.benchmark(k, everything)
        yield "no feasible action", not feasible.any(1).all()
        yield "tie", ((feasible & (utility == utility.max(1, keepdims=True))).sum(1) > 1).any()
        yield "on a border", (costs + agent.buffers == oracle.tolerance).any()
        yield "no constraint", not agent.constraints
        yield "buffer binds", (feasible != (costs <= oracle.tolerance).all(2)).any()
        yield "over 5 actions", len(agent.actions) > 5
        yield "negative regret", (oracle.external_on(k, everything) or 0) < 0


def test_the_random_cases_hold_every_awkward_feature():
    seen = collections.Counter()
    for case, _, oracle in solved_cases():
        seen.update({trait: int(present) for trait, present in traits(case, oracle)})
    assert len(seen) == 16
    assert min(seen.values()) >= 10, seen


@pytest.mark.parametrize("name", SCORES)
def test_score_equals_brute_force(name):
    assert summary_of(SCORES[name])
    for seed, (_, scores, oracle) in enumerate(solved_cases()):
        assert same(scores[name], oracle.score(name)), seed


@pytest.mark.parametrize("name", SCORES)
def test_witness_reproduces_its_score(name):
    for seed, (_, scores, oracle) in enumerate(solved_cases()):
        if (found := scores[name]) is not None:
            assert found.exact
            assert same(found, reproduce(oracle, name, found.witness)), seed
            assert str(found.witness).startswith("In rounds {} to {}, ".format(*found.witness.interval))


@pytest.mark.parametrize("name", [name for name in SCORES if name.endswith(("violation", "regret"))])
def test_each_agent_has_a_score_of_its_own(name):
    for _, scores, oracle in solved_cases()[:60]:
        for k, found in zip(oracle.agents, scores.by_agent(name), strict=True):
            assert same(found, oracle.of_agent(name, k))
            assert found is None or found.witness.agent == k


def test_an_agents_bias_is_that_of_its_own_events():
    for case, scores, oracle in solved_cases()[:60]:
        owners = np.array([name.split()[1] for name in case.game.event_names], int)
        biases = np.max([np.abs(oracle.xi[rounds].sum(0)).max(1) for rounds in oracle.subsequences()], axis=0)
        assert scores.by_agent("bias") == pytest.approx([biases[owners == k].max() for k in oracle.agents])


def test_a_curve_is_the_score_of_each_prefix():
    for seed, (case, scores, _) in enumerate(solved_cases()[:30]):
        prefixes = [case.until(t + 1).oracle() for t in range(len(case.outcomes))]
        for name in SCORES:
            expected = np.array([prefix.score(name) for prefix in prefixes], float)
            np.testing.assert_allclose(scores.curve(name), expected, atol=1e-9, err_msg=f"{name} {seed}")


def test_a_score_too_costly_to_be_exact_is_a_flagged_lower_bound(monkeypatch):
    monkeypatch.setattr(scan, "EXACT_WORK", 0)
    monkeypatch.setattr(scan, "APPROXIMATE_WORK", 1000)
    below = collections.Counter()
    for seed in range(25):
        case = random_case(seed, length=12)
        case = case._replace(game=case.game.replace(margin="length"))
        scores, oracle = case.scores(), case.oracle()
        for name in SCANNED:
            found, true = scores[name], oracle.score(name)
            if found is not None:
                assert not found.exact
                assert found <= true + 1e-9
                assert same(found, reproduce(oracle, name, found.witness))
                below[name] += found < true - 1e-9
    assert all(below[name] for name in SCANNED), below


def test_scores_in_a_game_files_units_equal_brute_force():
    game, rng = omnigym.load_game("bikes"), np.random.default_rng(0)
    predictions, outcomes = rng.uniform(game.low, game.high, (2, 15, 2))
    labels = rng.integers(2, size=15)
    scores = omnigym.score("bikes", pd.DataFrame(predictions), outcomes.tolist(), np.array(game.contexts)[labels])
    oracle = Oracle(game, predictions, outcomes, labels)
    assert scores.to_dict() == pytest.approx({name: oracle.score(name) for name in SCORES})


def test_a_buffer_tightens_the_choice_and_the_benchmark_but_not_the_violation(tmp_path):
    (path := tmp_path / "game.toml").write_text(
        "margin = 0\n[outcomes]\ny = [0, 1]\n"
        "[agents.x.bold]\nutility = { constant = 1 }\nconstraints.c = { constant = -0.5, y = 1, buffer = 0.25 }\n"
        "[agents.x.meek]\nutility = { constant = 0 }\nconstraints.c = { constant = -1 }\n"
    )
    scores = omnigym.score(path, predictions=[0.125, 0.375], outcomes=[0.375, 0.375])
    assert scores.transcript.actions.tolist() == [[0], [1]]
    assert scores.violation == (0.375 - 0.5) - 1
    assert (scores.external_regret, scores.external_regret.witness.comparator) == (-1, 1)


def test_calibration_error_bins_each_forecast_by_its_tenth_of_the_range():
    game, rng = omnigym.load_game("grid"), np.random.default_rng(0)
    predictions, outcomes = rng.uniform(game.low, game.high, (2, 200, 2))
    predictions[:11] = np.linspace(game.low, game.high, 11)  # on the edges
    found = omnigym.score(game, predictions, outcomes).calibration_error
    assert found == pytest.approx(Oracle(game, predictions, outcomes).score("calibration_error"))
    # 0.3 and 0.39 share a bin, in which their errors cancel in part. So do 0.9 and 1.
    found = omnigym.score("umbrella", [0.29, 0.3, 0.39, 0.9, 1], [0, 1, 0, 1, 0]).calibration_error
    assert found == pytest.approx(0.29 + 0.31 + 0.9)
    assert "those from 0.9 to 1, which ran too high" in str(found.witness)


def test_a_subsequence_may_read_the_features():
    game = omnigym.load_game("umbrella").replace(subsequences={"cold": lambda t, context: context.features[0] < 0})
    scores = omnigym.score(game, [0.25] * 4, [1, 0, 1, 0], features=[-3, 5, -1, 2])
    assert (scores.bias, scores.bias.witness.subsequence, scores.bias.witness.sign) == (1.5, 1, -1)
    assert 'within "cold", forecasts of rain were too low by 0.75' in str(scores.bias.witness)


def test_a_score_keeps_its_witness_through_pickle():
    found = omnigym.score("umbrella", [0.2, 0.9], [1, 0]).swap_regret
    copy = pickle.loads(pickle.dumps(found))
    assert (copy, copy.witness, copy.exact) == (found, found.witness, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"predictions": [0.5]}, "1 predictions for 2 outcomes"),
        ({"predictions": [], "outcomes": []}, "no rounds"),
        ({"predictions": [], "outcomes": [], "features": []}, "no rounds"),
        ({"predictions": [0.5, np.nan]}, r"predictions holds NaN or infinity at index \[1\]"),
        ({"predictions": ["a", "b"]}, "predictions must be an array of numbers"),
        ({"outcomes": [0, 1.5]}, 'row 1: 1.5 is outside the range of "rain"'),
        ({"outcomes": [[0, 1], [1, 0]]}, r"shape \(rounds, 1\)"),
        ({"contexts": [0]}, "1 contexts for 2 outcomes"),
        ({"contexts": [0, 1]}, "from 0 to 0"),
        ({"contexts": [0, np.inf]}, "unknown context inf"),
        ({"contexts": ["any", "anny"]}, 'Did you mean "any"'),
        ({"contexts": [[0], [0, 0]]}, "one label for each round"),
        ({"features": [1, 2, 3]}, "3 rows of features"),
        ({"changes": -1}, "changes"),
        ({"delta": 1}, "delta"),
        ({"horizon": 1}, "horizon"),
        ({"rule": "eliminate"}, 'Did you mean "elimination"'),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(omnigym.InputError, match=message):
        omnigym.score("umbrella", **{"predictions": [0.5, 0.5], "outcomes": [0, 1]} | arguments)


def test_a_misspelt_score_is_corrected():
    scores = omnigym.score("umbrella", [0.5], [1])
    with pytest.raises(AttributeError, match='Did you mean "swap_regret"'):
        _ = scores.swap_regrets
    with pytest.raises(omnigym.InputError, match='Did you mean "strain"'):
        scores["stain"]
