"""An evolutionary search over linear policies, which keeps the best of each kind of behaviour.

This is MAP-Elites (Mouret and Clune, 2015) for noisy scores. A policy that always plays one vertex is often harmless,
and yet scores above nearly all others. Keeping unlike policies apart stops it from taking over.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from omnigym.adversaries.budget import LONGEST_TRIAL, Budget
from omnigym.adversaries.family import Best
from omnigym.adversaries.genes import Genes, Survey, random_points
from omnigym.adversaries.linear import LinearFamily, Population
from omnigym.adversaries.pool import Heats, with_shipped
from omnigym.adversaries.protocol import Adversary
from omnigym.adversaries.seeds import seeds_for, tuning_rng
from omnigym.arrays import Floats, Ints
from omnigym.engine.setup import Setup

_POPULATION = 96  # episodes in a generation: a quarter play kept policies again, and the rest try new ones
_NICHES, _KEPT = 16, 6  # kinds of behaviour, and policies kept of each
_POLISH = 0.12  # the size of a move in the last stage, as a multiple of a typical weight
_WINDOW = 8  # the fewest generations that are compared with as many before them, to see if the search still gains
_TEACHERS = 3  # attacks whose imitations join the first generation
_GAIN = 0.02  # a smaller share of the score does not count as an improvement


class Archive:
    """The policies that are kept, best first, with sums over the episodes that each has played."""

    def __init__(self, centres: Floats, size: int) -> None:
        self._centres, self._variance = centres, 0.0
        self.rows, self._sums = np.zeros((0, size)), np.zeros((0, 2 + centres.shape[1]))  # episodes, scores, picks
        self._niches = np.zeros(0, np.int64)

    def add(self, again: Ints, new: Floats, scores: Floats, picks: Floats) -> None:
        """Take in a generation: an episode of each kept policy in `again`, and then one of each new policy."""
        sums = np.c_[np.ones(len(scores)), scores, picks]
        if len(again):
            errors = (scores[: len(again)] - self._value(0)[again]) ** 2 / (1 + 1 / self._sums[again, 0])
            self._variance += (0.2 if self._variance else 1.0) * (errors.mean() - self._variance)
            np.add.at(self._sums, again, sums[: len(again)])
        self.rows, self._sums = np.vstack([self.rows, new]), np.vstack([self._sums, sums[len(again) :]])
        order = np.argsort(-self._value(-0.5), kind="stable")
        niches = cdist(self._sums[order, 2:] / self._sums[order, :1], self._centres).argmin(1)
        kept = np.tril(niches[:, None] == niches).sum(1) <= _KEPT
        self.rows, self._sums, self._niches = self.rows[order[kept]], self._sums[order[kept]], niches[kept]

    def leaders(self, count: int) -> Ints:
        """Policies to play again: first those that may be the best of all, then the best of some niches."""
        of_niches = np.sort(np.unique(self._niches, return_index=True)[1])[: count // 2]
        return np.append(np.argsort(-self._value(1), kind="stable")[: count - len(of_niches)], of_niches)

    def mates(self, count: int, greed: float, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Parents, another of each one's niche, and strangers. A share `greed` are among the best few of all."""
        even, best = 1 / np.bincount(self._niches)[self._niches], 0.7 ** np.arange(len(self.rows))
        chances = (1 - greed) * even / even.sum() + greed * best / best.sum()
        parents, strangers = rng.choice(len(chances), (2, count), p=chances)
        alike = (self._niches[parents, None] == self._niches) & (parents[:, None] != np.arange(len(chances)))
        return self.rows[parents], self.rows[(alike + rng.random(alike.shape)).argmax(1)], self.rows[strangers]

    def _value(self, errors: float) -> Floats:
        """Each policy's mean score, plus so many standard errors."""
        episodes, scores = self._sums[:, :2].T
        return np.asarray(scores / episodes + errors * np.sqrt(self._variance / episodes))


class Evolution(LinearFamily):
    """An evolutionary search over policies that pick a corner by linear tests of what they observe."""

    multiple, least_episodes = 60, 64

    def tune(self, budget: Budget, seed: int, carried: Sequence[Floats]) -> Iterator[Best]:
        setup, rng = budget.setup, tuning_rng(seed)
        games = int(np.clip(budget.episodes // 24, 6, _POPULATION))
        survey = Survey(budget, games, rng)
        genes, population = Genes(budget, survey, rng), Population(budget, games)
        starts = [*genes.of(np.array(carried[: games // 2]))] if carried else []
        if games > 6 and (not carried or setup.horizon == min(budget.whole.horizon, LONGEST_TRIAL)):
            starts += [
                genes.fitted(*survey.lesson(each, seeds_for("tune", seed, 4))) for each in self._teachers(budget, seed)
            ]
        # Short episodes are charged as if they were longer, since a generation costs more than its rounds.
        generations = min(
            (budget.rounds - budget.spent) // (games * setup.horizon), max(200, budget.rounds // (200 * games))
        )
        polishing, heats = generations // 16, 1 + min(4, generations // 40)
        generations -= 2 * heats

        def play(rows: Floats) -> tuple[Floats, Floats]:
            return population.play(genes.parameters(rows), rng.integers(2**63, size=games))

        def winner(rows: Floats) -> Floats:
            """By successive halving."""
            totals = np.zeros(len(rows))
            for _ in range(heats):
                which = np.arange(games) % len(rows)
                totals += np.bincount(which, play(rows[which])[0]) / np.bincount(which) / len(rows)
                ahead = np.argsort(-totals, kind="stable")[: max(2, -(-len(rows) // 2))]
                rows, totals = rows[ahead], totals[ahead]
            return np.asarray(rows[0])

        def best(row: Floats) -> Best:
            return Best(genes.parameters(np.vstack([row, archive.rows[archive.leaders(2 * _NICHES)]])), converged)

        again, new, converged = np.zeros(0, np.int64), np.vstack([*starts, genes.fresh(games)])[:games], False
        patience = 4 * _WINDOW + generations // 40 if setup.forecaster.kind.solves else generations
        archive, history = Archive(_centres(setup, rng), new.shape[1]), list[Floats]()
        for generation in range(max(1, generations - polishing)):
            scores, picks = play(np.vstack([archive.rows[again], new]))
            archive.add(again, new, scores, picks)
            history.append(scores[: max(1, len(again) // 2)])
            converged, clear = _stalled(history[1:], window=max(_WINDOW, generations // 40, generation // 4))
            yield best(archive.rows[0])
            if converged and (clear or generation >= patience):
                break
            again = archive.leaders(games // 4)
            fresh, greed = (games - len(again)) // 10, 0.3 * (generation / max(generations, 1)) ** 2
            children = genes.children(*archive.mates(games - len(again) - fresh, greed, rng))
            new = np.vstack([children, genes.fresh(fresh)])

        # A search that settles early has an easy problem, and needs little of the last two stages.
        polishing, heats = min(polishing, len(history) // 3), min(heats, 2 + len(history) // 32)
        path = [winner(archive.rows[: max(2, games * heats // 20)])]
        yield best(path[0])
        for _ in range(polishing):  # the mean of many noisy trials finds slopes that no single one can show
            moves = _POLISH * genes.moves(-(-games // 2))
            tried = path[-1] + np.vstack([moves, -moves])[:games]
            path.append(tried[np.argsort(-play(tried)[0], kind="stable")[: games // 4]].mean(0))
        if polishing:
            yield best(winner(np.array([path[0], path[len(path) // 2], path[-1]])))

    def _teachers(self, budget: Budget, seed: int) -> list[Adversary]:
        """The best of the pool and of the shipped attacks."""
        heats = Heats(pool := with_shipped(self.pool, budget.setup), seed)
        if 16 * len(pool) > budget.episodes:
            return [*self.pool.values()][:_TEACHERS]
        heats.run(budget.setup, budget.rounds // 16)
        budget.spend(heats.spent)
        return [pool[name] for name in heats.ranked[:_TEACHERS]]


def _centres(setup: Setup, rng: np.random.Generator) -> Floats:
    """A behaviour for each niche, spread evenly by Lloyd's algorithm: a mean vertex, and shares of other choices."""
    points = random_points(setup.game.domain, 2000, rng)
    if setup.contexts > 1:
        points = np.hstack([points, rng.dirichlet(np.ones(setup.contexts), len(points))])
    points = np.hstack([points, rng.random((len(points), setup.chosen_features))])
    centres = points[:_NICHES]
    for _ in range(20):
        members = cdist(points, centres).argmin(1) == np.arange(_NICHES)[:, None]
        centres = (members @ points + centres) / (members.sum(1, keepdims=True) + 1)
    return centres


def _stalled(history: list[Floats], window: int) -> tuple[bool, bool]:
    """Whether the leaders did no better in the last generations than in those before, and whether that is clear.

    It is not clear while their score is small beside its noise: a search often lingers there, and then leaps. So it
    goes on, but not for long against a forecaster that solves a minimax problem, whose rounds cost several times more.
    """
    if len(history) < 2 * window:
        return False, False
    before, now = np.concatenate(history[-2 * window : -window]), np.concatenate(history[-window:])
    error = np.sqrt(2 * now.var() / len(now))
    return bool(now.mean() - before.mean() <= _GAIN * abs(now.mean()) + error), bool(now.std() < abs(now.mean()) / 4)
