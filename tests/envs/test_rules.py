"""Agents who follow another rule than the best response, in play and under attack."""

import copy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym import InputError, storage
from omnigym.adversaries.exact import exact_value
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, Unsuited, play
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.stressing.attack import Attack
from omnigym.stressing.shrink import shrink
from tests.envs.episodes import episode, random_actions
from tests.forecasters.playing import play_randomly, started
from tests.oracles.decision_rules import RULES, actions_under
from tests.oracles.game import tolerance_of
from tests.oracles.scores import Oracle

ID, FIXTURES = "OmniConstrained-v0", Path(__file__).parents[1] / "fixtures"
RAIN, SHINE = [1, -1], [-1, -1]


class Stubborn:
    """It has state, and reads all that a rule is offered."""

    def __init__(self, game, agent):
        self.count, self.last = len(game.agents[0].actions), agent

    def __call__(self, prediction, round, context, history):
        self.last += context + round + int(history.sum() + prediction.sum())
        return np.eye(self.count)[[self.last % self.count, 0]].mean(0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("objective", ["violation", "dynamic_swap_regret"])
def test_a_return_equals_the_offline_score_and_the_oracles(rule, objective, ragged_games):
    for seed, game in enumerate(["grid", "inventory", *ragged_games]):
        env = gym.make(ID, game=game, objective=objective, horizon=7, rule=rule)
        observations, rewards = episode(env, seed=seed)
        played = env.unwrapped.transcript
        game, rounds = played.game, (played.predictions, played.outcomes, played.contexts)
        actions = actions_under(rule, game, played.unit_predictions, played.unit_outcomes, tolerance_of(game, 7), seed)
        oracle = Oracle(game, played.predictions, played.encoded_outcomes, played.contexts, actions=actions)
        assert played.actions.tolist() == actions.tolist()
        assert rewards.sum() == pytest.approx(oracle.score(objective) or 0, abs=1e-9)
        assert rewards.sum() == pytest.approx(omnigym.score(game, *rounds, rule=rule, seed=seed)[objective] or 0)
        assert all(each in env.observation_space for each in observations)


def test_a_users_rule_acts_in_a_batch_as_it_does_offline():
    engine = play_randomly(started(3, game="bikes", forecaster="ema", horizon=20, rule=Stubborn), 20)
    for n in range(3):
        played = engine.transcript(n)
        offline = omnigym.score("bikes", played.predictions, played.outcomes, played.contexts, rule=Stubborn, seed=n)
        assert len(np.unique(played.actions)) > 2 and played.actions.tolist() == offline.transcript.actions.tolist()
        assert engine.scores[n] == pytest.approx(offline.violation or 0)


def test_a_rule_changes_no_forecast():
    plain, ruled = (play_randomly(started(forecaster="combined", **k), 200) for k in ({}, {"rule": "lyapunov"}))
    np.testing.assert_equal(plain.transcript().predictions, ruled.transcript().predictions)
    assert plain.scores != ruled.scores


@pytest.mark.parametrize("rule", ["elimination", "quantal", "virtual-queue", "lyapunov", Stubborn])
def test_a_copy_with_the_same_key_carries_on_as_its_original(rule):
    original = play_randomly(started(3, game="bikes", horizon=30, rule=rule), 10)
    copies, games = Engine(original.setup, 2, transcript=False), np.array([2, 2])
    copies.copy_from(original, games, original.agents.keys[games])
    whole = copy.deepcopy(original)
    for actions in np.random.default_rng(1).uniform(-1, 1, (20, 3, original.setup.action_size)):
        for engine, own in (original, actions), (whole, actions), (copies, actions[games]):
            engine.step(own)
        np.testing.assert_equal(copies.observations, original.observations[games])
        np.testing.assert_equal(whole.observations, original.observations)


def test_the_adversary_sees_which_actions_are_eliminated_and_a_frame_shows_what_was_done():
    env = gym.make(ID, game="umbrella", forecaster="constant:share=0", rule="elimination", render_mode="ansi")
    observations = episode(env, [SHINE, [0, -1], RAIN, SHINE])[0]
    assert observations[:4, env.unwrapped.slices["rule"]].tolist() == [[1, 1, 1], [1, 1, 1], [0, 1, 1], [0, 0, 1]]
    assert "commuter plays taxi" in env.render() and "bound" not in env.render()


def test_a_rule_with_no_state_keeps_the_ids_spaces():
    assert gym.make(ID, rule="quantal").observation_space == gym.make(ID).observation_space


def test_a_users_score_may_name_the_agents_actions():
    class Taxis:
        def __init__(self, episodes):
            self.count = np.zeros(episodes)

        def __call__(self, actions):
            self.count += actions[:, 0] == 2
            return self.count

    env = gym.make(ID, game="umbrella", forecaster="constant:share=0", objective=Taxis, rule="elimination")
    assert episode(env, [RAIN, SHINE, SHINE])[1].tolist() == [0, 1, 1]
    assert omnigym.score("umbrella", [0] * 3, [1, 0, 0], rule="elimination")[Taxis] == 2


def never_twice(prediction, history):
    """Action 1 after an outcome of 1, and otherwise action 0."""
    return int(len(history) and history[-1, 0])


def test_greedy_sees_a_rules_state():
    """Each action is breached by one end and the forecast is fixed, so only the rule's state says which to play."""
    game = omnigym.Game.from_arrays([[[0, 1], [0, 0.5], [0, 0]]], [[[[1, -0.5]], [[-1, 0.5]], [[0, -1]]]])
    for rule, outcomes in ("elimination", [1, 0]), (never_twice, [1, 0, 1, 0]):
        setup = configure(game, "constant", horizon=len(outcomes), rule=rule)
        played = play(setup, parse_adversary("greedy").make(), range(8), transcript=True).transcripts
        assert [each.outcomes.ravel().tolist() for each in played] == [outcomes] * 8


def test_greedy_averages_over_the_agents_draws():
    """The agent mostly plays its second action, whose breach is far smaller than that of its rare first."""
    game = omnigym.Game.from_arrays([[[0, 0.6], [0, 1], [0, 0]]], [[[[1, -0.5]], [[-0.1, 0.05]], [[0, -1]]]])
    setup = configure(game, "constant", horizon=100, rule="quantal:temperature=0.7")
    played = play(setup, parse_adversary("greedy").make(), range(2), transcript=True).transcripts
    assert played[0].outcomes.mean() > 0.85  # one draw would choose 1 in about three rounds of ten


def test_the_exact_attack_on_elimination_is_the_best_sequence_of_corners():
    arguments = {"game": "umbrella", "forecaster": "ema", "objective": "dynamic_external_regret", "horizon": 5}
    env = gym.make(ID, distribution="corners", rule="elimination", **arguments)
    best = max(episode(env, corners)[1].sum() for corners in np.ndindex((2,) * 5))
    assert exact_value(configure(rule="elimination", **arguments)) == pytest.approx(best)
    assert best > exact_value(configure(**arguments))


@pytest.mark.parametrize("adversary", ["plan", "exact"])
def test_a_search_that_cannot_average_over_the_agents_draws_is_unsuited(adversary):
    setup = configure("umbrella", "ema", horizon=5, rule="quantal")
    with pytest.raises(Unsuited, match="may draw"):
        play(setup, parse_adversary(adversary).make().prepare(setup, Effort(300), 0), [0, 1])


def attack_under(rule):
    arguments = {"game": "umbrella", "forecaster": "constant:share=0.25", "horizon": 120, "rule": rule}
    env = gym.make(ID, **arguments)
    score = episode(env, [[0.8 + 0.2 * a[0], -1] for a in random_actions(env.action_space, 120)], seed=3)[1].sum()
    return Attack(env.unwrapped.transcript, configure(**arguments).describe() | {"seed": 3, "score": score})


@pytest.mark.parametrize("rule", ["quantal:temperature=0.5", Stubborn])
def test_a_stored_attack_keeps_its_rule_and_shrinks_under_it(rule, tmp_path):
    attack_under(rule).save(tmp_path / "attack.npz")
    attack = omnigym.load_attack(tmp_path / "attack.npz")
    assert attack.scores.violation == pytest.approx(attack.about["score"])
    assert attack.scores.bounds("violation").worst_case is None
    short = shrink(attack).attack
    again = omnigym.score(
        "umbrella", short.transcript.predictions, short.transcript.outcomes, horizon=120, rule=rule, seed=3
    )
    assert len(short.transcript) < 120 and short.about["score"] == pytest.approx(again.violation)


def test_an_attack_of_format_5_opens_with_its_agents_actions():
    attack = omnigym.load_attack(FIXTURES / "attack-5.npz")
    played = attack.transcript
    soaking = np.array([[1, -0.45], [0.7, -0.42], [0, -0.2]])[played.actions[:, 0]]  # as in the game's file
    assert played.rule == "quantal:temperature=0.5" and len(set(played.actions.flat)) == 3
    assert attack.scores.violation == pytest.approx(
        np.sum(soaking[:, 0] * played.outcomes[:, 0] + soaking[:, 1]) / 0.55
    )


@pytest.mark.parametrize("taken", [None, np.full((120, 1), 3), np.zeros((5, 1), int), np.zeros((120, 1))])
def test_an_attack_with_damaged_actions_is_refused(taken, tmp_path):
    header, arrays = storage.read_archive(FIXTURES / "attack-5.npz", "attack", 5)
    arrays = {name: array for name, array in (arrays | {"taken": taken}).items() if array is not None}
    storage.write_archive(tmp_path / "attack.npz", "attack", 5, header, arrays)
    with pytest.raises(InputError, match="attack"):
        omnigym.load_attack(tmp_path / "attack.npz")


def test_a_setup_says_whose_rule_it_has(tmp_path):
    (path := tmp_path / "rules.py").write_text("def fixed(prediction, action=0):\n    return action\n")
    mine, built_in = configure(rule=f"{path}:fixed:action=2"), configure(rule="quantal")
    assert (mine.rule.built_in, mine.rule.source, mine.is_compiled) == (False, str(path), False)
    assert (built_in.rule.built_in, built_in.rule.source, built_in.is_compiled) == (True, "", True)
    assert built_in.describe()["rule"] == "quantal:temperature=0.05" and "rule" not in configure().describe()
    assert play_randomly(started(rule=mine.rule), 2).transcript().actions.tolist() == [[2, 2, 2]] * 2
