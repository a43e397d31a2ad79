"""Time what users wait for besides the engine, in turns with an earlier epoch.

python benches/waiting.py PYTHON [--only TEXT]

PYTHON belongs to the environment that holds the earlier epoch. Times are the processor's, on one
thread. Those on two cores are the clock's, and need a quiet machine.
"""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial

from against_release import MAIN_JOB, ROUNDS, ask, command, process, row, start

RESPONSE = "a default `response` of the industry"
SWEEP = "the summary of a 400-point sweep"
FULL = "the summary of 1,000 fully recorded runs"
CLASSES = ("cobweb", "exchange")


def statistics() -> dict[str, Callable[[], object]]:
    import epoch

    fixed, same = epoch.NelsonWinter(strategy="fixed"), {"seed": 1, "threads": 1}
    grid = {
        "demand": [2000 + 100 * step for step in range(20)],
        "rd_fixed": [0.1 + 0.02 * step for step in range(20)],
    }
    # The runs are made in the round that does not count.
    sweep = cache(partial(epoch.sweep, fixed, grid=grid, replicates=10, every=2000, **same))
    full = cache(partial(epoch.simulate, fixed, replicates=1000, **same))
    boom = epoch.Shock(1000, {"demand": 4000})
    return {
        RESPONSE: partial(epoch.response, "nelson-winter", shocks=[boom], **same),
        SWEEP: lambda: sweep().summary(),
        FULL: lambda: full().summary(),
    }


def on_two_cores() -> dict[str, Callable[[], object]]:
    from own_models import apart, in_epoch, runs

    # Enough work for epoch to start its own processes, which it then keeps.
    first = CLASSES[0], "plain"
    found = {"start": partial(in_epoch, first, 12 * runs(first), 2)}
    for name in CLASSES:
        each = 2 * runs(case := (name, "plain"))
        found[name] = partial(in_epoch, case, 2 * each, 2)
        found[f"{name} apart"] = partial(apart, case, each)
    return found


def serve() -> None:
    """Time each piece of work that is named on a line of input."""
    warnings.simplefilter("ignore")
    known = {name: (work, time.process_time) for name, work in statistics().items()}
    known |= {name: (work, time.perf_counter) for name, work in on_two_cores().items()}
    for line in sys.stdin:
        work, clock = known[line.strip()]
        started = clock()
        work()
        print(clock() - started, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the Python of the environment with the earlier epoch")
    parser.add_argument("--only", default="", help="keep the rows whose name has this text")
    options = parser.parse_args()
    # With -E the other Python cannot find this epoch through PYTHONPATH.
    pythons = ([options.python, "-E"], [sys.executable])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        start(pythons[0], __file__, "serve", **pipes) as there,
        start(pythons[1], __file__, "serve", **pipes) as here,
    ):
        started = cache(partial(ask, work="start"))

        def in_parallel(server: subprocess.Popen, work: str) -> float:
            started(server)
            return ask(server, work)

        rows = [
            (work, partial(ask, there, work), partial(ask, here, work), ROUNDS)
            for work in (RESPONSE, SWEEP, FULL)
        ]
        main_jobs = [partial(command, python, MAIN_JOB) for python in pythons]
        rows += [
            ("the main job, as a process", *main_jobs, ROUNDS),
            (
                "`import polars` here, against the main job here",
                main_jobs[1],
                lambda: process(pythons[1], "-c", "import polars")[0],
                ROUNDS,
            ),
        ]
        for name in CLASSES:
            ours, work = partial(in_parallel, here, name), f"plain {name} on two cores"
            rows += [
                (work, partial(in_parallel, there, name), ours, 3),
                (
                    f"{work} here, against two processes",
                    partial(ask, here, f"{name} apart"),
                    ours,
                    5,
                ),
            ]
        print("| work | there | here | times as fast (range) |\n|---|---|---|---|")
        for work, *timing in rows:
            if options.only in work:
                row(work, *timing)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
