import runpy
from pathlib import Path

import numpy as np
import pytest

import omnigym
from omnigym.scoring.decision_rules import DECISION_RULES
from tests.oracles.decision_rules import RULES, actions_under
from tests.scoring.cases import random_case, same


def test_every_built_in_rule_has_an_oracle():
    assert set(DECISION_RULES) <= {"best-response", *RULES}


def case_for(rule, seed, length):
    case = random_case(seed, length)._replace(horizon=length)
    if rule == "lyapunov":  # its gradient jumps where constraints tie, so rounding must not decide
        return case._replace(outcomes=np.random.default_rng(seed).uniform(-2, 6, case.outcomes.shape))
    return case


def expected_actions(rule, case, seed):
    oracle = case.oracle()
    return actions_under(rule, case.game, oracle.p, oracle.y, oracle.tolerance, seed)


@pytest.mark.parametrize("rule", RULES)
def test_rule_equals_its_oracle(rule):
    for seed in range(40):
        case = case_for(rule, seed, 60)
        assert (
            case.scores(rule=rule, seed=seed).transcript.actions.tolist() == expected_actions(rule, case, seed).tolist()
        )


@pytest.mark.parametrize("rule", RULES)
def test_scores_under_a_rule_are_those_of_its_actions(rule):
    for seed in range(8):
        case = case_for(rule, seed, 1 + seed)
        scores, oracle = case.scores(rule=rule, seed=seed), case.oracle(actions=expected_actions(rule, case, seed))
        assert all(same(scores[name], oracle.score(name)) for name in scores), seed


@pytest.mark.parametrize("rule", RULES)
def test_no_theorem_is_claimed_for_another_rule(rule):
    bounds = omnigym.score("umbrella", [0.9] * 50, [0.9] * 50, rule=rule).bounds("violation")
    assert (bounds.measured, bounds.worst_case, bounds.vacuous) == (None, None, True)


def test_a_quantal_agent_plays_each_feasible_action_with_its_logit_chance():
    """At rain 1/2 walking is ruled out. The umbrella is worth 6.5 and the taxi 2, on a scale of 8."""
    actions = omnigym.score("umbrella", [0.5] * 4000, [0] * 4000, rule="quantal:temperature=0.5").transcript.actions
    taxi = 1 / (1 + np.exp(4.5 / 8 / 0.5))
    assert np.bincount(actions.ravel()) / 4000 == pytest.approx([0, 1 - taxi, taxi], abs=0.025)


def test_a_cold_quantal_agent_best_responds():
    cold, best = (
        omnigym.score("grid", FORECASTS, HAPPENED, rule=r) for r in ("quantal:temperature=1e-9", "best-response")
    )
    np.testing.assert_equal(cold.transcript.actions, best.transcript.actions)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("quantel", 'Did you mean "quantal"'),
        ("quantal:temperature=0", "temperature must be"),
        ("elimination:temperature=1", "unknown option"),
        ("absent.py:Rule", "no file absent.py"),
        (3, "unknown decision rule"),
    ],
)
def test_a_bad_rule_is_named(rule, message):
    with pytest.raises(omnigym.InputError, match=message):
        omnigym.score("umbrella", [0.5], [0.5], rule=rule)


def test_payoffs_are_those_of_the_game_file():
    operator, farm, _ = omnigym.load_game("grid").payoffs([1400, 300])
    assert operator.utility == pytest.approx([66, 50.5, 35, 10])
    assert operator.constraints[:, 0] == pytest.approx([200, -50, -300, -1000])
    many = omnigym.load_game("grid").payoffs([[800, 0], [1400, 300]])[1]
    assert many.constraints[1] == pytest.approx(farm.constraints)
    assert many.utility[0] == pytest.approx([0, 16, -4, -18])


@pytest.mark.parametrize("name", ["grid", "triage", "inventory"])
def test_a_rule_written_with_payoffs_is_the_built_in(name):
    def reckless(prediction, game):
        return game.payoffs(prediction)[0].utility.argmax()

    game = omnigym.load_game(name)
    points = game.domain.nearest(np.random.default_rng(0).random((2, 30, game.d)))
    rounds = game.from_unit(points[0]), game.domain.decode(points[1])
    mine, built_in = (omnigym.score(game, *rounds, rule=rule).transcript for rule in (reckless, "unconstrained"))
    np.testing.assert_equal(mine.actions, built_in.actions)


def test_elimination_has_linear_dynamic_regret_when_the_safe_action_changes():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "changing_safe_action.py"))
    horizons = [500, 2000, 8000]
    regrets = np.array([example["dynamic_regrets"](horizon) for horizon in horizons])
    eliminating, stateless = np.polyfit(np.log(horizons), np.log(regrets), 1)[0]
    assert eliminating > 0.95
    assert stateless < 0.6
    assert regrets[-1, 0] > 0.2 * horizons[-1] > 20 * regrets[-1, 1]


FORECASTS, HAPPENED = (
    omnigym.load_game("grid").from_unit(each) for each in np.random.default_rng(5).random((2, 60, 2))
)


def test_a_users_rule_that_best_responds_scores_as_the_best_response_does():
    mine = omnigym.score("grid", FORECASTS, HAPPENED, rule=lambda prediction, game: game.decide(prediction)[0])
    assert mine.to_dict() == omnigym.score("grid", FORECASTS, HAPPENED).to_dict()
    assert mine.bounds("violation").worst_case is None


@pytest.mark.parametrize("answer", [0, "lean", [1, 0, 0, 0]])
def test_a_users_rule_may_answer_with_an_index_a_name_or_chances(answer):
    """The operator's "lean" falls short by demand - wind - 900, on a scale of 2,200."""
    scores = omnigym.score("grid", FORECASTS, HAPPENED, rule=lambda prediction, agent: 0 if agent else answer)
    assert scores.by_agent("violation")[0] == pytest.approx(np.sum(HAPPENED @ [1, -1] - 900) / 2200)


def test_a_users_class_is_made_once_for_each_agent_and_sees_only_earlier_outcomes():
    seen = []

    class Rule:
        def __init__(self, agent):
            seen.append([])

        def __call__(self, prediction, history):
            assert not history.base[0, len(history) :].any()
            seen[-1].append(history.copy())
            return 0

    omnigym.score("grid", FORECASTS, HAPPENED, rule=Rule).to_dict()
    assert [len(each) for each in seen] == [60, 60, 60]
    np.testing.assert_allclose(seen[0][17], HAPPENED[:17])


@pytest.mark.parametrize(
    ("answer", "message"),
    [(4, "from 0 to 3"), ("leen", 'Did you mean "lean"'), ([0.5, 0.2, 0, 0], "sum to 1"), (None, "not None")],
)
def test_a_rules_bad_answer_is_named_with_its_agent_and_round(answer, message):
    with pytest.raises(omnigym.InputError, match=f'"operator" in round 2: .*{message}'):
        omnigym.score("grid", FORECASTS, HAPPENED, rule=lambda _, round: answer if round == 2 else 0)["violation"]
