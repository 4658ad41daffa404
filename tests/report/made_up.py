"""Results of a stress test whose scores are chosen by the test, so that no game need be played."""

import functools

import numpy as np
from rich.console import Console

import omnigym
from omnigym.engine.setup import configure
from omnigym.errors import InputError
from omnigym.report.gate import TESTS, Gate
from omnigym.report.results import Results
from omnigym.report.stress_checks import checks_of
from omnigym.report.terminal import screen
from omnigym.runs.runner import Runner
from omnigym.stressing.attack import SCORING, Attack
from omnigym.stressing.job import JobResult
from omnigym.stressing.plan import plan_stress
from omnigym.stressing.promises import promised_bounds


class Centre:
    def __init__(self, game):
        self.centre = (game.low + game.high) / 2

    def predict(self, context):
        return self.centre

    def update(self, context, prediction, outcome):
        pass


def promising(**promises):
    return type("Mine", (Centre,), {"promises": promises})


def planned(forecasters, objectives="violation", adversaries=("coins", "square"), episodes=8, horizon=1000, **setup):
    base = configure(horizon=horizon, **setup)
    return plan_stress(Runner(), base, forecasters, objectives=objectives, adversaries=adversaries, episodes=episodes)


def result_of(job, scores, strain=0.3, harm_strain=0.3, **fields):
    """`scores` is a list with an entry for each episode, or one value for all."""
    setup, scores = job.setup, scores if isinstance(scores, list) else [scores] * job.episodes
    strains = {"strain": strain, "harm_strain": harm_strain}
    about = setup.describe() | {"label": job.label, "adversary": job.adversary.name, "seed": 0, "scoring": SCORING}
    best = max((score for score in scores if score is not None), default=None)
    about |= strains | {"score": best, "given": setup.forecaster.bounded_by}
    attack = Attack(_transcript(setup.horizon), about)
    known = {
        "strains": {name: [value] * len(scores) for name, value in strains.items()},
        "breaks": [None] * len(scores),
        "certified": True if setup.forecaster.certificate else None,
        "worst": dict.fromkeys(["score", *strains], attack),
        "promised": promised_bounds(setup, may_make_one=False),
    }
    return JobResult(scores, **known | fields)


def results_of(plan, outcome):
    """`outcome(job)` is what `result_of` takes as its scores, a whole result, or ... for a job that never ended."""
    found = {k: (job, outcome(job)) for k, job in enumerate(plan.jobs)}
    ended = {k: pair for k, pair in found.items() if pair[1] is not ...}
    return Results.of(
        plan, {k: each if isinstance(each, JobResult) else result_of(job, each) for k, (job, each) in ended.items()}
    )


def printed(parts, width=100):
    console = Console(width=width, color_system=None)
    with console.capture() as output:
        for part in parts:
            console.print(part)
    return output.get()


def said(results):
    """The screen, with its line breaks and padding taken out."""
    return " ".join(printed(screen(results)).split())


def status(results, fail_on):
    try:
        return int(bool(Gate.of([fail_on], TESTS).findings(checks_of(results))))
    except InputError:
        return 2


@functools.cache
def _transcript(horizon):
    game = omnigym.load_game("grid")
    points = np.tile((game.low + game.high) / 2, (horizon, 1))
    return omnigym.score(game, points, points).transcript
