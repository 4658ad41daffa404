"""Scores of what the agents suffer on the worst interval, and against benchmarks that change."""

import numpy as np

from omnigym.arrays import Floats, allocate
from omnigym.compiled import Phase
from omnigym.errors import InputError
from omnigym.game.game import Game
from omnigym.scoring import bounds, scan
from omnigym.scoring.account import EXTERNAL, SWAP, VIOLATION
from omnigym.scoring.certificate import Certificate
from omnigym.scoring.comparators import Comparators, Tracks, follow, obstacle
from omnigym.scoring.harm import Harm
from omnigym.scoring.rescan import LONGEST, Past, Scratch, rescan
from omnigym.scoring.tally import Case, Finding, Terms, finding
from omnigym.scoring.transcript import Rounds
from omnigym.scoring.witness import Witness


class _Tracked(Harm):
    state: Tracks | Past
    cuts: bool
    on_intervals = True

    def __init__(self, game: Game, rounds: Rounds, terms: Terms) -> None:
        agents, tracks = len(game.agents), terms.changes + 1 if self.cuts else len(game.subsequences)
        if reason := obstacle(game, self.kind):
            if terms.horizon > LONGEST:
                raise InputError(
                    f"this objective is too costly to keep round by round for over {LONGEST:,} rounds, and the horizon "
                    f"is {terms.horizon:,}: {reason}. omnigym.score can still give it for a finished transcript."
                )
            super().__init__(game, rounds, terms, agents * tracks)
            self.state = Past.blank(game, self.games, terms.horizon, tracks, self.cuts)
            function, aid = rescan, Scratch.blank(game, terms.horizon)
        else:
            function, aid = follow, (comparators := Comparators.of(game, self.kind))  # type: ignore[assignment]
            super().__init__(game, rounds, terms, agents * (tracks + len(comparators.picks) * len(comparators.options)))
            self.state = Tracks(
                sums=allocate("the comparators' sums", self.games, agents, len(comparators.ranks) * tracks),
                feasible=np.zeros((self.games, agents, tracks), np.int64),
                best=allocate("the best sums", *self.readout.values.shape, agents, tracks),
                record=np.zeros((self.games, 1)),
                opened=np.zeros((self.games, tracks), np.int64),
                fresh=np.zeros((self.games, tracks)),
            )
        self.advance = Phase(
            function, self.state, aid, game.rules, rounds, self.kind, self.cuts, self.scale, self.readout
        )

    def reset(self) -> None:
        super().reset()
        self.state.best.fill(-np.inf)
        self.state.record.fill(-np.inf)


class _OnIntervals(_Tracked):
    cuts = False

    @classmethod
    def find(cls, case: Case) -> Finding:
        if not obstacle(case.game, cls.kind):
            return super().find(case)
        records, exact = scan.best_intervals(case, cls.kind)
        return finding(records, lambda: cls._trace(case, records), exact)

    def witness(self, case: Case) -> Witness:
        return self._trace(case, self.readout.values[0])

    @classmethod
    def _trace(cls, case: Case, records: Floats) -> Witness:
        last = int(records.argmax())
        harms = np.array([scan.harms_ending(case, cls.kind, g, last) for g in range(len(case.game.subsequences))])
        g, first = map(int, np.unravel_index(harms.argmax(), harms.shape))
        return cls.describe(case, g, [(first, last)])


class _OnCuts(_Tracked):
    cuts = True

    @classmethod
    def find(cls, case: Case) -> Finding:
        if not obstacle(case.game, cls.kind):
            return super().find(case)
        best, exact = scan.best_cuts(case, cls.kind)
        return finding(best[:, -1], lambda: cls._trace(case, best), exact)

    def witness(self, case: Case) -> Witness:
        return self._trace(case, self.state.best[0, :, 0])

    @classmethod
    def _trace(cls, case: Case, best: Floats) -> Witness:
        """Walk back through the best cut, given best[last, k] for rounds 0..last and at most k changes."""
        intervals: list[tuple[int, int]] = []
        last, changes = len(best) - 1, best.shape[1] - 1
        while last >= 0:
            first = 0
            if changes:
                totals = scan.harms_ending(case, cls.kind, 0, last) + np.append(0.0, best[:last, changes - 1])
                first = int(np.argmax(totals >= totals.max() - 1e-10))  # no cut that gains only rounding
            intervals.insert(0, (first, last))
            last, changes = first - 1, changes - 1
        return cls.describe(case, 0, intervals)

    @classmethod
    def worst_case(cls, game: Game, terms: Terms, rounds: int, given: Certificate) -> float | None:
        return bounds.worst_case_over_cuts(game, given, cls.kind, rounds, terms.changes + 1)


class IntervalViolation(_OnIntervals):
    """Violation on the worst interval of rounds."""

    kind = VIOLATION


class AdaptiveExternalRegret(_OnIntervals):
    """External regret on the worst interval, against that interval's benchmark."""

    kind = EXTERNAL


class AdaptiveSwapRegret(_OnIntervals):
    """Swap regret on the worst interval, against that interval's benchmark."""

    kind = SWAP


class DynamicExternalRegret(_OnCuts):
    """Regret against a benchmark action that may change a few times."""

    kind = EXTERNAL


class DynamicSwapRegret(_OnCuts):
    """Regret against a swap map that may change a few times."""

    kind = SWAP
