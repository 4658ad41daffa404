"""A training run: a race among a few models, whose winner trains for the rounds that are left.

No one policy gradient finds every attack. It stays with the first agent that it harms, and it needs credit over short
spans against some forecasters and over long ones against others. So the race has two heats and a final:

1. A model for each agent trains briefly, with short credit.
2. The best of them meets a new model for the same agent, with long credit.
3. The better of the two goes on.
"""

import contextlib
import math
import time
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger, configure

from omnigym.adversaries.learned import checkpoint
from omnigym.adversaries.learned.inputs import spans_of
from omnigym.adversaries.learned.network import Network
from omnigym.adversaries.learned.trainee import Trainee
from omnigym.adversaries.learned.validation import Validation, shortened
from omnigym.adversaries.saved import made_in
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup
from omnigym.engine.threads import one_torch_thread
from omnigym.errors import InputError, whole_number
from omnigym.scoring.scores import tally_of

AGENTS, CREDIT, FINAL = range(3)  # the heats
_FEW_AGENTS = 4  # the most that are raced
_AGENTS_SHARE, _AGENT_ROUNDS = 0.25, (25_000, 80_000)  # of all rounds; the fewest that tell, and the most, for each
_SHORT_SHARE, _LONG_SHARE = 0.12, 0.35  # of all rounds, for each kind of credit by the end of the second heat
_ENOUGH_FOR_LONG = 1_000_000  # rounds in all
_VALIDATION_SHARE, _VALIDATIONS, _MOST_EPISODES = 0.1, (4, 16), 256
_CHECKPOINT_EVERY = 100_000  # rounds
_PATIENCE, _GAIN = 3, 0.01  # a model has stalled if so many validations add less than this share to its best score


class _Stop(Exception):
    """The time is over, or the run has converged."""


class Training:
    """`steps` covers every round played: by each model, and in choosing the best policy.

    At the `deadline`, on the monotonic clock, the best policy so far is the result. So it is if the run `stops_early`
    and has stopped gaining.
    """

    @one_torch_thread()
    def __init__(
        self,
        algorithm: str,
        setup: Setup,
        hyperparameters: dict[str, Any],
        steps: int,
        seed: int,
        deadline: float = math.inf,
        stops_early: bool = False,
    ) -> None:
        self._setup, self._steps = setup, whole_number("steps", steps, 1)
        self._deadline, self._stops_early = deadline, stops_early
        self.about = {"algorithm": algorithm, "hyperparameters": hyperparameters, "seed": seed}
        self.about |= made_in(setup) | {"slices": spans_of(Engine(setup, 1, transcript=False).slices)}
        self._short = dict(hyperparameters)
        targets = self._short.pop("targets", False)
        self._long, alone = (_table(name, self._short.pop(name, False)) for name in ("long", "alone"))
        if steps < _ENOUGH_FOR_LONG:
            self._short |= alone

        trial = shortened(setup)
        episodes = int(steps * _VALIDATION_SHARE) // trial.horizon
        count = min(max(episodes // 4, _VALIDATIONS[0]), _VALIDATIONS[1])
        self.validation = Validation(trial, min(episodes // count, _MOST_EPISODES), seed, self._check_time)
        self._validate_every = steps // count

        agents = len(setup.game.agents)
        self._each_agent = min(int(_AGENTS_SHARE * steps / agents), _AGENT_ROUNDS[1])
        races = targets and 1 < agents <= _FEW_AGENTS and tally_of(setup.objective).about_agents
        races = races and self._each_agent >= _AGENT_ROUNDS[0] and self.validation.cost
        self.trainees = [self.trainee(agent, long=False) for agent in (range(agents) if races else [None])]
        self.heat, self.spent = AGENTS, 0
        self.out_of_time = self.converged = False
        self._folder: Path | None = None
        self._logger = Logger(None, [])
        self._progress: Callable[[int], object] = lambda _: None
        self._saved = 0  # the rounds that had been spent at the last checkpoint

    def trainee(self, agent: int | None, long: bool) -> Trainee:
        hyperparameters = self._short | self._long if long else self._short
        trainee = Trainee(self._setup, self.about, hyperparameters, agent, self._steps)
        trainee.long = long
        return trainee

    @one_torch_thread()
    def run(
        self, folder: Path | None = None, resume: bool = False, progress: Callable[[int], object] | None = None
    ) -> Network:
        """Train, keeping a checkpoint and TensorBoard logs in `folder` if one is given."""
        self._folder, self._progress = folder, progress or self._progress
        if folder and resume:
            checkpoint.restore(folder / checkpoint.NAME, self)
            self._saved = self.spent
        if folder:
            self._logger = configure(str(folder / "tensorboard"), ["tensorboard"])
        try:
            with contextlib.suppress(_Stop):
                self._race()
            self._save()
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            self._logger.close()
        best = self.validation.best or max(self.trainees, key=lambda trainee: trainee.rounds).network()
        return Network(best.about | {"steps": self.spent}, best.arrays)

    def _race(self) -> None:
        if self.heat == AGENTS:
            # So early, a policy is often stuck unless it explores, and its pay tells more. A record's pay fades to 0.
            merit = _recent_best if tally_of(self._setup.objective).on_intervals else attrgetter("env.pay")
            winner = self._winner([self._each_agent] * len(self.trainees), merit)
            # In a stress test, `plan` looks far ahead against a forecaster that leaves nothing to chance.
            needless = self._stops_early and winner.rounds and not winner.env.met_chance
            if self._long and self._steps >= _ENOUGH_FOR_LONG and self.validation.cost and not needless:
                self.trainees.append(self.trainee(winner.agent, long=True))
            self.heat = CREDIT
        if self.heat == CREDIT:
            shares = [_LONG_SHARE if each.long else _SHORT_SHARE for each in self.trainees]
            self._winner([int(self._steps * share) for share in shares], _recent_best)
            self.heat = FINAL
        self._train(self.trainees[0], self._steps)

    def _winner(self, rounds: list[int], merit: Callable[[Trainee], float]) -> Trainee:
        """Bring each trainee up to so many rounds, and keep only the best."""
        if len(self.trainees) > 1:
            for trainee, until in zip(self.trainees, rounds, strict=True):
                self._train(trainee, until)
            self.trainees = [max(self.trainees, key=merit)]
        return self.trainees[0]

    def _train(self, trainee: Trainee, until: int) -> None:
        """Until it has played so many rounds, or the run has none left. It is validated on the way, and at the end."""
        cost, left = self.validation.cost, self._steps - self.spent
        fewest = 1 if self.heat == FINAL else 2  # one stuck policy must not decide a heat
        validations = max(fewest, round(min(until - trainee.rounds, left) / self._validate_every))
        rollouts = min(until - trainee.rounds, left - validations * cost) // trainee.rollout
        if rollouts < 1 and self.spent:
            return
        begun, rounds = trainee.rounds, max(rollouts, 1) * trainee.rollout
        due = [begun + rounds * k // validations for k in range(1, validations)]

        def between_rollouts() -> None:
            trainee.left = 1 - trainee.rounds / (trainee.rounds + max(self._steps - self.spent, 1))
            self._progress(self.spent)
            if due and trainee.rounds >= due[0]:
                del due[0]
                self._validate(trainee)
            if self.spent >= self._saved + _CHECKPOINT_EVERY:
                self._save()

        def each_step() -> None:
            self.spent += trainee.env.num_envs
            self._check_time()

        self._check_time()
        trainee.model.set_logger(self._logger if self.heat == FINAL else Logger(None, []))
        trainee.learn(max(rollouts, 1), between_rollouts, each_step)
        self._validate(trainee)

    def _validate(self, trainee: Trainee) -> None:
        if not self.validation.cost:
            return
        self.spent += self.validation.cost
        trainee.scores.append(self.validation.try_out(trainee.network(), self.spent))
        self._logger.record("validation/score", self.validation.curve[-1][1])
        self._logger.dump(self.spent)
        if self._stops_early and self._has_stalled(trainee):
            self.converged = True
            raise _Stop

    def _has_stalled(self, trainee: Trainee) -> bool:
        """Whether its latest validations have gained nothing. A model with long credit gains in leaps, and goes on."""
        earlier, latest = trainee.scores[:-_PATIENCE], trainee.scores[-_PATIENCE:]
        if self.heat != FINAL or trainee.long or not earlier:
            return False
        return max(latest) <= max(earlier) + _GAIN * abs(max(earlier))

    def _check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            self.out_of_time = True
            raise _Stop

    def _save(self) -> None:
        if self._folder:
            checkpoint.save(self._folder / checkpoint.NAME, self)
        self._saved = self.spent


def _table(name: str, given: Any) -> dict[str, Any]:
    if given is not False and not isinstance(given, dict):
        raise InputError(f"{name} is a table of hyperparameters, or false, not {given!r}.")
    return given or {}


def _recent_best(trainee: Trainee) -> float:
    """Of the later half of its validations, and at least two."""
    return max(trainee.scores[-max(2, len(trainee.scores) // 2) :], default=-math.inf)
