"""What a stress test's page says. However large the run, it pictures only so much, and says what it left out."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

from omnigym.auditing.effects import Effects
from omnigym.data.series import Series
from omnigym.report import comparison
from omnigym.report.agents import agent_table, hardest_hit
from omnigym.report.charts import COLOURS, Chart, evidence_chart, outcome_chart, score_chart
from omnigym.report.page import facts_of
from omnigym.report.tables import Cell, Table, bound_cell, figure
from omnigym.stressing.attack import Attack
from omnigym.stressing.records import Row, Verdict
from omnigym.stressing.summary import Summary

MOST_CONTESTS, MOST_ATTACKS, MOST_AGENTS = 12, 14, 12
_MOST_WORK = 5e7  # rounds times events, over the attacks shown after the first


class Story(NamedTuple):
    """One attack, told in full."""

    heading: str
    sentence: str
    file: str
    charts: list[Chart]
    agents: list[Table]
    agents_in_all: int


def content(summary: Summary) -> dict[str, Any]:
    """The values that the template names."""
    judged = [verdict for verdict in summary.verdicts if verdict.attack]
    judged.sort(key=lambda verdict: verdict.strain or 0, reverse=True)
    ranked = [verdict.forecaster for verdict in judged]
    half = len(COLOURS) // 2
    plotted = ranked if len(ranked) <= len(COLOURS) else ranked[:half] + ranked[-half:]
    contests = comparison.contests(summary)
    longest = sorted(contests, key=lambda rows: -rows[0].horizon)[:MOST_CONTESTS]
    candidates = [(verdict.attack, "strain") for verdict in judged if verdict.attack] + [
        (row.attack, row.objective)
        for rows in longest
        for row in rows
        if row.attack and row.objective != "strain" and row.horizon == longest[0][0].horizon
    ]
    stories: dict[str, list[Story]] = {}
    for name, objective in _affordable(summary, candidates):
        attack = summary.attacks[name]
        stories.setdefault(attack.about["label"], []).append(_story(name, attack, objective))
    return {
        "config": summary.config,
        "verdicts": [_card(verdict) for verdict in summary.verdicts],
        "panels": list(_panels(summary, longest, dict(zip(plotted, COLOURS, strict=False)))),
        "unplotted": len(ranked) - len(plotted),
        "contests_left_out": len(contests) - len(longest),
        "stories": stories,
        "untold": len(candidates) - sum(map(len, stories.values())),
        "by_kind": list(map(comparison.by_kind, contests)),
        "by_adversary": list(map(comparison.by_adversary, longest)),
        "notes": summary.notes,
        "facts": _facts(summary),
    }


def _card(verdict: Verdict) -> dict[str, Any]:
    if verdict.broken is None:
        sentences = [verdict.error]
    elif verdict.broken:
        sentences = [verdict.witness, *comparison.cautions(verdict)]
    else:
        held = f"Not broken by these attacks, in {verdict.episodes:,} episodes."
        sentences = [held, comparison.reach(verdict), *comparison.cautions(verdict)]
    return verdict | {"label": comparison.LABELS[verdict.broken], "text": " ".join(filter(None, sentences))}


def _panels(summary: Summary, contests: list[list[Row]], colours: dict[str, str]) -> Iterator[tuple[Chart, Table]]:
    """For each contest, the forecasters' worst episodes against the bounds."""
    for rows in contests:
        name, horizon = rows[0].objective, rows[0].horizon
        kept = {row.forecaster: summary.attacks[row.attack] for row in rows if row.attack}
        if attacks := {label: kept[label] for label in colours if label in kept}:
            runs = {label: attack.scores for label, attack in attacks.items()}
            chart = score_chart(name, f"{name} over {horizon:,} rounds", runs, colours)
            cells = [_against_bound(label, attack, name) for label, attack in attacks.items()]
            yield chart, Table("", ("forecaster", "adversary", name, "measured bound"), cells, labels=2)


def _against_bound(label: str, attack: Attack, name: str) -> list[Cell]:
    score, bounds = attack.scores[name], attack.scores.bounds(name)
    return [
        Cell(label),
        Cell(attack.about["adversary"]),
        Cell(figure(score)),
        bound_cell(bounds.measured, bounds.trivial),
    ]


def _affordable(summary: Summary, candidates: list[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    work = 0
    for name, objective in candidates[:MOST_ATTACKS]:
        yield name, objective
        played = summary.attacks[name].transcript
        work += len(played) * played.game.n_events
        if work > _MOST_WORK:
            return


def _story(file: str, attack: Attack, objective: str) -> Story:
    played, score = attack.transcript, attack.scores[objective]
    effects = Effects.of(attack.scores, Series(played.game, file, played.unit_outcomes, played.contexts))
    charts: list[Chart] = []
    if score is None:
        sentence = "Every benchmark was empty, so this score is undefined."
    else:
        sentence = str(score.witness)
        evidence = evidence_chart(score.witness, {attack.about["label"]: played})
        charts = [outcome_chart(score.witness, played), *filter(None, [evidence])]
    label, adversary = attack.about["label"], attack.about["adversary"]
    charts = [dataclasses.replace(chart, about=f"{adversary} against {label}") for chart in charts]
    agents = [agent_table(k, effects) for k in hardest_hit(effects, MOST_AGENTS)]
    heading = f"Worst {objective}: {figure(score)}, by {adversary}"
    return Story(heading, sentence, file, charts, agents, len(effects.agents))


def _facts(summary: Summary) -> dict[str, str]:
    config = summary.config
    longest = max((attack.transcript for attack in summary.attacks.values()), key=len, default=None)
    facts = {} if longest is None else facts_of(longest.game)
    if "data" in config:
        facts["Data"] = f"{config['data']}, each outcome moved by at most {100 * config['radius']:g}% of its range"
    return facts | {
        "Adversaries": f"{', '.join(config['adversaries'])}; view {config['view']}",
        "Episodes": f"{config['episodes']:,} unseen ones for each adversary and seed",
        "Seeds": ", ".join(map(str, config["seeds"])),
    }
