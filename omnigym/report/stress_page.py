"""What a stress test's page says. However large the run, it pictures only so much, and says what it left out."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

from omnigym.report import comparison
from omnigym.report.agents import Play, agent_table, hardest_hit
from omnigym.report.answer import answer, remarks, why_they_fall
from omnigym.report.charts import COLOURS, Chart, evidence_chart, outcome_chart, score_chart
from omnigym.report.learning import learners, learning_chart
from omnigym.report.page import facts_of
from omnigym.report.standings import Standings
from omnigym.report.tables import Cell, TextTable
from omnigym.report.verdict_text import status_in_words, verdict_lines
from omnigym.report.words import name_of
from omnigym.scoring.agent_effects import agent_effects
from omnigym.scoring.certificate import CERTIFICATES
from omnigym.stressing.attack import Attack
from omnigym.stressing.records import Row
from omnigym.stressing.summary import Summary

MOST_CONTESTS, MOST_ATTACKS, MOST_AGENTS, MOST_LEARNERS = 12, 18, 12, 6
_MOST_WORK = 5e7  # rounds times events, over the attacks shown after the first


class Story(NamedTuple):
    """One attack, told in full."""

    heading: str
    sentence: str
    file: str
    charts: list[Chart]
    agents: list[TextTable]
    agents_in_all: int


class Card(NamedTuple):
    """One forecaster's verdict."""

    label: str
    status: Cell
    lines: list[str]


def content(summary: Summary) -> dict[str, Any]:
    """The values that the template names."""
    standings = Standings.of(summary)
    verdicts = [row.verdict for row in standings.rows]
    judged = [verdict.forecaster for verdict in verdicts if not verdict.unknown]
    half = len(COLOURS) // 2
    plotted = judged if len(judged) <= len(COLOURS) else judged[:half] + judged[-half:]
    contests = comparison.contests(summary)
    longest = sorted(contests, key=lambda rows: -rows[0].horizon)[:MOST_CONTESTS]
    candidates = list(dict.fromkeys(_worth_telling(standings)))
    stories, trained = _stories(summary, candidates), learners(summary)
    shorter = sorted(summary.config["horizons"], reverse=True)[1:MOST_CONTESTS]
    said, why = remarks(standings), why_they_fall(summary)
    return {
        "config": summary.config,
        "complete": summary.complete,
        "answer": answer(standings),
        "standings": standings.table(),
        "glossary": list(standings.glossary()),
        "remarks": said,
        "why_they_fall": "" if why in said else why,
        "cards": [Card(verdict.forecaster, status_in_words(verdict), verdict_lines(verdict)) for verdict in verdicts],
        "rules": summary.rules,
        "learning": [learning_chart(summary, row) for row in trained[:MOST_LEARNERS]],
        "unlearned": len(trained[MOST_LEARNERS:]),
        "panels": list(_panels(summary, longest, dict(zip(plotted, COLOURS, strict=False)))),
        "unplotted": len(judged) - len(plotted),
        "contests_left_out": len(contests) - len(longest),
        "stories": {label: stories[label] for label in judged if label in stories},
        "untold": len(candidates) - sum(map(len, stories.values())),
        "pooling": comparison.POOLING,
        "shorter": [Standings.of(summary, horizon).table() for horizon in shorter],
        "by_kind": list(map(comparison.by_kind, contests)),
        "by_adversary": list(map(comparison.by_adversary, longest)),
        "budgets": list(filter(None, map(comparison.budgets, longest))),
        "notes": summary.notes,
        "facts": _facts(summary),
    }


def _panels(summary: Summary, contests: list[list[Row]], colours: dict[str, str]) -> Iterator[Chart]:
    """For each contest, the forecasters' worst episodes against the bounds of those that have a certificate."""
    certified = {verdict.forecaster for verdict in summary.verdicts if verdict.certified is not None}
    for rows in contests:
        name, horizon = rows[0].objective, rows[0].horizon
        kept = {row.forecaster: summary.attacks[row.attack] for row in rows if row.attack}
        if attacks := {label: kept[label] for label in colours if label in kept}:
            runs = {label: attack.scores for label, attack in attacks.items()}
            title = f"{name} in the worst episode of {horizon:,} rounds"
            held = {label: attack.given for label, attack in attacks.items() if attack.given and label in certified}
            if name in CERTIFICATES:
                chart = score_chart(name, title, runs, colours, [name])
            else:
                chart = score_chart(name, title, runs, colours, [] if held else ["strain"], held)
            yield dataclasses.replace(chart, times=_times(next(iter(attacks.values()))))


def _worth_telling(standings: Standings) -> Iterator[tuple[str, str]]:
    """Attacks' files with the scores to tell them by: those on refuted promises, the leading score, then the rest."""
    summary = standings.summary
    kept = (row for row in summary.rows if row.horizon == standings.horizon)
    files = {(row.forecaster, row.objective): row.attack for row in kept if row.attack}
    refuted, exceeded = [], []
    for verdict in summary.verdicts:
        label = verdict.forecaster
        refuted += [(label, promise.score) for promise in verdict.promises or () if promise.status == "refuted"]
        for name, test in verdict.strains.items():
            if name in summary.attacks[test.attack].strains:  # a user's certificate may not be loaded
                files[label, name] = test.attack
                if test.exceeded:
                    exceeded.append((label, name))
    shown = [(row.label, score) for score in (standings.leading, *standings.scores) for row in standings.rows]
    return ((files[place], place[1]) for place in (*refuted, *shown, *exceeded) if place in files)


def _stories(summary: Summary, candidates: list[tuple[str, str]]) -> dict[str, list[Story]]:
    calm = {(each.forecaster, each.horizon): summary.attacks[each.attack] for each in summary.unattacked}
    stories: dict[str, list[Story]] = {}
    for name, objective in _affordable(summary, candidates):
        attack = summary.attacks[name]
        label, horizon = attack.about["label"], attack.transcript.horizon
        stories.setdefault(label, []).append(_story(name, attack, objective, calm.get((label, horizon))))
    return stories


def _affordable(summary: Summary, candidates: list[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    work = 0
    for name, objective in candidates[:MOST_ATTACKS]:
        yield name, objective
        played = summary.attacks[name].transcript
        work += len(played) * played.game.n_events
        if work > _MOST_WORK:
            return


def _story(file: str, attack: Attack, objective: str, unattacked: Attack | None) -> Story:
    played, score = attack.transcript, attack.scores[objective]
    label, adversary = attack.about["label"], attack.about["adversary"]
    runs = {label: attack} if unattacked is None else {"attacked": attack, "unattacked": unattacked}
    charts: list[Chart] = []
    if score is None:
        sentence = "Every benchmark was empty, so this score is undefined."
    else:
        sentence = attack.sentence(score.witness)
        judged = {name: run.transcript for name, run in runs.items()}
        if objective in attack.strains:  # a strain judges best responders, whatever the rule
            judged = {name: dataclasses.replace(each, taken=None) for name, each in judged.items()}
        evidence = evidence_chart(score.witness, judged)
        charts = [outcome_chart(score.witness, *(run.transcript for run in runs.values())), *filter(None, [evidence])]
    charts = [
        dataclasses.replace(chart, about=f"{adversary} against {label}", times=_times(attack)) for chart in charts
    ]
    plays = [Play(run.scores, agent_effects(run.transcript)) for run in runs.values()]
    victim = None if score is None or score.witness.agent is None else played.game.agents[score.witness.agent].name
    agents = [agent_table(k, *plays) for k in hardest_hit(plays[0].agents, victim, MOST_AGENTS)]
    if unattacked is not None:
        agents = [dataclasses.replace(table, headings=("", *runs)) for table in agents]
    heading = f"The worst episode for {name_of(objective)}, by {adversary}"
    return Story(heading, sentence, file, charts, agents, len(played.game.agents))


def _times(attack: Attack) -> list[str] | None:
    return None if attack.times is None else attack.times.tolist()


def _facts(summary: Summary) -> dict[str, str]:
    config = summary.config
    longest = max((attack.transcript for attack in summary.attacks.values()), key=len, default=None)
    facts = {} if longest is None else facts_of(longest.game)
    if "data" in config:
        facts["Data"] = f"{config['data']}, each outcome moved by at most {100 * config['radius']:g}% of its range"
    played = dict.fromkeys(row.adversary for row in summary.rows if row.episodes)
    return facts | {
        "Adversaries": f"{', '.join(played) or 'none finished'}; view {config['view']}",
        "Episodes": f"{config['episodes']:,} unseen ones for each adversary and seed"
        + (", unless a note says fewer" if any(row.out_of_time for row in summary.rows) else ""),
        "Seeds": ", ".join(map(str, config["seeds"])),
    }
