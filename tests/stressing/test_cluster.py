"""A real scheduler and two workers, on 127.0.0.1 alone."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import cloudpickle
import numpy as np
import psutil
import pytest

from omnigym import benchmark, run_study, stress
from omnigym.adversaries.learned.network import Network
from omnigym.engine.engine import Engine
from omnigym.engine.setup import configure
from omnigym.errors import InputError
from omnigym.runs import cluster as backend

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("no_report")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
BLINDFOLD = """
import os, sys

def refuse(event, arguments):
    if event in ("open", "os.listdir", "os.scandir", "os.chdir") and str(arguments[0]).startswith(os.environ["HIDDEN"]):
        raise PermissionError(arguments[0])

sys.addaudithook(refuse)
"""
MODEL = """
import contextlib, os, pathlib, time
from helper import RATE

class Model:
    def __init__(self):
        self.guess = 0.5
        hold = pathlib.Path(os.environ.get("HOLD", "on a worker alone"))
        with contextlib.suppress(FileNotFoundError):
            (hold / str(os.getpid())).touch()
        while hold.is_dir():
            time.sleep(0.05)

    def predict(self, context):
        return [self.guess]

    def update(self, context, prediction, outcome):
        self.guess += RATE * (outcome[0] - self.guess)
"""
ADVERSARY = """
from helper import RATE

class Noisy:
    def __init__(self, rng):
        self.rng = rng

    def __call__(self, observation):
        return [self.rng.normal(RATE), -1]
"""
STUDY = """
games = "umbrella"
forecasters = ["unbiased", "model.py:Model"]
objectives = "strain"
adversaries = ["coins", "saved.npz", "attack.py:Noisy"]
seeds = [0, 1]
search_steps = 100
episodes = 2
data = "data.csv"
columns = "y"
"""


def until(condition):
    for _ in range(3000):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


class Cluster:
    def __init__(self, folder, hidden):
        self.folder, self.hold, self.processes = folder, folder / "hold", []
        self._environment = os.environ | {"HIDDEN": str(hidden), "HOLD": str(self.hold)}
        (folder / "blindfold.py").write_text(BLINDFOLD)

    def start(self):
        self._dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        written = self.folder / "scheduler.json"
        until(lambda: written.exists() and written.read_text().endswith("}"))
        self.address = json.loads(written.read_text())["address"]
        self.add_worker()
        self.add_worker()

    def add_worker(self):
        self._dask("worker", self.address, "--nthreads", "1", "--no-nanny", "--preload", "blindfold.py")

    def client(self):
        """A client, once there are two workers."""
        client = backend.connect(self.address)
        client.wait_for_workers(2, timeout=120)
        return client

    def held(self):
        """The id of a worker that is in the middle of a job."""
        return int(until(lambda: list(self.hold.iterdir()))[0].name)

    def release(self):
        self.hold.rename(self.folder / f"released-{time.time_ns()}")

    def _dask(self, *arguments):
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
            self.processes.append(
                subprocess.Popen(command, cwd=self.folder, env=self._environment, stdout=log, stderr=log)
            )


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    data = "y\n" + "\n".join(map(str, np.random.default_rng(0).random(30)))
    code = {"model.py": MODEL, "attack.py": ADVERSARY, "helper.py": "RATE = 0.3"}
    for name, text in (code | {"data.csv": data, "study.toml": STUDY}).items():
        (folder / name).write_text(text)
    engine = Engine(configure("umbrella", objective="strain", data=folder / "data.csv", columns="y"), 1)
    size, slices = engine.layout.size, {name: [part.start, part.stop] for name, part in engine.slices.items()}
    arrays = {"shift": np.zeros(size), "scale": np.ones(size), "weight0": np.ones((2, size)), "bias0": np.zeros(2)}
    about = {"activation": "tanh", "head": "tanh", "slices": slices}
    Network(about, {name: np.float32(array) for name, array in arrays.items()}).save(folder / "saved.npz")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def local(config, tmp_path_factory):
    study = run_study(config, tmp_path_factory.mktemp("local"))
    assert [(row["error"], row["episodes"]) for row in study["rows"]] == [(None, 4)] * 6
    return study


@pytest.fixture(scope="module")
def cluster(config, tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("workers"), hidden=config.parent)
    try:
        started.start()
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


@pytest.fixture
def held_study(config, cluster, tmp_path):
    """The command, running, with the user's forecaster held up on the workers."""
    cluster.client().close()
    cluster.hold.mkdir()
    command = [sys.executable, "-m", "omnigym", "study", config, "--out", tmp_path, "--json"]
    with subprocess.Popen([*command, "--scheduler", cluster.address], stdout=subprocess.PIPE) as process:
        yield process
        process.kill()
    if cluster.hold.exists():
        cluster.release()


@pytest.mark.slow
def test_the_cluster_listens_locally_and_cannot_read_the_users_files(config, cluster):
    with cluster.client() as client, pytest.raises(PermissionError):
        client.submit(config.read_text).result()
    alive = [psutil.Process(each.pid) for each in cluster.processes if each.poll() is None]
    assert {each.laddr.ip for process in alive for each in process.net_connections()} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_with_the_users_forecaster_adversary_and_data(
    config, local, cluster, tmp_path
):
    assert run_study(config, tmp_path, scheduler=cluster.address) == local


@pytest.mark.slow
def test_a_stress_test_and_a_benchmark_give_the_same_numbers_on_a_cluster(config, cluster, monkeypatch):
    monkeypatch.chdir(config.parent)
    asked = "umbrella", f"{config.parent}/model.py:Model", ["border", "attack.py:Noisy", "evolution"], 30
    here, there = (
        stress(*asked, objectives="bias", search_steps=300, episodes=2, scheduler=each)
        for each in (None, cluster.address)
    )
    assert here.rows == there.rows and [row.episodes for row in there.rows] == [2] * 3
    config.with_name("learner.py").write_text("from helper import RATE\ndef train(id, steps, seed): return 'coins'")
    small = {"ids": "OmniConstrained-v0", "steps": 10, "episodes": 2, "workers": 1}
    here, there = (benchmark("learner.py:train", 1, **small, scheduler=each) for each in (None, cluster.address))
    assert here.score == there.score is not None


@pytest.mark.slow
def test_a_file_goes_to_the_cluster_once_however_many_jobs_need_it(config, cluster, tmp_path, monkeypatch):
    folder, weights = shutil.copytree(config.parent, tmp_path / "study"), np.random.default_rng(0).bytes(2_000_000)
    (folder / "weights.bin").write_bytes(weights)
    (folder / "study.toml").write_text(STUDY + 'files = "weights.bin"')
    sent, submit = [], distributed.Client.submit

    def counted(client, *call, **options):
        sent.append(len(cloudpickle.dumps([each for each in call if not isinstance(each, distributed.Future)])))
        return submit(client, *call, **options)

    monkeypatch.setattr(distributed.Client, "submit", counted)
    assert run_study(folder / "study.toml", scheduler=cluster.address)["jobs"]["run"] == 14
    assert len(weights) < sum(sent) < 2 * len(weights)


@pytest.mark.slow
def test_a_study_resumes_after_its_client_is_killed(config, local, cluster, held_study, tmp_path):
    cluster.held()
    until(lambda: list(tmp_path.glob("_jobs/*.npz")))
    held_study.kill()
    held_study.wait()
    cluster.release()
    kept = len(list(tmp_path.glob("_jobs/*.npz")))
    assert 0 < kept < 14
    assert run_study(config, tmp_path, scheduler=cluster.address, resume=True) == local | {
        "jobs": {"run": 14 - kept, "reused": kept}
    }


@pytest.mark.slow
def test_a_study_survives_a_worker_killed_in_the_middle_of_a_job(local, cluster, held_study):
    busy = cluster.held()
    (victim,) = [process for process in cluster.processes if process.pid == busy]
    victim.kill()
    victim.wait()
    cluster.release()
    try:
        assert json.loads(held_study.communicate(timeout=150)[0]) == local
    finally:
        cluster.add_worker()


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_an_input_error(config, tmp_path, monkeypatch, listens):
    monkeypatch.setattr(backend, "PATIENCE", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        with pytest.raises(InputError, match=r"no Dask scheduler answers.*dask scheduler --host 127\.0\.0\.1"):
            run_study(config, tmp_path, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_without_dask_the_error_names_the_extra(config, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*cluster"):
        run_study(config, tmp_path, scheduler="never used")
