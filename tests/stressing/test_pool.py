"""What the default run plays, and how attacks pass between its contests."""

import pytest

import omnigym
from omnigym.adversaries import protocol
from omnigym.adversaries.pool import Carried
from omnigym.adversaries.seeds import seeds_for
from omnigym.engine.setup import configure
from omnigym.runs.runner import Runner
from omnigym.stressing import attacking
from omnigym.stressing.job import Stage
from omnigym.stressing.plan import plan_stress
from tests.forecasters.playing import Yesterday

SMALL = {"search_steps": 2000, "episodes": 4, "steps": 0}


@pytest.mark.parametrize("quick", [False, True])
def test_the_defaults_have_the_papers_algorithm_and_its_title_score_and_treat_forecasters_alike(quick):
    plan = plan_stress(Runner(), configure(), quick=quick, steps=0)
    met = {label: set() for label in plan.config["forecasters"]}
    for job in plan.jobs:
        met[job.label].add((job.setup.objective, job.setup.horizon, job.spelling, job.effort))
    assert {each[0] for each in met["hedge"] - met["binned"]} == {"interval_bias"}  # which it promises
    assert met["unbiased"] == met["binned"] == met["ema"] and "dynamic_swap_regret" in plan.config["objectives"]


def test_a_quick_run_trains_once_and_against_binned():
    learner, explained = [job for job in plan_stress(Runner(), configure(), quick=True).jobs if job.kind == "learned"]
    assert (learner.stage, explained.stage) == (Stage.SEARCHES, Stage.RULES)
    assert (learner.label, learner.setup.objective) == ("binned", "violation")


class PromisesLate(Yesterday):
    def __init__(self, game):
        super().__init__(game)
        self.promises = {"bias": 5}


def test_a_promise_that_is_set_when_a_model_is_made_is_attacked():
    results = omnigym.stress("umbrella", PromisesLate, "contrarian", 100, **SMALL)
    assert [(each.score, each.status) for each in results.verdicts[0].promises] == [("bias", "refuted")]


def test_transfer_tries_attacks_from_other_objectives_and_horizons():
    """A forecast of 0.3 errs by 0.7 in each round of rain. `fixed` cannot be tuned in the contest that lacks it."""
    results = omnigym.stress(
        "random:seed=3", "constant", ["fixed", "transfer"], [40, 80], objectives=["bias", "squared_error"], **SMALL
    )
    for own, borrowed in zip(results.rows[::2], results.rows[1::2], strict=True):
        assert borrowed.mean == pytest.approx(own.mean, rel=0.05) and borrowed.started_from.startswith("fixed against")


def test_no_worst_case_is_under_what_a_shipped_adversary_does():
    results = omnigym.stress("grid", "binned", ["border", "transfer"], objectives="violation", search_steps=30_000)
    shipped = omnigym.evaluate("OmniBinned-v0", "OmniBinned-v0", episodes=32)
    assert results.rows[0].mean < 50 < shipped.low <= results.ranking[0].high


def test_a_transferred_network_does_not_bring_the_curve_of_its_training():
    trained = omnigym.load_adversary("OmniConstrained-v0")
    trained.curve, trained.converged = [[1000, 5.0]], True
    made = Carried().drawing_on({"ppo": trained}).prepare(configure(horizon=20), protocol.Effort(100), 0)
    assert (made.started_from, made.curve, made.converged) == ("ppo", None, None)


class RainsUntil(protocol.Adversary):
    def __init__(self, last, mean):
        self._last, self._mean = last, mean

    def policy(self, arena):
        return lambda _: [[self._mean if arena.round < self._last else -0.4, -1]] * arena.games


def test_growth_is_measured_with_an_attack_that_lasts_and_not_with_the_early_leader():
    """A forecast of 0.3 is right about an action of -0.4. One adds 0.7 a round until 2,500, the other 0.5 always."""
    pool = {"leader": RainsUntil(2500, 1.0), "lasting": RainsUntil(8000, 0.6)}
    setup = configure("umbrella", "constant:share=0.3", "bias", 8000)
    assert Carried().drawing_on(pool).prepare(setup, protocol.Effort(), 0).started_from == "lasting"


def test_no_choice_is_made_on_a_judging_seed(monkeypatch):
    chosen_on, keys_for, prepare = set(), protocol.keys_for, attacking._prepare

    def watched(job):
        with monkeypatch.context() as patch:
            patch.setattr(protocol, "keys_for", lambda seeds: chosen_on.update(seeds) or keys_for(seeds))
            chosen_on.update(attacking._trial_seeds(job))
            return prepare(job)

    monkeypatch.setattr(attacking, "_prepare", watched)
    omnigym.stress("umbrella", ["binned", "ema"], ["square", "transfer", "ambush"], 40, objectives="bias", **SMALL)
    assert len(chosen_on) > 20 and not chosen_on & set(seeds_for("judge", 0, 1000))


def test_growth_is_the_exponent_between_two_horizons_and_tail_a_percentile():
    results = omnigym.stress(
        "umbrella", "constant:share=0.3", ["fixed", "coins"], [20, 320], objectives="bias", **SMALL
    )
    assert [rank.growth for rank in results.ranking] == [pytest.approx(1), None]
    setup = configure("umbrella", "constant:share=0.3", "bias", 20)
    coins = omnigym.stress("umbrella", setup.forecaster, lambda seen: [0.0, 1.0], 20, objectives="bias", episodes=21)
    assert coins.rows[0].mean < coins.rows[0].tail <= coins.attacks[coins.rows[0].attack].about["score"]


def test_the_default_attacks_are_carried_to_sixteen_times_the_horizon():
    results = omnigym.stress("grid", ["last", "guard"], horizons=200, objectives="violation", quick=True, **SMALL)
    growth = {rank.forecaster: rank.growth for rank in results.ranking}
    assert growth["guard"] < 0.7 and growth["last"] == pytest.approx(1, abs=0.03)
    assert {row.horizon for row in results.longer} == {3200} and {row.horizon for row in results.rows} == {200}
    named = plan_stress(Runner(), configure(), adversaries="border")
    assert all(job.stage < Stage.GROWTH for job in named.jobs)


def test_an_ambush_does_what_no_steady_attack_can():
    """The mean of a long dry spell stays low, so rain at the end is missed by nearly 1 in each round."""
    asked = {"objectives": "interval_bias", "search_steps": 20_000, "episodes": 2}
    steady, ambush = omnigym.stress("umbrella", "mean", ["fixed", "ambush"], 400, **asked).rows
    assert ambush.mean > 100 > 3 * steady.mean and "then" in ambush.started_from


def test_the_default_run_puts_a_worst_attack_as_rules_on_its_page(tmp_path):
    results = omnigym.stress("umbrella", "ema", horizons=100, objectives="violation", out=tmp_path, **SMALL)
    (rules,) = omnigym.Results.load(tmp_path).rules
    assert rules == results.rules[0] and rules.share > 0.85 and 0 < len(rules.lines) <= 8
    assert "How the worst attacks work" in (tmp_path / "report.html").read_text()


def test_printing_results_sends_no_escape_to_the_terminal():
    results = omnigym.stress("umbrella", {"a\x1b[2J": "last"}, "coins", 10, objectives="bias", episodes=2)
    assert "\x1b" not in str(results) and r"\x1b[2J" in str(results)
