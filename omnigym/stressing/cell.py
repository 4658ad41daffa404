"""A job's result in a file of its own."""

import tempfile
from pathlib import Path

import numpy as np

from omnigym import storage
from omnigym.adversaries.learned.network import load_adversary
from omnigym.runs.store import Store
from omnigym.stressing.attack import Attack
from omnigym.stressing.job import JobResult

FORMAT = 3  # part of every key, so no cell is reused whose harm strain or undefined scores were counted otherwise
_ARRAYS = ("worst", "parameters", "network")  # a result's other fields go in the header
_FIRST_NAMES = {"worst": "score", "most_strained": "strain"}  # of format 1's attacks


def cells_in(folder: Path) -> Store[JobResult]:
    return Store(folder, save_cell, load_cell)


def save_cell(path: Path, result: JobResult) -> None:
    """The attacks and the adversary go inside as the bytes of their own files."""
    arrays = {} if result.parameters is None else {"parameters": result.parameters}
    with tempfile.TemporaryDirectory() as folder:
        for name, part in (result.worst | {"network": result.network}).items():
            if part is not None:
                part.save(Path(folder, name))
                arrays[name] = np.fromfile(Path(folder, name), np.uint8)
    plain = {name: value for name, value in vars(result).items() if name not in _ARRAYS}
    storage.write_archive(path, "cell", FORMAT, {"key": path.stem, "outcome": plain}, arrays)


def load_cell(path: Path, key: str) -> JobResult:
    """The result of the job with this key."""
    header, arrays = storage.read_archive(path, "cell", FORMAT)
    try:
        if header["key"] != key:
            raise ValueError("it belongs to another job")
        result = JobResult(**header["outcome"], parameters=arrays.pop("parameters", None))
        if header["format"] == 1:
            result.strains = {"strain": header["outcome"]["strains"]} if result.scores else {}
            arrays = {_FIRST_NAMES.get(name, name): array for name, array in arrays.items()}
        with tempfile.TemporaryDirectory() as folder:
            part = Path(folder, "part")
            for name, array in arrays.items():
                array.tofile(part)
                if name == "network":
                    result.network = load_adversary(part)
                else:
                    result.worst[name] = Attack.load(part)
        if {len(result.breaks), *map(len, result.strains.values())} != {len(result.scores)}:
            raise ValueError("its lists differ in length")
        played = result.scores and result.strains and result.worst.keys() == {"score", *result.strains}
        if not (played or result.error or result.skipped):
            raise ValueError("a part is missing")
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise storage.unreadable(path, "cell", error) from error
    return result
