"""Random games and short transcripts. Their numbers are multiples of 1/8, so that ties are exact and common."""

import functools
from typing import NamedTuple

import numpy as np

import omnigym
from omnigym.game.agent import Agent
from omnigym.game.contexts import EVERY_ROUND, Subsequence
from omnigym.game.domain import Domain, Number
from tests.oracles.scores import Oracle

SUBSEQUENCES = (
    Subsequence("second context", labels=(1,)),
    Subsequence("early", window=(1, 4)),
    Subsequence("two in three", period=3, phases=(0, 2)),
    Subsequence("odd sum", function=lambda t, context: (t + context.label) % 2),
    Subsequence("never", window=(900, 999)),
)


def random_agent(rng, name, d):
    def forms(shape, lowest, highest):
        slopes = rng.choice([-2, -1, 0, 0, 1, 2], (*shape, d)) / 8
        least = np.minimum(rng.choice(lowest, shape), highest - np.abs(slopes).sum(-1))
        return np.concatenate([slopes, (least - slopes.clip(max=0).sum(-1))[..., None]], -1)

    shape = rng.choice([1, 2, 3, 3, 4, 6]), rng.choice([0, 1, 1, 1, 2])
    utility, costs = forms(shape[:1], [0, 0.25, 0.5], 1), forms(shape, [-1, -1, -0.5, -0.25, -0.125, 0, 0.25], 1)
    buffers = rng.choice([0, 0.125, 0.25], shape) * (rng.random() < 0.3)
    names = [tuple(f"{kind}{k}" for k in range(count)) for kind, count in zip("aj", shape, strict=True)]
    return Agent(name, *names, utility, costs, buffers, np.ones(shape[1]))


def random_game(rng):
    d = rng.integers(1, 4)
    return omnigym.Game(
        "random",
        Domain(tuple(Number(f"y{i}", -2.0, 6.0) for i in range(d))),
        tuple(random_agent(rng, f"agent {k}", d) for k in range(rng.choice([1, 1, 2, 3]))),
        margin=[0.0, 0.125, 0.25, "horizon", "length"][rng.integers(5)],
        tolerance=[0.0, 0.0, 0.0, 0.125, "horizon"][rng.integers(5)],
        contexts=("first", "second"),
        subsequences=(EVERY_ROUND, *(each for each in SUBSEQUENCES if rng.random() < 0.2)),
    )


class Case(NamedTuple):
    game: omnigym.Game
    predictions: np.ndarray
    outcomes: np.ndarray
    contexts: np.ndarray
    changes: int
    delta: float
    horizon: int

    def scores(self, **options):
        return omnigym.score(*self[:-1], horizon=self.horizon, **options)

    def oracle(self, **options):
        return Oracle(*self[:-1], horizon=self.horizon, **options)

    def until(self, rounds):
        return Case(self.game, *(column[:rounds] for column in self[1:4]), *self[4:])


def random_case(seed, length=None):
    rng = np.random.default_rng(seed)
    game, length = random_game(rng), length or int(rng.integers(1, 9))
    predictions, outcomes = rng.choice([-2.0, 0.0, 2.0, 4.0, 6.0], (2, length, game.d))
    changes, delta, horizon = int(rng.integers(4)), rng.choice([0.05, 0.5]), length + int(rng.choice([0, 0, 30, 900]))
    return Case(game, predictions, outcomes, rng.integers(2, size=length), changes, delta, horizon)


@functools.cache
def solved_cases():
    """Some hundreds of cases, each with its scores and its oracle."""
    return [(case, case.scores(), case.oracle()) for case in map(random_case, range(300))]


def same(found, expected):
    """Whether two scores agree, counting None."""
    return found is expected if None in (found, expected) else abs(found - expected) < 1e-9


def rounds_of(oracle, witness, piece):
    return [t for t in range(piece.first, piece.last + 1) if oracle.members[t, witness.subsequence]]


def reproduce(oracle, name, witness):
    """A score from its witness alone, after checking that the witness is one that the definition allows."""
    pieces, k = [rounds_of(oracle, witness, piece) for piece in witness.cut], witness.agent
    assert all(pieces)
    if name.startswith("dynamic"):
        assert len(pieces) <= oracle.changes + 1
        assert np.concatenate(pieces).tolist() == list(range(len(oracle.p)))
    else:
        (rounds,) = pieces
        assert rounds in (
            oracle.intervals() if name.startswith(("interval", "adaptive", "strain", "harm")) else oracle.subsequences()
        )
    if name == "squared_error":
        errors = ((oracle.p - oracle.y)[rounds] ** 2).mean(0)
        assert errors[witness.outcome] == errors.max()
        return errors.mean()
    if name == "calibration_error":
        return oracle.calibration_error(witness.outcome)
    if name == "harm_strain":
        return oracle.harm_evidence(rounds, k)
    if name == "breaches":
        return oracle.breaches(k)[witness.constraint]
    if name == "false_alarms":
        assert witness.comparator in oracle.benchmark(k, rounds)
        return oracle.event_biases(k, rounds)[1][witness.comparator, witness.constraint]
    if name == "strain":
        return max(0.0, oracle.evidence(rounds)[witness.event, witness.outcome])
    if name.endswith("bias"):
        return witness.sign * oracle.xi[rounds, witness.event, witness.outcome].sum()
    if name.endswith("violation"):
        assert witness.comparator in oracle.benchmark(k, rounds)
        return oracle.violations(k, rounds)[witness.constraint]
    total = 0.0
    for piece, rounds in zip(witness.cut, pieces, strict=True):
        swap = piece.comparator if "swap" in name else [piece.comparator] * len(oracle.game.agents[k].actions)
        assert set(swap) <= set(oracle.benchmark(k, rounds))
        total += oracle.gain(k, rounds, swap)
    return total


def habits(seed):
    """A random game, and a few pairs of prediction and outcome repeated many times, which makes harm add up."""
    rng = np.random.default_rng(seed)
    game = random_game(rng) if seed % 5 else omnigym.load_game(["inventory", "triage"][seed % 2])
    game, steps = game.only(0) if seed % 3 else game, rng.choice([1, 8])
    pairs = game.domain.nearest(rng.integers(steps + 1, size=(2, rng.integers(1, 4), game.d)) / steps)
    predictions, outcomes = pairs[:, rng.integers(pairs.shape[1], size=40)]
    return game, game.from_unit(predictions), game.domain.decode(outcomes), rng.integers(len(game.contexts), size=40)
