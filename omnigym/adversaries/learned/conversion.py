"""Attacks that can be written as a `Network` as they stand, with no learning. This needs no torch."""

from typing import Any

import numpy as np

from omnigym.adversaries.family import Members
from omnigym.adversaries.learned.network import Network, spans_of
from omnigym.adversaries.linear import LinearFamily, Policies
from omnigym.adversaries.protocol import Adversary
from omnigym.engine.engine import Engine
from omnigym.engine.setup import Setup

_MOST_CORNERS = 1024


def as_network(attack: Adversary, setup: Setup, about: dict[str, Any]) -> Network | None:
    """A network that plays as the attack does, but for near ties, or None if there is no simple one."""
    if isinstance(attack, Network):
        form = {key: attack.about[key] for key in ("activation", "head", "slices", "lags") if key in attack.about}
        return Network(about | form, attack.arrays)
    if not (isinstance(attack, Members) and isinstance(attack.family, LinearFamily)) or setup.corners > _MOST_CORNERS:
        return None
    policies, engine, d = Policies.blank(setup, 1), Engine(setup, 1, transcript=False), setup.game.d
    policies.load(setup, attack.parameters[None])
    (vertices, contexts, features), tests = setup.parts_of(np.arange(setup.corners)), policies.weights[0]
    logits = vertices @ tests[:d] + (tests[d + contexts] if setup.contexts > 1 else 0.0)  # the best has the highest
    logits += features @ tests[len(tests) - setup.chosen_features :]
    weights, size = np.zeros((setup.corners, engine.layout.size)), engine.layout.size
    weights[:, policies.inputs] = logits[:, :-1]
    arrays = {"shift": np.zeros(size), "scale": np.ones(size), "weight0": weights, "bias0": logits[:, -1]}
    if setup.distribution == "box":
        means = policies.means[0, np.arange(d), vertices.astype(np.int64)]
        arrays["corners"] = setup.actions(means, policies.spreads[0], contexts, features)
    form = {"activation": "relu", "head": "argmax", "slices": spans_of(engine.slices)}
    return Network(about | form, {name: array.astype(np.float32) for name, array in arrays.items()})
