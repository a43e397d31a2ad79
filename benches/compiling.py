"""How long a compiled model's first run takes, and a compiled loop of `rng.integers`.

python benches/compiling.py [PYTHON] [--only TEXT]... [--rounds N]

A first run is that of a new process with an empty cache, on one thread. Its processor time is
counted from the call of `simulate`, so it includes importing Numba. PYTHON belongs to an
environment with an earlier epoch, which then takes turns with this one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from against_release import ONE_THREAD

PAPERS = ("education_network", "nelson_winter", "takeoff", "unified_growth")
#: Each program prints its seconds, and a number that both sides must agree on.
TIMED = """
import sys, time, warnings
import epoch
warnings.simplefilter("ignore")
def timed(model):
    started = time.process_time()
    result = epoch.simulate(model, seed=1, threads=1)
    seconds = time.process_time() - started
    assert result.runs["reason"].null_count() == 1
    return seconds, hash(repr(result.series.row(-1)))
"""
SUBCLASS = """
from epoch.models.takeoff import Equations
class Taxed(Equations):
    def earnings(self, training, wage):
        return 0.9 * (1 - training) * wage
"""
LOOP = """
class Draws(epoch.Model, compiled=True):
    periods: int = 100
    def start(self, state, rng):
        state.total = 0
    def step(self, state, rng):
        total = 0
        for i in range({count}):
            n = 2 + i % 1000
            total += {draw}
        state.total = total
print(*min(timed(Draws()) for _ in range(4)))
"""
#: Each form, the same in an earlier epoch that lacked it, and the calls of a period.
DRAWS = [
    ("rng.integers(n)", "rng.integers(0, n)", 50_000),
    ("rng.integers(-1, n)", None, 50_000),
    ("rng.integers(1, n, endpoint=True)", None, 50_000),
    ("rng.integers(0, n, size=10)[0]", None, 20_000),
    ("rng.integers(0, n, size=1000)[0]", None, 400),
]


def run(python: str, program: str) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "program.py")).write_text(program, encoding="utf-8")
        names = os.environ | ONE_THREAD | {"EPOCH_CACHE_DIR": folder, "PYTHONHASHSEED": "0"}
        # The other Python must not find this epoch.
        names |= {} if python == sys.executable else {"PYTHONPATH": ""}
        said = subprocess.run([python, script], env=names, stdout=subprocess.PIPE, check=True)
    seconds, check = said.stdout.split()
    return float(seconds), check.decode()


def rows(other: str | None) -> Iterator[tuple[str, str, str | None]]:
    """A name, and the programs for this epoch and for the other."""
    import epoch

    if other:
        command = [other, "-E", "-m", "epoch", "models", "schumpeter", "--python"]
        source = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
        program = f"{source}{TIMED}print(*timed(Schumpeter()))"
        yield "the other's `schumpeter`", program, program
    for name in ("schumpeter", "lengnick"):
        if Path(epoch.__file__).with_name("models").joinpath(name).is_dir():
            yield f"`{name}`", f"{TIMED}print(*timed({name!r}))", None
    for name in PAPERS:
        program = f"{TIMED}from epoch.models.{name} import Equations\nprint(*timed(Equations()))"
        yield f"the Equations of `{name.replace('_', '-')}`", program, None
    taxed = "print(*timed(Taxed()))"
    yield "a one-method subclass of `takeoff`", f"{TIMED}{SUBCLASS}{taxed}", None
    after = f"{TIMED}{SUBCLASS}timed(Equations())\n{taxed}"
    yield "that subclass, in a process that has compiled its parent", after, None
    for draw, earlier, count in DRAWS:
        here, there = (TIMED + LOOP.format(count=count, draw=d) for d in (draw, earlier or draw))
        yield f"{100 * count:,} times `{draw.removesuffix('[0]')}`", here, there


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", nargs="?", help="the Python with the earlier epoch")
    parser.add_argument("--only", action="append", help="keep the rows whose name has this text")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print("| work | there | here | times as fast (range) |\n|---|---|---|---|")
    for name, here, there in rows(options.python):
        if not any(text in name for text in options.only or [""]):
            continue
        if not (there and options.python):
            ours = median(run(sys.executable, here)[0] for _ in range(options.rounds))
            print(f"| {name} | | {ours:.3g} s | |", flush=True)
            continue
        turns = [
            (run(options.python, there), run(sys.executable, here)) for _ in range(options.rounds)
        ]
        if any(theirs[1] != ours[1] for theirs, ours in turns):
            sys.exit(f"{name}: the two disagree")
        ratios = [theirs[0] / ours[0] for theirs, ours in turns]
        times = " | ".join(
            f"{median(s for s, _ in side):.3g} s" for side in zip(*turns, strict=True)
        )
        spread = f"{median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"| {name} | {times} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
