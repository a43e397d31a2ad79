"""Summaries, `compare`, `effects`, `response` and `diagnose` on outcomes whose truth is known.

Usage: python benches/statistical_checks.py [CHECK]...    the keys of CHECKS; by default all

It prints the tables of docs/checks.md, and then each figure that misses its target.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import polars as pl
from scipy.signal import lfilter

import epoch
from epoch._statistics.settling import settling

TRIALS, SIZES = 200, (10, 20, 100)
LEAST_COVERED, MOST_STARRED, MOST_NORMAL_NULLS, MOST_FALSE_VERDICTS = 0.9, 0.08, 0.02, 0.08
#: Fewer intervals than this say too little about their coverage.
TELLING = 50
MISSES = []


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
    """Each output is an independent trial, to which the policy adds `effect` and an outcome."""

    periods: int = 1
    outcome: str = "normal"
    policy: float = 1.0
    effect: float = 0.0
    shared_luck: float = 0.0
    other: float = 0.0

    def start(self, state, rng):
        pass

    def step(self, state, rng):
        luck = self.other + self.shared_luck * rng.normal(size=TRIALS)
        values = luck + self.policy * (self.effect + OUTCOMES[self.outcome](rng, TRIALS))
        for name, value in zip(NAMES, values.tolist(), strict=True):
            setattr(state, name, value)


def summary(model, runs):
    return epoch.simulate(model, **runs).summary(NAMES)


def paired(model, runs):
    both = epoch.sweep(model, {"shared_luck": 1.0}, grid={"policy": [0.0, 1.0]}, **runs)
    return epoch.compare(both, outputs=NAMES).differences


def unpaired(model, runs):
    both = (epoch.simulate(model, **runs | {"seed": runs["seed"] + side}) for side in (0, 1))
    return epoch.compare(*both, outputs=NAMES).differences


def effects(model, runs):
    grid = {"policy": [0.0, 1.0], "other": [0.0, 1.0]}
    found = epoch.effects(
        epoch.sweep(model, {"shared_luck": 1.0}, grid=grid, **runs), outputs=NAMES
    )
    return found.effects.filter(pl.col("by").is_null(), parameter="policy")


def response(model, runs):
    """To a policy that adds 0.5 in each of ten periods. The truth is taken off each figure."""
    before = {"periods": 11, "policy": 0.0, "effect": 0.5, "shared_luck": 1.0}
    shocks = [epoch.Shock(2, {"policy": 1.0})]
    rows = epoch.response(model, before, shocks=shocks, outputs=NAMES, **runs).summary
    truth = 0.5 * (pl.col("last") - pl.col("first") + 1)
    return rows.with_columns(pl.col("mean", "low", "high") - truth)


def cell(rows, outcome, title):
    """The truth is zero. Each trial is one test, so its p needs no adjustment."""
    given = rows.drop_nulls("low")
    covered = int(((given["low"] <= 0) & (given["high"] >= 0)).sum())
    starred = ((given["p"] < 0.05).sum() if "p" in rows else len(given) - covered) / len(rows)
    coverage = (
        f"{covered / len(given):.1%}" if len(given) >= TELLING else f"{covered} of {len(given)}"
    )
    text = f"{len(given) / len(rows):.1%}, {coverage}, {starred:.1%}".replace("%", "")
    missed = (
        (len(given) >= TELLING and covered < LEAST_COVERED * len(given))
        or starred > MOST_STARRED
        or (outcome == "normal" and len(given) < (1 - MOST_NORMAL_NULLS) * len(rows))
    )
    MISSES.extend([f"{title}: {text}"] * missed)
    return text


def print_table(headings, rows):
    lines = (f"| {' | '.join(row)} |" for row in (headings, *rows))
    print(next(lines), "|---" * len(headings) + "|", *lines, "", sep="\n", flush=True)


def intervals():
    """In percent: the trials with an interval, those intervals that cover, and false stars."""
    rows, peaks = {}, {}
    for place, analysis in enumerate((summary, paired, unpaired, effects, response)):
        for outcome in OUTCOMES:
            for size in SIZES:
                runs = {"replicates": size, "seed": 1000 * place + size, "threads": 1}
                found = analysis(Known(outcome=outcome), runs)
                parts = {analysis.__name__: found}
                if analysis is response:
                    measures = ("impact", "peak", "cumulative")
                    parts = {name: found.filter(measure=name) for name in measures}
                    ratio = 1 + parts["peak"]["mean"].mean() / 0.5
                    peaks.setdefault(outcome, []).append(f"{ratio:.2f}")
                for name, part in parts.items():
                    text = cell(part, outcome, f"{name}, {outcome}, {size} runs")
                    rows.setdefault((outcome, name), []).append(text)
    sizes, order = [f"{size} runs" for size in SIZES], list(OUTCOMES)
    keys = sorted(rows, key=lambda key: order.index(key[0]))
    print_table(["outcome", "figure", *sizes], [[*key, *rows[key]] for key in keys])
    print_table(["mean peak over the truth", *sizes], [[k, *v] for k, v in peaks.items()])


def verdicts(trials=400, periods=500):
    rng, time = np.random.default_rng(1), np.linspace(0, 1, periods)

    def memory(noise, persistence):
        noise[:, 0] /= (1 - persistence**2) ** 0.5
        return lfilter([1], [1, -persistence], noise)

    def slow_walk(noise):
        return noise + rng.normal(0, 0.01, noise.shape).cumsum(axis=1)

    #: Each process of normal noise, whether it is stationary, and the numbers of runs to try.
    processes = {
        **{
            name: (lambda noise, draw=draw: draw(rng, noise.shape), True, [20])
            for name, draw in OUTCOMES.items()
        },
        "AR(1), 0.9": (lambda noise: memory(noise, 0.9), True, [20, 1]),
        "AR(1), 0.99": (lambda noise: memory(noise, 0.99), True, [20]),
        "noise after a transient": (lambda noise: noise + 5 * np.exp(-25 * time), True, [20]),
        "noise around its own level": (lambda noise: noise + noise[:, :1], True, [20]),
        "noise and a trend of 1 in all": (lambda noise: noise + time, False, [20, 1]),
        "random walk": (lambda noise: noise.cumsum(axis=1), False, [20, 1]),
        "noise and a walk with steps of 0.01": (slow_walk, False, [50, 20, 5, 1]),
    }
    kinds, rows = ("stationary", "locks in", "not stationary", "cannot tell"), []
    for name, (process, stationary, sizes) in processes.items():
        for size in sizes:
            samples = (process(rng.normal(size=(size, periods))) for _ in range(trials))
            counts = Counter(settling(sample, 0.05).verdict for sample in samples)
            rows.append([name, str(size), *(f"{100 * counts[k] / trials:.1f}" for k in kinds)])
            false = sum(counts[k] for k in (kinds[2:3] if stationary else kinds[:2])) / trials
            MISSES.extend(
                [f"{name}, {size} runs: {false:.1%} false"] * (false > MOST_FALSE_VERDICTS)
            )
    print_table(["process", "runs", *kinds], rows)


def pooled(trials=400):
    """How often an industry is found to differ from itself on another seed."""
    rows = []
    for strategy in ("fixed", "ga"):
        options = {"replicates": 20, "every": 40, "outputs": ["max_productivity"]}
        model, counts = epoch.NelsonWinter(strategy=strategy), np.zeros(2)
        for trial in range(trials):
            both = [epoch.simulate(model, seed=2 * trial + side, **options) for side in (0, 1)]
            found = epoch.compare(*both, outputs="max_productivity", test="pooled").differences
            counts += [found[p].fill_null(1)[0] < 0.05 for p in ("p", "rank_p")]
        rows.append([f"`{strategy}`", *(f"{100 * count / trials:.1f}" for count in counts)])
        MISSES.extend([f"{strategy} against itself"] * bool(counts[0] > MOST_STARRED * trials))
    print_table(["firms", "starred", "pooled rank test"], rows)


CHECKS = {"intervals": intervals, "verdicts": verdicts, "pooled": pooled}

if __name__ == "__main__":
    warnings.simplefilter("ignore", epoch.EpochWarning)
    for check in sys.argv[1:] or CHECKS:
        CHECKS[check]()
    print(*(f"Missed: {miss}" for miss in MISSES), sep="\n")
