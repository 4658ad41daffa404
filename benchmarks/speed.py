"""Time each interface and feature beside a peer, or beside another checkout. Use an idle machine.

    python benchmarks/speed.py [PART ...] [--beside CHECKOUT]

- peers: each interface and feature in three games. It writes benchmarks/results/speed.json.
- growth: time and memory at ten times the horizon, batch, agents and actions.
- checkout: the same work here and in the checkout. It needs --beside.
- start: seconds by the clock to a first step, from a cold cache.

The other times are processor time on one thread. The things that are compared take turns.
"""

import argparse
import contextlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from workloads import ID, TURNS

from omnigym.storage import write_json

ROOT = Path(__file__).resolve().parents[1]
GAMES = {
    "small": "grid",
    "large": "portfolio",
    "random": "random:outcomes=5,agents=6,actions=4,constraints=3,seed=1",
}
PEERS = {
    "Pendulum": ("single", {"env_id": "Pendulum-v1", "steps": 3000}),
    "CartPoles": ("vector", {"env_id": "CartPole-v1"}),
    "Pendulums": ("vector", {"env_id": "Pendulum-v1", "envs": 64, "steps": 50}),
    "SB3's Pendulums": ("sb3", {"env_id": "Pendulum-v1", "steps": 50}),
    "pyblackwell": ("pyblackwell", {}),
}
_BATCH = {"envs": 64, "horizon": 250, "steps": 250}
_FEW = _BATCH | {"envs": 8}
ROWS = {  # each has a workload, its arguments and a peer
    "`gym.make`": ("single", {"steps": 3000}, "Pendulum"),
    "`gym.make_vec`": ("vector", _BATCH | {"envs": 256}, "CartPoles"),
    "`make_sb3_env`": ("sb3", _BATCH, "SB3's Pendulums"),
    "`make_aec_env`": ("pettingzoo", {"steps": 1000}, "Pendulum"),
    "`OmniForecaster-v0`": ("single", {"env_id": "OmniForecaster-v0", "steps": 1000}, "Pendulum"),
    "`make_forecaster`": ("forecasting", {}, "pyblackwell"),
    "a plain class": ("vector", _FEW | {"forecaster": "class"}, "Pendulums"),
    "`from_batch`": ("vector", _BATCH | {"forecaster": "from_batch"}, "Pendulums"),
    "`from_policy`": ("vector", _BATCH | {"forecaster": "from_policy"}, "Pendulums"),
    "`guard`": ("vector", _BATCH | {"forecaster": "guard"}, "Pendulums"),
    "`combined`": ("vector", _BATCH | {"forecaster": "combined"}, "Pendulums"),
    "`hedge`": ("vector", _FEW | {"forecaster": "hedge"}, "Pendulums"),
    "dynamic swap regret": ("vector", _FEW | {"objective": "dynamic_swap_regret"}, "Pendulums"),
    '`rule="quantal"`': ("vector", _BATCH | {"rule": "quantal"}, "Pendulums"),
    "`score`": ("score", {}, "Pendulum"),
    "`stress`": ("stress", {}, "Pendulum"),
}
_DYNAMIC = {"env_id": "OmniDynamicRegret-v0"}
IN_BOTH = {  # what every checkout since the first release can do
    "one environment": ("single", {"steps": 30_000}),
    "256 environments": ("vector", {"steps": 3000}),
    "dynamic regret, 4 changes": ("vector", _DYNAMIC | {"steps": 500}),
    "dynamic regret, 15 changes": ("vector", _DYNAMIC | {"changes": 15, "steps": 250}),
    "dynamic regret, 63 changes": ("vector", _DYNAMIC | {"changes": 63, "steps": 100}),
    'dynamic regret, margin "length"': ("vector", _DYNAMIC | {"margin": "length", "envs": 16}),
    "OmniPortfolio-v0": ("vector", {"env_id": "OmniPortfolio-v0", "envs": 64}),
    "OmniForecaster-v0": ("single", {"env_id": "OmniForecaster-v0", "steps": 4000}),
    "PettingZoo": ("pettingzoo", {}),
    "OmniFunds-v0": ("vector", {"env_id": "OmniFunds-v0", "envs": 128, "steps": 250}),
    **{
        f"Omni{name}-v0": ("vector", {"env_id": f"Omni{name}-v0", "envs": 128})
        for name in ("Guard", "Combined", "Binned", "Contextual", "Features")
    },
    "stable-baselines3": ("sb3", {}),
    "a plain class": ("vector", _FEW | {"forecaster": "class", "game": "grid"}),
    "from_batch": ("vector", {"forecaster": "from_batch", "game": "grid", "envs": 64}),
    "make_forecaster": ("forecasting", {"game": "grid", "steps": 3000}),
    "score": ("score", {"game": "grid"}),
}
USUAL = {"horizon": 200, "envs": 16, "agents": 3, "actions": 4}
WHOLE_RUNS = "score", "stress"  # one turn of these is enough


class Checkout:
    """A process that does workloads with the omnigym in some folder."""

    def __init__(self, folder):
        self.folder, self._environment = folder, os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
        if folder != ROOT:
            self._environment.pop("NUMBA_CACHE_DIR", None)  # it keeps its compiled code in its own folder
        command, pipe = [sys.executable, ROOT / "benchmarks" / "workloads.py"], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=self._environment)

    def ask(self, name, arguments):
        print(json.dumps([name, arguments]), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            sys.exit(f"{name} failed in {self.folder}, given {arguments}.")
        return json.loads(answer)

    def cold_start(self):
        program = f"import gymnasium as g; e = g.make('omnigym:{ID}'); e.reset(); e.step(e.action_space.sample())"
        with tempfile.TemporaryDirectory() as cache:
            began, environment = time.perf_counter(), self._environment | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-Pc", program], env=environment, capture_output=True, check=True)
            return time.perf_counter() - began

    def close(self):
        self._process.communicate()


def in_turns(*jobs):
    """The microseconds for a round of each (checkout, workload, arguments)."""
    taken = [[] for _ in jobs]
    for turn in range(TURNS):
        for (checkout, name, arguments), times in zip(jobs, taken, strict=True):
            if turn == 0 or name not in WHOLE_RUNS:
                times.append(checkout.ask(name, arguments))
    for checkout, _, _ in jobs:
        checkout.ask("forget", {})
    return [1e6 * sum(seconds for seconds, _ in times) / sum(rounds for _, rounds in times) for times in taken]


def peers(here, *_):
    print(f"\n{'microseconds a round':<24}{''.join(f'{game:>9}' for game in GAMES)}{'peer':>9}")
    rows = []
    for what, (name, arguments, peer) in ROWS.items():
        jobs = [(here, name, arguments | {"game": game}) for game in GAMES.values()]
        *ours, theirs = times = [round(each, 3) for each in in_turns(*jobs, (here, *PEERS[peer]))]
        print(f"{what:<24}{''.join(f'{each:9.2f}' for each in times)}  {peer}", flush=True)
        rows.append({"what": what, "peer": peer, "theirs": theirs, "ours": dict(zip(GAMES, ours, strict=True))})
    seconds, _ = here.ask("claims", {})
    print(f"The shortest run of claims takes {seconds:.1f} seconds.")
    machine = f"{platform.machine()} {platform.system()}, Python {platform.python_version()}"
    results = {"format": 2, "machine": machine, "rows": rows, "claims_seconds": round(seconds, 2)}
    write_json(ROOT / "benchmarks" / "results" / "speed.json", results)


def growth(*checkouts):
    print(f"\n{'times the cost, at ten times the':<36}{'time':>8}{'memory':>8}")
    for checkout in checkouts:
        for forecaster in "unbiased", "combined":
            cases = [_sized(forecaster, **USUAL), *(_sized(forecaster, **USUAL | {k: 10 * USUAL[k]}) for k in USUAL)]
            each = in_turns(*((checkout, "vector", case | {"steps": case["horizon"]}) for case in cases))
            times = [cost * case["horizon"] * case["envs"] for cost, case in zip(each, cases, strict=True)]
            sizes = [checkout.ask("peak_bytes", case) for case in cases]
            for k, grown in enumerate(USUAL, 1):
                what = f"{grown}, for {forecaster}"
                print(f"{what:<36}{times[k] / times[0]:8.1f}{sizes[k] / sizes[0]:8.1f}  {checkout.folder}", flush=True)


def _sized(forecaster, horizon, envs, agents, actions):
    game = f"random:outcomes=2,agents={agents},actions={actions}"
    return {"forecaster": forecaster, "game": game, "horizon": horizon, "envs": envs}


def checkout(here, there):
    print(f"\n{'microseconds a round':<34}{'here':>9}{'there':>9}{'speed':>8}")
    for what, work in IN_BOTH.items():
        ours, theirs = in_turns((here, *work), (there, *work))
        print(f"{what:<34}{ours:9.2f}{theirs:9.2f}{theirs / ours:7.2f}x", flush=True)


def start(*checkouts):
    print()
    for each in checkouts:
        print(f"{each.cold_start():5.1f} seconds to the first step from a cold cache  {each.folder}", flush=True)


def main():
    parts = {part.__name__: part for part in (peers, growth, checkout, start)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    given = parser.parse_args()
    if given.beside is None:
        del parts["checkout"]
    elif not (given.beside / "omnigym").is_dir():
        parser.error(f"{given.beside} is no checkout of omnigym.")
    if unknown := set(given.parts) - set(parts):
        parser.error(f"{unknown.pop()} is not among the parts that can run: {', '.join(parts)}.")
    with contextlib.ExitStack() as stack:
        folders = [folder.resolve() for folder in (ROOT, given.beside) if folder]
        checkouts = [stack.enter_context(contextlib.closing(Checkout(folder))) for folder in folders]
        for name in given.parts or parts:
            parts[name](*checkouts)


if __name__ == "__main__":
    main()
