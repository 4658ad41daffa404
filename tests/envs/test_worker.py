"""A round comes out the same whether a worker's thread plays it or the caller takes it back."""

import gc
import threading
import time

import numpy as np
import pytest

from omnigym.engine.engine import Engine, keys_for
from omnigym.engine.setup import configure
from omnigym.engine.worker import Worker


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(1e-4)


@pytest.mark.parametrize("player", ["thread", "caller"])
def test_a_round_is_the_same_whoever_plays_it(player):
    setup, rng = configure("bikes", objective="interval_bias", horizon=300), np.random.default_rng(0)
    engine, alone = Engine(setup, 3), Engine(setup, 3)
    for each in engine, alone:
        each.reset(keys_for(range(3)))
    worker = Worker(engine)
    if player == "caller":
        worker._bell.put(False)
        worker._thread.join()
    for actions in rng.uniform(-1, 1, (299, 3, setup.action_size)):
        engine.load(actions)
        worker.offer()
        if player == "thread":
            worker._bell.put(True)  # in case it was just falling asleep
            wait_for(lambda: not worker._desk[0])
        worker.finish()
        alone.step(actions)
        np.testing.assert_array_equal(engine.observations, alone.observations)
    np.testing.assert_array_equal(engine.transcript(2).predictions, alone.transcript(2).predictions)


def test_an_idle_worker_sleeps_and_a_dropped_one_ends():
    engine, others = Engine(configure(), 2), set(threading.enumerate())
    engine.reset(keys_for(range(2)))
    worker = Worker(engine)
    (thread,) = set(threading.enumerate()) - others
    wait_for(worker._asleep.is_set)
    worker.offer()
    worker.finish()
    wait_for(worker._asleep.is_set)
    del worker
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()
