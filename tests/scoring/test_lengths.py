import numpy as np
import pytest

import omnigym
from omnigym.scoring.lengths import NAMES
from tests.oracles import certificate
from tests.scoring.cases import random_case, solved_cases


@pytest.mark.parametrize("name", NAMES)
def test_the_worst_of_each_length_equals_brute_force(name):
    longer = [random_case(seed, length=19) for seed in range(12)]
    undefined = 0
    for _, scores, oracle in [*solved_cases()[:150], *((case, case.scores(), case.oracle()) for case in longer)]:
        frame, rounds = scores.by_length(name), len(oracle.p)
        assert frame.length.tolist() == [n for n in (1, 2, 4, 8, 16) if n < rounds] + [rounds]
        expected = np.array([oracle.worst_of_length(name, length) for length in frame.length], float)
        np.testing.assert_allclose(frame.worst, expected, atol=1e-9)
        undefined += np.isnan(expected).sum()
    assert (undefined > 0) == (name != "bias")


def test_a_short_burst_of_bias_shows_at_its_own_length():
    outcomes = np.full(100, 0.25)
    outcomes[40:48] = 1.0
    frame = omnigym.score("umbrella", np.full(100, 0.25), outcomes).by_length("bias")
    assert frame.worst.tolist() == [0.75, 1.5, 3, 6, 6, 6, 6, 6]


def test_an_unknown_name_is_refused_with_the_choices():
    with pytest.raises(omnigym.InputError, match="swap_regret"):
        omnigym.score("umbrella", [0.2], [1]).by_length("regret")


def test_the_bound_on_false_alarms_is_lemma_ones():
    game = omnigym.load_game("umbrella").replace(margin=0.4)
    scores = omnigym.score(game, np.full(1000, 0.9), np.zeros(1000))
    expected = certificate.most_alarms(game, 1000, 1000, 0.4, certificate.lipschitz(game.agents[0].costs))
    assert scores.false_alarms == 1000 > scores.bounds("false_alarms").worst_case == pytest.approx(expected, abs=1)
    assert scores.bounds("false_alarms", given="harm_strain").worst_case is None
