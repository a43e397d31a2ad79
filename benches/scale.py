"""How experiments scale: peak memory, ten times the runs, and the cost of orchestration.

python benches/scale.py [RUNS]    by default a million; the orchestration rows take RUNS / 200
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np

import epoch
from epoch import _core

POINTS = 100
ROUNDS = 3


def row(work: str, measured: str) -> None:
    print(f"| {work} | {measured} |", flush=True)


def process(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a Python process."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"failed: {' '.join(arguments)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_maxrss * unit / 1e6


def stream(runs: int, out: Path) -> tuple[float, float]:
    """The whole command, summary included, on runs of 20 firms and 10 periods, fully recorded."""
    demands = ",".join(str(2000 + 20 * point) for point in range(POINTS))
    return process(
        *("-m", "epoch", "sweep", "--model", "nelson-winter", "--set", "strategy=fixed"),
        *("--periods", "10", "--vary", f"demand={demands}", "--seed", "1"),
        *("--replicates", str(runs // POINTS), "--out", str(out)),
    )


def streaming(runs: int) -> None:
    with tempfile.TemporaryDirectory() as home:
        few, many = Path(home, "few"), Path(home, "many")
        (short, _), (long, peak) = stream(runs // 10, few), stream(runs, many)
        disk = sum(file.stat().st_size for file in many.rglob("*.parquet")) / 1e6
        row(
            f"{runs:,} short runs to a folder",
            f"{peak:.0f} MB at peak, {long:.1f} s, {disk:,.0f} MB on disk",
        )
        row(
            "ten times the runs",
            f"{long / short:.1f} times the time ({short:.1f} s to {long:.1f} s)",
        )
        seconds, peak = process("-c", f"import epoch; epoch.load({str(many)!r}).summary()")
        text = f"{peak:.0f} MB at peak, {seconds:.1f} s"
        row("loading and summarising that folder", text)


class WaitingWriter(ThreadPoolExecutor):
    """Writes between batches and not beside them, so that a spare core cannot hide its cost."""

    def submit(self, *arguments):
        future = super().submit(*arguments)
        wait([future])
        return future


def split_seconds(work: Callable[[], object]) -> tuple[float, float]:
    """The processor time that `work` spends in the Rust runner, and that which it spends outside.

    Both come from one call, so a machine whose speed drifts slows them alike.
    """
    inside, run = 0.0, _core.run

    def timed(*arguments):
        nonlocal inside
        started = time.process_time()
        output = run(*arguments)
        inside += time.process_time() - started
        return output

    with (
        patch("epoch._core.run", timed),
        patch("epoch._runner.saving.ThreadPoolExecutor", WaitingWriter),
    ):
        started = time.process_time()
        work()
    return inside, time.process_time() - started - inside


def millisecond_model() -> epoch.Model:
    model = epoch.NelsonWinter(strategy="ga")
    for _ in range(3):
        runs = partial(epoch.simulate, model, replicates=300, every=model.periods, threads=1)
        model = model.replace(periods=round(model.periods * 0.3 / split_seconds(runs)[0]))
    return model


def overhead(
    model: epoch.Model, points: int, replicates: int, every: int, disk: bool
) -> list[float]:
    grid = {"demand": np.linspace(2000, 4000, points).tolist()}
    sweep = partial(epoch.sweep, model, grid=grid, replicates=replicates, every=every, threads=1)
    shares = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as home:
            inside, outside = split_seconds(partial(sweep, seed=1, out=home if disk else None))
        shares.append(outside / inside)
    return shares


def orchestration(runs: int) -> None:
    model = millisecond_model()
    shapes = {
        "50 points, every 100th period": (50, runs // 50, 100),
        "one run a point, every 100th period": (runs, 1, 100),
        f"50 points, all {model.periods:,} periods": (50, max(1, runs // 250), 1),
    }
    for shape, (points, replicates, every) in shapes.items():
        for place, disk in (("in memory", False), ("to a folder", True)):
            shares = overhead(model, points, replicates, every, disk)
            row(
                f"orchestration of {points * replicates:,} runs of 1 ms {place}: {shape}",
                f"{median(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})",
            )


def main() -> None:
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print("| work | measured |\n|---|---|")
    streaming(runs)
    orchestration(max(runs // 200, 500))


if __name__ == "__main__":
    main()
