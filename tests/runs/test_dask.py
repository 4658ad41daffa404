"""The names that a cluster needs of Dask, quickly enough to be tried at its lowest version too."""

import math
import os
import time

import pytest

from omnigym.errors import InputError
from omnigym.progress import silent
from omnigym.runs.cluster import Cluster, connect
from omnigym.runs.files import JobFiles
from omnigym.runs.task import Task
from omnigym.user_code import OutOfTime

distributed = pytest.importorskip("distributed")
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "processes": False,
    "protocol": "tcp://",
    "threads_per_worker": 1,
}


def test_a_task_runs_among_its_files_and_a_lost_scheduler_is_put_in_words():
    task = Task("key", os.listdir, "listing", files=JobFiles({"weights": b""}))
    with distributed.LocalCluster(n_workers=1, **LOCAL) as local, connect(local.scheduler_address) as client:
        cluster = Cluster(client, silent)
        assert list(cluster.run([task], lambda: None, math.inf)) == [("key", ["weights"])]
        local.scale(0)
        while client.nthreads():
            time.sleep(0.01)
        with pytest.raises(OutOfTime):
            list(cluster.run([task], lambda: None, time.monotonic() + 0.1))
        with pytest.raises(InputError, match="the cluster was lost"):
            list(Cluster(client, lambda *_: local.close()).run([task], lambda: None, math.inf))
