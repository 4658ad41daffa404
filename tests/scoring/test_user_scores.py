"""A user's score is paid, attacked and copied as a built-in one is."""

import copy
import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym.adversaries.budget import Budget
from omnigym.adversaries.counterfactual import Counterfactuals
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.planning.beam import Beam
from omnigym.adversaries.planning.sequence import ActionSequence
from omnigym.adversaries.protocol import Effort, play
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.scoring.luck import keys_for
from omnigym.scoring.user_tally import finding_from
from tests.scoring import own_scores
from tests.scoring.own_scores import Calibration, Squares, Weighted

TWINS = [("calibration_error", Calibration), ("squared_error", Squares)]


def attacked(objective, adversary, game="grid", forecaster="unbiased", horizon=24, **environment):
    setup = configure(game, forecaster, objective, horizon, **environment)
    return play(setup, parse_adversary(adversary).make().prepare(setup, Effort(search=1000), 0), range(3), True)


def weighted(played):
    """`Weighted` after each round, from a transcript."""
    weights = (1 + played.contexts) * played.members.sum(1) * (1 + np.arange(len(played)) / played.horizon)
    first = 1 if played.features is None else played.features[:, 0]
    return np.cumsum(weights * first * (played.predictions - played.outcomes)[:, 0])


@pytest.mark.parametrize("game", ["grid", "bikes", "loans"])
@pytest.mark.parametrize(("name", "twin"), TWINS)
def test_a_built_in_score_written_again_pays_the_same_rewards_in_two_episodes(game, name, twin):
    envs = [gym.make_vec("OmniConstrained-v0", 3, game=game, objective=each, horizon=12) for each in (name, twin)]
    for env in envs:
        env.reset(seed=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (25, *envs[0].action_space.shape))
    built_in, own = (np.array([env.step(action)[1] for action in actions]) for env in envs)
    assert own == pytest.approx(built_in) and np.count_nonzero(own) > 40


@pytest.mark.parametrize("game", ["bikes", "loans"])
def test_a_score_sees_the_rounds_label_features_and_subsequences_in_play_and_afterwards(game):
    env = gym.make("OmniConstrained-v0", game=game, forecaster="ema", objective=Weighted, horizon=20).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    paid = np.cumsum([env.step(env.action_space.sample())[1] for _ in range(20)])
    played = env.transcript
    assert paid == pytest.approx(weighted(played))
    scores = omnigym.score(
        game, played.predictions, played.outcomes, contexts=played.contexts, features=played.features
    )
    assert scores.curve(Weighted) == pytest.approx(paid) and scores[Weighted] == pytest.approx(paid[-1])
    assert scores.bounds(Weighted) == (None, None, np.inf)


@pytest.mark.parametrize("adversary", ["greedy", "plan", "cross-entropy", "look-ahead:depth=2,samples=2"])
@pytest.mark.parametrize("forecaster", ["unbiased", "ema"])
def test_an_attack_on_a_built_in_score_written_again_is_the_same_attack(adversary, forecaster):
    built_in, own = (attacked(each, adversary, forecaster=forecaster) for each in ("squared_error", Squares))
    assert own.scores == pytest.approx(built_in.scores)
    for one, other in zip(own.transcripts, built_in.transcripts, strict=True):
        assert np.array_equal(one.outcomes, other.outcomes)


@pytest.mark.parametrize("adversary", ["greedy", "plan", "exact"])
def test_a_score_that_keeps_row_numbers_and_bins_is_attacked_as_well_as_the_built_in(adversary):
    horizon = 6 if adversary == "exact" else 24
    built_in, own = (attacked(each, adversary, "umbrella", horizon=horizon) for each in TWINS[0])
    assert own.scores == pytest.approx(built_in.scores) and own.scores.min() > 1


@pytest.mark.parametrize("game", ["bikes", "loans"])
def test_greedy_and_the_beam_suppose_each_round_in_its_own_context(game, monkeypatch):
    """Against a forecast that never moves, what they expect must be just what happens."""
    setup, tried, leads = configure(game, "constant", Weighted, 8), [], Counterfactuals.leads
    beam = Beam(setup, 4, None, np.zeros((0, setup.action_size)), np.random.default_rng(0))
    found = beam.search(Budget(setup, 1000), 8)
    planned = play(setup, ActionSequence.of(setup, found.actions), [0], True).transcripts[0]
    assert found.score == pytest.approx(weighted(planned)[-1])

    monkeypatch.setattr(Counterfactuals, "leads", lambda *given: tried.append(leads(*given)) or tried[-1])
    greedy = play(setup, parse_adversary("greedy").make(), [0], True).transcripts[0]
    assert weighted(greedy) == pytest.approx([each.max() for each in tried])


@pytest.mark.slow
@pytest.mark.parametrize("game", ["bikes", "loans"])
def test_a_learner_is_paid_the_scores_mean_over_the_draw(game):
    """The score is linear in the forecast, so that is its value at the mixture's mean."""
    pytest.importorskip("stable_baselines3")
    from omnigym.adversaries.learned.shaped_reward import ShapedReward

    engine, rng = Engine(configure(game, "unbiased", Weighted, 40), 1), np.random.default_rng(0)
    engine.reset(keys_for([0]))
    shaped, paid, means = ShapedReward(engine), [], []
    for _ in range(40):
        points, weights, sizes, _ = (array[0].copy() for array in engine.forecaster.mixtures)
        paid.append(shaped.step(rng.choice([-1.0, 1.0], engine.actions.shape))[0])
        c = engine.board.chosen[0]
        means.append(weights[c, : sizes[c]] @ points[c, : sizes[c]])
    averaged = dataclasses.replace(engine.transcript(), unit_predictions=np.array(means))
    assert np.cumsum(paid) == pytest.approx(weighted(averaged))
    assert np.cumsum(paid) != pytest.approx(weighted(engine.transcript()))


def test_an_attack_tries_only_forecasts_that_could_be_issued():
    """A mixture has room for more points than it uses, and a log loss would be infinite at the blanks."""

    class Hedged:
        def predict(self, context):
            return omnigym.Mixture([[0.3], [0.6]], [0.5, 0.5])

        def update(self, context, prediction, outcome):
            pass

    class LogLoss:
        total = 0

        def __call__(self, predictions, outcomes):
            self.total = self.total - np.log(np.where(outcomes > 0.5, predictions, 1 - predictions))[:, 0]
            return self.total

    class Kept(LogLoss):
        def __init__(self, episodes):
            self.total = np.zeros(episodes)

    for score in LogLoss, Kept:
        assert all((each.outcomes == 1).all() for each in attacked(score, "greedy", "umbrella", Hedged).transcripts)


def test_a_file_with_options_a_partial_and_a_copied_environment_agree():
    named = f"{own_scores.__file__}:Calibration:bins=1"
    found = [
        omnigym.evaluate("square", objective=each, forecaster="ema", horizon=20, episodes=2).mean
        for each in (named, functools.partial(Calibration, bins=1), Calibration)
    ]
    assert found[0] == found[1] < found[2]
    env = gym.make("OmniConstrained-v0", objective=named, horizon=5).unwrapped
    env.reset(seed=0)
    env.step(np.ones(4))
    twin = copy.deepcopy(env)
    assert twin.step(-np.ones(4))[1] == env.step(-np.ones(4))[1] != 0


def test_a_score_is_made_once_for_a_whole_batch():
    made = []

    def counted(episodes, game):
        made.append(episodes)
        return Squares(game, episodes)

    env = gym.make_vec("OmniConstrained-v0", 256, forecaster="last", objective=counted)
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    assert made == [256]


def answering(answer):
    class Faulty:
        def __call__(self, predictions, outcomes, contexts):
            return answer(len(outcomes)) if contexts.round == 2 else np.zeros(len(outcomes))

    return Faulty


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda n: [0, np.nan, 0], "returned NaN for episode 1"),
        (lambda n: [0, 0, -np.inf], "returned -inf for episode 2"),
        (lambda n: np.full(n, 1e200), r"returned 1e\+200 for episode 0"),
        (lambda n: 0.5, r"returned the shape \(\).*in the shape \(3,\)"),
        (lambda n: np.zeros((n, 1)), r"returned the shape \(3, 1\)"),
        (lambda n: np.zeros(n + 1), r"returned the shape \(4,\)"),
        (lambda n: None, "returned None, which is no array of numbers"),
        (lambda n: ["1"] * n, "returned .*no array of numbers"),
        (lambda n: [1, [2, 3], 4], "returned .*no array of numbers"),
        (lambda n: np.ones(n) * 1j, "returned .*no array of numbers"),
        (lambda n: {}[n], "raised KeyError: 3"),
        (lambda n: exit(1), "raised SystemExit"),
    ],
)
def test_a_bad_answer_is_named_with_its_round(answer, message):
    env = gym.make_vec("OmniConstrained-v0", 3, forecaster="last", objective=answering(answer))
    env.reset(seed=0)
    env.step(np.zeros((3, 4))), env.step(np.zeros((3, 4)))
    with pytest.raises(omnigym.InputError, match=f'the score "Faulty", round 2: it {message}'):
        env.step(np.zeros((3, 4)))
    with pytest.raises(omnigym.InputError, match="call reset first"):
        env.step(np.zeros((3, 4)))


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (Weighted(1, 1), 'the score "Weighted" could not be made'),
        (Squares(omnigym.load_game("grid"), 1), "pass the class, not an instance"),
        (lambda predictions, outcomes, contexts: 0, "pass the class, not an instance or a function"),
        (type("Mute", (), {}), r"needs a method __call__\(predictions, outcomes, contexts\)"),
        (type("strain", (Squares,), {}), 'named "strain", as a built-in one is'),
        (lambda level: 0, "could not be made: TypeError.*level"),
        (7, 'unknown objective "7".*a class, or file.py:Name'),
        ("violaton", 'Did you mean "violation"'),
        ("missing.py:Mine", "there is no file missing.py"),
        (own_scores.__file__, "say which class"),
        (f"{own_scores.__file__}:Square", 'Did you mean "Squares"'),
        (f"{own_scores.__file__}:np", 'the score "np" must be a class'),
        (f"{own_scores.__file__}:Calibration:bin=3", 'unknown option "bin". Did you mean "bins"'),
    ],
)
def test_what_is_no_score_is_refused_before_a_round_is_played(objective, message):
    with pytest.raises(omnigym.InputError, match=message):
        gym.make("OmniConstrained-v0", objective=objective).reset()


def test_a_score_whose_episodes_cannot_be_copied_is_told_how_to_keep_them():
    class InAList:
        def __init__(self, episodes):
            self.totals = [0.0] * episodes

        def __call__(self, predictions, outcomes):
            self.totals = [total + error for total, error in zip(self.totals, outcomes[:, 0], strict=False)]
            return self.totals

    assert attacked(InAList, "square").scores.min() > 0
    with pytest.raises(omnigym.InputError, match=r"This was a copy.*arrays whose first axis counts the episodes"):
        attacked(InAList, "greedy")


@settings(max_examples=50)
@given(st.lists(st.integers(-5, 5), min_size=1, max_size=8))
def test_the_witness_is_the_stretch_that_gains_the_most(gains):
    found = finding_from("mine", np.cumsum(gains, dtype=float)).score
    best = max(sum(gains[first:stop]) for stop in range(1, len(gains) + 1) for first in range(stop))
    first, last = found.witness.interval
    assert found == sum(gains)
    assert sum(gains[first : last + 1]) == best if best > 0 else "never rose" in str(found.witness)
