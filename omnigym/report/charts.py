"""What the figures show. Each line has a few hundred points at most, however long the run."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omnigym.arrays import Floats, Ints
from omnigym.report.tables import figure
from omnigym.scoring.scores import Scores, worst_case_bounds
from omnigym.scoring.transcript import Transcript
from omnigym.scoring.witness import Witness

COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4ea3", "#8c6d31", "#9acd32", "#8b0a50")
INK, _SECOND_INK = "#3d4654", "#9aa3b0"
_POINTS, _BLOCKS, _BOUND_POINTS = 240, 100, 16


class Line(NamedTuple):
    label: str
    colour: str
    rounds: Ints | Floats
    values: Floats
    dashed: bool = False
    framed: bool = True  # the axes make room for it; such lines come first
    band: tuple[Floats, Floats] | None = None  # the least and the most behind each value


@dataclass(frozen=True)
class Chart:
    title: str
    lines: Sequence[Line]
    shaded: tuple[int, int] | None = None  # the first round and the last
    times: Sequence[str] | None = None  # each round's, to label the axis with
    about: str = ""  # which run it shows, for a reader who has the figure without the page
    across: str = ""  # what the horizontal axis shows, if it is a share from 0 to 1 and not the rounds
    counted: str = "round"  # or else what it counts
    logarithmic: bool = False  # both axes are
    upwards: str = ""  # what the vertical axis shows


def score_chart(
    name: str,
    title: str,
    runs: Mapping[str, Scores],
    colours: Mapping[str, str],
    given: Sequence[str] = ("strain",),
    held: Mapping[str, str] | None = None,
) -> Chart:
    """A score over time in some runs of one game and length, beside the worst-case bound given each certificate.

    `held` names the certificate of some runs, whose bounds are then drawn in their colours.
    """
    lines = []
    for label, scores in runs.items():
        score = scores[name]
        remark = ""
        if score is None:
            remark = " (undefined at the end)"
        elif not score.exact:
            remark = " (a lower bound)"
        lines.append(_sampled(label + remark, colours[label], scores.curve(name)))
    first = next(iter(runs.values()))
    rounds = _spread(len(first.transcript), _BOUND_POINTS, power=2)  # a bound bends most at the start
    drawn = [(certificate, f"bound of {label}", colours[label]) for label, certificate in (held or {}).items()]
    for certificate, colour in zip(given, itertools.cycle((INK, _SECOND_INK))):
        label = "bound" if list(given) == ["strain"] else f"bound given {certificate.replace('_', ' ')}"
        drawn.append((certificate, label, colour))
    for certificate, label, colour in drawn:
        bounds = [worst_case_bounds(name, first.transcript.game, first.terms, int(t) + 1, certificate) for t in rounds]
        if bounds[-1].worst_case is not None:
            label += f": {figure(bounds[-1].worst_case)}" + (" (vacuous)" if bounds[-1].vacuous else "")
            heights = np.array([each.worst_case for each in bounds], float)
            lines.append(Line(label, colour, rounds, heights, dashed=True, framed=not bounds[-1].vacuous))
    return Chart(title, sorted(lines, key=lambda line: not line.framed))


def outcome_chart(witness: Witness, played: Transcript, unattacked: Transcript | None = None) -> Chart:
    """Forecasts beside outcomes: a number and its forecast mean, or a class's share and its forecast chance.

    Long runs are drawn in blocks, a number's with its range: means alone would hide an attack that alternates.
    """
    domain, i = played.game.domain, _coordinate_of(witness, played)
    k = next(k for k, part in enumerate(domain.parts) if i < part.stop)
    is_number = k in domain.numbers
    size = math.ceil(len(played) / (_BLOCKS if is_number else _BLOCKS // 4))
    size += size % 2 * (size > 1)  # the means of odd blocks would alternate too
    starts = np.arange(0, len(played), size)
    counts = np.diff(starts, append=len(played))

    def line(label: str, colour: str, points: Floats, dashed: bool = False) -> Line:
        values = domain.decode(points)[:, k] if is_number else points[:, i]
        sums, least, most = (fold.reduceat(values, starts) for fold in (np.add, np.minimum, np.maximum))
        band = (least, most) if size > 1 and is_number and not dashed else None
        return Line(label, colour, starts + (counts - 1) / 2, sums / counts, dashed, band=band)

    lines = [line("outcome", INK, played.unit_outcomes), line("forecast", COLOURS[0], played.unit_predictions)]
    if unattacked is not None:
        lines.append(line("data", _SECOND_INK, unattacked.unit_outcomes, dashed=True))
        lines.append(line("forecast unattacked", COLOURS[1], unattacked.unit_predictions, dashed=True))
    title = played.game.outcomes[k] if is_number else domain.coordinates[i].phrase
    if size > 1:
        title += f": the {'mean and range' if is_number else 'mean'} of every {size:,} rounds"
    return Chart(title, lines, _part(witness, played))


def _coordinate_of(witness: Witness, played: Transcript) -> int:
    """The one that a witness names. Or else the one forecast worst, of those that its constraint or agent uses."""
    if witness.outcome is not None:
        return witness.outcome
    errors = np.abs(played.unit_predictions - played.unit_outcomes).sum(0)
    if witness.agent is not None:
        agent = played.game.agents[witness.agent]
        if witness.constraint is None:
            errors *= np.ptp(agent.utility[:, :-1], axis=0) + np.abs(agent.costs[..., :-1]).max(0).sum(0)
        else:
            errors *= np.abs(agent.costs[played.actions[:, witness.agent], witness.constraint, :-1]).sum(0)
    return int(errors.argmax())


def evidence_chart(witness: Witness, runs: Mapping[str, Transcript]) -> Chart | None:
    """The running sum that a witness of bias or violation speaks of, in the user's units."""
    played = next(iter(runs.values()))
    game, k = played.game, witness.agent or 0
    if witness.event is not None and witness.outcome is not None:
        title = (
            f"Running error in {game.domain.coordinates[witness.outcome].phrase} when {game.event_names[witness.event]}"
        )
    elif witness.constraint is not None:
        title = f'Running total of "{game.agents[k].constraints[witness.constraint]}" for {game.agents[k].name}'
    else:
        return None
    within = f', within "{game.subsequences[witness.subsequence].name}"' if witness.subsequence else ""
    lines = [
        _sampled(label, colour, np.cumsum(_terms(witness, run) * run.members[:, witness.subsequence]))
        for (label, run), colour in zip(runs.items(), COLOURS, strict=False)
    ]
    return Chart(title + within, lines, _part(witness, played))


def _terms(witness: Witness, played: Transcript) -> Floats:
    """What each round adds to the witness's sum."""
    k = witness.agent or 0
    agent, alone = played.game.agents[k], played.game.only(k)
    if witness.event is not None:
        _, events = alone.respond(played.unit_predictions)
        held = events[:, witness.event - played.game.rules.blocks[k, 0]]
        return np.asarray(held * (played.predictions - played.encoded_outcomes)[:, witness.outcome])
    costs = agent.split(alone.unit_payoffs(played.unit_outcomes))[1]
    return np.asarray((costs[np.arange(len(played)), played.actions[:, k]] * agent.cost_scales)[:, witness.constraint])


def _part(witness: Witness, played: Transcript) -> tuple[int, int] | None:
    """The interval to shade, unless it is nearly the whole run."""
    first, last = witness.interval
    return None if last + 1 - first > 0.95 * len(played) else witness.interval


def _sampled(label: str, colour: str, values: Floats) -> Line:
    """Evenly spaced rounds, with those of the highest and the lowest value."""
    extremes = [] if np.isnan(values).all() else [np.nanargmin(values), np.nanargmax(values)]
    rounds = np.union1d(_spread(len(values), _POINTS), np.array(extremes, np.int64))
    return Line(label, colour, rounds, values[rounds])


def _spread(length: int, count: int, power: int = 1) -> Ints:
    return np.unique((np.linspace(0, 1, count) ** power * (length - 1)).round().astype(np.int64))
