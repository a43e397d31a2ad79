"""What populations cost: `lengnick` beside its ports, at ten times its size, and entry and exit.

python benches/populations.py [--smoke]

Each row times two sides in turns, on one thread and by processor time, and gives the median of
their ratios. `lengnick` should take at most 1.15 times the Numba port, and ten times the agents at
most 15 times the time and the memory.
"""

import sys
import time
import tracemalloc
from statistics import median

import numpy as np

import epoch
from peers import lengnick_mesa, lengnick_numba
from side_by_side import duration

SMOKE = "--smoke" in sys.argv
ROUNDS, MONTHS, CROWD = (1, 3, 100) if SMOKE else (15, 400, 20_000)
OUTPUTS = ["unemployment", "vacancies", "mean_price", "mean_wage", "unsatisfied"]


class PlainLengnick(epoch.Lengnick, compiled=False):
    pass


class Firm(epoch.Agent):
    parent: int = epoch.link("firms", owned=True)


class Worker(epoch.Agent):
    employer: int = epoch.link("firms")


class Turnover(epoch.Model, compiled=True):
    """Each period a chain of firms enters one by one, and the last period's falls with its head."""

    periods: int = 50
    entrants: int = CROWD
    firms = epoch.population(Firm)
    workers = epoch.population(Worker)

    def start(self, state, rng):
        state.workers.add(self.entrants)

    def step(self, state, rng):
        firms, workers, state.hired = state.firms, state.workers, 0
        if len(firms):
            firms.remove(len(firms) - 1)
        for worker in workers:
            firm = firms.add(1)[0]
            worker.employer = firm.index
            if worker.index:
                firms[firm.index - 1].parent = firm.index
            state.hired += len(workers.linked_to(firm, "employer"))
        state.size = len(firms)


def in_epoch(months, scale=1, kind=epoch.Lengnick):
    model = kind(periods=months, n_households=1000 * scale, n_firms=100 * scale)
    return epoch.simulate(model, seed=1, threads=1).series.select(OUTPUTS).to_numpy()


def in_port(port, months):
    rng = np.random.default_rng(np.random.SeedSequence(1, spawn_key=(0,)))
    return port.run(rng, months, 1000, 100)


def turnover(entrants):
    last = epoch.simulate(Turnover(entrants=entrants), seed=1, threads=1).series[-1]
    if (last["hired"].item(), last["size"].item()) != (entrants, 2 * entrants):
        sys.exit("the firms do not turn over as they should")


def extra_seconds(work, units):
    """For each unit, without what a job costs however short it is."""
    marks = [time.process_time()]
    for count in (1, 1 + units):
        work(count)
        marks.append(time.process_time())
    return max(marks[2] - 2 * marks[1] + marks[0], 1e-9) / units


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def row(name, first, second, rounds=ROUNDS, unit=duration):
    pairs = [(first(), second()) for _ in range(rounds)]
    ratios = [one / other for one, other in pairs]
    sides = " | ".join(unit(median(side)) for side in zip(*pairs, strict=True))
    spread = f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
    print(f"| {name} | {sides} | {spread} |", flush=True)


def month(months=MONTHS, **options):
    return lambda: extra_seconds(lambda count: in_epoch(count, **options), months)


def month_of(port, months):
    return lambda: extra_seconds(lambda count: in_port(port, count), months)


def peak_bytes(scale):
    tracemalloc.start()
    in_epoch(3, scale)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    # The checks also compile each side. Later, rounding sends the runs apart.
    months, few = min(MONTHS, 12), min(ROUNDS, 3)
    for port in (lengnick_numba, lengnick_mesa):
        if not np.allclose(in_epoch(months), in_port(port, months), rtol=1e-6, atol=1e-12):
            sys.exit(f"{port.__name__} disagrees with lengnick")
    turnover(10)
    print("| work | first | second | ratio (range) |\n|---|---|---|---|")
    row("a month: `lengnick`, its Numba port", month(), month_of(lengnick_numba, MONTHS))
    row("a month: its Mesa port, `lengnick`", month_of(lengnick_mesa, months), month(), few)
    plain = month(3, kind=PlainLengnick)
    row("a month: `lengnick` uncompiled, its Mesa port", plain, month_of(lengnick_mesa, 3), few)
    short = MONTHS // 3
    row("a month: 10,000 households, 1,000", month(short, scale=10), month(short), few)
    for large in (10,) if SMOKE else (10, 100):
        row(
            f"memory: {1000 * large:,} households, {100 * large:,}",
            lambda large=large: peak_bytes(large),
            lambda large=large: peak_bytes(large // 10),
            rounds=1,
            unit=lambda size: f"{size / 1e6:.3g} MB",
        )
    row(
        f"entry and exit: {10 * CROWD:,} firms a period, {CROWD:,}",
        lambda: seconds(lambda: turnover(10 * CROWD)),
        lambda: seconds(lambda: turnover(CROWD)),
        few,
    )


if __name__ == "__main__":
    main()
