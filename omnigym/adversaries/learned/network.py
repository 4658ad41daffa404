"""A trained adversary: weights in an `.npz` file, played with NumPy alone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from omnigym import storage
from omnigym.adversaries.learned.history import History
from omnigym.adversaries.planning import sequence
from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.adversaries.saved import FORMAT, check_game
from omnigym.engine.engine import corner_actions
from omnigym.errors import InputError
from omnigym.ids import IDS, check_is_for_adversaries

SHIPPED = Path(__file__).parent / "shipped"
_Array = NDArray[np.float32]
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}
_HEADS: dict[str, Any] = {"clip": lambda x: x.clip(-1, 1), "tanh": np.tanh, "argmax": lambda x: x.argmax(1)}


def spans_of(slices: dict[str, slice]) -> dict[str, list[int]]:
    """An observation's layout, as JSON."""
    return {name: [part.start, part.stop] for name, part in slices.items()}


@dataclass(eq=False)
class Network(Adversary):
    """Call it on an observation, or on a batch of them, to get the action that the model it came from would take.

    One with memory starts afresh whenever the observation's time is 0.
    """

    kind = "learned"

    about: dict[str, Any]  # "activation", "head", "slices", any "lags", and how it was trained
    arrays: dict[str, _Array]  # "shift" and "scale" for the observation, an optional LSTM, then numbered layers

    def __post_init__(self) -> None:
        self._activation, self._head = self.about["activation"], self.about["head"]
        count = sum(name.startswith("weight") for name in self.arrays)
        self._layers = [(self.arrays[f"weight{k}"].T.copy(), self.arrays[f"bias{k}"]) for k in range(count)]
        self._memory: tuple[_Array, _Array] | None = None
        self._history = History(self.about["slices"], self.about["lags"]) if "lags" in self.about else None
        self.size = len(self.arrays["shift"]) - (self._history.size if self._history else 0)  # of an observation
        self.stored = self

    def __call__(self, observation: ArrayLike) -> Any:
        given, size = np.asarray(observation, np.float32), self.size
        if given.ndim not in (1, 2) or given.shape[-1] != size:
            raise InputError(f"this adversary takes observations of {size} numbers, not the shape {given.shape}.")
        rows = given.reshape(-1, size)
        if self._history:
            rows = self._history.advance(rows)
        hidden = ((rows - self.arrays["shift"]) * self.arrays["scale"]).clip(-10, 10)
        if "lstm_input" in self.arrays:
            hidden = self._remember(hidden, carry_on=rows[:, :1] > 0)
        for weight, bias in self._layers[:-1]:
            hidden = _ACTIVATIONS[self._activation](hidden @ weight + bias)
        actions = _HEADS[self._head](hidden @ self._layers[-1][0] + self._layers[-1][1])
        if "corners" in self.arrays:  # it chose a corner, for an environment with continuous actions
            actions = self.arrays["corners"][actions]
        return actions if given.ndim == 2 else actions[0]

    def policy(self, arena: Arena) -> Policy:
        """Play in an arena whose observations and actions have the layout that this was trained on."""
        setup, discrete = arena.setup, self._head == "argmax"
        check_game(self.about, setup)
        slices = spans_of(arena.slices)
        if slices != self.about["slices"] or len(self._layers[-1][1]) != (
            setup.corners if discrete else setup.action_size
        ):
            trained = ", ".join(f"{key} {self.about.get(key)}" for key in ("game", "objective", "view"))
            raise Unsuited(f"it was trained on other observations or actions ({trained}).")
        player = Network(self.about, self.arrays)  # with a memory of its own
        if discrete and "corners" not in self.arrays:
            return lambda observations: corner_actions(setup, player(observations))
        return player

    def save(self, path: storage.PathLike) -> None:
        storage.write_archive(path, "adversary", FORMAT, self.about, self.arrays)

    def _remember(self, inputs: _Array, carry_on: np.ndarray) -> _Array:
        """One step of an LSTM."""
        recurrent = self.arrays["lstm_hidden"]
        if self._memory is None or len(self._memory[0]) != len(inputs):
            self._memory = (np.zeros((len(inputs), recurrent.shape[1]), np.float32),) * 2
        hidden, cell = (part * carry_on for part in self._memory)
        gates = inputs @ self.arrays["lstm_input"].T + hidden @ recurrent.T + self.arrays["lstm_bias"]
        write, keep, _, read = np.split((np.tanh(gates / 2) + 1) / 2, 4, axis=1)  # the logistic function
        cell = keep * cell + write * np.tanh(np.split(gates, 4, axis=1)[2])
        self._memory = read * np.tanh(cell), cell
        return self._memory[0]


def load_adversary(source: storage.PathLike) -> Network | sequence.ActionSequence:
    """A trained adversary or a plan, from its file, or the one shipped for an environment id. Needs no torch."""
    check_is_for_adversaries(source)
    path = SHIPPED / f"{source}.npz" if source in IDS else source
    header, arrays = storage.read_archive(path, "adversary", FORMAT)
    try:
        if "actions" in arrays:
            return sequence.ActionSequence(header, arrays)
        network = Network(header, arrays)
        if not np.isfinite(Network(header, arrays)(np.zeros(network.size))).all() or not header["slices"]:
            raise ValueError("its weights are not finite")
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise storage.unreadable(path, "adversary", error) from error
    return network
