"""A trained adversary: weights in an `.npz` file, played without torch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from omnigym import storage
from omnigym.adversaries.learned.inputs import Inputs, Memory, Spans, spans_of
from omnigym.adversaries.planning import sequence
from omnigym.adversaries.protocol import Adversary, Arena, Policy, Unsuited
from omnigym.adversaries.saved import FORMAT, check_game
from omnigym.engine.engine import corner_actions
from omnigym.errors import InputError
from omnigym.ids import IDS, check_is_for_adversaries

SHIPPED = Path(__file__).parent / "shipped"
FEW_CORNERS = 16  # with more, a network plays means and spreads if it can
_Array = NDArray[np.float32]
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0)}
_HEADS: dict[str, Any] = {"clip": lambda x: x.clip(-1, 1), "tanh": np.tanh, "argmax": lambda x: x.argmax(1)}


class Layers:
    """From a batch of inputs to its actions. An LSTM's state is kept from call to call."""

    def __init__(self, about: dict[str, Any], arrays: dict[str, _Array]) -> None:
        self._activation, self._head, self._arrays = _ACTIVATIONS[about["activation"]], _HEADS[about["head"]], arrays
        count = sum(name.startswith("weight") for name in arrays)
        self._layers = [(arrays[f"weight{k}"].T.copy(), arrays[f"bias{k}"]) for k in range(count)]
        self.outputs = len(self._layers[-1][1])
        self._state: tuple[_Array, _Array] | None = None

    def __call__(self, inputs: _Array, times: _Array) -> Any:
        hidden = inputs
        if "scale" in self._arrays:
            hidden = ((hidden - self._arrays["shift"]) * self._arrays["scale"]).clip(-10, 10)
        if "lstm_input" in self._arrays:
            hidden = self._lstm(hidden, carry_on=times[:, None] > 0)
        for weight, bias in self._layers[:-1]:
            hidden = self._activation(hidden @ weight + bias)
        weight, bias = self._layers[-1]
        actions = self._head(hidden @ weight + bias)
        if "corners" in self._arrays:  # it chose a corner, for an environment with continuous actions
            return self._arrays["corners"][actions]
        return actions

    def _lstm(self, inputs: _Array, carry_on: np.ndarray) -> _Array:
        recurrent = self._arrays["lstm_hidden"]
        if self._state is None:
            self._state = (np.zeros((len(inputs), recurrent.shape[1]), np.float32),) * 2
        hidden, cell = (part * carry_on for part in self._state)
        gates = inputs @ self._arrays["lstm_input"].T + hidden @ recurrent.T + self._arrays["lstm_bias"]
        write, keep, _, read = np.split((np.tanh(gates / 2) + 1) / 2, 4, axis=1)  # the logistic function
        cell = keep * cell + write * np.tanh(np.split(gates, 4, axis=1)[2])
        self._state = read * np.tanh(cell), cell
        return self._state[0]


@dataclass(eq=False)
class Network(Adversary):
    """Call it on each round's observation, or batch of them, to get the action that its model would take.

    Its memory starts afresh whenever the observation's time is 0.
    """

    kind = "learned"

    about: dict[str, Any]  # "activation", "head", the observation's "slices", its "inputs", and how it was trained
    arrays: dict[str, _Array]  # any "shift" and "scale" for the inputs, any LSTM, then numbered layers

    def __post_init__(self) -> None:
        if "inputs" not in self.about:
            self.about, self.arrays = _with_inputs(self.about, self.arrays)
        self._inputs = Inputs(**self.about["inputs"])
        self.size = max(stop for _, stop in self.about["slices"].values())  # of the observations that it trained on
        self.stored = self
        self._games, self._act = 0, None  # of the calls so far

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_games": 0, "_act": None}

    def __call__(self, observation: ArrayLike) -> Any:
        given = np.asarray(observation, np.float32)
        if given.ndim not in (1, 2) or not given.size or not self._takes(given.shape[-1]):
            raise InputError(f"this adversary takes observations of {self.size} numbers, not the shape {given.shape}.")
        rows = np.atleast_2d(given)
        if self._act is None or self._games != len(rows):
            self._games, self._act = len(rows), self._player(self.about["slices"], len(rows))
        actions = self._act(rows)
        return actions if given.ndim == 2 else actions[0]

    def policy(self, arena: Arena) -> Policy:
        """Play its own game, wherever it has the slices that it reads. The state has its meaning in one objective."""
        setup, about, discrete = arena.setup, self.about, self.about["head"] == "argmax"
        check_game(about, setup)
        spans = spans_of(arena.slices)
        fits = self._inputs.sizes_in(spans) == self._inputs.sizes_in(about["slices"])
        if "state" in self._inputs.seen and about.get("objective", setup.objective) != setup.objective:
            fits = False
        if not fits or Layers(about, self.arrays).outputs != (setup.corners if discrete else setup.action_size):
            trained = ", ".join(f"{key} {about.get(key)}" for key in ("game", "objective", "view"))
            raise Unsuited(f"it was trained on other observations or actions ({trained}).")
        act = self._player(spans, arena.games)
        if discrete and "corners" not in self.arrays:
            return lambda observations: corner_actions(setup, act(observations))
        return act

    def save(self, path: storage.PathLike) -> None:
        storage.write_archive(path, "adversary", FORMAT, self.about, self.arrays)

    def _player(self, spans: Spans, games: int) -> Any:
        """A function of the observations, with a memory of its own."""
        memory, layers = Memory(self._inputs, spans, games), Layers(self.about, self.arrays)
        return lambda observations: layers(memory.advance(observations), observations[:, 0])

    def _takes(self, size: int) -> bool:
        """An observation's size is all that shows its game here. It varies with `changes` for a dynamic objective."""
        if self.about.get("objective", "").startswith("dynamic_") and "state" not in self._inputs.seen:
            return bool(size > self.about["slices"]["state"][0])
        return bool(size == self.size)


def _with_inputs(about: dict[str, Any], arrays: dict[str, _Array]) -> tuple[dict[str, Any], dict[str, _Array]]:
    """Earlier networks took the whole observation, and then any lags. Leave out the slices that have no effect."""
    first = "lstm_input" if "lstm_input" in arrays else "weight0"
    effects, kept, seen = arrays[first] * arrays["scale"], np.ones(len(arrays["scale"]), bool), []
    for name, (start, stop) in about["slices"].items():
        if effects[:, start:stop].any():
            seen.append(name)
        else:
            kept[start:stop] = False
    inputs = Inputs(seen, about.get("lags", 0))._asdict()
    return about | {"inputs": inputs}, arrays | {name: arrays[name][..., kept] for name in (first, "shift", "scale")}


def load_adversary(source: storage.PathLike) -> Network | sequence.ActionSequence:
    """A trained adversary or a plan, from its file, or the one shipped for an environment id. Needs no torch."""
    check_is_for_adversaries(source)
    path = SHIPPED / f"{source}.npz" if source in IDS else source
    header, arrays = storage.read_archive(path, "adversary", FORMAT)
    try:
        if "actions" in arrays:
            return sequence.ActionSequence(header, arrays)
        network = Network(header, arrays)
        size = Memory(Inputs(**network.about["inputs"]), header["slices"], 1).size
        Layers(header, network.arrays)(np.zeros((1, size), np.float32), np.zeros(1, np.float32))  # the shapes agree
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("its weights are not finite")
    except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
        raise storage.unreadable(path, "adversary", error) from error
    return network
