"""What an XCS step and a GA generation cost in a compiled class, beside the same loop in Rust.

python benches/learners.py [--smoke]

Each row times the two in turns, by processor time, and gives the median of their ratios, which
should be at most 1.15. Both sides must come to the same sum.
It builds `rust/core/examples/learners.rs` with Cargo.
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
ROUNDS, STEPS = (1, 1000) if SMOKE else (11, 2_000_000)
#: As many as twenty firms take. What a period itself costs is in `own_models.py`.
EACH_PERIOD = 20
ROOT = Path(__file__).parents[1]


class Multiplexer(epoch.Model, compiled=True):
    periods: int = STEPS // EACH_PERIOD

    def start(self, state, rng):
        state.xcs, state.total = XCS(11, seed=1), 0.0
        state._flags = np.arange(2048).reshape(-1, 1) >> np.arange(10, -1, -1) & 1 == 1

    def step(self, state, rng):
        flags, done = state._flags, (state.period - 1) * EACH_PERIOD
        for step in range(done + 1, done + 1 + EACH_PERIOD):
            number = step * 1237 % 2048
            action = state.xcs.act(flags[number], True)
            state.xcs.reward(1000.0 * (action == flags[number, 3 + number // 256]))
            state.total += action


class Parabola(epoch.Model, compiled=True):
    periods: int = STEPS // EACH_PERIOD

    def start(self, state, rng):
        state.ga, state.total = GeneticAlgorithm([(0, 1), (0, 1)], seed=1), 0.0

    def step(self, state, rng):
        fitness = np.empty(50)
        for _ in range(EACH_PERIOD):
            members = state.ga.ask()
            for member in range(len(members)):
                x, y = members[member, 0], members[member, 1]
                fitness[member] = -(x - 0.3) * (x - 0.3) - (y - 0.6) * (y - 0.6)
            state.ga.tell(fitness)
            state.total += members[1, 0]


def built():
    options = ["--release", "--locked", "--example", "learners", "--message-format", "json"]
    said = subprocess.check_output(["cargo", "build", *options], cwd=ROOT, text=True)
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
    print("| work | compiled class | Rust | ratio (range) |\n|---|---|---|---|")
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
