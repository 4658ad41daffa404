"""The family of bets on bias: a bettor for each subsequence, event, coordinate, rate and sign.

Deposits cancel between the two signs, so those that are still owed change no stake.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omnigym.arrays import Flags, Floats
from omnigym.compiled import Phase, entry, kernel
from omnigym.forecasters.batch import Board, Mixtures
from omnigym.forecasters.minimax.bettors import Bank, Bettors
from omnigym.scoring.transcript import Rounds

Holding = NDArray[np.uint32]  # (M,): room to list the events that hold


class BiasFunding(NamedTuple):
    rates: Floats  # (K,)
    watched: Flags  # (G, M): the subsequences and events that have bettors
    deposit: float  # for each bettor, each round
    returns: Floats  # (d, K, 2), scratch: what this round multiplies a wealth by, for "too high" and "too low"
    holding: Holding


@kernel
def gather_bias(bettors: Bettors, n: int, g: int, stakes: Floats) -> None:
    """Add one subsequence's stakes on each event and coordinate."""
    own = bettors.stakes[n, g].flat
    for k in range(bettors.stakes.shape[2] * bettors.stakes.shape[3]):
        stakes[k] += own[k]


@kernel
def list_holding(events: Flags, holding: Holding) -> int:
    """List the events that hold, and count them. A branch on each would be mispredicted too often."""
    count = 0
    for m in range(len(holding)):
        holding[np.uint64(count)] = m
        count += events[m]
    return count


@kernel
def wager_on_bias(events: Flags, holding: Holding, stakes: Floats, field: Floats, d: int) -> None:
    """Add the stakes on the events that hold to a field."""
    for k in range(list_holding(events, holding)):
        for i in range(d):
            field[i] += stakes[np.uint64(holding[k] * d + i)]


@kernel
def pay_event(bettors: Bettors, funding: BiasFunding, unit: float, n: int, g: int, m: int, t: int) -> float:
    """Pay out the bets on one event, at `funding.returns`. Returns the most that two opposite bettors hold."""
    owed, richest = (t + 1 - bettors.credited[n, g, m]) * funding.deposit * unit, 0.0
    bettors.credited[n, g, m] = t + 1
    wealth, returns = bettors.wealth[n, g, m], funding.returns
    for i in range(len(returns)):
        stake = 0.0
        for k in range(len(funding.rates)):
            high = wealth[i, k, 0] = (wealth[i, k, 0] + owed) * returns[i, k, 0]
            low = wealth[i, k, 1] = (wealth[i, k, 1] + owed) * returns[i, k, 1]
            stake, richest = stake + funding.rates[k] * (high - low), max(richest, high + low)
        bettors.stakes[n, g, m, i] = stake
    return richest


@entry
def settle(bettors: Bettors, bank: Bank, funding: BiasFunding, rounds: Rounds, t: int) -> None:
    for n in range(len(bank.unit)):
        for i in range(len(funding.returns)):
            error = rounds.predictions[n, 0, i] - rounds.outcomes[n, 0, i]
            for k, rate in enumerate(funding.rates):
                funding.returns[i, k, 0], funding.returns[i, k, 1] = 1 + rate * error, 1 - rate * error
        count, unit, richest = list_holding(rounds.events[n, 0], funding.holding), bank.unit[n, 0], bank.richest[n, 0]
        for g in range(rounds.members.shape[2]):
            for k in range(count if rounds.members[n, 0, g] else 0):
                if funding.watched[g, funding.holding[k]]:
                    richest = max(richest, pay_event(bettors, funding, unit, n, g, funding.holding[k], t))
        bank.richest[n, 0] = richest


class OnBias:
    """Each bettor gets `deposit` in each round, and `endowment` before the first. With no rates, there are none."""

    def __init__(
        self, board: Board, rates: Floats, deposit: float, endowment: float = 0.0, watched: Flags | None = None
    ) -> None:
        d, events = board.game.d, board.game.n_events if len(rates) else 0
        self.bettors, self._endowment = Bettors.blank(board, (events, d), (len(rates), 2)), endowment
        self.funding = BiasFunding(
            rates=rates,
            watched=np.ones(self.bettors.credited.shape[1:], bool) if watched is None else watched,
            deposit=deposit,
            returns=np.zeros((d, len(rates), 2)),
            holding=np.zeros(events, np.uint32),
        )

    def endow(self) -> None:
        self.bettors.wealth.fill(self._endowment)

    def settling(self, board: Board, bank: Bank, issued: Mixtures) -> Phase:
        """The phase that pays out a round's bets."""
        return Phase(settle, self.bettors, bank, self.funding, board.rounds)
