import runpy
from pathlib import Path

import numpy as np
import pytest

import omnigym
from omnigym.scoring.decision_rules import DECISION_RULES, following
from omnigym.scoring.tally import Case
from tests.oracles.decision_rules import RULES
from tests.scoring.cases import random_case, same


def sides(scores):
    return [Case(scores.transcript, scores.terms, k) for k in range(len(scores.transcript.game.agents))]


@pytest.mark.parametrize("rule", DECISION_RULES)
def test_rule_equals_its_oracle(rule):
    for seed in range(40):
        case = random_case(seed, length=25)._replace(horizon=25)
        if rule == "lyapunov":  # its gradient jumps where constraints tie, so rounding must not decide
            case = case._replace(outcomes=np.random.default_rng(seed).uniform(-2, 6, case.outcomes.shape))
        oracle = case.oracle()
        for agent, side in zip(case.game.agents, sides(case.scores()), strict=True):
            expected = RULES[rule](agent, oracle.p, oracle.y, oracle.tolerance)
            np.testing.assert_allclose(DECISION_RULES[rule](side), expected, atol=1e-9, err_msg=str(seed))


@pytest.mark.parametrize("rule", DECISION_RULES)
def test_scores_under_a_rule_are_those_of_its_actions(rule):
    for seed in range(12):
        case = random_case(seed)
        scores = case.scores(rule=rule, seed=seed)
        oracle = case.oracle(actions=np.hstack([following(rule, side, seed).actions for side in sides(scores)]))
        assert all(same(scores[name], oracle.score(name)) for name in scores), seed


@pytest.mark.parametrize("rule", DECISION_RULES)
def test_no_theorem_is_claimed_for_another_rule(rule):
    bounds = omnigym.score("umbrella", [0.9] * 50, [0.9] * 50, rule=rule).bounds("violation")
    assert (bounds.measured, bounds.worst_case, bounds.vacuous) == (None, None, True)


def test_actions_are_drawn_with_the_rules_chances():
    (side,) = sides(omnigym.score("umbrella", np.zeros(4000), np.random.default_rng(0).random(4000)))
    drawn = following("virtual-queue", side, seed=1).actions.ravel()
    assert np.bincount(drawn, minlength=3) == pytest.approx(DECISION_RULES["virtual-queue"](side).sum(0), abs=130)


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
            assert not history.base[len(history) :].any()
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
