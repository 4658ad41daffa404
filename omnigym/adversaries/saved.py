"""What every saved adversary's file says of the setup that it was made in, and so where it may play."""

import hashlib
from typing import Any

import numpy as np

from omnigym.adversaries.protocol import Unsuited
from omnigym.engine.setup import Setup

FORMAT = 3


def made_in(setup: Setup) -> dict[str, Any]:
    """The setup in brief, as JSON, for `check_game` to read."""
    return setup.describe() | {"payoffs": _payoffs_digest(setup)}


def check_game(about: dict[str, Any], setup: Setup) -> None:
    """Refuse any game but the adversary's own. Its margin, tolerance and buffers may differ, and so may its name.

    Files before format 3 know their game by its name alone.
    """
    own, given = about.get("game", setup.game.name), setup.game.name
    same = about["payoffs"] == _payoffs_digest(setup) if "payoffs" in about else own == given
    if not same:
        other = "this one of that name has other utilities or constraints" if own == given else f'this is "{given}"'
        raise Unsuited(f'it was made for the game "{own}", and {other}.')


def _payoffs_digest(setup: Setup) -> str:
    """Of every utility and constraint, rounded so that rescaling the outcomes' units does not change it."""
    rules = setup.game.rules
    forms = rules.forms.round(9).astype("<f4") + np.float32(0)  # the sum turns -0 into 0
    return hashlib.sha256(rules.blocks.astype("<u4").tobytes() + forms.tobytes()).hexdigest()[:16]
