import copy
import dataclasses
import json
import multiprocessing
import shutil
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import omnigym
from omnigym.adversaries.evaluation import benchmark_seeds
from omnigym.benchmarking.result import BenchmarkResult
from omnigym.benchmarking.suite import SUITE
from omnigym.benchmarking.trial import Trial, training_seed
from omnigym.ids import ALL_IDS, ANCHORS
from tests.report.reading import page_in, run, section
from tests.runs.test_dask import LOCAL

FIXTURES = Path(__file__).parents[1] / "fixtures"
ID = "OmniBlind-v0"
SMALL = {"ids": ID, "steps": 2000, "episodes": 2, "workers": 1}
MINE = """
import gymnasium as gym
import numpy as np

def train(env_id, steps, seed):
    env, rng, returns = gym.make(env_id), np.random.default_rng(seed), {}
    for episode in range(steps // env.unwrapped.horizon):
        action = tuple(rng.uniform(-1, 1, env.action_space.shape))
        env.reset(seed=episode)
        returns[action] = sum(env.step(action)[1] for _ in range(env.unwrapped.horizon))
    return lambda observation: max(returns, key=returns.get)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)


def playing(rounds, first_seed=0):
    """A train function that plays so many rounds, and learns nothing."""

    def train(env_id, steps, seed):
        env = gym.make(env_id)
        for t in range(rounds):
            if t % 1000 == 0:
                env.reset(seed=first_seed + t)
            env.step(np.zeros(4))
        return "random"

    return train


def comparable(**changes):
    """A result with nothing to flag, but for some changes to its first trial."""
    trials = [
        Trial(name, seed, each.steps, 1, 0, each.steps, False, [], seed)
        for name, each in SUITE.items()
        for seed in range(3)
    ]
    return BenchmarkResult("made up", 100, [trials[0]._replace(**changes), *trials[1:]])


def test_a_score_is_the_return_of_what_was_trained_between_the_ids_anchors():
    namespace = {}
    exec(MINE, namespace)
    result = omnigym.benchmark("mine.py:train", seeds=[4, 9], **SMALL)
    returns = [
        omnigym.evaluate(namespace["train"](ID, 2000, seed), ID, episodes=2).mean for seed in map(training_seed, (4, 9))
    ]
    low, high = sorted(
        (each - ANCHORS[ID]["random"]) / (ANCHORS[ID]["best"] - ANCHORS[ID]["random"]) for each in returns
    )
    assert result.low < low < high < result.high and result.score == pytest.approx((low + high) / 2)
    assert result.by_id == {ID: result.score} and result.by_tag == {"memory": result.score}
    assert [(trial.rounds, len(trial.curve)) for trial in result.trials] == [(2000, 2)] * 2


def test_random_play_scores_0_and_the_shipped_adversary_nearly_1():
    scores = [omnigym.benchmark(lambda *_, it=it: it, 1, ids=ID, workers=1).score for it in ("random", ID)]
    assert scores[0] == pytest.approx(0, abs=0.001) and 0.85 < scores[1] < 1.01


@pytest.mark.slow
@pytest.mark.parametrize("train", ["ppo", f"{Path(__file__).parents[2]}/examples/benchmark_with_sb3.py:train"])
def test_the_same_seeds_give_the_same_score_on_any_number_of_workers(train):
    first, second = (omnigym.benchmark(train, 2, **SMALL | {"workers": count}) for count in (1, 2))
    assert [trial.mean for trial in first.trials] == [trial.mean for trial in second.trials]
    assert first.low < first.high and all(trial.rounds > 1000 for trial in first.trials)


@pytest.mark.slow
def test_a_cluster_gives_the_same_score():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, **LOCAL) as cluster:
        there = omnigym.benchmark("mine.py:train", 2, **SMALL | {"workers": None}, scheduler=cluster.scheduler_address)
    assert there.score == omnigym.benchmark("mine.py:train", 2, **SMALL).score


def test_a_users_runs_are_reused_only_when_it_is_told_to_resume():
    def times(seeds, **options):
        return [
            each.seconds for each in omnigym.benchmark("mine.py:train", seeds, out="out", **SMALL, **options).trials
        ]

    first = times(1)
    assert times(2, resume=True)[0] == first[0] != times(1)[0]


def test_a_deadline_pauses_it_and_scores_nothing(monkeypatch):
    def spend_an_hour(what, done, total):
        if done == 1:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)

    clock = time.monotonic
    with pytest.raises(omnigym.InputError, match="time ended after 1 of 2"):
        omnigym.benchmark("mine.py:train", 2, out="out", minutes=10, progress=spend_an_hour, **SMALL)
    assert not Path("out/results.json").exists()
    resumed = omnigym.benchmark("mine.py:train", 2, out="out", resume=True, **SMALL)
    assert resumed.score == omnigym.benchmark("mine.py:train", 2, **SMALL).score


def test_a_function_that_closes_over_another_value_is_not_taken_for_the_same():
    counted = [omnigym.benchmark(playing(rounds), 1, out="out", **SMALL).trials[0].rounds for rounds in (5, 7)]
    assert counted == [5, 7]


@pytest.mark.parametrize(
    ("train", "flag"),
    [
        (playing(2000), None),
        (playing(2300), "more rounds than its budget"),
        (playing(900), "Under half of its budget was counted"),
        (playing(1000, benchmark_seeds()[1]), "played the seeds that judge it"),
    ],
)
def test_training_that_is_not_fair_is_flagged(train, flag):
    flags = omnigym.benchmark(train, 1, **SMALL).flags[4:]  # the first are for a run as small as this
    assert [flag in each for each in flags] == [True] * bool(flag)


def test_no_two_runs_share_an_environment():
    def train(env_id, steps, seed):
        seeds.extend(omnigym.make_sb3_env(env_id, 50).seed(seed))
        return lambda _: 0

    seeds = []
    omnigym.benchmark(train, 3, **SMALL)
    assert len(set(seeds)) == 150


def test_rounds_are_counted_in_copies_threads_and_other_processes():
    def train(env_id, steps, seed):
        (env := gym.make(env_id).unwrapped).reset(seed=0)
        action = np.zeros(4)
        copy.deepcopy(env).step(action)
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(playing(10), [env_id] * 2, [0] * 2, [0] * 2))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(env.step, action).result()
        envs = gym.make_vec(env_id, 2, "async")
        envs.reset(seed=benchmark_seeds()[0])
        for _ in range(1000):
            envs.step([action] * 2)
        envs.close()
        return lambda _: 0

    [trial] = omnigym.benchmark(train, 1, **SMALL).trials
    assert (trial.rounds, trial.saw_judging_seeds, len(trial.curve)) == (1 + 20 + 1 + 2000, True, 1)


@pytest.mark.parametrize("shell", ["none", "frame stack", "Async", "Subproc"])
def test_a_learner_on_corners_is_judged_in_any_shell(shell):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    def stacked():
        return gym.wrappers.FrameStackObservation(gym.make(ID, distribution="corners"), 2)

    shells = {
        "frame stack": stacked,
        "Async": lambda: gym.vector.AsyncVectorEnv([stacked]),
        "Subproc": lambda: SubprocVecEnv([stacked], "fork"),
    }
    trained = (lambda _: 1, shells[shell]()) if shell in shells else lambda _: 1
    expected = omnigym.evaluate(lambda _: [1, -1, -1, -1], ID, episodes=2).mean
    assert omnigym.benchmark(lambda *_: trained, 1, **SMALL).trials[0].mean == pytest.approx(expected)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda trials: trials * 2, "2 trials with the seed 0"),
        (lambda trials: trials[::4], "0 trials with the seed 1"),
        (lambda trials: [trials[0] | {"seed": seed} for seed in range(3)], "copies of one"),
        (lambda trials: [], "no trials"),
        (lambda trials: [trials[0] | {"mean": "12"}], '"mean" must be a finite number'),
        (lambda trials: [trials[0] | {"id": "OmniTiny-v0"}], "id of the suite"),
        (lambda trials: [{"id": ID}], "lacks the key 'seed'"),
    ],
)
def test_an_entry_whose_trials_were_picked_or_repeated_is_refused(edit, message):
    entry = comparable().to_json()
    Path("entry.json").write_text(json.dumps(entry | {"trials": edit(entry["trials"])}))
    with pytest.raises(omnigym.InputError, match=message):
        BenchmarkResult.read("entry.json")


def test_an_entry_may_have_more_keys():
    entry = comparable().to_json()
    noted = entry | {"code": "a link", "trials": [trial | {"machine": "mine"} for trial in entry["trials"]]}
    Path("entry.json").write_text(json.dumps(noted))
    assert BenchmarkResult.read("entry.json").to_json() == entry


def test_a_smaller_run_or_an_undefined_score_is_flagged():
    whole = comparable()
    assert whole.flags == []
    for result, flag in (
        (dataclasses.replace(whole, trials=whole.trials[3:]), "9 of the suite's 10 ids"),
        (dataclasses.replace(whole, trials=whole.trials[::3]), "fewer than 3 seeds"),
        (dataclasses.replace(whole, trials=[it._replace(seed=7 * it.seed) for it in whole.trials]), "were chosen"),
        (dataclasses.replace(whole, episodes=5), "5 episodes"),
        (comparable(steps=10**7, rounds=10**7), "budget was not the suite's, on OmniConstrained-v0."),
        (comparable(undefined=100, mean=None), "have no score"),
    ):
        assert [flag in each for each in result.flags] == [True]
    assert (result.score, result.by_tag["basics"]) == (None, None) and result.by_tag["memory"] is not None


def test_a_policy_is_judged_behind_its_wrappers_but_only_in_the_id_itself():
    def train(**arguments):
        return lambda env_id, *_: (
            lambda _: [1, 0, 1, 0],
            gym.wrappers.RescaleAction(gym.make(env_id, **arguments), 0, 1),
        )

    expected = omnigym.evaluate(lambda _: [1, -1, 1, -1], ID, episodes=2).mean
    assert omnigym.benchmark(train(), 1, **SMALL).trials[0].mean == pytest.approx(expected)
    with pytest.raises(omnigym.InputError, match="is not this id"):
        omnigym.benchmark(train(forecaster="last"), 1, **SMALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"train": "pop"}, 'Did you mean "ppo"'),
        ({"train": 3}, "train is a function"),
        ({"train": lambda *_: None}, "returned nothing"),
        ({"train": lambda *_: 1 / 0}, "OmniBlind-v0, seed 0: .* ZeroDivisionError"),
        ({"seeds": [1, 1]}, "given twice"),
        ({"seeds": 0}, "seeds"),
        ({"ids": "OmniTiny-v0"}, "id of the suite"),
        ({"ids": []}, "no ids"),
        ({"steps": 0}, "steps"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(omnigym.InputError, match=message):
        omnigym.benchmark(**SMALL | {"train": "mine.py:train"} | arguments)


@pytest.mark.slow
def test_the_command_writes_results_and_a_page_with_a_curve_for_each_id(capfd):
    command = "benchmark", "mine.py:train", "--id", ID, "--id", "OmniGuard-v0", "--steps", 2000, "--episodes", 2
    status, out, _ = run(capfd, *command, "--seeds", 2, "--workers", 1, "--out", "mine")
    stored, page = json.loads(Path("mine/results.json").read_text()), page_in(Path("mine"))
    assert status == 0 and f"scores {stored['score']:z.2f}" in out and "Not comparable" in out
    assert len(section(page, "learning").findall(".//figure")) == 2
    assert {"basics", "memory"} <= set(section(page, "scores").itertext())
    assert json.loads(run(capfd, *command, "--seeds", 2, "--out", "mine", "--resume", "--json")[1]) == stored


def test_it_does_not_replace_another_kind_of_result():
    shutil.copytree(FIXTURES / "run-1", "run")
    with pytest.raises(omnigym.InputError, match="another"):
        omnigym.benchmark("mine.py:train", 1, out="run", **SMALL)


def test_files_of_format_1_still_open():
    result = BenchmarkResult.read(FIXTURES / "benchmark-1.json")
    stored = json.loads((FIXTURES / "benchmark-1.json").read_text())
    assert result.score == pytest.approx(stored["score"]) and stored.keys() <= result.to_json().keys()


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_the_reward_threshold_is_nine_tenths_of_the_way_to_the_best_known(env_id):
    random, best = ANCHORS[env_id]["random"], ANCHORS[env_id]["best"]
    assert random < best and gym.spec(env_id).reward_threshold == pytest.approx(0.1 * random + 0.9 * best, rel=0.005)
