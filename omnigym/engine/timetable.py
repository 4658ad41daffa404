"""Each round's contexts, features and subsequences. What no action can change is worked out a block ahead."""

from typing import NamedTuple

import numpy as np

from omnigym.arrays import Flags, Floats, Ints
from omnigym.compiled import Phase, entry
from omnigym.engine.outcomes import share_of
from omnigym.engine.play import Reach
from omnigym.engine.setup import Setup
from omnigym.forecasters.batch import Offer
from omnigym.game.contexts import form_at
from omnigym.game.game import Game

BLOCK = 256  # rounds


class Block(NamedTuple):
    """What all games share of the C contexts on offer in the rounds around now. Round t is in row t % R."""

    labels: Ints  # (R, C)
    members: Flags  # (R, C, G): the subsequences that would hold the round
    features: Floats  # (R, F)


@entry
def offer_block(block: Block, offer: Offer, t: int) -> None:
    now = t % len(block.labels)
    games, contexts, subsequences = offer.members.shape
    for n in range(games):
        for i in range(block.features.shape[1]):
            offer.features[n, i] = block.features[now, i]
        for c in range(contexts):
            offer.labels[n, c] = block.labels[now, c]
            for g in range(subsequences):
                offer.members[n, c, g] = block.members[now, c, g]


class Choice(NamedTuple):
    """How the adversary's actions set the features, and which subsequences those then keep a round out of."""

    actions: Floats  # (N, size): the features are last
    ranges: Floats  # (F, 2)
    forms: Floats  # (conditions, F + 1)
    owners: Ints  # (conditions,): each one's subsequence


@entry
def choose_features(choice: Choice, offer: Offer, t: int) -> None:
    """Round t's are those of the action before it, and the first round's are the centre."""
    first = choice.actions.shape[1] - len(choice.ranges)
    for n in range(len(choice.actions)):
        features = offer.features[n]
        for i in range(len(features)):
            share = share_of(choice.actions[n, first + i]) if t else 0.5
            features[i] = (1 - share) * choice.ranges[i, 0] + share * choice.ranges[i, 1]
        for k in range(len(choice.forms)):
            inside = form_at(choice.forms[k], features) > 0
            for c in range(offer.members.shape[1]):
                offer.members[n, c, choice.owners[k]] &= inside


def ranges_of(game: Game) -> Floats:
    """(F, 2): the ends of each of the game's features."""
    return np.array([(each.low, each.high) for each in game.feature_ranges], float).reshape(-1, 2)


class Timetable:
    """It writes each round's contexts into `offer`. Unless `changes`, they are the same in every round."""

    def __init__(self, setup: Setup, offer: Offer, actions: Floats) -> None:
        self._setup, self._offer, game, series = setup, offer, setup.game, setup.series
        self._varies = series is not None or len(game.subsequences) > 1
        rows = BLOCK if self._varies else 1
        self._block = Block(*Offer.blank(game, rows, setup.contexts, offer.features.shape[1]))
        self.nominal = np.zeros((rows, game.d))
        self.reach = Reach(np.zeros((rows, game.d)), np.ones((rows, game.d)))
        self._first = -1  # the round with which the block in hand begins
        self.ranges = ranges_of(game)
        self._offering = Phase(offer_block, self._block, offer)
        self._choosing: Phase | None = None
        self.changes = self._varies or setup.chosen_features > 0
        if setup.chosen_features:
            owners = np.array([g for g, each in enumerate(game.subsequences) for _ in each.where], np.int64)
            forms = np.array([form for each in game.subsequences for form in each.where], float)
            choice = Choice(actions, self.ranges, forms.reshape(-1, len(self.ranges) + 1), owners)
            self._choosing = Phase(choose_features, choice, offer)

    @property
    def phases(self) -> list[Phase]:
        """Those that it will run."""
        return [each for each in (self._offering if self._varies else None, self._choosing) if each]

    def announce(self, t: int, from_actions: bool = False) -> None:
        """Offer round t. With `from_actions`, even the first round has the features of the actions as they stand."""
        if self._varies:
            self.fill(t)
            self._offering.run(t)
        if self._choosing:
            self._choosing.run(max(t, 1) if from_actions else t)
            self._ask_functions(t)

    def fill(self, t: int) -> None:
        """Write the block that holds round t."""
        setup, series, block, first = self._setup, self._setup.series, self._block, t - t % BLOCK
        if not self._varies or first == self._first:
            return
        self._first = -1  # a user's subsequence may raise
        steps = rounds = np.arange(first, min(first + BLOCK, setup.horizon))
        rows, features = rounds % BLOCK, None
        if series is not None:
            block.labels[rows, 0] = series.labels[rounds]
            self.nominal[rows] = series.outcomes[rounds]
            self.reach.low[rows], self.reach.high[rows] = setup.game.domain.reach(self.nominal[rows], setup.radius)
            if series.features is not None:
                features = block.features[rows] = series.features[rounds]
            if series.steps is not None:
                steps = series.steps[rounds]
        for c in range(setup.contexts):
            labels = block.labels[rows, c]
            if setup.chosen_features:
                scheduled = [each.scheduled(steps, labels) for each in setup.game.subsequences]
                block.members[rows, c] = np.column_stack(scheduled)
            else:
                block.members[rows, c] = setup.game.members(steps, labels, features)
        self._first = first

    def _ask_functions(self, t: int) -> None:
        """Subsequences that are Python functions see each game's own features, so they are asked round by round."""
        offer = self._offer
        for g, each in enumerate(self._setup.game.subsequences):
            if each.function and t < self._setup.horizon:
                rounds = np.full(len(offer.labels), t)
                for c in range(self._setup.contexts):
                    offer.members[:, c, g] = each.holds(rounds, offer.labels[:, c], offer.features)
