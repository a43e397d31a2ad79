"""Time epoch and its peers in turns, check that they agree, and print the ratios.

python benches/side_by_side.py [MODULE]... [--against TEXT] [--skip TEXT]

MODULE is one of benches/contests; by default all. Most of the time goes into compiling, which
`--skip Equations` cuts.
"""

import argparse
import pkgutil
import sys
import time
from importlib import import_module

import numpy as np

import contests

ROUNDS = 7


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"


def hold(contest: contests.Contest) -> bool:
    """Print the contest's row, and return whether the two sides agree."""
    sides = (contest.epoch, contest.peer)
    # The first call compiles and imports, and is not timed.
    answers = [[np.atleast_1d(side.run(0))] for side in sides]
    times = np.empty((2, ROUNDS))
    for turn in range(ROUNDS):
        for index, side in enumerate(sides):
            started = time.process_time()
            answer = side.run(turn + 1)
            times[index, turn] = (time.process_time() - started) / side.units
            answers[index].append(np.atleast_1d(answer))
    agreed = contest.agree(*map(np.concatenate, answers))
    ratios = times[1] / times[0]
    middle = float(np.median(ratios))
    cells = [
        f"{contest.work}, a {contest.unit}",
        contest.against,
        *(duration(seconds) for seconds in np.median(times, axis=1)),
        f"{ratio(middle)}× ({ratio(ratios.min())} to {ratio(ratios.max())})",
        "yes" if agreed else "**no**",
    ]
    print("|", " | ".join(cells), "|", flush=True)
    return agreed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("modules", nargs="*")
    parser.add_argument("--against", default="", help="keep the peers whose name has this text")
    parser.add_argument("--skip", help="leave out the peers whose name has this text")
    options = parser.parse_args()
    names = options.modules or [module.name for module in pkgutil.iter_modules(contests.__path__)]
    print("| work | against | epoch | peer | ratio (range) | same answers |")
    print("|---|---|---|---|---|---|")
    agreed = [
        hold(contest)
        for name in names
        for contest in import_module(f"contests.{name}").contests()
        if options.against in contest.against
        and not (options.skip and options.skip in contest.against)
    ]
    sys.exit(0 if all(agreed) else "epoch and a peer disagree")


if __name__ == "__main__":
    main()
