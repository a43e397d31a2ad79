"""Murtin (2006): the theory, the fit to history, section 5's counterfactuals and Appendix A."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from epoch._api.result import Result
from epoch._papers.claims import (
    Claim,
    Finding,
    Reason,
    Settings,
    Table,
    below,
    bounded_mean,
    rule,
    when,
    within,
)
from epoch.models.unified_growth.paper import appendix, history, mincer, theory
from epoch.models.unified_growth.paper.history import YEARS, read_data
from epoch.models.unified_growth.paper.theory import listed
from epoch.models.unified_growth.parameters import UnifiedGrowth

__all__ = ["CITATION", "PREFACE", "findings", "read_data"]

CITATION = (
    "F. Murtin (2006), American Economic Development Since the Civil War, working paper, "
    "8 September 2006."
)
PREFACE = (
    "The paper is a draft with no initial conditions. The defaults of school_cost_follows_tfp and "
    "fertility_weights were chosen after looking at its tables, and Appendix A's parameters are "
    "epoch's own. The model draws nothing by default, so most values have no interval."
)

_SIGMAS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_TABLE_2 = {
    "Gini in 1860": (0.328, 0.351, 0.405, 0.475, 0.538, 0.577),
    "Gini in 2000": (0.019, 0.145, 0.268, 0.405, 0.498, 0.644),
    "growth": (1.42, 1.36, 1.33, 1.09, 0.72, 0.83),
    "years of school in 2000": (15.9, 13.8, 11.9, 11.1, 8.8, 12.4),
}
_FINAL_COSTS = (0.03, 0.04, 0.05, 0.06, 0.07, 0.08)
#: Years of school in 2000, by the first cost of school and then by the final one.
_TABLE_3 = {
    0.05: (15.9, 15.9, 15.9, 15.9, 15.9, 15.9),
    0.06: (15.9, 15.9, 15.9, 15.9, 15.8, 15.7),
    0.07: (15.8, 15.8, 15.7, 15.4, 14.7, 14.0),
    0.08: (14.8, 13.8, 13.6, 12.7, 11.9, 10.4),
    0.09: (12.5, 12.1, 11.0, 9.9, 9.2, 8.4),
    0.10: (10.4, 9.3, 8.7, 8.2, 7.9, 7.7),
}
#: Outputs in 2000 at σ = 0.2 and σ = 0.8, from section 5.2.
_EXTREMES = {
    "share_higher": (0.55, 0.20),
    "total_fertility": (2.1, 5.0),
    "survival_0_20": (0.99, 0.7),
    "share_no_school": (0.0, 0.10),
}
#: The two switches that the paper leaves open, with the defaults first.
_READINGS = [
    {"school_cost_follows_tfp": follows, "fertility_weights": weights}
    for follows, weights in product((False, True), (True, False))
]
_NO_READING = "No setting of the two switches that the paper leaves open would make it hold."


def findings(settings: Settings) -> Iterator[Finding]:
    yield from theory.findings(settings)
    yield from history.findings(settings)
    yield from _demography(settings)
    yield from _inequality(settings)
    yield from _mincer(settings)
    yield from _cost_of_school(settings)
    yield from _expectations(settings)
    yield from appendix.findings(settings)


def _growth(settings: Settings, **parameters: Any) -> float:
    return float(settings.simulate("unified-growth", parameters).runs["annual_growth"][0])


def _close(found: ArrayLike, published: ArrayLike, margin: float) -> bool:
    return bool(np.abs(np.subtract(found, published)).max() <= margin)


def _row(
    statement: str, published: Sequence[float], found: ArrayLike, margin: float, *reasons: Reason
) -> Claim:
    gaps = np.subtract(found, published)
    worst, misses = int(np.abs(gaps).argmax()), int((np.abs(gaps) > margin).sum())
    outside = when(
        misses > 0,
        f"It misses {misses} of {len(gaps)}. The widest gap is {gaps[worst]:+.2g}, where the "
        f"paper has {published[worst]:g}.",
    )
    tolerance = rule(f"each within {margin:g}", _close(found, published, margin))
    return Claim(
        statement, listed(published, "g"), listed(found), tolerance, reasons=[outside, *reasons]
    )


def _falls(statement: str, published: ArrayLike, found: ArrayLike, *reasons: Reason) -> Claim:
    tolerance = rule("falls at every step", (np.diff(found) < 0).all())
    return Claim(statement, listed(published, "g"), listed(found), tolerance, reasons=reasons)


def _fertility_gap(growth: Sequence[float], source: str) -> Claim:
    first, *wider = growth
    return Claim(
        "Section 5.1: a wider gap in fertility lowers growth",
        "1.64 to 1.45",
        listed(growth),
        rule("below the first at both wider gaps", max(wider) < first),
        reasons=[
            when(
                min(wider) > first,
                f"Both wider gaps raise growth, by up to {max(wider) - first:.2g} points.",
            ),
            when(min(wider) < first <= max(wider), "Only one of the wider gaps lowers growth."),
        ],
        note="The poorest tenth has 1.3, 1.9 or 2.9 times the births of the richest. "
        f"Mean fertility is {source}.",
    )


def _demography(settings: Settings) -> Iterator[Finding]:
    """Section 5.1: imposed gaps in fertility and in survival."""
    observed = settings.data if settings.data is not None else pl.DataFrame()
    if "total_fertility" in observed and not observed["total_fertility"].null_count():
        fertility, source = observed["total_fertility"].to_list(), "that of the data file"
    else:
        # Section 2.2's figures, read at the middle of each period.
        fertility = np.interp(np.array(YEARS) - 10, (1800, 1900, 2000), (7, 3.5, 2)).tolist()
        source = "a line through the paper's 7 births in 1800, 3.5 in 1900 and 2 in 2000"
    ratios = (1.3, 1.9, 2.9)
    by_ratio = [_growth(settings, imposed_fertility=fertility, fertility_ratio=r) for r in ratios]
    yield _fertility_gap(by_ratio, source)
    rows: list[tuple[str, float, bool, float]] = [
        ("fertility_ratio", ratio, True, growth)
        for ratio, growth in zip(ratios, by_ratio, strict=True)
    ]
    by_gap = {}
    for weights in (True, False):
        series = settings.simulate("unified-growth", {"fertility_weights": weights}).series
        fixed = {"imposed_survival": series.select("^survival_.*$").rows()}
        for gap in (0.0, 0.6):
            by_gap[weights, gap] = _growth(
                settings, **fixed, survival_gap=gap, fertility_weights=weights
            )
            rows.append(("survival_gap", gap, weights, by_gap[weights, gap]))
    rise, unweighted = (by_gap[weights, 0.6] - by_gap[weights, 0.0] for weights in (True, False))
    yield _falls(
        "Section 5.1: a gap of 0.6 in survival lowers growth",
        (1.29, 1.23),
        (by_gap[True, 0.0], by_gap[True, 0.6]),
        when(
            rise > 0 and unweighted < rise / 2,
            "Growth rises because those who survive more often leave more children. Without "
            f"fertility_weights, growth is {by_gap[False, 0.0]:.2f} and {by_gap[False, 0.6]:.2f}.",
        ),
    )
    headings = ["parameter", "value", "fertility_weights", "growth"]
    yield Table(
        "section-5-1",
        "Growth in percent a year, with imposed gaps in fertility and in survival.",
        pl.DataFrame(rows, schema=headings, orient="row"),
        digits=3,
    )


def _table_2(result: Result) -> dict[str, NDArray[np.float64]]:
    first, last = (result.series.filter(year=year) for year in (1860, 2000))
    columns = (first["gini"], last["gini"], result.runs["annual_growth"], last["years_schooling"])
    return {name: column.to_numpy() for name, column in zip(_TABLE_2, columns, strict=True)}


def _inequality(settings: Settings) -> Iterator[Finding]:
    """Section 5.2 and Table 2: the spread of ability."""
    readings = [
        settings.sweep("unified-growth", switches, grid={"ability_sd": _SIGMAS})
        for switches in _READINGS
    ]
    series, tables = readings[0].series, [*map(_table_2, readings)]
    found = tables[0]
    for name, margin in zip(_TABLE_2, (0.035, 0.05, 0.1, 1.0), strict=True):
        fits = any(_close(table[name], _TABLE_2[name], margin) for table in tables)
        statement = f"Table 2: {name}, for σ from 0 to 1"
        yield _row(statement, _TABLE_2[name], found[name], margin, when(not fits, _NO_READING))
    growth, years = "growth", "years of school in 2000"
    higher = series.filter(year=1900)["share_higher"].to_numpy()[:3]
    yield _falls(
        "Table 2: growth falls as σ goes from 0 to 0.4",
        _TABLE_2[growth][:3],
        found[growth][:3],
        when(
            (np.diff([found[growth][:3], higher]) > 0).all(),
            "It rises, and so does the early higher schooling that technology needs: "
            f"{listed(higher, '.1%')} of workers have it in 1900.",
        ),
    )
    yield _falls(
        "Table 2: growth falls as σ goes from 0.4 to 0.8", _TABLE_2[growth][2:5], found[growth][2:5]
    )
    yield _falls(
        "Table 2: schooling falls as σ goes from 0.2 to 0.8",
        _TABLE_2[years][1:5],
        found[years][1:5],
    )
    sampled = settings.simulate(
        "unified-growth",
        {"ability_sd": 1.0, "ability": "sampled"},
        replicates=settings.pick(quick=40, default=400),
    )
    drawn = sampled.series.filter(year=2000)["years_schooling"].to_numpy()
    yield Claim(
        "Table 2: schooling rebounds at σ = 1, with one draw of ability a class",
        _TABLE_2[years][-1],
        bounded_mean(drawn, high=UnifiedGrowth().max_schooling),
        within(absolute=1.0),
        reasons=[
            when(drawn.mean() < found[years][-2], "Schooling is lower than at σ = 0.8."),
            when(
                drawn.max() < _TABLE_2[years][-1] - 1,
                f"It is not chance: the highest of {len(drawn)} runs is {drawn.max():.1f}.",
            ),
        ],
    )
    rows = [
        (sigma, *(side[name][place] for name in _TABLE_2 for side in (_TABLE_2, found)))
        for place, sigma in enumerate(_SIGMAS)
    ]
    headings = ["σ", *(f"{name}: {side}" for name in _TABLE_2 for side in ("paper", "epoch"))]
    yield Table(
        "table-2",
        "Inequality of ability, growth in percent a year, and schooling.",
        pl.DataFrame(rows, schema=headings, orient="row"),
        digits=3,
    )
    yield from _extremes(readings)
    yield from _over_time(settings.simulate("unified-growth").series, series)


def _extremes(readings: Sequence[Result]) -> Iterator[Claim]:
    published = np.array(list(_EXTREMES.values()))
    chosen = pl.col("ability_sd").is_in([0.2, 0.8])
    found = [r.series.filter(chosen, year=2000)[list(_EXTREMES)].to_numpy().T for r in readings]
    extremes = found[0]
    theirs, ours = ("; ".join(f"{a:.2f} to {b:.2f}" for a, b in x) for x in (published, extremes))
    what = "higher schooling, fertility, child survival and illiteracy in 2000, at σ 0.2 and 0.8"
    same_signs = (np.diff(published) * np.diff(extremes) > 0).all()
    yield Claim(
        f"Section 5.2: directions of {what}", theirs, ours, rule("all as published", same_signs)
    )
    close = np.isclose(found, published, rtol=0.1, atol=0.01)
    yield Claim(
        f"Section 5.2: levels of {what}",
        theirs,
        ours,
        rule("each within 10% + 0.01", close[0].all()),
        reasons=[
            when(not close[0].all(), f"It misses {(~close[0]).sum()} of {close[0].size}."),
            when(not close.all(axis=(1, 2)).any(), _NO_READING),
        ],
    )


def _over_time(default: pl.DataFrame, by_sigma: pl.DataFrame) -> Iterator[Claim]:
    gini = default["gini"].to_numpy()
    falling = (np.diff(by_sigma["gini"].to_numpy().reshape(len(_SIGMAS), -1)) < 0).all(axis=1)
    yield Claim(
        "Section 5.2: inequality falls throughout, with no Kuznets curve (the Gini from 1860 to "
        "2000, at Table 1's σ)",
        "falls steadily",
        listed(gini),
        rule("falls at every step", (np.diff(gini) < 0).all()),
        reasons=[
            when(
                0 < gini.argmax() < len(gini) - 1,
                f"It rises to a peak in {YEARS[gini.argmax()]}, and is lower afterwards.",
            )
        ],
        note=f"It falls at every step for {falling.sum()} of Table 2's {len(_SIGMAS)} values of σ.",
    )
    unschooled = by_sigma.filter(ability_sd=0.2)["share_no_school"].to_numpy()
    gone = unschooled < 0.01
    yield Claim(
        "Section 5.2: illiteracy is gone by 1900 at σ = 0.2 (share of workers with no school)",
        "disappears",
        unschooled[YEARS.index(1900)],
        below(0.01),
        reasons=[when(gone.any(), f"It is first below 1% in {YEARS[gone.argmax()]}.")],
    )


def _mincer(settings: Settings) -> Iterator[Claim]:
    models = [UnifiedGrowth(ability_sd=sigma) for sigma in _SIGMAS[1:]]
    what = "Section 5.2: R² of workers' log earnings on their schooling"
    first = [mincer.at_first(model) for model in (models[0], models[-1])]
    yield _row(f"{what} in 1860, at σ = 0.2 and 1", (0.82, 0.35), first, 0.05)
    last = [mincer.at_last(m, settings.simulate(m, tables=["households"])) for m in models]
    yield _row(f"{what} in 2000, for σ from 0.2 to 1", [0.4] * len(last), last, 0.1)


def _years_in_2000(
    settings: Settings, starts: Sequence[float], ends: Sequence[float], **fixed: bool
) -> NDArray[np.float64]:
    grid = {"school_cost_start": starts, "school_cost_end": ends}
    last = settings.sweep("unified-growth", fixed, grid=grid).series.filter(year=2000)
    return last.sort(*grid)["years_schooling"].to_numpy().reshape(len(starts), len(ends))


def _cost_of_school(settings: Settings) -> Iterator[Finding]:
    """Section 5.3 and Table 3, and how far the two unpublished switches move them."""
    starts, published = list(_TABLE_3), np.array(list(_TABLE_3.values()))
    found = _years_in_2000(settings, starts, _FINAL_COSTS)
    for start, theirs, ours in zip(starts, published, found, strict=True):
        drop, published_drop = ours[0] - ours[-1], theirs[0] - theirs[-1]
        yield _row(
            f"Table 3: years of school in 2000, first cost {start:.2f}",
            _TABLE_3[start],
            ours,
            0.9,
            when(
                drop > published_drop + 0.9,
                f"Schooling falls by {drop:.1f} years as the final cost rises, and by "
                f"{published_drop:.1f} in the paper.",
            ),
        )
    steps = np.concatenate([np.diff(found, axis=axis).ravel() for axis in (0, 1)])
    correlation = np.corrcoef(found.ravel(), published.ravel())[0, 1]
    yield Claim(
        "Table 3: schooling never rises with either cost",
        f"{len(steps)} of {len(steps)} steps",
        f"{(steps <= 0).sum()} of {len(steps)} steps",
        rule("all steps", (steps <= 0).all()),
        note=f"Over the 36 cells, the correlation with the paper is {correlation:.2f}.",
    )
    cheaper = (0.083, 0.9 * 0.055)
    in_table = np.interp(
        cheaper[0], starts, [np.interp(cheaper[1], _FINAL_COSTS, r) for r in published]
    )
    yield Claim(
        "Section 5.3: years of school in 2000 if the final cost is 10% lower",
        15.5,
        float(_years_in_2000(settings, cheaper[:1], cheaper[1:])[0, 0]),
        within(absolute=0.9),
        reasons=[
            when(
                abs(in_table - 15.5) > 0.9,
                f"The paper's own Table 3 gives {in_table:.1f} there, by interpolation.",
            )
        ],
    )
    rows = [
        (start, side, *cells[place])
        for place, start in enumerate(starts)
        for side, cells in (("paper", published), ("epoch", found))
    ]
    headings = ["first cost", "source", *(f"final cost {end}" for end in _FINAL_COSTS)]
    yield Table(
        "table-3",
        "Years of school in 2000, by the cost of school in 1860 and in 2000.",
        pl.DataFrame(rows, schema=headings, orient="row"),
        digits=3,
    )

    readings = []
    for switches in _READINGS:
        result = settings.simulate("unified-growth", switches)
        gaps = _years_in_2000(settings, starts, _FINAL_COSTS, **switches) - published
        outcomes = {
            "growth": result.runs["annual_growth"][0],
            "years of school in 2000": result.series["years_schooling"][-1],
            "RMSE against Table 3": float(np.sqrt(np.mean(gaps**2))),
        }
        readings.append({**switches, **outcomes})
    yield Table(
        "readings",
        "Two switches that the paper leaves open. The defaults, in the first row, were chosen "
        "after looking at its tables.",
        pl.DataFrame(readings),
        digits=3,
    )


def _expectations(settings: Settings) -> Iterator[Finding]:
    growth = [_growth(settings, expectation_gain=gain) for gain in (0.0, 0.5, 1.0)]
    yield Claim(
        "Section 3.1: growth under static, adaptive and extrapolative expectations",
        "much the same",
        listed(growth, ".3f"),
        rule("within 0.1 of each other", np.ptp(growth) <= 0.1),
    )
