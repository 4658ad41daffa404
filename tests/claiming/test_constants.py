"""Implied constants equal the paper's formulas, applied by brute force."""

import math

import numpy as np
import pytest

import omnigym
from omnigym.claiming.statements import CLAIMS
from omnigym.scoring.changes import regret_by_fee
from omnigym.scoring.tally import Case
from tests.oracles.scores import Oracle, largest

ROUNDS = 20


def played(claim, seed):
    """Stretches of one forecast and one outcome, so that scores pass 1."""
    rng, game = np.random.default_rng(seed), CLAIMS[claim].game(2).at_horizon(ROUNDS)
    predictions, outcomes = rng.choice([0.0, 0.2, 0.5, 0.7, 1.0], (2, 4, 1)).repeat(5, axis=1)
    return omnigym.score(game, predictions, outcomes), Oracle(game, predictions, outcomes)


def logarithm(game):
    return math.log(3 * len(game.agents) * len(game.subsequences) * 210 * ROUNDS / 0.05)  # 3 actions, 210 intervals


def windows(oracle):
    return [rounds for rounds in oracle.intervals() if len(rounds) in (1, 2, 4, 8, 16, ROUNDS)]


@pytest.mark.parametrize("claim", ["bias", "subsequences", "agents"])
def test_bias_is_divided_by_the_expression_of_theorem_one(claim):
    for seed in range(5):
        scores, oracle = played(claim, seed)
        log = logarithm(oracle.game)
        expected = max(
            max(abs(oracle.xi[rounds, m].sum()), 1) / (log * len(rounds) ** 0.25 + math.sqrt(log * count))
            for rounds in windows(oracle)
            for m, count in enumerate(oracle.events[rounds].sum(0))
        )
        assert CLAIMS[claim].measure(scores.transcript).constant == pytest.approx(expected)


@pytest.mark.parametrize(
    ("claim", "score", "power"),
    [("false_alarms", "false_alarms_on", 0.25), ("violation", "violation_on", 0.5), ("swap_regret", "swap_on", 0.5)],
)
def test_a_harm_is_divided_by_a_power_of_its_intervals_length(claim, score, power):
    for seed in range(8):
        scores, oracle = played(claim, seed)
        expected = max(max(getattr(oracle, score)(0, each), 1) / len(each) ** power for each in windows(oracle))
        assert CLAIMS[claim].measure(scores.transcript).constant == pytest.approx(expected / logarithm(oracle.game))


def test_at_zero_margin_the_worst_interval_is_divided_by_the_power_two_thirds():
    for seed in range(5):
        scores, oracle = played("zero_margin", seed)
        assert oracle.game.margin == 0 and oracle.tolerance == ROUNDS ** (-1 / 3)
        worst = largest([1, oracle.score("interval_violation"), oracle.score("adaptive_swap_regret")])
        found = CLAIMS["zero_margin"].measure(scores.transcript).constant
        assert found == pytest.approx(worst / logarithm(oracle.game) / ROUNDS ** (2 / 3))


def test_each_fee_gives_the_exact_regret_for_its_number_of_changes():
    seen = set()
    for seed in range(6):
        scores, oracle = played("dynamic_regret", seed)
        changes, regrets = regret_by_fee(Case(scores.transcript, scores.terms, 0), np.array([100, 1, 0.3, 0.01]))
        by_changes = []
        for oracle.changes in range(4):
            by_changes.append(oracle.score("dynamic_swap_regret"))
        assert regrets == pytest.approx([by_changes[int(k)] for k in changes])
        best = max(max(regret, 1) / math.sqrt(ROUNDS * (k + 1)) for k, regret in enumerate(by_changes))
        found = CLAIMS["dynamic_regret"].measure(scores.transcript).constant * logarithm(oracle.game)
        assert 0.9 * best <= found <= best + 1e-9
        seen |= set(changes)
    assert seen >= {0, 1, 2}
