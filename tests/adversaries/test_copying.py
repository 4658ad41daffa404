"""An attack that works on copies is skipped where a copy does not behave as its original does."""

import numpy as np
import pytest

import omnigym

SMALL = {"horizons": 100, "search_steps": 2000, "episodes": 2}


class Average:
    def __init__(self):
        self.mean = 0.5

    def predict(self, context):
        return [self.mean]

    def update(self, context, prediction, outcome):
        self.mean += 0.1 * (outcome[0] - self.mean)


class ThroughALambda(Average):
    def __init__(self):
        super().__init__()
        self.forecast = lambda: self.mean

    def predict(self, context):
        return [self.forecast()]


class InAList:
    def __init__(self, episodes):
        self.means = [0.5] * episodes

    def predict(self, contexts):
        return np.resize(self.means, (len(contexts.labels), 1))

    def update(self, contexts, predictions, outcomes):
        self.means = (0.9 * self.predict(contexts) + 0.1 * outcomes)[:, 0].tolist()


class Total:
    def __init__(self, episodes):
        self.sums = np.zeros((episodes, 2))

    def __call__(self, predictions, outcomes, contexts):
        self.sums[:, 0] += (outcomes - predictions)[:, 0]
        return self.read()

    def read(self):
        return self.sums[:, 0]


class ThroughAView(Total):
    def __init__(self, episodes):
        super().__init__(episodes)
        self.first = self.sums[:, 0]

    def read(self):
        return self.first


@pytest.mark.parametrize("adversary", ["plan", "look-ahead:depth=1,samples=1"])
def test_a_forecaster_that_is_copied_wrongly_is_not_attacked_on_copies(adversary):
    models = {"sound": Average, "lambda": ThroughALambda, "list": omnigym.from_batch(InAList)}
    results = omnigym.stress("umbrella", models, [adversary, "coins"], objectives="violation", **SMALL)
    assert [(each.forecaster, each.adversary) for each in results.left_out] == [
        ("lambda", adversary),
        ("list", adversary),
    ]
    assert all("works on copies" in each.note and each.note in results.notes for each in results.left_out)


def test_a_score_that_is_copied_wrongly_is_not_attacked_on_copies():
    results = omnigym.stress("umbrella", "ema", ["greedy", "coins"], objectives=[Total, ThroughAView], **SMALL)
    assert [(each.objective, each.adversary) for each in results.left_out] == [("ThroughAView", "greedy")]
