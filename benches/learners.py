"""What an XCS step and a GA generation cost in a compiled class, beside the same loop in Rust.

python benches/learners.py [--smoke]

Each row times the two in turns, by processor time, and gives the median of their ratios. Both sides
must come to the same sum. It builds `rust/core/examples/learners.rs` with Cargo.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

import epoch
from epoch.learning import XCS, GeneticAlgorithm
from side_by_side import duration

SMOKE = "--smoke" in sys.argv
ROUNDS, STEPS = (1, 1000) if SMOKE else (11, 500_000)
TARGET = 1.15


class Multiplexer(epoch.Model, compiled=True):
    periods: int = STEPS

    def start(self, state, rng):
        state.xcs, state.total = XCS(11, seed=1), 0.0
        state._bits = np.arange(2048).reshape(-1, 1) >> np.arange(10, -1, -1) & 1

    def step(self, state, rng):
        number = state.period * 1237 % 2048
        action = state.xcs.act(state._bits[number], True)
        state.xcs.reward(1000.0 * (action == state._bits[number, 3 + number // 256]))
        state.total += action


class Parabola(epoch.Model, compiled=True):
    periods: int = STEPS

    def start(self, state, rng):
        state.ga, state.total = GeneticAlgorithm([(0, 1), (0, 1)], seed=1), 0.0
        state._fitness = np.zeros(50)

    def step(self, state, rng):
        members, fitness = state.ga.ask(), state._fitness
        for member in range(len(members)):
            x, y = members[member, 0], members[member, 1]
            fitness[member] = -(x - 0.3) * (x - 0.3) - (y - 0.6) * (y - 0.6)
        state.ga.tell(fitness)
        state.total += members[1, 0]


def built():
    command = [
        "cargo",
        "build",
        "--release",
        "--locked",
        "--example",
        "learners",
        "--message-format",
        "json",
    ]
    said = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
    return next(filter(None, (json.loads(line).get("executable") for line in said.splitlines())))


def in_a_class(kind):
    started = time.process_time()
    series = epoch.simulate(kind, seed=1, every=STEPS, threads=1).series
    return time.process_time() - started, series["total"].item()


def in_rust(program, learner):
    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    started = used()
    total = float(subprocess.check_output([program, learner, str(STEPS)]))
    return used() - started, total


def main(program):
    print(f"| work | compiled class | Rust | ratio (range), at most {TARGET} |\n|---|---|---|---|")
    for work, kind, learner in (
        ("an XCS step on the 11-bit multiplexer", Multiplexer, "xcs"),
        ("a GA generation of 50 members and two genes", Parabola, "ga"),
    ):
        # The check also compiles the class.
        if in_a_class(kind)[1] != in_rust(program, learner)[1]:
            sys.exit(f"the two sides disagree on {work}")
        pairs = [(in_a_class(kind)[0], in_rust(program, learner)[0]) for _ in range(ROUNDS)]
        ratios = [ours / rusts for ours, rusts in pairs]
        times = " | ".join(duration(median(side) / STEPS) for side in zip(*pairs, strict=True))
        spread = f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
        print(f"| {work} | {times} | {spread} |", flush=True)


if __name__ == "__main__":
    main(built())
