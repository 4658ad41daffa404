import pickle
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import omnigym
from omnigym.adversaries.evaluation import benchmark_seeds
from omnigym.adversaries.explaining.explain import explain
from omnigym.adversaries.explaining.wording import action_in_words, describable, readings_of
from omnigym.engine.setup import configure

ID, EMA = "OmniConstrained-v0", {"forecaster": "ema", "horizon": 100}


def follower(lines, env):
    """A reader of the sentences, who knows only the game and what the observation's slices hold."""
    game, slices = env.game, env.slices

    def holds(condition, seen):
        values = {"the share of the rounds that have been played": seen[0]}
        for part, words in (
            ("preview_mean", "mean forecast of"),
            ("last_prediction", "last forecast of"),
            ("last_outcome", "last"),
        ):
            values |= {
                f"the {words} {name}": x
                for name, x in zip(game.outcomes, game.from_unit((seen[slices[part]] + 1) / 2), strict=True)
            }
        values |= {
            f"the chance that {name}": x
            for name, x in zip(game.event_names, seen[slices["preview_events"]], strict=True)
        }
        name, side, limit = re.fullmatch(r"(.*) is (over|at most) ([\d.,]+)", condition).groups()
        return (values[name] > float(limit.replace(",", ""))) == (side == "over")

    def act(seen):
        for line in lines:
            conditions = re.match(r"(?:Otherwise, if|If) (.*), then", line)
            if not conditions or all(holds(each, seen.astype(float)) for each in conditions[1].split(" and ")):
                outcome = re.search(r"demand is ([\d,]+) and wind is (\d+)\.$", line.replace("1,", "1")).groups()
                return [*(2 * game.to_unit(np.array(outcome, float)) - 1), -1, -1]

    return act


def test_a_planted_rule_is_found_in_the_games_own_units():
    def planted(observation):  # the second entry is the mean forecast of demand, from 800 to 1,800
        return [1, -1, -1, -1] if observation[1] <= 0.5 else [-1, -1, -1, -1]

    rules = explain(planted, ID, episodes=4, objective="bias", **EMA)
    found = re.fullmatch(
        r"If the mean forecast of demand is over 1,(\d+), then demand is 800 and wind is 0\.", rules.lines[0]
    )
    assert abs(int(found[1]) - 550) < 10 and rules.lines[1:] == ["Otherwise, demand is 1,800 and wind is 0."]
    assert rules.share == pytest.approx(1, abs=0.05) and str(rules).startswith(rules.lines[0])


def test_the_sentences_play_as_the_rules_do_and_keep_most_of_a_shipped_adversarys_score():
    rules = pickle.loads(pickle.dumps(explain("OmniGuard-v0", "OmniGuard-v0", episodes=32)))
    env, scores = gym.make("OmniGuard-v0").unwrapped, []
    act = follower(rules.lines, env)
    for seed in benchmark_seeds(2):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            observation, _, ended, _, info = env.step(act(observation))
        scores.append(info["score"])
    assert 1 < len(rules.lines) <= 8 and omnigym.evaluate(rules, "OmniGuard-v0", episodes=2).scores == scores
    assert omnigym.evaluate(rules, "OmniGuard-v0").mean > 0.8 * omnigym.evaluate("OmniGuard-v0", "OmniGuard-v0").mean
    for other in {"view": "black-box"}, {"game": "roomy"}:
        with pytest.raises(omnigym.InputError):
            omnigym.evaluate(rules, "OmniGuard-v0", **other)


def test_no_rules_are_shown_for_an_attack_that_needs_memory():
    rules = explain("OmniBlind-v0", "OmniBlind-v0", episodes=16)
    assert rules.share < 0.85 and rules.lines == [] and str(rules).startswith("No rules were found")


def test_the_share_of_a_score_that_is_not_positive_cannot_be_told():
    rules = explain("coins", ID, episodes=8, horizon=300)
    assert rules.original < 0 and (rules.share, rules.lines) == (None, []) and "cannot be told" in str(rules)


def test_a_name_cannot_move_the_terminals_cursor(tmp_path):
    game = """
    outcomes.RAIN = [0, 1]
    agents.commuter.ride.utility.RAIN = 1
    agents.commuter.walk.utility.constant = 0.5
    """
    (tmp_path / "game.toml").write_text(game.replace("RAIN", r'"rain\u001b[2J"'))
    rules = explain(
        "fixed", ID, episodes=2, game=tmp_path / "game.toml", forecaster="constant", objective="bias", horizon=20
    )
    assert "\x1b" in rules.lines[0] and "\x1b" not in str(rules)


RIDERS = pd.DataFrame({"casual": [10, 20, 30], "registered": [100, 200, 300], "day": ["other", "working", "other"]})


@pytest.mark.parametrize(
    "arguments",
    [{"game": game} for game in ("grid", "bikes", "loans", "inventory", "triage")]
    + [{"view": "black-box"}, {"game": "bikes", "data": RIDERS, "context": "day"}],
)
def test_every_entry_before_the_score_has_a_name(arguments):
    slices = gym.make(ID, forecaster="ema", **arguments).unwrapped.slices
    readings = readings_of(configure(**arguments), slices)
    assert sorted(each.place for each in readings) == list(range(slices["score"].start))
    assert len({each.compared(True, 0) for each in readings}) == len(readings)


@pytest.mark.parametrize(
    ("arguments", "action", "words"),
    [
        ({}, [0, -0.5, -1, 0], "demand is 1,300 and wind is 562.5 with a chance of 0.25 (or else 112.5)"),
        (
            {"distribution": "corners"},
            [0, 1, -1, -1],
            "demand is 1,800 with a chance of 0.5 (or else 800) and wind is 900",
        ),
        ({"game": "bikes"}, [1, -1, 1, 1, -1, 1], 'casual is 400, registered is 0 and the context is "working"'),
        ({"game": "triage"}, [0.9, -1, -0.5, -1], 'condition is "minor"'),
        ({"game": "inventory"}, [1, 1, *[-1] * 8], "demand is just over 150"),
    ],
)
def test_an_action_is_told_as_what_it_makes_happen(arguments, action, words):
    setup = configure(**arguments)
    assert action_in_words(setup, describable(setup, np.array(action, float))) == words
