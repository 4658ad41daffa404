"""How often an audit gives each answer, on made-up logs whose truth is known.

    python benchmarks/audit_rates.py [faults|true|skewed|spikes|quantiles ...] [--runs N]

Each part rewrites its own entry in results/audit_rates.json. A log has daily rows for 1 to 300 series, whose sizes
lie up to 100 times apart, and is forecast 1 to 7 days ahead. Its game is the starter's. Only "true" and "spikes" run
every repair on every log: the other parts stop at the stage of the audit that settles what they count.
"""

import argparse
import json
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import omnigym
from omnigym.backtests.auditing.judge import Judge
from omnigym.backtests.auditing.screening import Screening
from omnigym.backtests.auditing.steady import SteadyTest
from omnigym.data.log import read_log
from omnigym.scoring.certificate import DELTA
from omnigym.storage import write_json

SERIES = (1, 3, 10, 1, 3, 30, 1, 10, 3, 100, 1, 10, 3, 30, 1, 10, 3, 30, 10, 300)  # in turn
NOISE = 1 / 3  # of the level
LEVELS = (0.1, 0.5, 0.9)
NEWSVENDOR: dict[str, Any] = {"template": "newsvendor", "price": 5, "cost": 2}


class Simulated(NamedTuple):
    frame: pd.DataFrame  # with each row's true mean in "p"
    shocks: np.ndarray  # standard normal, whatever was known at the cutoff
    rng: np.random.Generator


def simulate(seed: int, weeks: int, series: int | None = None) -> Simulated:
    """In half the logs, a shock lasts until the next cutoff. In half, the series share half of each shock."""
    rng, count, lead = np.random.default_rng([seed, weeks]), series or SERIES[seed % len(SERIES)], 1 + seed % 7
    days = np.arange(7 * weeks // lead * lead + lead * bool(7 * weeks % lead))
    shocks = rng.normal(size=(count, len(days) // lead, lead))
    if rng.random() < 0.5:
        shocks = (shocks + rng.normal(size=shocks.shape[1:])) / np.sqrt(2)
    if rng.random() < 0.5:
        shocks = shocks.cumsum(2) / np.sqrt(np.arange(1, lead + 1))
    means = 10 * 100 ** rng.random((count, 1)) * (1 + 0.2 * np.sin(2 * np.pi * (days / 7 + rng.random((count, 1)))))
    places = {"unique_id": np.arange(count).repeat(len(days)), "ds": np.tile(days, count)}
    frame = pd.DataFrame(places | {"cutoff": places["ds"] // lead * lead - 1, "p": means.ravel()})
    return Simulated(frame.assign(y=frame.p * (1 + NOISE * shocks.ravel())), shocks.ravel(), rng)


def game_for(frame: pd.DataFrame, **options: Any) -> omnigym.Game:
    with tempfile.TemporaryDirectory() as folder:
        omnigym.starter(frame, "y", path := Path(folder) / "game.toml", **options)
        return omnigym.load_game(path)


def steady_test(frame: pd.DataFrame, game: omnigym.Game) -> SteadyTest:
    """As an audit makes it, without waiting for the repairs."""
    log = read_log(game, frame, predictions="p")
    played = Judge(log).logged(log.predictions).transcript
    return SteadyTest(log, played, Screening.of(played, log.chronology), DELTA)


def faults(weeks: int, everywhere: bool, runs: int) -> dict[str, Any]:
    """Forecasts that are 1.5 times too high or too low. To be left, a log must first rule out each steady error."""
    counts = Counter[str]()
    for seed in range(runs):
        frame, _, rng = simulate(seed, weeks)
        wrong = everywhere | (frame.unique_id == rng.integers(frame.unique_id.max() + 1))
        frame = frame.assign(p=frame.p * np.where(wrong, rng.choice([1.5, 1 / 1.5]), 1))
        test = steady_test(frame, game := game_for(frame, predictions="p"))
        named = {each.series for each in test.found}
        counts["found"] += bool(
            named if everywhere or not test.by_series else str(frame.unique_id[wrong].iloc[0]) in named
        )
        if all(each.ruled_out for each in test.all):
            counts["leave"] += omnigym.audit(frame, game, predictions="p").advice == "leave"
    return {"weeks": weeks, "everywhere": everywhere, "runs": runs, "found": counts["found"], "leave": counts["leave"]}


def true_means(weeks: int, runs: int) -> dict[str, Any]:
    """Every third log of up to 3 series has a newsvendor, whose repairs are slow. The rest have the example agent."""
    counts = Counter[str]()
    for seed in range(runs):
        frame = simulate(seed, weeks).frame
        template = NEWSVENDOR if seed % 3 == 2 and frame.unique_id.nunique() <= 3 else {}
        audit = omnigym.audit(frame, game_for(frame, predictions="p", **template), predictions="p")
        counts["alarm" if audit.steady_errors or audit.recommended or audit.advice == "repair" else audit.advice] += 1
    return {"weeks": weeks, "runs": runs} | {key: counts[key] for key in ("alarm", "leave", "unknown")}


def lognormal(means: np.ndarray) -> Any:
    return stats.lognorm(1, scale=means * np.exp(-0.5))


def with_spikes(made: Simulated) -> pd.DataFrame:
    spikes = stats.norm.cdf(made.shocks) > 0.98
    ordinary = made.frame.p * (1 + NOISE * made.rng.normal(size=len(spikes)))
    return made.frame.assign(y=ordinary + 20 * made.frame.p * spikes, p=1.4 * made.frame.p)


def drawn(made: Simulated, law: Any) -> pd.DataFrame:
    """Outcomes from a distribution for each row, with the shocks' dependence, and its true means."""
    return made.frame.assign(y=law.ppf(stats.norm.cdf(made.shocks)), p=law.mean())


OUTCOMES: dict[str, Callable[[Simulated], pd.DataFrame]] = {
    "normal": lambda made: made.frame,
    "lognormal": lambda made: drawn(made, lognormal(made.frame.p.to_numpy())),
    "counts with a mean of 0.2": lambda made: drawn(made, stats.poisson(0.2)),
}
LAWS: dict[str, Callable[[np.ndarray], Any]] = {
    "lognormal": lognormal,
    "counts with means of 0.1 to 10": lambda means: stats.poisson(means / 100),
}


def skewed(name: str, runs: int) -> dict[str, Any]:
    """Logs of 16 and of 50 weeks in turn, whose true means get a steady error."""
    frames = (OUTCOMES[name](simulate(seed, (16, 50)[seed // 20 % 2])) for seed in range(runs))
    found = sum(bool(steady_test(frame, game_for(frame, predictions="p")).found) for frame in frames)
    return {"outcomes": name, "runs": runs, "steady": found}


def spikes(runs: int) -> dict[str, Any]:
    """As `skewed`, but whole audits. The forecasts are said to be means, so no repair is held back for a quantile."""
    counts = Counter[str]()
    for seed in range(runs):
        frame = with_spikes(simulate(seed, (16, 50)[seed // 20 % 2]))
        audit = omnigym.audit(frame, game_for(frame, predictions="p"), predictions="p", assume="means")
        counts.update({audit.advice: 1, "steady": int(bool(audit.steady_errors))})
    return {"runs": runs} | {key: counts[key] for key in ("steady", "repair", "leave", "unknown")}


def quantiles(name: str, runs: int) -> dict[str, Any]:
    """Logs of 50 weeks that are called broken or get a steady error: with exact quantiles, and with 1.5 times those."""
    counts, columns = Counter[str](), {level: f"q{level}" for level in LEVELS}
    for seed in range(runs):
        made = simulate(seed, 50, (1, 3)[seed % 2])  # quantiles are slow to read
        law = LAWS[name](made.frame.p.to_numpy())
        frame = drawn(made, law).assign(**{column: law.ppf(level) for level, column in columns.items()})
        game = game_for(frame, template="capacity", budget=0.1)
        for prefix, factor in (("", 1), ("raised_", 1.5)):
            raised = frame.assign(**{column: factor * frame[column] for column in columns.values()})
            log = read_log(game, raised, quantiles=columns)
            scores = Judge(log).logged(log.predictions, log.quantiles)
            test = SteadyTest(log, scores.transcript, Screening.of(scores.transcript, log.chronology), DELTA)
            counts.update({f"{prefix}broken": int(scores.strain > 1), f"{prefix}steady": int(bool(test.found))})
    return {"outcomes": name, "runs": runs} | dict(counts)


PARTS: dict[str, Callable[[int | None], list[dict[str, Any]]]] = {
    "faults": lambda runs: [faults(weeks, each, runs or 100) for weeks in (16, 50) for each in (True, False)],
    "true": lambda runs: [true_means(weeks, runs or usual) for weeks, usual in ((16, 60), (50, 40), (104, 20))],
    "skewed": lambda runs: [skewed(name, runs or 120) for name in OUTCOMES],
    "spikes": lambda runs: [spikes(runs or 120)],
    "quantiles": lambda runs: [quantiles(name, runs or 20) for name in LAWS],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=[*PARTS, []])
    parser.add_argument("--runs", type=int)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "audit_rates.json")
    given = parser.parse_args()
    for part in given.parts or PARTS:
        found = PARTS[part](given.runs)
        stored = json.loads(given.out.read_text()) if given.out.exists() else {"format": 1}
        write_json(given.out, stored | {part: found})
        print(part, *found, sep="\n", flush=True)


if __name__ == "__main__":
    main()
