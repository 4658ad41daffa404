"""Running a learner's trials, here or on a cluster, apart from those that are stored."""

import contextlib
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from functools import partial

from omnigym.benchmarking.trainer import ROLE, Trainer
from omnigym.benchmarking.trial import FORMAT, Trial, run_trial
from omnigym.progress import Progress
from omnigym.runs.cluster import Cluster, connect
from omnigym.runs.store import Store
from omnigym.runs.task import Failure, Pool, Task
from omnigym.runs.workers import Workers
from omnigym.user_code import UserCodeError
from omnigym.version import VERSION


def run_trials(
    trainer: Trainer,
    budgets: Mapping[str, int],
    seeds: Sequence[int],
    episodes: int,
    store: Store[Trial] | None,
    workers: int,
    scheduler: str | None,
    progress: Progress,
    isolate: bool,
) -> list[Trial]:
    """A trial for each id and seed, in that order. Each is stored as it ends."""
    keys, done = {}, {}
    for env_id, steps in budgets.items():
        identity = None if store is None else trainer.identity(env_id)
        for seed in seeds:
            facts = json.dumps([VERSION, FORMAT, identity, env_id, steps, seed, episodes], sort_keys=True)
            key = keys[env_id, seed] = None if identity is None else hashlib.sha256(facts.encode()).hexdigest()[:32]
            if store is not None and key is not None and (stored := store.get(key)):
                done[env_id, seed] = stored

    users_code, files = {} if trainer.built_in else {ROLE: trainer.name}, None if scheduler is None else trainer.files()
    sent = trainer if scheduler is None else trainer.among_its_files()
    missing = sorted((case for case in keys if case not in done), key=lambda case: -budgets[case[0]])
    tasks = [
        Task(
            key=(env_id, seed),
            work=partial(run_trial, sent, env_id, budgets[env_id], seed, episodes),
            name=f'"{trainer.name}" on {env_id}',
            users_code=users_code,
            files=files,
        )
        for env_id, seed in missing
    ]

    def report() -> None:
        progress("training runs", len(done), len(keys))

    with contextlib.ExitStack() as stack:
        pool: Pool
        if scheduler is None:
            pool = stack.enter_context(Workers(workers, callers={}, isolate=isolate))  # training may take any time
        else:
            pool = Cluster(stack.enter_context(connect(scheduler)), progress)
        for case, result in pool.run(tasks, report, math.inf):
            if isinstance(result, Failure):
                raise UserCodeError(f"{case[0]}, seed {case[1]}: {result.error}")
            done[case] = result
            if store is not None and (key := keys[case]) is not None:
                store[key] = result
    report()
    return [done[case] for case in keys]
