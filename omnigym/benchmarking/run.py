"""A learner's trials, as tasks for the runner."""

from collections.abc import Mapping, Sequence
from functools import partial

from omnigym.benchmarking.trainer import ROLE, Trainer
from omnigym.benchmarking.trial import Trial, run_trial
from omnigym.errors import InputError, option
from omnigym.runs.runner import Runner
from omnigym.runs.store import Codec, key_of
from omnigym.runs.task import Failure, Task
from omnigym.user_code import UserCodeError

_TRIALS = Codec(pack=lambda trial: (trial._asdict(), {}), unpack=lambda plain, _: Trial(**plain))


def run_trials(
    runner: Runner, trainer: Trainer, budgets: Mapping[str, int], seeds: Sequence[int], episodes: int
) -> list[Trial]:
    """A trial for each id and seed, in that order. The longest start first."""
    cases = [(env_id, seed) for env_id in budgets for seed in seeds]
    users_code, done = {} if trainer.built_in else {ROLE: trainer.name}, dict[tuple[str, int], Trial]()

    def task(env_id: str, seed: int) -> Task:
        key = key_of(["trial", trainer.name, env_id, budgets[env_id], seed, episodes], bool(users_code))
        work = partial(run_trial, trainer, env_id, budgets[env_id], seed, episodes)
        return Task(work, f'"{trainer.name}" on {env_id}', key, users_code)

    def report() -> None:
        runner.progress("training runs", len(done), len(cases))

    runner.needs([trainer.source])
    tasks = ((case, task(*case)) for case in sorted(cases, key=lambda case: -budgets[case[0]]))
    for case, result in runner.run(tasks, _TRIALS, report):
        if isinstance(result, Failure):
            raise UserCodeError(f"{case[0]}, seed {case[1]}: {result.error}")
        if isinstance(result, Trial):
            done[case] = result
    report()
    if len(done) < len(cases):
        again = f"To go on, run it again into the same folder with {option('resume', True)}."
        raise InputError(f"time ended after {len(done):,} of {len(cases):,} training runs. {again}")
    return [done[case] for case in cases]
