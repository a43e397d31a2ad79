"""Time this epoch and an earlier one in turns, on one thread, by processor time.

python benches/against_release.py PYTHON [--reproduce] [--only TEXT]...

PYTHON belongs to the environment that holds the earlier epoch. `--only kernel` takes the rows that
time the engine's loops.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median

ROUNDS = 7
MAIN_JOB = "simulate --model nelson-winter --replicates 20 --seed 1 --threads 1"
SUMMARY = (
    "simulate --model nelson-winter --set strategy=fixed --replicates 100000 --seed 1 --threads 1"
)
ONE_THREAD = dict.fromkeys(["POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"], "1")


def calls() -> dict[str, Callable[[], object]]:
    """The work that is timed inside a process, in words that every release understands."""
    import epoch

    def runs(model, replicates, **options):
        return partial(epoch.simulate, model, replicates=replicates, seed=1, threads=1, **options)

    def industry(strategy):
        return epoch.NelsonWinter(strategy=strategy)

    series = runs(epoch.NelsonWinter(periods=1), 1)().series.columns[2:]
    most = [name for name in series if name != "mean_rd_rate"]
    found = {}
    for name, count in (("mixed", 20), ("xcs-profit", 10), ("xcs-productivity", 10)):
        found[f"{name} industry, all but `mean_rd_rate`"] = runs(
            industry(name), count, outputs=most
        )
        found[f"{name} industry, all outputs"] = runs(industry(name), count)
    teams = {"team_effect": 0.05, "collaboration_shortcut_probability": 0.03}
    paper = {"bits": 10, "mutation_rate": 0.015, "selection": "universal"}
    smallest = runs(epoch.NelsonWinter(strategy="fixed", n_firms=1, periods=1), 1)
    shown = ["price", "max_productivity", "mean_profit", "total_rd", "equivalent_firms", "welfare"]
    shares = [
        name
        for name in series
        if name.startswith(("market_share_", "active_firms_"))
        and not name.endswith(("random", "custom"))
    ]

    def game(generations, replicates):
        return runs(epoch.NorthSouth(ga={"generations": generations}), replicates)

    return found | {
        "kernel: the game at 10,000 generations, 8 runs": game(10_000, 8),
        "kernel: the game at 10,000 generations, one run": game(10_000, 1),
        "kernel: the game at 1,310 generations, one run": game(1310, 1),
        "kernel: the fixed industry's means, 2,000 runs": runs(
            industry("fixed"), 2000, every=2000, outputs=shown
        ),
        "kernel: the main job's 20 runs": runs(
            industry("mixed"), 20, every=2000, outputs=shown + shares
        ),
        "fixed industry, all outputs": runs(industry("fixed"), 300),
        "ga industry, all outputs": runs(industry("ga"), 200),
        "Sobol sensitivity of the fixed industry's mean price": partial(
            epoch.sensitivity,
            industry("fixed"),
            ranges={"rd_fixed": (0.05, 0.5), "innovation_sd": (0.01, 0.1)},
            outputs=["price"],
            samples=64,
            replicates=4,
            seed=1,
            threads=1,
        ),
        "takeoff": runs("takeoff", 60),
        "network with team shortcuts": runs(epoch.EducationNetwork(periods=51, **teams), 400),
        "game with the paper's GA": runs(epoch.NorthSouth().replace(ga=paper), 1),
        "the smallest call, 100 times": lambda: [smallest() for _ in range(100)],
    }


def serve() -> None:
    """List the calls, then time each one that is named on a line of input."""
    warnings.simplefilter("ignore")
    known = calls()
    print(*known, sep="\t", flush=True)
    for line in sys.stdin:
        started = time.process_time()
        known[line.strip()]()
        print(time.process_time() - started, flush=True)


def ask(server: subprocess.Popen, work: str) -> float:
    print(work, file=server.stdin, flush=True)
    return float(server.stdout.readline() or sys.exit(f"{server.args[0]} failed on: {work}"))


def start(python: list[str], *arguments: str, **options) -> subprocess.Popen:
    return subprocess.Popen([*python, *arguments], env=os.environ | ONE_THREAD, **options)


def process(python: list[str], *arguments: str) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of a Python process."""
    child = start(python, *arguments, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"failed: {' '.join(child.args)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def command(python: list[str], words: str) -> float:
    return process(python, "-m", "epoch", *words.split())[0]


def row(work: str, there: Callable[[], float], here: Callable[[], float], rounds: int) -> None:
    if rounds > 1:
        there(), here()
    pairs = [(there(), here()) for _ in range(rounds)]
    ratios = [theirs / ours for theirs, ours in pairs]
    theirs, ours = (f"{median(side):.3g} s" for side in zip(*pairs, strict=True))
    spread = f"{median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"| {work} | {theirs} | {ours} | {spread} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the Python of the environment with the earlier epoch")
    parser.add_argument("--reproduce", action="store_true", help="add `epoch reproduce all`")
    parser.add_argument("--only", action="append", help="keep the rows whose name has this text")
    options = parser.parse_args()

    def is_chosen(work: str) -> bool:
        return any(text in work for text in options.only or [""])

    # With -E the other Python cannot find this epoch through PYTHONPATH.
    pythons = ([options.python, "-E"], [sys.executable])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        start(pythons[0], __file__, "serve", **pipes) as there,
        start(pythons[1], __file__, "serve", **pipes) as here,
    ):
        there.stdout.readline()
        rows = [
            (work, partial(ask, there, work), partial(ask, here, work), ROUNDS)
            for work in here.stdout.readline().strip().split("\t")
        ]
        main_jobs = [partial(command, python, MAIN_JOB) for python in pythons]
        rows += [
            ("the main job, as a process", *main_jobs, ROUNDS),
            (
                "the main job here, against `import polars` here",
                lambda: process(pythons[1], "-c", "import polars")[0],
                main_jobs[1],
                ROUNDS,
            ),
        ]
        if options.reproduce:
            both = [partial(command, python, "reproduce all --threads 1") for python in pythons]
            rows.append(("`epoch reproduce all`, each with its own claims", *both, 1))
        print("| work | there | here | times as fast (range) |\n|---|---|---|---|")
        for work, *timing in rows:
            if is_chosen(work):
                row(work, *timing)
    # An epoch that keeps every series for a summary would need 48 GB.
    if is_chosen(work := "the summary of 100,000 fixed-rule industries"):
        seconds, peak = process(pythons[1], "-m", "epoch", *SUMMARY.split())
        print(f"| {work} | | {seconds:.3g} s, {peak:.0f} MB at peak | |")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
