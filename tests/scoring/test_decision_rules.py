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
