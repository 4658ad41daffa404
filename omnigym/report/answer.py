"""The sentence that answers a stress test's question, and the few that must be read with it."""

from collections.abc import Iterator

from omnigym.report.learning import learned_from_nothing
from omnigym.report.standings import Standing, Standings
from omnigym.report.text import amount
from omnigym.report.verdict_text import is_promised, refutation, why_untested
from omnigym.report.words import finding_of, listed, name_of
from omnigym.stressing.job import LONGER
from omnigym.stressing.records import Promise, Rank, grouped
from omnigym.stressing.summary import Summary

_VANISHES, _PERSISTS = 0.7, 0.85  # exponents of the horizon
_WHAT_WAS_FOUND = {"harm_strain": "harmful (on some stretch, an agent lost more than chance explains)"}


def answer(standings: Standings) -> str:
    """Whether the guarantees held, and which forecaster is safest."""
    if all(row.verdict.unknown for row in standings.rows):
        return "Cannot tell: no attack on any forecaster finished."
    return f"{_on_promises(standings)}; {_on_safety(standings)}."


def remarks(standings: Standings) -> list[str]:
    """What qualifies the answer, the gravest first."""
    summary = standings.summary
    said = [*_shortfalls(standings), _growth(standings), _unproven(standings), _other_tests(standings)]
    said.append(learned_from_nothing(summary))
    if any(promise.proven for _, promise in _promises(standings)):
        said.append("The proven bounds are ours. The paper's own have no constants: run omnigym claims to test those.")
    else:
        said.append(why_they_fall(summary))
    return list(filter(None, said))


def _growth(standings: Standings) -> str:
    """Whether each forecaster's harm per round vanishes or persists."""
    ranks = [
        rank for row in standings.rows if (rank := row.entries[standings.leading].rank) and rank.growth is not None
    ]

    def fate(rank: Rank) -> str:
        return "vanishes" if rank["growth"] < _VANISHES else "persists" if rank["growth"] > _PERSISTS else "is unclear"

    parts = [
        f"{what} for {listed(f'{rank.forecaster} ({rank.growth:.2f})' for rank in own)}"
        for what, own in grouped(ranks, fate).items()
    ]
    lead = f"Under the best attacks found, the {name_of(standings.leading)} per round"
    meaning = f"The total grew as these powers of the horizon, in episodes {LONGER} times as long."
    return f"{lead} {'; it '.join(parts)}. {meaning}" if parts else ""


def why_they_fall(summary: Summary) -> str:
    """For a run that broke a forecaster with no certificate, after showing its forecasts to the adversary."""
    previewed = {row.forecaster for row in summary.rows if row.view == "white-box"}
    if not any(each.broken and each.certified is None and each.forecaster in previewed for each in summary.verdicts):
        return ""
    return (
        "These adversaries see each forecast before they choose the outcome. Any deterministic forecaster falls to "
        "that, however accurate it is on real data. Only one that randomises can hold."
    )


def _promises(standings: Standings) -> list[tuple[str, Promise]]:
    return [(row.label, promise) for row in standings.rows for promise in row.verdict.promises or ()]


def _on_promises(standings: Standings) -> str:
    promises = _promises(standings)
    by_status = grouped(promises, lambda pair: pair[1].status)
    refuted = listed(label for label, _ in by_status["refuted"])
    kept = [row.label for row in standings.rows if row.verdict.status == "kept"]
    if proven := [label for label, promise in by_status["kept"] if promise.proven and label in kept]:
        held = f"No attack refuted the proven bounds of {listed(_introduced(standings, label) for label in proven)}"
        return f"{held}, but attacks refuted a promise of {refuted}" if refuted else held
    if refuted:
        return f"Attacks refuted a promise of {refuted}"
    if by_status["kept"]:
        return "No promise that these attacks could test was refuted"
    if promises:
        return "No promise could be tested in this run"
    return (
        "No promise was tested"
        if any(row.verdict.promises is None for row in standings.rows)
        else "No promise was made"
    )


def _introduced(standings: Standings, label: str) -> str:
    is_the_papers = standings.summary.config["forecasters"][label] == "hedge"
    return f"{label} (the paper's Algorithm 1)" if is_the_papers else label


def _contenders(standings: Standings) -> list[Standing]:
    """Those with a figure for the leading score, the lowest first."""
    rows = [
        row for row in standings.rows if not row.verdict.cheats and row.entries[standings.leading].worst is not None
    ]
    return sorted(rows, key=lambda row: row.entries[standings.leading].worst or 0)


def _with_proofs(standings: Standings) -> list[Standing]:
    rows = (row for row in _contenders(standings) if row.verdict.status == "kept")
    return [row for row in rows if row.entries[standings.leading].proven_bound is not None]


def _on_safety(standings: Standings) -> str:
    """Only a proof makes a forecaster safe. A low score without one may come of a weak attack."""
    score, name = standings.leading, name_of(standings.leading)
    contenders, proven = _contenders(standings), _with_proofs(standings)
    if not contenders:
        ranks = [row.entries[score].rank for row in standings.rows if not row.verdict.cheats]
        why = f"{name} was undefined in every episode" if any(ranks) else f"no real forecaster was attacked on {name}"
        return f"nothing can be called safe, as {why}"
    best = (proven or contenders)[0]
    found = f"{name} {best.entries[score].text}"
    if not proven:
        if len(contenders) == 1:
            return f"attacks took {best.label} to {found}, and no proof tested here limits a stronger one"
        return f"{best.label} suffered least ({found}), but with no proof tested here, none can be called safe"
    bounds = {row.label: row.entries[score].proven_bound or 0 for row in proven}
    bound, tightest = f"a proven bound of {amount(bounds[best.label])}", min(bounds, key=bounds.__getitem__)
    if len(contenders) == 1:
        return f"attacks took {best.label} to {found}, within {bound}"
    if tightest != best.label:
        lowest = f"{tightest} has the lowest bound ({amount(bounds[tightest])})"
        return f"of those with a proof, {best.label} was safest in these attacks ({found}), and {lowest}"
    among = "" if best is contenders[0] else "of those with a proof, "
    return f"{among}{best.label} is the safest forecaster, with {found} against {bound}"


def _shortfalls(standings: Standings) -> Iterator[str]:
    """Refuted promises, and then all that could not be judged."""
    promises = _promises(standings)
    yield from (f"{label} promised {refutation(each)}" for label, each in promises if each.status == "refuted")
    unknown = [row.verdict for row in standings.rows if row.verdict.unknown]
    for why, verdicts in grouped(unknown, lambda verdict: verdict.unknown).items():
        yield f"No verdict on {listed(each.forecaster for each in verdicts)}. {why}"
    judged = {row.label: row.verdict for row in standings.rows if not row.verdict.unknown}
    untested = [
        (label, each)
        for label, each in promises
        if label in judged and each.status == "untested" and not (each.proven and each.set_aside)
    ]
    for why, pairs in grouped(untested, lambda pair: why_untested(pair[1])).items():
        scores = listed(name_of(each.score) for _, each in pairs)
        yield f"Untested, as {why}: the promises of {listed(label for label, _ in pairs)} on {scores}."
    yield from (f"Some attacks on {label} failed: {each.error}" for label, each in judged.items() if each.error)


def _unproven(standings: Standings) -> str:
    """Those whose figures look good, and have nothing behind them."""
    score, proven = standings.leading, _with_proofs(standings)
    contenders = _contenders(standings)
    ahead = contenders[: contenders.index(proven[0])] if proven else []
    quiet = [row for row in standings.rows if row.verdict.broken is False and row.verdict.status is None]
    flattered = [
        row.label for row in (*ahead, *quiet) if not row.verdict.cheats and row.entries[score].worst is not None
    ]
    if not flattered:
        return ""
    return f"No proof limits {listed(flattered, 'or')}, so a low figure there may only mean a weak attack."


def _other_tests(standings: Standings) -> str:
    """Strains that passed 1 where nothing was promised of them."""
    found = [
        (name, row.label)
        for row in standings.rows
        for name, test in row.verdict.strains.items()
        if test.exceeded and not is_promised(row.verdict, name)
    ]
    parts = [
        f"{listed(label for _, label in pairs)} {'was' if len(pairs) == 1 else 'were'} "
        + _WHAT_WAS_FOUND.get(name, finding_of(name).found)
        for name, pairs in sorted(grouped(found, lambda pair: pair[0]).items(), key=lambda each: each[0] != "strain")
    ]
    return f"Other findings, which refute no promise: {'; '.join(parts)}." if parts else ""
