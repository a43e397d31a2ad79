"""Arifovic, Bullard and Duffy's steady states, Table 1, set B and four figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from epoch._papers.claims import (
    Chart,
    Claim,
    Control,
    Finding,
    Reason,
    Settings,
    Table,
    above,
    between,
    bounded_mean,
    drawn_by,
    rule,
    survivors,
    when,
    within,
)
from epoch._records.outcomes import Cause
from epoch._statistics.estimates import Measured, median_of, share_of
from epoch.models.takeoff.paper.study import (
    CAPITALS,
    FIGURE_2_CAPITAL,
    HIGH,
    HUMAN_CAPITALS,
    SAVING_LOCK,
    TRAINING_LOCK,
    SetB,
    counts,
    locked,
    set_a,
    set_b,
)
from epoch.models.takeoff.parameters import threshold

_FIGURES = f"{__package__}.figures"
CITATION = (
    'J. Arifovic, J. Bullard and J. Duffy (1997), "The Transition from Stagnation to Growth: An '
    'Adaptive Learning Approach", Journal of Economic Growth 2.'
)
PREFACE = (
    "Published values are those of the working paper. Set A runs 625 starting points for 250 "
    "periods, and a run ends high if its training is over half the high steady state's. Set B "
    "starts every economy in the trap, and gives it 5,000 periods."
)

#: Table 1: high outcomes out of 125, at each initial human capital.
_TABLE_1 = dict(zip(HUMAN_CAPITALS, (0, 0, 18, 125, 125), strict=True))
_BORDERLINE = 0.01


def findings(settings: Settings) -> Iterator[Finding]:
    yield Claim("Training in the high steady state", 0.22, HIGH.training, within(absolute=0.005))
    yearly = 100 * (HIGH.gross_return ** (1 / 25) - 1)
    yield Claim("Its return, in percent a year", 13.7, yearly, within(absolute=0.05), digits=4)
    yield Control(
        "Figure 2's initial capital is 1.5 times the high steady state's",
        0.001989,
        FIGURE_2_CAPITAL,
        within(absolute=5e-7),
        digits=5,
    )
    yield from _short_run(settings)
    yield from _long_run(settings)


def _locks(count: int, failures: int, where: str) -> Reason:
    return when(
        count > failures / 2,
        f"Of the {failures:,} runs that do not, {count:,} end at {where}, where plain binary genes "
        "can lock.",
    )


def _count_claim(statement: str, published: int, found: Any, most: int, margin: int) -> Claim:
    """A published count of runs, beside that count in each repeat of the design."""
    near = int((abs(found - published) <= margin).sum())
    return Claim(
        statement,
        published,
        bounded_mean(found, high=most),
        within(absolute=margin),
        reasons=[
            when(
                near < len(found) / 2,
                f"The published count is one draw. epoch's repeats give {found.min():g} to "
                f"{found.max():g}, and {near} of {len(found)} are within {margin} of it.",
            )
        ],
    )


def _set_a_claims(outcomes: pl.DataFrame) -> Iterator[Claim]:
    count = partial(counts, outcomes)
    for x, published in _TABLE_1.items():
        statement = f"Table 1: runs of 125 that end high, from x = {x:g}"
        found = count("high", initial_human_capital=x)
        yield _count_claim(statement, published, found, 125, 3 if x == _BORDERLINE else 1)
    figure_2b = count("high", initial_human_capital=_BORDERLINE, initial_capital=FIGURE_2_CAPITAL)
    yield _count_claim("Figure 2b: runs of 25 that end high", 3, figure_2b, 25, 1)
    lucky = outcomes.filter("high", initial_human_capital=_BORDERLINE)["initial_training"]
    yield Claim(
        "Figure 2b: share of the high outcomes from x = 0.01 that start at τ = 0.9",
        "3 of 3",
        share_of(int((lucky == 0.9).sum()), len(lucky)),
        above(0.75),
    )
    yield _capital_claim(outcomes, "Figures 2a and 2c", (0.001, 0.1))
    yield _capital_claim(outcomes, "Figure 2b", (_BORDERLINE,))
    outside = outcomes.filter(in_band=False)["locked"]
    where = f"τ = {TRAINING_LOCK} or φ = {SAVING_LOCK}"
    yield Claim(
        "Set A: runs of 625 that end in a steady state's band",
        625,
        bounded_mean(count("in_band"), high=625),
        within(relative=0.02),
        reasons=[_locks(int(outside.sum()), len(outside), where)],
    )


def _capital_claim(outcomes: pl.DataFrame, figures: str, levels: tuple[float, ...]) -> Claim:
    high = {
        x: [
            counts(outcomes, "high", initial_human_capital=x, initial_capital=k).mean()
            for k in sorted(CAPITALS)
        ]
        for x in levels
    }
    return Claim(
        f"{figures}: initial capital does not matter (the range, over its five values, of the "
        "runs of 25 that end high)",
        "the same results",
        max(float(np.ptp(means)) for means in high.values()),
        between(0, 1),
        note=" ".join(
            f"From x = {x:g}, by rising capital: {', '.join(f'{mean:.1f}' for mean in means)}."
            for x, means in high.items()
        ),
        digits=2,
    )


def _short_run(settings: Settings) -> Iterator[Finding]:
    repeats = settings.pick(quick=3, default=30, full=100)
    outcomes = set_a(settings, repeats)
    yield from _set_a_claims(outcomes)
    count = partial(counts, outcomes)
    high = {
        x: bounded_mean(count("high", initial_human_capital=x), high=125) for x in HUMAN_CAPITALS
    }
    young = set_a(settings, repeats, (_BORDERLINE,), selection_pool="young")
    table = {
        "Initial human capital": HUMAN_CAPITALS,
        "High, published": list(_TABLE_1.values()),
        "High, epoch": [high[x].value for x in HUMAN_CAPITALS],
        "From": [high[x].low for x in HUMAN_CAPITALS],
        "To": [high[x].high for x in HUMAN_CAPITALS],
        "In a band": [count("in_band", initial_human_capital=x).mean() for x in HUMAN_CAPITALS],
    }
    yield Table(
        "table-1",
        f"Set A: runs of 125, as means of {repeats} repeats with 95% intervals. With parents from "
        f"the young alone, which is not the paper's rule, {counts(young, 'high').mean():.1f} end "
        "high from x = 0.01.",
        pl.DataFrame(table),
    )
    start = {"initial_human_capital": 0.001, "initial_training": 0.3, "initial_saving": 0.5}
    trapped = settings.simulate("takeoff", {"periods": 250, "initial_genes": "bernoulli", **start})
    yield Chart(
        "figure-1",
        "A run that settles in the low state.",
        drawn_by(_FIGURES, "trap", trapped.series),
    )
    yield Chart(
        "figure-2",
        "Set A's outcomes by initial training and saving, at three levels of human capital.",
        drawn_by(_FIGURES, "outcomes", outcomes.filter(repeat=0, initial_capital=FIGURE_2_CAPITAL)),
    )


def _late_takeoff(runs: SetB, ratio: float) -> Reason:
    """In the trap γ is about λx/4, so x takes a time to reach the threshold that has a formula."""
    model, rate = runs.model, runs.model.ga.mutation_rate
    distance = 1 / model.initial_human_capital - 1 / threshold(model)
    due = distance / (model.training_yield * rate / 4)
    training = runs.training[:, 100:1000].mean()
    return when(
        ratio > 1 and np.allclose((training, runs.takeoff.mean()), (rate, due), rtol=0.1),
        f"In the trap, mean training is {training:.4f}, about the mutation rate, which puts "
        f"takeoff near period {round(due, -2):,.0f}. The published dates need {ratio:.1f} times "
        "that drift.",
    )


def _set_b_claims(runs: SetB) -> Iterator[Claim]:
    replicates, never = len(runs.takeoff), np.isnan(runs.converged)
    converged = runs.converged[~never]
    # The paper's dates are those of economies that converged, as all of its 15 did.
    label = survivors(len(converged), replicates, Cause.NOT_REACHED)
    yield Claim(
        "Set B: share of economies that stagnate for 1,000 periods or more, then take off",
        1,
        share_of(int(runs.escapes.sum()), replicates),
        within(absolute=0.01),
    )
    stuck, chance = locked(runs.training[never], TRAINING_LOCK), (1 - never.mean()) ** 15
    yield Claim(
        "Set B: share of economies that converge",
        1,
        share_of(len(converged), replicates),
        within(absolute=0.05),
        reasons=[
            _locks(int(stuck.sum()), len(stuck), f"τ = {TRAINING_LOCK}"),
            when(
                chance > 0.05,
                f"All 15 of the paper's would converge with a chance of {chance:.0%}.",
            ),
        ],
    )
    wait, spread = converged.mean() / 1797, converged.std(ddof=1) / 70
    yield Claim(
        "Set B: mean period of convergence",
        1797,
        bounded_mean(converged, high=runs.model.periods),
        within(relative=0.1),
        reasons=[_late_takeoff(runs, wait)],
        note=label,
    )
    yield Claim(
        "Set B: standard deviation of that period",
        70,
        float(converged.std(ddof=1)),
        within(relative=0.25),
        reasons=[
            when(
                spread > 1 and abs(spread / wait - 1) <= 0.25,
                f"The spread is in proportion to the wait: they are {spread:.1f} and {wait:.1f} "
                "times the published ones.",
            )
        ],
        note=label,
    )
    early, late = np.quantile(converged, [1 / 16, 15 / 16])
    yield Claim(
        "Set B: identical economies converge at widely different dates",
        "259 periods between 15",
        Measured(late - early),
        rule("the usual range of 15 is over 100 periods", late - early > 100),
        note=label,
    )
    yield Claim(
        "Figure 3: periods from takeoff to convergence, median",
        50,
        median_of(np.where(never, np.inf, runs.converged - runs.takeoff)),
        between(25, 100),
        note="The paper reads about 50 from one run, so only the order of size is tested.",
    )


def _median_takeoff(runs: SetB) -> str:
    median = np.median(np.nan_to_num(runs.takeoff, nan=np.inf))
    return f"{median:,.0f}" if median < np.inf else "after the last"


def _crossover(settings: Settings, runs: SetB) -> Claim:
    replicates = settings.pick(quick=10, default=200)
    uncrossed = set_b(settings, replicates, {"ga.crossover_rate": 0.0})
    # Identical parents have identical children, so without mutation one run is every run.
    unmutated = set_b(settings, 1, {"ga.mutation_rate": 0.0}).escapes[0]
    share = uncrossed.escapes.mean()
    return Claim(
        "Footnote 9: mutation, not crossover, gives the main result (share of set B that "
        "stagnates and then takes off without crossover)",
        "crossover is inessential",
        share_of(int(uncrossed.escapes.sum()), replicates),
        rule("at least 0.99, and no takeoff without mutation", share >= 0.99 and not unmutated),
        reasons=[when(unmutated, "An economy takes off without mutation.")],
        note=f"The median period of takeoff is {_median_takeoff(uncrossed)} without crossover and "
        f"{_median_takeoff(runs)} with it.",
    )


def _long_run(settings: Settings) -> Iterator[Finding]:
    runs = set_b(settings, settings.pick(quick=30, default=500, full=1000))
    yield from _set_b_claims(runs)
    yield _crossover(settings, runs)
    yield Table(
        "set-b",
        "Dates in set B. The columns after Converged cover the survivors only: the runs that "
        "converged. The last two rows only diagnose the gap: neither is a replication.",
        _dates(settings, runs),
    )
    yield Chart(
        "figure-3", "Training and capital through one takeoff.", drawn_by(_FIGURES, "takeoff", runs)
    )
    yield Chart(
        "figure-4", "Training in six economies of set B.", drawn_by(_FIGURES, "six_economies", runs)
    )


def _dates(settings: Settings, runs: SetB) -> pl.DataFrame:
    replicates = settings.pick(quick=10, default=200)
    cases = {
        "epoch": runs,
        "Mutation rate 0.0044": set_b(settings, replicates, {"ga.mutation_rate": 0.0044}),
        "Initial x 0.02": set_b(settings, replicates, {"initial_human_capital": 0.02}),
    }
    rows: list[tuple[Any, ...]] = [("Published", 15, None, 15, 1797.0, None, 70.0, 1657, 1916)]
    for name, case in cases.items():
        dates = case.converged[~np.isnan(case.converged)]
        spread = (dates.mean(), np.median(dates), dates.std(ddof=1))
        takeoff, ends = case.takeoff.mean(), (int(dates.min()), int(dates.max()))
        rows.append((name, len(case.takeoff), takeoff, len(dates), *spread, *ends))
    headings = [
        "Case",
        "Runs",
        "Mean takeoff",
        "Converged",
        "Mean",
        "Median",
        "SD",
        "First",
        "Last",
    ]
    return pl.DataFrame(rows, schema=headings, orient="row")
