"""A thread that plays an engine's rounds without the GIL.

Waking a thread, or handing it the GIL, takes a good part of the time that a hundred games take to play. So a worker
stays in compiled code between rounds, and watches one word of memory. It sleeps if no round comes at once, and
does not watch at all while rounds come slowly, since a learner then needs the core.
"""

import functools
import os
import queue
import threading
import time
import weakref
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from omnigym.compiled import Ints, Phase, entry, kernel
from omnigym.engine.engine import Engine

_FREE, _OFFERED, _TAKEN = range(3)
_PROMPT = 1e-4  # seconds between rounds
_PATIENCE = 20_000  # tries, which take about that long
_give_way = getattr(os, "sched_yield", functools.partial(time.sleep, 0))


@intrinsic
def _exchange(_: Any, desk: Any, old: Any, new: Any) -> Any:
    """Atomically replace `desk[0]` if it is `old`, and say if it was. Earlier writes are then visible too."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        word = context.make_array(desk)(context, builder, values[0]).data
        return builder.extract_value(builder.cmpxchg(word, values[1], values[2], "seq_cst"), 1)

    return types.boolean(desk, types.int64, types.int64), generate


@intrinsic
def _call_each(_: Any, addresses: Any, arguments: Any, t: Any) -> Any:
    """Run phases, each given as its address and its arguments. Passing the functions would defeat numba's cache."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        for k, own in enumerate(arguments):
            kinds = (*own, types.int64)
            pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
            function = builder.inttoptr(builder.extract_value(values[0], k), pointer)
            given = (*cgutils.unpack_tuple(builder, builder.extract_value(values[1], k)), values[2])
            status = context.call_conv.call_function(builder, function, types.none, kinds, given)[0]
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(addresses, arguments, types.int64), generate


@kernel
def _turn(desk: Ints, old: int, new: int, tries: int) -> bool:
    while tries and not _exchange(desk, old, new):  # type: ignore[call-arg]
        tries -= 1
    return tries > 0


@entry
def turn(desk: Ints, old: int, new: int, tries: int) -> bool:
    """Change the desk's state as soon as it is `old`, or give up."""
    return _turn(desk, old, new, tries)


@entry
def serve(desk: Ints, playing: Any, previewing: Any, _: int) -> None:
    while _turn(desk, _OFFERED, _TAKEN, desk[2]):
        _call_each(playing[0], playing[1], desk[1])  # type: ignore[call-arg]
        _call_each(previewing[0], previewing[1], desk[1] + 1)  # type: ignore[call-arg]
        _turn(desk, _TAKEN, _FREE, 1)


class Worker:
    """For an engine whose steps are all compiled. Its thread ends when this object is dropped."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._finished = engine, 0.0
        self._desk = np.array([_FREE, 0, 1], np.int64)  # the state, the round on offer, and the tries before sleeping
        self._bell: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._asleep = threading.Event()
        chains = (tuple(zip(*(phase.native for phase in phases), strict=True)) for phases in engine.phases())
        watch = Phase(serve, self._desk, *chains).run
        self._thread = threading.Thread(
            target=_work, args=(watch, self._bell, self._asleep), name="omnigym", daemon=True
        )
        self._thread.start()
        weakref.finalize(self, self._bell.put, False)

    def offer(self) -> None:
        """Begin a round that is not the episode's last."""
        self._desk[1] = self._engine.begin_round()
        self._desk[2] = _PATIENCE if time.perf_counter() - self._finished < _PROMPT else 1
        turn(self._desk, _FREE, _OFFERED, 1)
        if self._asleep.is_set():
            self._asleep.clear()
            self._bell.put(True)

    def finish(self) -> None:
        """Wait for the round, or play it here if the thread has not started on it. So a missed bell does no harm."""
        t = int(self._desk[1])
        if turn(self._desk, _OFFERED, _FREE, 1):
            self._engine.play_round(t)
        while not turn(self._desk, _FREE, _FREE, 1000):
            if not self._thread.is_alive():
                raise RuntimeError("a worker thread failed.")
            _give_way()  # it may be waiting for this very core
        self._engine.end_round(t)
        self._finished = time.perf_counter()


def _work(watch: Any, bell: "queue.SimpleQueue[bool]", asleep: threading.Event) -> None:
    asleep.set()
    while bell.get():
        watch(0)
        asleep.set()
