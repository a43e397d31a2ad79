"""What epoch costs beyond its equations: start-up, threads, Python rules, and ten times the size.

Each row times two things in turns and gives the median of their ratios.
"""

import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import epoch
from side_by_side import duration

EPOCH = str(Path(sys.executable).with_name("epoch"))
MAIN_JOB = [EPOCH, "simulate", "--model", "nelson-winter", "--replicates", "20", "--seed", "1"]

#: Prints the seconds and the growth of peak memory of one `simulate`, once it is told to start.
CHILD = """
import sys, time, warnings, epoch
warnings.simplefilter("ignore")
def memory(field):
    status = dict(line.split(":") for line in open("/proc/self/status"))
    return 1024 * int(status[field].split()[0])
epoch.simulate("nelson-winter", dict(periods=1, n_firms=1)).series
model = getattr(epoch, {name!r}.title().replace("-", ""))().replace({parameters!r})
print(flush=True)
sys.stdin.readline()
before, started = memory("VmRSS"), time.perf_counter()
epoch.simulate(model, seed=1, **{options!r})
print(time.perf_counter() - started, memory("VmHWM") - before)
"""


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def process(*command):
    return seconds(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL))


def python(code):
    return process(sys.executable, "-c", code)


def together(count, name, parameters, **options):
    """The seconds of the slowest of `count` processes that start at once, and its bytes."""
    code = CHILD.format(name=name, parameters=parameters, options=options)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    children = [subprocess.Popen([sys.executable, "-c", code], **pipes) for _ in range(count)]
    for child in children:
        child.stdout.readline()
    for child in children:
        print(file=child.stdin, flush=True)
    return max(tuple(map(float, child.communicate()[0].split())) for child in children)


def row(work, against, pairs, unit=duration):
    ratios = [ours / theirs for ours, theirs in pairs]
    middle = statistics.median(ratios)
    ours, theirs = (unit(statistics.median(side)) for side in zip(*pairs, strict=True))
    spread = f"{middle:.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"| {work} | {against} | {ours} | {theirs} | {spread} |", flush=True)


def megabytes(size):
    return f"{size / 1e6:.0f} MB"


def start_up():
    pairs = [(process(EPOCH, "--help"), python("import polars")) for _ in range(11)]
    row("`epoch --help`", "importing Polars", pairs)

    def parts():
        engine, _ = together(1, "nelson-winter", {}, replicates=20)
        return python("import numpy, polars, typer; from pydantic import BaseModel") + engine

    pairs = [(process(*MAIN_JOB), parts()) for _ in range(11)]
    row("the main job, as a process", "its libraries' imports and `simulate`", pairs)


def threads():
    def run(processes, each):
        return together(processes, "nelson-winter", {}, replicates=60 * each, threads=each)[0]

    pairs = [(run(1, 2), run(2, 1)) for _ in range(7)]
    row("120 mixed industries on two threads", "two processes", pairs)


def rule():
    models = epoch.NelsonWinter(rule=lambda industry: 0.1), epoch.NelsonWinter(strategy="fixed")
    runs = [partial(epoch.simulate, model, replicates=100, seed=1) for model in models]
    row("100 replicates of a Python rule", "`fixed`", [[*map(seconds, runs)] for _ in range(11)])


def ten_times():
    # Each size has enough replicates for its time and memory to be measurable.
    for name, size, usual, replicates in (
        ("nelson-winter", "n_firms", 20, 10),
        ("nelson-winter", "periods", 2000, 20),
        ("nelson-winter", "replicates", 20, None),
        ("takeoff", "ga.population", 50, 20),
        ("takeoff", "periods", 5000, 20),
        ("education-network", "population", 400, 300),
        ("education-network", "periods", 401, 300),
    ):

        def run(value, name=name, size=size, replicates=replicates):
            parameters = {size: value} if replicates else {}
            return together(1, name, parameters, replicates=replicates or value, threads=1)

        pairs = [(run(10 * usual), run(usual)) for _ in range(3)]
        work, against = f"{name}, ten times the `{size}`", f"{usual:,}"
        row(f"{work}: time", against, [(large[0], small[0]) for large, small in pairs])
        row(
            f"{work}: memory",
            against,
            [(large[1], small[1]) for large, small in pairs],
            megabytes,
        )


if __name__ == "__main__":
    print("| work | against | epoch | the other | ratio (range) |")
    print("|---|---|---|---|---|")
    for part in (start_up, threads, rule, ten_times):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
