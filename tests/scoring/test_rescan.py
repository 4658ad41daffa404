"""The objectives that try every interval in each round."""

import dataclasses

import numpy as np
import pytest

import omnigym
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.scoring.comparators import obstacle
from omnigym.scoring.luck import keys_for
from omnigym.scoring.scores import SCORES, Scores
from tests.oracles.scores import Oracle
from tests.scoring.cases import random_case, same

SCANNED = [name for name in SCORES if name.startswith(("adaptive", "dynamic", "interval_violation"))]


@pytest.mark.parametrize("objective", SCANNED)
def test_an_objective_at_the_margin_by_length_equals_brute_force_after_every_round(objective):
    defined, rounds = [], 7
    for seed in range(16):
        case, rng = random_case(seed), np.random.default_rng(seed)
        game = case.game.replace(margin="length") if seed else omnigym.load_game("roomy")
        engine = Engine(configure(game, "last", objective, rounds, changes=case.changes), 2)
        for _ in range(2):  # the second episode must owe nothing to the first
            engine.reset(keys_for([0, 1]))
            found = []
            for _ in range(rounds):
                engine.step(rng.choice([-1.0, 0.0, 1.0], engine.actions.shape))
                found.append(float(engine.scores[1]) if engine.defined[1] else None)
        played = engine.transcript(1)
        for t, score in enumerate(found, 1):
            prefix = played.predictions[:t], played.outcomes[:t], played.contexts[:t]
            assert same(score, Oracle(game, *prefix, case.changes, horizon=rounds).score(objective)), (seed, t)
            defined.append(score is not None)
    assert 0.5 < np.mean(defined) < 1


@pytest.mark.parametrize("objective", ["interval_violation", "adaptive_swap_regret"])
def test_the_margin_by_length_is_an_objective_on_groups_that_features_pick_out(objective):
    safe = omnigym.load_game("roomy").agents  # those of loans have no action that meets this margin
    game = dataclasses.replace(omnigym.load_game("loans"), agents=safe, margin="length")
    setup = configure(game, "last", objective, 7)
    played = play(setup, parse_adversary("random").make(), range(3), transcript=True)
    assert played.defined.all()
    for score, episode in zip(played.scores, played.transcripts, strict=True):
        oracle = Oracle(setup.game, episode.predictions, episode.outcomes, features=episode.features)
        assert same(score, oracle.score(objective))


def test_a_horizon_over_the_limit_is_refused_before_any_job_is_run(tmp_path):
    with pytest.raises(omnigym.InputError, match="over 4,000 rounds, and the horizon is 1,000,000"):
        omnigym.stress("roomy", "last", horizons=10**6, objectives="dynamic_swap_regret", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    Engine(configure("roomy", "last", "dynamic_swap_regret", 4000), 1)


def test_swap_regret_on_intervals_is_an_objective_for_agents_with_many_actions():
    setup = configure("random:agents=2,actions=7", "last", "dynamic_swap_regret", 8)
    assert obstacle(setup.game, SCORES[setup.objective].kind)
    played = play(setup, parse_adversary("random").make(), [0], transcript=True)
    episode = played.transcripts[0]
    assert same(played.scores[0], Oracle(setup.game, episode.predictions, episode.outcomes).score(setup.objective))


def test_dynamic_regret_at_the_papers_margin_can_be_attacked():
    setup = configure("roomy", "unbiased", "dynamic_swap_regret", 100)
    assert setup.game.margin == "length"
    greedy, still = (
        play(setup, parse_adversary(name).make().prepare(setup, Effort(0), 0), range(4), transcript=True)
        for name in ("greedy", "fixed")
    )
    assert greedy.defined.all()
    assert greedy.scores.min() > 3 * max(still.scores.max(), 1)
    for score, episode in zip(greedy.scores, greedy.transcripts, strict=True):
        each_agent = Scores(episode).by_agent(setup.objective)
        assert None not in each_agent
        assert same(score, max(each_agent))
