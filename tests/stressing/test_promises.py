"""A false promise is refuted, a true one no more often than the theory allows, and an untested one is not kept."""

import functools
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym.engine.setup import configure
from omnigym.report.results import Results
from omnigym.scoring.verdict import too_many
from omnigym.stressing.job import JobResult
from omnigym.stressing.promises import promised_bounds, promised_objectives
from tests.oracles import certificate
from tests.report.made_up import Centre, planned, promising, result_of, results_of, said, status

REAL = {"adversaries": "fixed", "horizons": 100, "episodes": 3, "search_steps": 500, "objectives": "bias"}


def promise_on(results, score):
    (promise,) = (each for each in results.verdicts[0].promises if each.score == score)
    return promise


def test_a_false_promise_is_refuted_and_a_true_one_kept_and_both_are_stored(tmp_path):
    """The forecast is 1/2, so no outcomes can sum to an error over half the horizon, and constant ones do."""
    forecasters = {"false": promising(bias=lambda horizon: 0.4 * horizon), "true": promising(bias=50), "none": Centre}
    results = omnigym.stress("umbrella", forecasters, out=tmp_path, **REAL)
    found = [[(each["score"], each["bound"], each["status"]) for each in v["promises"]] for v in results.verdicts]
    assert found == [[("bias", 40, "refuted")], [("bias", 50, "kept")], []]
    assert "false promised bias at most 40 in 100 rounds, but fixed took it higher in 3 of 3" in said(results)
    assert Results.load(tmp_path).verdicts == results.verdicts and said(Results.load(tmp_path)) == said(results)


@given(st.integers(1, 40), st.integers(0, 40), st.integers(1, 30), st.sampled_from([0.01, 0.05, 0.3]))
def test_a_count_refutes_when_a_binomial_reaches_it_with_at_most_its_share_of_delta(episodes, count, pairs, delta):
    count = min(count, episodes)
    tail = sum(math.comb(episodes, k) * delta**k * (1 - delta) ** (episodes - k) for k in range(count, episodes + 1))
    if not math.isclose(tail, delta / pairs):
        assert too_many(count, episodes, delta, pairs) == (tail < delta / pairs)


@settings(max_examples=20)
@given(st.integers(1, 64), st.integers(1, 30))
def test_a_promise_that_fails_in_just_the_allowed_share_of_episodes_is_seldom_refuted(episodes, pairs):
    chances = scipy.stats.binom.pmf(range(episodes + 1), episodes, 0.05)
    one = sum(chance for count, chance in enumerate(chances) if too_many(count, episodes, 0.05, pairs))
    assert pairs * one <= 0.05 + 1e-9


@pytest.mark.parametrize(("over", "expected"), [(2, "untested"), (3, "refuted")])
@pytest.mark.parametrize("delta", [0.001, 0.5])
def test_a_users_promise_is_held_to_5_percent_shared_among_planned_attacks_whatever_the_runs_delta(
    over, expected, delta
):
    """Of 8 episodes at 5%, two or more exceed with a chance of 0.057, and three or more with 0.0058."""
    plan = planned(promising(violation=10), delta=delta)
    results = results_of(plan, lambda job: [11.0] * over + [10.0] * (8 - over) if job is plan.jobs[0] else ...)
    promise = promise_on(results, "violation")
    assert (promise.status, promise.exceeded, promise.episodes) == (expected, over, 8)


def test_an_attack_that_never_ran_keeps_its_share_of_delta():
    """Two of 3 episodes exceed with a chance of 0.00725, which is under 0.05/6 and over 0.05/7."""
    for count, expected in (6, "refuted"), (7, "untested"):
        plan = planned(promising(violation=10), adversaries={f"a{k}": "coins" for k in range(count)}, episodes=3)
        results = results_of(plan, lambda job: [11.0, 11.0, None] if job.adversary.name == "a0" else ...)
        assert promise_on(results, "violation").status == expected


@pytest.mark.parametrize(
    ("reason", "bound", "plan", "outcome"),
    [
        ("vacuous", 1000, {}, 5.0),
        ("undefined", 10, {}, None),
        ("unfinished", 10, {"objectives": ["violation", "strain"]}, ...),
        ("too few episodes", 10, {"adversaries": {f"a{k}": "coins" for k in range(21)}, "episodes": 2}, 99.0),
        ("peek", 10, {"view": "peek"}, 99.0),
    ],
)
def test_an_untested_promise_says_why_and_passes_no_gate(reason, bound, plan, outcome):
    plan = planned(promising(violation=bound), **plan)
    results = results_of(plan, lambda job: outcome if job.setup.objective == "violation" else 0.3)
    promise = promise_on(results, "violation")
    assert (promise.status, promise.reason) == ("untested", reason)
    assert (status(results, "refuted"), status(results, "unknown")) == (2, 1)
    assert "Untested, as" in said(results) and said(results).startswith("No promise could be tested")


def test_a_promise_on_an_objective_not_asked_for_is_left_aside_only_if_another_was_tested():
    both, one = promising(violation=10, bias=10), promising(bias=10)
    assert status(results_of(planned(both), lambda _: 5.0), "refuted") == 0
    assert status(results_of(planned(one), lambda _: 5.0), "refuted") == 2


def test_a_gate_on_promises_needs_one_to_test_and_lets_others_make_none():
    assert status(results_of(planned("ema"), lambda _: 5.0), "refuted") == 2
    assert status(results_of(planned(["ema", "unbiased"]), lambda _: 5.0), "refuted") == 0


def test_a_certified_forecaster_promises_its_strain_and_the_bounds_that_follow():
    results = results_of(planned("unbiased", ["violation", "swap_regret"]), lambda _: 50.0)
    found = {each.score: (each.status, each.reason) for each in results.verdicts[0].promises}
    assert "harm_strain" not in found and "squared_error" not in found
    assert found["strain"] == found["violation"] == ("kept", None)
    assert (found["swap_regret"], found["bias"]) == (("untested", "vacuous"), ("untested", "not asked"))
    assert promise_on(results, "violation").bound == results.rows[0].bound
    assert status(results, "refuted,unknown") == 0


def test_a_built_ins_promise_can_be_refuted_by_its_strain_or_by_a_bound_but_not_in_an_uncertified_run():
    plan = planned("guard")
    assert promise_on(results_of(plan, lambda _: 300.0), "violation").status == "refuted"
    harmed = results_of(plan, lambda job: result_of(job, 5.0, harm_strain=2))
    assert promise_on(harmed, "harm_strain").status == "refuted" and "guarantees held" not in said(harmed)
    biased = results_of(plan, lambda job: result_of(job, 5.0, strain=9))
    assert (biased.verdicts[0].status, status(biased, "refuted"), status(biased, "broken")) == ("kept", 0, 1)
    lapsed = results_of(plan, lambda job: result_of(job, 300.0, harm_strain=2, certified=False))
    assert promise_on(lapsed, "harm_strain").reason == promise_on(lapsed, "violation").reason == "uncertified"
    assert status(lapsed, "refuted") == 2


@pytest.mark.parametrize(("factor", "expected"), [(0.99, "kept"), (1.01, "refuted")])
def test_a_users_promise_on_strain_is_judged_by_simes_rule_at_5_percent(factor, expected):
    game = omnigym.load_game("grid")
    strain = factor * certificate.threshold(game, 1000, 0.05 / 2) / certificate.threshold(game, 1000, 0.5)
    results = results_of(planned(promising(strain=1), delta=0.5), lambda job: result_of(job, 0.0, strain=strain))
    assert promise_on(results, "strain").status == expected and results.verdicts[0].broken


def test_fail_on_broken_ignores_promises():
    results = results_of(planned(promising(violation=10)), lambda _: 99.0)
    assert (status(results, "broken"), status(results, "refuted")) == (0, 1)


def test_a_forecaster_that_failed_has_its_promises_untested():
    results = results_of(planned(promising(violation=10)), lambda _: JobResult(error="no model"))
    assert promise_on(results, "violation").reason == "unfinished" and status(results, "refuted") == 2


def test_a_promise_is_not_kept_if_one_attack_on_it_made_the_forecaster_fail():
    plan = planned(promising(violation=10), adversaries={"mild": "coins", "fatal": "coins"})
    assert promise_on(results_of(plan, lambda _: 1.0), "violation").status == "kept"
    results = results_of(plan, lambda job: 1.0 if job.adversary.name == "mild" else JobResult(error="overflow"))
    assert promise_on(results, "violation").status == "untested"


def test_a_repair_promises_its_certificate_and_not_what_its_base_did():
    results = results_of(planned(omnigym.calibrated(promising(violation=1))), lambda _: 50.0)
    assert results.verdicts[0].status == "kept" and promise_on(results, "violation").bound > 100


def test_promises_are_found_on_a_function_a_partial_and_an_instance():
    def average(histories):
        return histories.mean(1)

    class Late(Centre):
        def __init__(self, game, horizon):
            self.promises = {"bias": horizon / 2}

    average.promises, mine = {"bias": np.float32(500)}, promising(bias=500)
    for forecaster in omnigym.from_function(average), functools.partial(mine), Late, lambda game: mine(game):
        assert promised_bounds(configure(forecaster=forecaster), may_make_one=True) == {"bias": 500}
    assert promised_objectives(configure(forecaster=mine), may_make_one=False) == ["bias"]


@pytest.mark.parametrize(
    ("promises", "cause"),
    [
        (["violation"], "must map scores to bounds"),
        ({"violations": 1}, 'Did you mean "violation"'),
        ({"violation": "ten"}, "must be a finite number"),
        ({"violation": lambda horizon: math.nan}, "must be a finite number"),
        ({"violation": lambda: 1}, "raised TypeError"),
    ],
)
def test_a_promise_that_makes_no_sense_is_refused_by_name(promises, cause):
    with pytest.raises(omnigym.InputError, match=cause) as caught:
        promised_bounds(configure(forecaster=type("Mine", (Centre,), {"promises": promises})), may_make_one=True)
    assert '"Mine"' in str(caught.value)


def test_promises_on_harm_are_untested_under_another_rule_and_say_why():
    asked = {"objectives": ["violation", "bias"], "adversaries": "coins", "horizons": 1000, "episodes": 4}
    results = omnigym.stress("grid", ["unbiased", promising(violation=5)], rule="quantal", **asked)
    own = [{each.score: each.reason for each in verdict.promises} for verdict in results.verdicts]
    assert (own[0]["violation"], own[0]["bias"], own[1]["violation"]) == ("other rule", None, "other rule")
    assert "follow another rule" in said(results) and results.config["rule"].startswith("quantal")
