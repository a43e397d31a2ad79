"""Murtin (2006): the theory, the fit to history, section 5's counterfactuals and Appendix A."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from epoch._papers.claims import Claim, Finding, Settings, Table, rule, within
from epoch._statistics.estimates import mean_of
from epoch.models.unified_growth.paper import appendix, history, theory
from epoch.models.unified_growth.paper.history import YEARS, read_data
from epoch.models.unified_growth.paper.theory import listed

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
_LEVELS = "The paper prints no initial conditions, and no reading of it matches all its levels."


def findings(settings: Settings) -> Iterator[Finding]:
    yield from theory.findings(settings)
    yield from history.findings(settings)
    yield from _demography(settings)
    yield from _inequality(settings)
    yield from _cost_of_school(settings)
    yield from _expectations(settings)
    yield from appendix.findings(settings)


def _growth(settings: Settings, **parameters: Any) -> float:
    return float(settings.simulate("unified-growth", parameters).runs["annual_growth"][0])


def _row(
    statement: str, published: Sequence[float], found: ArrayLike, margin: float, reason: str = ""
) -> Claim:
    close = np.abs(np.subtract(found, published)).max() <= margin
    tolerance = rule(f"each within {margin:g}", close)
    return Claim(statement, listed(published, "g"), listed(found), tolerance, reason=reason)


def _falls(statement: str, published: ArrayLike, found: ArrayLike, reason: str = "") -> Claim:
    tolerance = rule("falls at every step", (np.diff(found) < 0).all())
    return Claim(statement, listed(published, "g"), listed(found), tolerance, reason=reason)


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
    yield Claim(
        "Section 5.1: a wider gap in fertility lowers growth",
        "1.64 to 1.45",
        listed(by_ratio),
        rule("below the first at both wider gaps", max(by_ratio[1:]) < by_ratio[0]),
        reason="The effect is small and has the opposite sign.",
        note="The poorest tenth has 1.3, 1.9 or 2.9 times the births of the richest. "
        f"Mean fertility is {source}.",
    )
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
    yield _falls(
        "Section 5.1: a gap of 0.6 in survival lowers growth",
        (1.29, 1.23),
        (by_gap[True, 0.0], by_gap[True, 0.6]),
        "The schooled survive more often and so leave more of the next cohort. Without "
        f"fertility_weights, growth is {by_gap[False, 0.0]:.2f} and {by_gap[False, 0.6]:.2f}.",
    )
    headings = ["parameter", "value", "fertility_weights", "growth"]
    yield Table(
        "section-5-1",
        "Growth in percent a year, with imposed gaps in fertility and in survival.",
        pl.DataFrame(rows, schema=headings, orient="row"),
        digits=3,
    )


def _inequality(settings: Settings) -> Iterator[Finding]:
    """Section 5.2 and Table 2: the spread of ability."""
    result = settings.sweep("unified-growth", grid={"ability_sd": _SIGMAS})
    first, last = (result.series.filter(year=year) for year in (1860, 2000))
    columns = (first["gini"], last["gini"], result.runs["annual_growth"], last["years_schooling"])
    found = {name: column.to_numpy() for name, column in zip(_TABLE_2, columns, strict=True)}
    for name, margin in zip(_TABLE_2, (0.035, 0.05, 0.1, 1.0), strict=True):
        statement = f"Table 2: {name}, for σ from 0 to 1"
        yield _row(statement, _TABLE_2[name], found[name], margin, _LEVELS)
    growth, years = "growth", "years of school in 2000"
    yield _falls(
        "Table 2: growth falls as σ goes from 0 to 0.4",
        _TABLE_2[growth][:3],
        found[growth][:3],
        "Some spread in ability speeds up the first higher schooling, which technology needs.",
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
    yield Claim(
        "Table 2: schooling rebounds at σ = 1, with one draw of ability a class",
        _TABLE_2[years][-1],
        mean_of(sampled.series.filter(year=2000)["years_schooling"]),
        within(absolute=1.0),
        reason="Schooling goes on falling, and the noise of the draws is too small to hide it.",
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

    published = np.array(list(_EXTREMES.values()))
    extremes = last.filter(pl.col("ability_sd").is_in([0.2, 0.8]))[list(_EXTREMES)].to_numpy().T
    theirs, ours = ("; ".join(f"{a:.2f} to {b:.2f}" for a, b in x) for x in (published, extremes))
    what = "higher schooling, fertility, child survival and illiteracy in 2000, at σ 0.2 and 0.8"
    same_signs = (np.diff(published) * np.diff(extremes) > 0).all()
    yield Claim(
        f"Section 5.2: directions of {what}", theirs, ours, rule("all as published", same_signs)
    )
    close = np.allclose(extremes, published, rtol=0.1, atol=0.01)
    yield Claim(
        f"Section 5.2: levels of {what}",
        theirs,
        ours,
        rule("each within 10% + 0.01", close),
        reason=_LEVELS,
    )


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
    for start in (0.05, 0.08, 0.10):
        yield _row(
            f"Table 3: years of school in 2000, first cost {start:.2f}",
            _TABLE_3[start],
            found[starts.index(start)],
            0.9,
            "Schooling falls more steeply with the final cost than in the paper.",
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
    yield Claim(
        "Section 5.3: years of school in 2000 if the final cost is 10% lower",
        15.5,
        float(_years_in_2000(settings, [0.083], [0.9 * 0.055])[0, 0]),
        within(absolute=0.9),
        reason="The paper's own Table 3 gives about 13 there.",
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
    for follows, weights in product((False, True), (True, False)):
        switches = {"school_cost_follows_tfp": follows, "fertility_weights": weights}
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
