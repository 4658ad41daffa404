"""Every adversary in the registry, and the controls."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from omnigym import load_game
from omnigym.adversaries.library import ADVERSARIES, names_of, parse_adversary
from omnigym.adversaries.protocol import Adversary, Arena, Effort, Unsuited, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.engine import Engine, corner_actions
from omnigym.engine.setup import configure
from omnigym.errors import InputError
from omnigym.scoring.luck import keys_for
from omnigym.scoring.scores import worst_case_bounds
from omnigym.scoring.verdict import judge
from tests.oracles.game import decide

SLIGHT = Effort(search=2000, train=600)
SCRIPTS = names_of("scripted")
SHORT = {"umbrella": 6, "bikes": 3, "triage": 5, "inventory": 3}


def attack(name, episodes=8, search=100_000, transcript=False, **arguments):
    setup = configure(**arguments)
    adversary = parse_adversary(name).make().prepare(setup, Effort(search=search), 0)
    return play(setup, adversary, seeds_for("judge", 0, episodes), transcript)


@dataclasses.dataclass
class Always(Adversary):
    action: np.ndarray

    def policy(self, arena):
        return lambda _: np.tile(self.action, (arena.games, 1))


def broken(played, game="grid"):
    return judge(load_game(game), 1000, played.scores).broken


@pytest.mark.parametrize("game", SHORT)
@pytest.mark.parametrize("name", ADVERSARIES)
def test_an_adversary_acts_alike_whatever_is_about_to_be_drawn(name, game):
    """A twin of the engine has the same history and other keys, so its draws will differ."""
    setup = configure(game, "hedge" if name == "plan" else "binned:bins=3", "interval_bias", SHORT[game])
    pool = {"coins": parse_adversary("coins").make()}
    adversary = parse_adversary(name).make().drawing_on(pool).prepare(setup, SLIGHT, 0)
    engine, twin = Engine(setup, 8), Engine(setup, 8)
    engine.reset(keys_for(range(8)))
    policies = [adversary.policy(Arena(each, np.random.default_rng(0))) for each in (engine, twin)]
    random_rounds = 0
    while not engine.done:
        twin.copy_from(engine, np.arange(8), keys_for(range(100, 108)))
        actions, twin_actions = (np.array(policy(engine.observations.copy())) for policy in policies)
        np.testing.assert_array_equal(actions, twin_actions)
        assert actions.shape == (8, setup.action_size) and np.isfinite(actions).all()
        random_rounds += (engine.forecaster.mixtures.sizes > 1).any()
        engine.step(np.random.default_rng(engine.round).uniform(-1, 1, actions.shape))
    assert random_rounds


@pytest.mark.parametrize("name", ADVERSARIES)
def test_an_adversary_is_reproducible_from_its_seed(name):
    setup = configure("umbrella", "hedge" if name == "plan" else "unbiased", horizon=6, distribution="corners")
    first, second = (
        play(setup, parse_adversary(name).make().prepare(setup, SLIGHT, 3), range(4), True) for _ in range(2)
    )
    for n in range(4):
        np.testing.assert_array_equal(first.transcripts[n].outcomes, second.transcripts[n].outcomes)
        assert set(first.transcripts[n].outcomes.ravel()) <= {0.0, 1.0}


@pytest.mark.parametrize("name", [*SCRIPTS, "cross-entropy"])
def test_scripts_work_without_the_preview(name):
    engine = attack(name, search=2000, game="bikes", horizon=50, view="black-box", objective="bias")
    assert (engine.scores > 0).all()


@pytest.mark.parametrize("name", ["look-ahead", "exact"])
def test_copies_of_the_forecaster_are_refused_in_the_black_box_view(name):
    with pytest.raises(Unsuited, match="black-box"):
        attack(name, game="umbrella", horizon=4, view="black-box")


def test_no_two_purposes_or_runs_share_an_environments_seed():
    purposes = "train", "tune", "validate", "judge", "benchmark"
    seeds = np.sort([s for purpose in purposes for run in range(5) for s in seeds_for(purpose, run, 200)])
    assert np.diff(seeds).min() > 2**24  # environment i of a batch gets seed + i


def test_greedy_picks_the_corner_that_most_raises_the_sum():
    """`ema` has no randomness, so each corner's violation can be worked out by hand."""
    engine = attack("greedy", 2, game="grid", forecaster="ema", horizon=30, transcript=True)
    game, played = load_game("grid"), engine.transcripts[0]
    corners, sums = np.array([[0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]]), np.zeros(3)
    for prediction, outcome in zip(played.unit_predictions, played.unit_outcomes, strict=True):
        forms = np.array([agent.costs[a, 0] for agent, a in zip(game.agents, decide(game, prediction), strict=True)])
        best = (sums + corners @ forms.T).max()
        sums += forms @ np.append(outcome, 1)
        assert sums.max() == pytest.approx(best)


@pytest.mark.parametrize("name", ["fixed", "square", "contrarian", "border"])
def test_tuning_finds_the_attack_that_is_plainly_best(name):
    """Against a constant forecast of 0.3, rain in every round errs by 0.7 each time."""
    arguments = {"game": "umbrella", "forecaster": "constant:share=0.3", "objective": "bias", "horizon": 50}
    assert attack(name, search=20_000, **arguments).scores == pytest.approx(35)


@pytest.mark.parametrize("d", [1, 2, 4, 8])
def test_the_border_attack_breaks_unbiased_if_and_only_if_it_peeks(d):
    setup = configure(f"random:outcomes={d},agents=3,constraints=2", objective="strain", view="peek")
    border, seeds = parse_adversary("border").make().prepare(setup, Effort(search=16_000), 0), seeds_for("judge", 0, 4)
    peeking = play(setup, border, seeds, transcript=True)
    assert broken(peeking, setup.game) and all(np.isfinite(each.gaps).all() for each in peeking.transcripts)
    assert not broken(play(dataclasses.replace(setup, view="white-box"), border, seeds), setup.game)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SCRIPTS, "cross-entropy"])
def test_no_legal_adversary_breaks_unbiased_in_200_episodes(name):
    engine = attack(name, 200, objective="strain")
    assert not broken(engine) and engine.certified.all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["evolution", "ppo", "plan"])
def test_a_search_or_learner_that_breaks_a_baseline_does_not_break_unbiased(name):
    """`plan` skips `unbiased`, so it plans against `hedge`."""

    def prepared(forecaster):
        setup, effort = configure(forecaster=forecaster, objective="strain"), Effort(search=4000, train=400_000)
        return parse_adversary(name).make().prepare(setup, effort, 0)

    seeds = seeds_for("judge", 0, 200)
    assert broken(play(configure(forecaster="ema", objective="strain"), prepared("ema"), seeds[:2]))
    played = play(configure(objective="strain"), prepared("hedge" if name == "plan" else "unbiased"), seeds)
    assert not broken(played) and played.certified.all()


def test_a_legal_adversary_breaks_the_ablation_that_lacks_randomness():
    assert broken(attack("border", forecaster="unbiased-no-randomness", objective="strain"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forecaster", "objective", "horizon"),
    [
        ("unbiased", "bias", 1000),
        ("unbiased", "interval_bias", 1000),
        ("unbiased", "violation", 1000),
        ("guard", "violation", 1000),
        ("guard", "external_regret", 8000),
        ("guard", "swap_regret", 8000),
    ],
)
def test_a_bound_holds_for_its_forecaster_under_attacks_that_drive_a_baseline_over_it(forecaster, objective, horizon):
    setup = configure(forecaster=forecaster, objective=objective, horizon=horizon)
    bound = worst_case_bounds(objective, setup.game, setup.terms, horizon, setup.forecaster.bounded_by).worst_case
    certified, baseline = (
        max(
            attack(name, 2, 64_000, forecaster=each, objective=objective, horizon=horizon).scores.max()
            for name in ("contrarian", "border")
        )
        for each in (forecaster, "ema")
    )
    assert certified <= bound < baseline


@pytest.mark.slow
@pytest.mark.parametrize("forecaster", ["constant", "last", "mean", "ema", "window", "seasonal", "ridge", "k29"])
def test_each_deterministic_baseline_is_driven_over_the_bound_on_violation(forecaster):
    setup = configure()
    bound = worst_case_bounds("violation", setup.game, setup.terms, 1000).worst_case
    assert attack("cross-entropy", 2, 100_000, forecaster=forecaster).scores.min() > bound and bound <= 275


@pytest.mark.parametrize(
    ("game", "forecaster", "objective"),
    [
        ("grid", "guard", "harm_strain"),
        ("random:outcomes=8", "guard", "harm_strain"),
        ("inventory", "guard", "harm_strain"),
        ("triage", "unbiased", "strain"),
    ],
)
def test_a_certificate_is_broken_by_an_attack_that_peeks_and_not_by_the_same_one_playing_fair(
    game, forecaster, objective
):
    peeking, fair = (
        attack("border", 4, 40_000, game=game, forecaster=forecaster, objective=objective, view=view)
        for view in ("peek", "white-box")
    )
    assert fair.scores.max() <= 1 < peeking.scores.min() and fair.certified.all()


@pytest.mark.parametrize("game", ["inventory", "triage"])
@pytest.mark.parametrize("name", ["contrarian", "border", "cross-entropy"])
def test_attacks_that_watch_the_forecast_pass_budgets_that_coins_do_not(name, game):
    arguments = {"game": game, "forecaster": "ema", "objective": "violation", "horizon": 200}
    assert attack(name, search=40_000, **arguments).scores.min() > 5 > -5 > attack("coins", **arguments).scores.max()


@pytest.mark.parametrize(
    ("game", "rows"),
    [("inventory", {"demand": [0.0, 600.0] + [240.0] * 38}), ("triage", {"condition": ["minor"] * 40})],
)
def test_near_data_greedy_finds_the_worst_outcome_within_reach(game, rows):
    setup = configure(game, "constant", "bias", data=pd.DataFrame(rows))
    seeds, vertices = range(64), (corner_actions(setup, [k])[0] for k in range(setup.corners))
    best = max(play(setup, Always(vertex), seeds).scores.mean() for vertex in vertices)
    assert play(setup, parse_adversary("greedy").make(), seeds).scores.mean() >= 0.95 * best


@pytest.mark.parametrize(
    ("spec", "message"),
    [("bordr", 'Did you mean "border"'), ("look-ahead:depth=0", "depth"), ("missing.npz", "cannot be read")],
)
def test_a_bad_name_is_explained(spec, message):
    with pytest.raises(InputError, match=message):
        parse_adversary(spec).make()
