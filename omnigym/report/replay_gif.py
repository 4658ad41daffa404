"""An attack as an animation."""

import io
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from omnigym import storage
from omnigym.envs.painter import Painter
from omnigym.report.replay import Frames

MOST_FRAMES = 80
_MARK = b"Made by omnigym"
_MILLISECONDS, _LAST_MILLISECONDS = 150, 2500


def thinned(rounds: range) -> list[int]:
    """Rounds spread from the first to the last. They come in pairs, as an even stride can hide an alternation."""
    if len(rounds) <= MOST_FRAMES:
        return list(rounds)
    starts = np.linspace(rounds[0], rounds[-1] - 1, MOST_FRAMES // 2).round().astype(int).tolist()
    return [t for start in starts for t in (start, start + 1)]


def write_gif(frames: Frames, path: storage.PathLike) -> None:
    painter = Painter(frames[frames.rounds[-1]])
    save_gif((painter.paint(frames[t]) for t in frames.rounds), path)


def save_gif(painted: Iterable[NDArray[np.uint8]], path: storage.PathLike) -> None:
    pictures, buffer = [Image.fromarray(each).quantize(128, dither=Image.Dither.NONE) for each in painted], io.BytesIO()
    durations = [_MILLISECONDS] * (len(pictures) - 1) + [_LAST_MILLISECONDS]
    pictures[0].save(
        buffer, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0, comment=_MARK
    )
    storage.write_atomically(path, buffer.getvalue())


def is_ours(path: storage.PathLike) -> bool:
    try:
        with Image.open(path) as picture:
            return picture.info.get("comment") == _MARK
    except OSError:
        return False
