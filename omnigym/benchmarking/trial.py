"""Training on one id with one seed, and judging the result."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from omnigym.adversaries.evaluation import benchmark_seeds, interval
from omnigym.adversaries.library import parse_adversary
from omnigym.adversaries.protocol import Effort, play
from omnigym.adversaries.seeds import seeds_for
from omnigym.adversaries.wrapped import play_in, unchanged_id
from omnigym.benchmarking.trainer import ROLE, Trainer
from omnigym.engine.meter import Meter, metered
from omnigym.engine.setup import Setup, configure
from omnigym.engine.threads import one_torch_thread
from omnigym.errors import InputError
from omnigym.ids import arguments_of
from omnigym.scoring.luck import keys_for
from omnigym.user_code import UserCodeError

_POINTS = 20  # the most in a learning curve


class Trial(NamedTuple):
    id: str
    seed: int
    steps: int  # the budget
    mean: float | None  # of the judged episodes whose score is defined
    undefined: int  # how many of them have none
    rounds: int  # played in training, on the machine that ran it
    saw_judging_seeds: bool
    curve: list[list[float]]  # rounds played, and the mean score of the whole episodes that ended about then
    seconds: float  # of processor time


def training_seed(seed: int) -> int:
    """What a run's `train` is given. Environment i of a batch gets that plus i, so runs' seeds must lie far apart."""
    return seeds_for("train", seed, 1)[0] % 2**31  # NumPy's old generators take 32 bits


def run_trial(trainer: Trainer, env_id: str, steps: int, seed: int, episodes: int) -> Trial:
    setup, seeds, begun = configure(**arguments_of(env_id)), benchmark_seeds(episodes), time.process_time()
    try:
        with metered() as meter:
            trained = trainer(env_id, steps, training_seed(seed))
        rounds, curve = meter.rounds, _curve(meter, setup)
        saw_judging_seeds = not meter.keys.isdisjoint(keys_for(seeds).tolist())
        scores, tuning = _judge(trained, env_id, setup, seed, seeds)
    except InputError as error:
        raise type(error)(f"{env_id}, seed {seed}: {error}") from error
    mean = interval(scores)["mean"]
    return Trial(
        id=env_id,
        seed=seed,
        steps=steps,
        mean=None if math.isnan(mean) else mean,
        undefined=int(np.isnan(scores).sum()),
        rounds=rounds + tuning,
        saw_judging_seeds=saw_judging_seeds,
        curve=curve,
        seconds=time.process_time() - begun,
    )


@one_torch_thread()
def _judge(trained: Any, env_id: str, setup: Setup, seed: int, seeds: list[int]) -> tuple[list[float], int]:
    """The episodes' scores, and the rounds that it took first to tune a script or a search that was only named."""
    if trained is None:
        raise UserCodeError(f"the {ROLE} returned nothing. It must return what it trained.")
    if isinstance(trained, tuple) and len(trained) == 2:
        policy, env = trained
        if unchanged_id(env) != env_id:
            raise UserCodeError(f"the environment that the {ROLE} returned is not this id, with its own arguments.")
        return play_in(env, policy, seeds, keep=False), 0
    given = parse_adversary(trained).make()
    adversary = given.prepare(setup, Effort(), seed)
    tuning = 0 if adversary is given else adversary.prepared_rounds
    return play(setup, adversary, seeds).scores_or_nan.tolist(), tuning


def _curve(meter: Meter, setup: Setup) -> list[list[float]]:
    """From the episodes of the id itself, with either kind of action."""
    stages: dict[int, list[Any]] = {}
    wanted = setup.describe() | {"distribution": None}
    for ended in meter.ended:
        if ended.scores and ended.setup | {"distribution": None} == wanted:
            stages.setdefault(math.ceil(_POINTS * ended.rounds / meter.rounds), []).append(ended)
    return [
        [stage[-1].rounds, float(np.concatenate([ended.scores for ended in stage]).mean())] for stage in stages.values()
    ]
