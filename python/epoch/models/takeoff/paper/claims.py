"""Arifovic, Bullard and Duffy's steady states, Table 1, set B and four figures."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from epoch._papers.claims import (
    Chart,
    Claim,
    Finding,
    Settings,
    Table,
    above,
    between,
    drawn_by,
    rule,
    within,
)
from epoch._statistics.estimates import Measured, mean_of, median_of, share_of
from epoch.models.takeoff.paper.study import (
    FIGURE_2_CAPITAL,
    HIGH,
    HUMAN_CAPITALS,
    SetB,
    counts,
    set_a,
    set_b,
)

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
_LOCKED = (
    "Plain binary genes can lock at τ = 0.25 or φ = 0.375, where every change of one bit is worse."
)
_TWICE_AS_LATE = (
    "In the trap, mean training is about the mutation rate, which puts takeoff near period 3,500. "
    "The published dates need twice that drift."
)


def findings(settings: Settings) -> Iterator[Finding]:
    yield Claim("Training in the high steady state", 0.22, HIGH.training, within(absolute=0.005))
    yearly = 100 * (HIGH.gross_return ** (1 / 25) - 1)
    yield Claim("Its return, in percent a year", 13.7, yearly, within(absolute=0.05), digits=4)
    yield Claim(
        "Figure 2's initial capital is 1.5 times its capital",
        0.001989,
        FIGURE_2_CAPITAL,
        within(absolute=5e-7),
        digits=5,
    )
    yield from _short_run(settings)
    yield from _long_run(settings)


def _short_run(settings: Settings) -> Iterator[Finding]:
    repeats = settings.pick(quick=3, default=30, full=100)
    outcomes = set_a(settings, repeats)
    count = partial(counts, outcomes)
    high = {x: mean_of(count("high", initial_human_capital=x)) for x in HUMAN_CAPITALS}
    borderline = "The published count is one draw, but epoch's repeats seldom come near it."
    for x, published in _TABLE_1.items():
        yield Claim(
            f"Table 1: runs of 125 that end high, from x = {x:g}",
            published,
            high[x],
            within(absolute=3 if x == _BORDERLINE else 1),
            reason=borderline if x == _BORDERLINE else "",
        )
    yield Claim(
        "Table 1: from x = 0.01, a minority of the 125 runs ends high",
        18,
        high[_BORDERLINE],
        between(5, 62),
    )
    figure_2b = count("high", initial_human_capital=_BORDERLINE, initial_capital=FIGURE_2_CAPITAL)
    yield Claim(
        "Figure 2b: runs of 25 that end high",
        3,
        mean_of(figure_2b),
        within(absolute=1),
        reason="As in Table 1, more borderline economies take off than published.",
    )
    lucky = outcomes.filter("high", initial_human_capital=_BORDERLINE)["initial_training"]
    yield Claim(
        "Figure 2b: share of the high outcomes from x = 0.01 that start at τ = 0.9",
        "3 of 3",
        share_of(int((lucky == 0.9).sum()), len(lucky)),
        above(0.75),
    )
    yield Claim(
        "Set A: runs of 625 that end in a steady state's band",
        625,
        mean_of(count("in_band")),
        within(relative=0.02),
        reason=_LOCKED,
    )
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


def _long_run(settings: Settings) -> Iterator[Finding]:
    replicates = settings.pick(quick=30, default=500, full=1000)
    runs = set_b(settings, replicates)
    converged = runs.converged[~np.isnan(runs.converged)]
    stagnant = (runs.takeoff > 1000) & (runs.training[:, -1] > HIGH.training / 2)
    yield Claim(
        "Set B: share of economies that stagnate for 1,000 periods or more, then take off",
        1,
        share_of(int(stagnant.sum()), replicates),
        within(absolute=0.01),
    )
    yield Claim(
        "Set B: share of economies that converge",
        1,
        share_of(len(converged), replicates),
        within(absolute=0.05),
        reason=f"{_LOCKED} All 15 of the paper's could still converge by luck.",
    )
    yield Claim(
        "Set B: mean period of convergence",
        1797,
        mean_of(converged),
        within(relative=0.1),
        reason=_TWICE_AS_LATE,
    )
    yield Claim(
        "Set B: standard deviation of that period",
        70,
        float(converged.std(ddof=1)),
        within(relative=0.25),
        reason="A wait that is twice as long spreads the dates further.",
    )
    early, late = np.quantile(converged, [1 / 16, 15 / 16])
    yield Claim(
        "Set B: identical economies converge at widely different dates",
        "259 periods between 15",
        Measured(late - early),
        rule("the usual range of 15 is over 100 periods", late - early > 100),
    )
    yield Claim(
        "Figure 3: periods from takeoff to convergence, median",
        50,
        median_of(runs.converged - runs.takeoff),
        between(25, 100),
        note="The paper reads about 50 from one run, so only the order of size is tested.",
    )
    yield Table(
        "set-b",
        "Dates in set B. The last two rows only diagnose the gap: neither is a replication.",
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
        takeoff, ends = np.nanmean(case.takeoff), (int(dates.min()), int(dates.max()))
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
