"""The names that a cluster needs of Dask, quickly enough to be tried at its lowest version too."""

import os
import time

import pytest

from omnigym.errors import InputError
from omnigym.runs.runner import Runner
from omnigym.runs.task import Task

distributed = pytest.importorskip("distributed")
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "processes": False,
    "protocol": "tcp://",
    "threads_per_worker": 1,
}


def test_a_task_runs_among_its_files_and_a_lost_scheduler_is_put_in_words(tmp_path):
    tasks = [("key", Task(os.listdir, "listing"))]
    for name in "weights", "private.py":
        (tmp_path / name).touch()
    with distributed.LocalCluster(n_workers=1, **LOCAL) as local:
        with Runner(scheduler=local.scheduler_address, home=tmp_path) as runner:
            runner.needs([], [tmp_path / "weights"])
            assert list(runner.run(tasks)) == [("key", ["weights"])]
        local.scale(0)
        while local.scheduler.workers:
            time.sleep(0.01)
        said = []
        with Runner(
            scheduler=local.scheduler_address, minutes=0.02, progress=lambda *call: said.append(call)
        ) as runner:
            assert not list(runner.run(tasks)) and "no workers" in said[0][0]
        with Runner(scheduler=local.scheduler_address) as runner, pytest.raises(InputError, match="cluster was lost"):
            list(runner.run(tasks, waiting=local.close))
