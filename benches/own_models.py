"""What a model class costs beside the same model as a hand-written loop, in Mesa and in AMBER.

python benches/own_models.py [PART]... [--smoke]

PART is loops, threads, in_mesa or in_amber; by default all.

Each row times two things in turns, and gives the median of their ratios. Both sides draw the same
numbers and record the same outputs. Times are processor time, but for `threads`.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from statistics import median

import numpy as np

import epoch
from peers import own_models_loops as by_hand
from side_by_side import duration

SMOKE = "--smoke" in sys.argv
ROUNDS = 1 if SMOKE else 11


class Cobweb(epoch.Model):
    """Farmers plant for the price that they expect."""

    periods: int = 200
    farmers: int = 100
    gain: float = 0.3
    slope: float = 1.5

    def start(self, state, rng):
        state.expected = rng.uniform(0, 2, self.farmers)

    def step(self, state, rng):
        state.supply = state.expected.mean()
        state.price = 2 - self.slope * state.supply + rng.normal(0, 0.01)
        state.expected += self.gain * (state.price - state.expected)


class Exchange(epoch.Model):
    """Each trader meets another, and they split at random what they do not save."""

    periods: int = 200
    traders: int = 100
    saving: float = 0.5

    def start(self, state, rng):
        state.wealth = np.ones(self.traders)

    def step(self, state, rng):
        state.volume = 0.0
        for one in range(self.traders):
            other = int(rng.random() * self.traders)
            pot = state.wealth[one] + state.wealth[other]
            gain = (1 - self.saving) * (rng.random() * pot - state.wealth[one])
            state.wealth[one] += gain
            state.wealth[other] -= gain
            state.volume += abs(gain)
        state.richest = state.wealth.max()


class Transfer(epoch.Model):
    """AMBER's own example: each agent with any wealth gives one unit to another at random."""

    periods: int = 100
    people: int = 100

    def start(self, state, rng):
        state.wealth = rng.integers(1, 10, self.people)

    def step(self, state, rng):
        donors = state.wealth > 0
        state.gifts = np.count_nonzero(donors)
        recipients = rng.integers(0, self.people, state.gifts)
        state.wealth += np.bincount(recipients, minlength=self.people) - donors
        state.total_wealth = state.wealth.sum()


class CompiledTransfer(Transfer, compiled=True):
    pass


class CompiledCobweb(Cobweb, compiled=True):
    pass


class CompiledExchange(Exchange, compiled=True):
    pass


#: Each form's class, and the runs that take it about a third of a second.
CASES = {
    ("cobweb", "plain"): (Cobweb, 200),
    ("cobweb", "compiled"): (CompiledCobweb, 4000),
    ("exchange", "plain"): (Exchange, 10),
    ("exchange", "compiled"): (CompiledExchange, 1600),
}
#: At the two sizes of AMBER's examples.
TRANSFERS = {
    ("transfer", f"{people:,} agents", form): (partial(kind, people=people), count)
    for people, counts in ((100, (100, 1000)), (100_000, (2, 2)))
    for form, kind, count in zip(
        ("plain", "compiled"), (Transfer, CompiledTransfer), counts, strict=True
    )
}
MODELS = CASES | TRANSFERS
OUTPUTS = {
    "cobweb": ["supply", "price"],
    "exchange": ["volume", "richest"],
    "transfer": ["gifts", "total_wealth"],
}


def runs(case):
    return 2 if SMOKE else MODELS[case][1]


def in_epoch(case, replicates, threads=1):
    return epoch.simulate(MODELS[case][0](), replicates=replicates, seed=1, threads=threads).series


def by_itself(case, replicates):
    """Nothing is sent back, as a separate process would keep its runs."""
    in_epoch(case, replicates)


def in_a_loop(run, case, replicates):
    parameters = dict(MODELS[case][0]())
    seeds = (np.random.SeedSequence(1, spawn_key=(number,)) for number in range(replicates))
    return np.concatenate([run(np.random.default_rng(seed), **parameters) for seed in seeds])


def seconds(work, clock):
    started = clock()
    work()
    return clock() - started


def row(case, against, ours, theirs, counts, clock):
    """Print the time of a run on each side. `counts` has the runs that each side makes."""
    pairs = [
        (seconds(ours, clock) / counts[0], seconds(theirs, clock) / counts[1])
        for _ in range(ROUNDS)
    ]
    ratios = [first / second for first, second in pairs]
    times = " | ".join(duration(median(side)) for side in zip(*pairs, strict=True))
    spread = f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
    print(f"| {', '.join(case)} | {against} | {times} | {spread} |", flush=True)


def contest(case, against, run, replicates):
    # The check also compiles both sides.
    ours = in_epoch(case, 2).select(OUTPUTS[case[0]]).to_numpy()
    if not np.allclose(ours, in_a_loop(run, case, 2), rtol=1e-9, atol=0):
        sys.exit(f"{', '.join(case)} and {against} disagree")
    sides = partial(in_epoch, case, runs(case)), partial(in_a_loop, run, case, replicates)
    row(case, against, *sides, (runs(case), replicates), time.process_time)


def loops():
    from numba import njit

    for case in CASES:
        run = getattr(by_hand, case[0])
        if case[1] == "plain":
            contest(case, "a Python loop", run, runs(case))
        else:
            contest(case, "a Numba loop", njit(run), runs(case))


@cache
def processes():
    spawn = multiprocessing.get_context("spawn")
    return [ProcessPoolExecutor(1, spawn) for _ in range(2)]


def apart(case, replicates):
    for future in [process.submit(by_itself, case, replicates) for process in processes()]:
        future.result()


def threads():
    for case in CASES:
        each = 2 * runs(case)
        # Enough work for epoch to start its own processes, which it then keeps.
        in_epoch(case, (16 if case[1] == "plain" else 1) * runs(case), 2)
        apart(case, 2)
        sides = partial(in_epoch, case, 2 * each, 2), partial(apart, case, each)
        row(
            (*case, "two threads"), "two processes", *sides, (2 * each, 2 * each), time.perf_counter
        )


def in_mesa():
    from peers import own_models_mesa

    for case in CASES:
        contest(case, "Mesa", getattr(own_models_mesa, case[0]), 2 if SMOKE else 10)


def in_amber():
    from peers import own_models_amber

    for case in TRANSFERS:
        replicates = min(runs(case), 100)
        contest(case, "AMBER's array kernel", own_models_amber.with_arrays, replicates)
        if case[2] == "plain":
            contest(case, "AMBER's views", own_models_amber.with_views, max(replicates // 20, 1))


if __name__ == "__main__":
    print("| a run of | against | epoch | the other | epoch over the other (range) |")
    print("|---|---|---|---|---|")
    parts = (loops, threads, in_mesa, in_amber)
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
