"""Each analysis on outcomes whose truth is known.

Usage: python benches/statistical_checks.py [CHECK]...    the keys of CHECKS; by default all

It prints the figures behind docs/checks.md, and then each that misses its target. A check is a
function in CHECKS that prints a table, and yields a line for each miss.
"""

import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
import polars as pl
from scipy.signal import lfilter

import epoch
import fitting_checks

#: An experiment has TRIALS outputs, each an independent trial, and is made once for each batch.
TRIALS, BATCHES, SIZES = 250, 4, (10, 20, 100)
LEAST_COVERED, MOST_STARRED, MOST_NORMAL_NULLS, MOST_FALSE_VERDICTS = 0.9, 0.08, 0.02, 0.08
#: Fewer intervals than this say too little about their coverage.
TELLING = 50


def disaster(rng, size):
    return 1 - 20.0 * (rng.random(size) < 0.05)


#: Each has a mean of zero.
OUTCOMES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.lognormal(size=size) - np.exp(0.5),
    "two peaks": lambda rng, size: 10.0 * (rng.random(size) < 0.3) + rng.normal(-3, 0.5, size),
    "disaster": disaster,
    "disaster in noise": lambda rng, size: disaster(rng, size) + rng.normal(size=size),
}
NAMES = [f"y{trial}" for trial in range(TRIALS)]


class Known(epoch.Model):
    """To normal noise, the policy adds `effect` and an outcome."""

    periods: int = 1
    outcome: str = "normal"
    policy: float = 1.0
    effect: float = 0.0
    noise: float = 0.0
    other: float = 0.0

    def start(self, state, rng):
        pass

    def step(self, state, rng):
        common = self.other + self.noise * rng.normal(size=TRIALS)
        values = common + self.policy * (self.effect + OUTCOMES[self.outcome](rng, TRIALS))
        for name, value in zip(NAMES, values.tolist(), strict=True):
            setattr(state, name, value)


def summary(model, runs):
    return epoch.simulate(model, **runs).summary(NAMES)


def paired(model, runs):
    both = epoch.sweep(model, {"noise": 1.0}, grid={"policy": [0.0, 1.0]}, **runs)
    return epoch.compare(both, outputs=NAMES).differences


def unpaired(model, runs):
    """Against normal noise, so that a skew does not cancel."""
    noise = epoch.simulate(Known(policy=0.0, noise=1.0), **runs | {"seed": runs["seed"] + 10**6})
    return epoch.compare(noise, epoch.simulate(model, **runs), outputs=NAMES).differences


def effects(model, runs):
    grid = {"policy": [0.0, 1.0], "other": [0.0, 1.0]}
    found = epoch.effects(epoch.sweep(model, {"noise": 1.0}, grid=grid, **runs), outputs=NAMES)
    return found.effects.filter(pl.col("by").is_null(), parameter="policy")


def response(model, runs):
    """To a policy that adds 0.5 in each of ten periods. The truth is taken off each figure."""
    before = {"periods": 11, "policy": 0.0, "effect": 0.5, "noise": 1.0}
    shocks = [epoch.Shock(2, {"policy": 1.0})]
    rows = epoch.response(model, before, shocks=shocks, outputs=NAMES, **runs).summary
    truth = 0.5 * (pl.col("last") - pl.col("first") + 1)
    return rows.with_columns(pl.col("mean", "low", "high") - truth)


#: Each gives a row a trial, with `low` and `high` around a truth of zero, and perhaps `p`.
ANALYSES = {
    "`summary`": summary,
    "`compare`, paired": paired,
    "`compare`, unpaired": unpaired,
    "`effects`": effects,
    "`response`": response,
}


def judged(rows, outcome):
    """A cell's text, and whether it misses a target. A trial is one test, so p is not adjusted."""
    given = rows.drop_nulls("low")
    covered = int(((given["low"] <= 0) & (given["high"] >= 0)).sum())
    starred = ((given["p"] < 0.05).sum() if "p" in rows else len(given) - covered) / len(rows)
    telling = len(given) >= TELLING
    coverage = f"{100 * covered / len(given):.1f}" if telling else f"{covered} of {len(given)}"
    missed = (
        (telling and covered < LEAST_COVERED * len(given))
        or starred > MOST_STARRED
        or (outcome == "normal" and len(given) < (1 - MOST_NORMAL_NULLS) * len(rows))
    )
    return f"{100 * len(given) / len(rows):.1f} / {coverage} / {100 * starred:.1f}", missed


def print_table(headings, rows):
    lines = (f"| {' | '.join(row)} |" for row in (headings, *rows))
    print(next(lines), "|---" * len(headings) + "|", *lines, "", sep="\n", flush=True)


def figures(analysis, outcome, size):
    """The trials of each figure that an analysis gives."""
    first = 10_000 * list(ANALYSES).index(analysis) + 10 * size
    runs = ({"replicates": size, "seed": first + batch, "threads": 1} for batch in range(BATCHES))
    found = pl.concat(ANALYSES[analysis](Known(outcome=outcome), own) for own in runs)
    if "measure" not in found:
        return {analysis: found}
    return {f"{analysis}, {m}": found.filter(measure=m) for m in ("impact", "peak", "cumulative")}


def intervals():
    """In percent: the trials with an interval, those intervals that cover, and false stars."""
    rows = {}
    for outcome, analysis, size in product(OUTCOMES, ANALYSES, SIZES):
        for name, trials in figures(analysis, outcome, size).items():
            text, missed = judged(trials, outcome)
            rows.setdefault((outcome, name), []).append(f"**{text}**" if missed else text)
            if missed:
                yield f"{name}, {outcome}, {size} runs: {text}"
    sizes = [f"{size} runs" for size in SIZES]
    print_table(["outcome", "figure", *sizes], [[*key, *cells] for key, cells in rows.items()])


def memory(persistence, rng, shape):
    noise = rng.normal(size=shape)
    noise[:, 0] /= (1 - persistence**2) ** 0.5
    return lfilter([1], [1, -persistence], noise)


def noisy(change):
    return lambda rng, shape: change(rng.normal(size=shape), rng)


TIME = np.linspace(0, 1, 500)
#: How each process draws a row a trial, its right verdict, and the numbers of runs to try.
PROCESSES = {
    **{name: (draw, "stationary", [20]) for name, draw in OUTCOMES.items()},
    "AR(1), 0.9": (partial(memory, 0.9), "stationary", [20, 1]),
    "AR(1), 0.99": (partial(memory, 0.99), "stationary", [20]),
    "noise after a transient": (noisy(lambda z, _: z + 5 * np.exp(-25 * TIME)), "stationary", [20]),
    "noise at its own level": (noisy(lambda z, _: z + z[:, :1]), "locks in", [20]),
    "noise with its own spread": (noisy(lambda z, _: z * np.exp(z[:, :1])), "locks in", [20]),
    "noise and a trend of 1 in all": (noisy(lambda z, _: z + TIME), "not stationary", [20, 1]),
    "random walk": (noisy(lambda z, _: z.cumsum(axis=1)), "not stationary", [20, 1]),
    "noise and a walk with steps of 0.01": (
        noisy(lambda z, rng: z + rng.normal(0, 0.01, z.shape).cumsum(axis=1)),
        "not stationary",
        [20, 5, 1],
    ),
}
VERDICTS = ("stationary", "locks in", "not stationary", "cannot tell")


def histories(seed, process="normal"):
    rows = PROCESSES[process][0](np.random.default_rng(seed), (TRIALS, len(TIME)))
    return dict(zip(NAMES, rows, strict=True))


def verdicts():
    """The percentage of trials with each verdict."""
    model, rows = epoch.from_function(histories), []
    for place, (process, (_, right, sizes)) in enumerate(PROCESSES.items()):
        for size in sizes:
            results = (
                epoch.simulate(model, {"process": process}, replicates=size, seed=seed, threads=1)
                for seed in range(place * BATCHES, place * BATCHES + BATCHES // 2)
            )
            found = pl.concat(epoch.diagnose(one, outputs=NAMES).verdicts for one in results)
            shares = {verdict: (found["verdict"] == verdict).mean() for verdict in VERDICTS}
            wrong, unknown = 1 - shares[right] - shares["cannot tell"], shares["cannot tell"]
            cells = [f"{100 * share:.1f}" for share in shares.values()]
            if wrong > MOST_FALSE_VERDICTS or (process == "normal" and unknown > MOST_NORMAL_NULLS):
                cells = [f"**{cell}**" for cell in cells]
                yield f"{process}, {size} runs: {wrong:.1%} wrong, {unknown:.1%} cannot tell"
            rows.append([process, str(size), *cells])
    print_table(["process", "runs", *VERDICTS], rows)


def pooled(trials=400):
    """How often an industry is found to differ from itself on another seed."""
    rows, options = [], {"replicates": 20, "every": 8, "outputs": ["max_productivity"]}
    for strategy in ("fixed", "ga"):
        model, counts = epoch.NelsonWinter(strategy=strategy, periods=400), np.zeros(2)
        for trial in range(trials):
            seeds = (2 * trial, 2 * trial + 1)
            both = [epoch.simulate(model, seed=seed, threads=1, **options) for seed in seeds]
            found = epoch.compare(*both, outputs="max_productivity", test="pooled").differences
            counts += [found[p].fill_null(1)[0] < 0.05 for p in ("p", "rank_p")]
        rows.append([f"`{strategy}`", *(f"{100 * count / trials:.1f}" for count in counts)])
        if counts[0] > MOST_STARRED * trials:
            yield f"{strategy} against itself: {counts[0] / trials:.1%} starred"
    print_table(["firms", "starred", "pooled rank test"], rows)


CHECKS = {
    "intervals": intervals,
    "verdicts": verdicts,
    "fitting": fitting_checks.main,
    "pooled": pooled,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", epoch.EpochWarning)
    misses = [miss for check in sys.argv[1:] or CHECKS for miss in CHECKS[check]()]
    print(*(f"Missed: {miss}" for miss in misses), sep="\n")
