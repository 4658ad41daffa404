import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnigym.runs.deadline import Cost, Schedule, level


@given(st.lists(st.tuples(st.floats(0.1, 100), st.floats(0.1, 10)), min_size=1, max_size=6), st.floats(0, 300))
def test_time_is_shared_out_in_full_or_every_want_is_met(pairs, total):
    wants, weights = np.array(pairs).T
    rate = level(wants.tolist(), weights.tolist(), total)
    assert np.minimum(wants, rate * weights).sum() == pytest.approx(min(total, wants.sum()), abs=1e-6)
    assert rate < math.inf or wants.sum() <= total + 1e-6


def test_a_job_gets_the_time_that_the_others_leave(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    costs = {"small": Cost(10, 5, 1), "first": Cost(10, 1000, 1), "second": Cost(10, 1000, 1)}
    schedule = Schedule(costs, workers=1, end=135)
    assert schedule.start("first") == (50, True)  # half of 135, less 30 that are fixed and 5 for the small one
    schedule.drop("first")  # it ended at once
    assert schedule.start("second") == (110, True)
