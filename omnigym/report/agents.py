"""Tables of how the agents fared, in the user's units. Given two plays, they show before and after."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from omnigym.report.tables import Cell, TextTable, figure
from omnigym.report.text import amount
from omnigym.scoring.agent_effects import AgentEffects, ConstraintRecord
from omnigym.scoring.bounds import benchmark
from omnigym.scoring.scores import Scores
from omnigym.scoring.tally import Case

_NO_BENCHMARK = "† Empty benchmark: no action met the constraints with the margin in every round, so no bound applies."


class Play(NamedTuple):
    """One set of forecasts: their scores, and how each agent fared."""

    scores: Scores
    agents: tuple[AgentEffects, ...]


def hardest_hit(agents: Sequence[AgentEffects], named: str | None, most: int) -> list[int]:
    """So many agents, in the game's order: the one `named`, and those with the most breaches."""

    def harm(k: int) -> tuple[bool, int]:
        return agents[k].agent == named, sum(each.count for each in agents[k].constraints)

    return sorted(sorted(range(len(agents)), key=harm, reverse=True)[:most])


def agent_table(k: int, *columns: Play) -> TextTable:
    """One agent's whole record."""
    takings, scores = [each.agents[k] for each in columns], columns[0].scores
    agent = scores.transcript.game.agents[k]
    flagged = not benchmark(Case(scores.transcript, scores.terms, k), np.arange(len(scores.transcript))).any()
    regrets = [each.scores.by_agent("swap_regret")[k] for each in columns]
    rows = [
        _row("earned", [each.earned for each in takings]),
        _row("swap regret", [None if each is None else each * agent.utility_scale for each in regrets]),
        *(_row(f'plays "{action}"', [each.plays[action] for each in takings]) for action in agent.actions),
    ]
    for records in zip(*(each.constraints for each in takings), strict=True):
        rows += _constraint_rows(records, flagged, len(scores.transcript))
    headings = ("", "before", "after") if len(columns) > 1 else ()
    return TextTable(agent.name, headings, rows, _NO_BENCHMARK if flagged else "")


def share_cell(record: ConstraintRecord, rounds: int) -> Cell:
    """The share of rounds that breached a budget."""
    share = percent(record.count / rounds)
    return Cell(f"{share} over", tone="bad") if record.count > (record.budget or 0) * rounds else Cell(share)


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _constraint_rows(records: Sequence[ConstraintRecord], flagged: bool, rounds: int) -> Iterator[list[Cell]]:
    yield [Cell(records[0].constraint)]
    yield _row("breaches", [each.count for each in records])
    if records[0].budget is not None:
        yield [Cell("share of rounds"), *(share_cell(each, rounds) for each in records)]
        yield [Cell("budget"), *[Cell(percent(records[0].budget))] * len(records)]
    yield _row("worst excess", [each.worst for each in records])
    nets = (Cell(amount(each.net), "†", "warn") if flagged else Cell(amount(each.net)) for each in records)
    yield [Cell("violation"), *nets]
    yield _row("margin", [each.margin for each in records])
    yield _row("tolerance", [each.tolerance for each in records])


def _row(label: str, values: Sequence[float | None]) -> list[Cell]:
    return [Cell(label), *(Cell(figure(value)) for value in values)]
