"""One rule turns a label into a class or a context."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import omnigym
from omnigym import Calibrator, InputError, Samples
from omnigym.game.names import cells_as_labels, positions_of

pytestmark = pytest.mark.filterwarnings("error")
GRADES = ("1", "2", "3")
CHANCES = [0.5, 0.3, 0.2]


@pytest.fixture(scope="module")
def game(tmp_path_factory):
    """Its agent backs the likeliest grade."""
    actions = "".join(f'[agents.punter.back_{k}]\nutility = {{ "grade == {k}" = 1 }}\n' for k in GRADES)
    (path := tmp_path_factory.mktemp("game") / "grades.toml").write_text(f'outcomes.grade = ["1", "2", "3"]\n{actions}')
    return omnigym.load_game(path)


@pytest.fixture(scope="module")
def grades():
    return np.random.default_rng(0).choice([1, 2, 3], 200, p=CHANCES)


@given(st.permutations(range(-2, 6)), st.lists(st.integers(0, 3), min_size=1))
def test_numerals_are_names_as_text_and_as_numbers(pool, meant):
    names = tuple(map(str, pool[:4]))
    assert positions_of([names[k] for k in meant], names, "class", usage={}).tolist() == meant
    assert positions_of([pool[k] for k in meant], names, "class", usage={}).tolist() == meant
    assert positions_of(meant, names, "class").tolist() == meant


def test_a_class_that_never_came_gets_no_share_of_the_others(game):
    assert game.encode([1, 2]).tolist() == [[1, 0, 0], [0, 1, 0]]
    assert list(game.probabilities(Samples([1, 2, 2, 2])).values()) == [0.25, 0.75, 0]


def test_numbers_that_can_only_be_positions_are_positions(game):
    assert game.encode([0, 2]).tolist() == [[1, 0, 0], [0, 0, 1]]


def test_names_and_positions_in_one_array_are_refused(game):
    with pytest.raises(InputError, match=r"row 0: unknown class of .grade. 0\. Other numbers .* are names"):
        game.encode([0, 1, 3])


def test_true_is_yes_wherever_yes_stands():
    assert positions_of([True, False, "YES"], ("yes", "no"), "class", usage={}).tolist() == [0, 1, 0]
    assert positions_of([True, False], ("other", "working"), "context", usage={}).tolist() == [1, 0]
    assert positions_of([1, 0], ("yes", "no"), "class", usage={}).tolist() == [0, 1]


def test_a_tables_digits_are_positions_only_where_no_name_is_a_numeral():
    assert cells_as_labels(["1", "2"], GRADES, "y") == ["1", "2"]
    assert cells_as_labels(["1", "False"], ("dry", "wet"), "y") == [1, 0]
    assert cells_as_labels(["2", "0"], ("low", "middle", "high"), "y") == [2, 0]


def test_a_tables_codes_that_may_count_from_one_are_refused():
    with pytest.raises(InputError, match='1 could be "low" or "middle"'):
        cells_as_labels(["2", "1"], ("low", "middle", "high"), "y")


def test_numerals_score_and_decide_as_their_names_do(game, grades):
    scores = omnigym.score(game, [CHANCES] * len(grades), grades)
    counts = np.array([np.sum(grades == k) for k in (1, 2, 3)])
    assert scores.bias == pytest.approx(np.abs(np.multiply(CHANCES, len(grades)) - counts).max())
    assert game.decide([[3], [1], [2]]).tolist() == [[2], [0], [1]]
    assert game.decide(Samples([1, 1, 3])).tolist() == [0]


def test_numerals_name_contexts_too():
    game = omnigym.load_game("umbrella").replace(contexts=[1, 2, 3], subsequences={"one": lambda t, c: c.label == 0})
    assert omnigym.score(game, [0.5] * 3, [1] * 3, contexts=[3, 1, 2]).transcript.contexts.tolist() == [2, 0, 1]


def test_a_calibrator_remembers_that_its_numbers_are_names(game, grades, tmp_path):
    def published(spell):
        calibrator = Calibrator(game, horizon=100, seed=0)
        calibrator.warm_start([CHANCES] * 20, [spell(each) for each in grades[:20]])
        for t, grade in enumerate(grades[20:30]):
            yield calibrator.issue(CHANCES, t).tolist()
            calibrator.observe(t, spell(grade))
            calibrator.save(tmp_path / spell.__name__)
            calibrator = Calibrator.load(tmp_path / spell.__name__)

    assert list(published(int)) == list(published(str))


def test_a_call_that_is_refused_settles_nothing(game):
    calibrator = Calibrator(game, horizon=100, seed=0)
    with pytest.raises(InputError, match="shape"):
        calibrator.warm_start([CHANCES], [3, 3])
    calibrator.warm_start([CHANCES] * 2, [0, 1])


def test_numbers_are_always_positions_in_the_forecasters_protocol(game):
    class Repeats:
        last = 1

        def predict(self, context):
            return self.last

        def update(self, context, prediction, outcome):
            self.last = outcome

    built_in = omnigym.make_forecaster("last", game)
    built_in.update(omnigym.Context(0), CHANCES, {"grade": 1})
    assert built_in.predict(omnigym.Context(1)).mean.tolist() == [0, 1, 0]
    omnigym.check_forecaster(Repeats, game, rounds=10)
    Repeats.last = 3
    with pytest.raises(AssertionError, match='position, from 0 to 2, and a name is a string: "1", "2", "3"'):
        omnigym.check_forecaster(Repeats, game, rounds=10)
