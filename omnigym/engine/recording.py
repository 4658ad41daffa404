"""The transcripts of a batch of games, written as they are played."""

from typing import NamedTuple, Self

import numpy as np

from omnigym.arrays import Flags, Floats, Ints, allocate
from omnigym.compiled import kernel
from omnigym.forecasters.batch import Mixtures, Offer
from omnigym.game.game import Game
from omnigym.scoring.transcript import Rounds

TRANSCRIPTS = "the transcripts (play fewer rounds or episodes, or give an environment transcript=False)"


class Recording(NamedTuple):
    """A row for each of the L rounds, or no rows if no transcript is kept."""

    predictions: Floats  # (L, N, d)
    outcomes: Floats  # (L, N, d)
    labels: Ints  # (L, N)
    members: Flags  # (L, N, G)
    gaps: Floats  # (L, N)
    features: Floats  # (L, N, F): the game's own

    @classmethod
    def blank(cls, game: Game, rounds: int, games: int) -> Self:
        return cls(
            predictions=allocate(TRANSCRIPTS, rounds, games, game.d),
            outcomes=allocate(TRANSCRIPTS, rounds, games, game.d),
            labels=np.zeros((rounds, games), np.int64),
            members=allocate(TRANSCRIPTS, rounds, games, len(game.subsequences), dtype=bool),
            gaps=np.zeros((rounds, games)),
            features=allocate(TRANSCRIPTS, rounds, games, len(game.features)),
        )


@kernel
def record(log: Recording, offer: Offer, mixtures: Mixtures, rounds: Rounds, n: int, c: int, t: int) -> None:
    """Write down game n's round t, which was played in context c."""
    for i in range(log.outcomes.shape[2]):
        log.predictions[t, n, i], log.outcomes[t, n, i] = rounds.predictions[n, 0, i], rounds.outcomes[n, 0, i]
    for g in range(log.members.shape[2]):
        log.members[t, n, g] = rounds.members[n, 0, g]
    for i in range(log.features.shape[2]):
        log.features[t, n, i] = offer.features[n, i]
    log.labels[t, n], log.gaps[t, n] = offer.labels[n, c], mixtures.gaps[n, c]
