"""Murtin's household theory: the closed forms, the search, and the simple model's regimes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from epoch._papers.claims import (
    Chart,
    Claim,
    Control,
    Finding,
    Settings,
    Table,
    below,
    bounded_mean,
    drawn_by,
    rule,
    when,
)
from epoch.models.unified_growth.parameters import (
    UnifiedGrowth,
    cost_thresholds,
    dynasty_paths,
    regime,
)


def listed(values: ArrayLike, style: str = "#.3g") -> str:
    return ", ".join(format(value, f"z{style}") for value in np.ravel(values))


def chart(name: str, caption: str, drawing: str, *arguments: object) -> Chart:
    return Chart(name, caption, drawn_by(f"{__package__}.figures", drawing, *arguments))


def findings(settings: Settings) -> Iterator[Finding]:
    yield _closed_forms(settings)
    yield from _search(settings)
    yield from _regimes()
    yield from _dynasties()


def optimise(model: UnifiedGrowth, household: Mapping[str, Any]) -> NDArray[np.float64]:
    """The best (c₁, m, e) by SciPy, which knows the programme and none of its solutions.

    `household` is a row of the households table joined with its period's prices. Its survival is
    taken as given: `adult_survival`, and `later_survival` if there is one.
    """
    from scipy.optimize import minimize

    wage, gross, capital = (household[key] for key in ("wage", "gross_return", "human_capital"))
    wealth = wage * capital * (1 + household["expected_wage_growth"] / gross)
    middle = model.discount_factor * household["adult_survival"]
    old = middle * model.discount_factor * household.get("later_survival", 1.0)
    weights, bend = np.array([1, middle, old, model.altruism]), 1 - model.risk_aversion

    def plan(x: NDArray[Any]) -> NDArray[Any]:
        """c₁, c₂, c₃ and m, from the logarithms of three ages' outlays over that on children."""
        outlays = np.exp(np.append(x[:3], 0))
        child = wage * (model.child_time_cost * capital + household["school_cost"] * x[3])
        return np.asarray(wealth * outlays / outlays.sum() * [1, gross, gross**2, 1 / child])

    def loss(x: NDArray[Any]) -> Any:
        quality = (model.base_schooling + x[3]) ** model.schooling_elasticity
        goods = plan(x) * [1, 1, 1, quality]
        return -weights @ ((goods**bend - 1) / bend if bend else np.log(goods))

    bounds = [(-8.0, 8.0)] * 3 + [(0.0, model.max_schooling)]
    best = minimize(
        loss,
        np.array([0.0, 0.0, 0.0, model.max_schooling / 2]),
        method="L-BFGS-B",
        jac="cs",
        bounds=bounds,
        options={"ftol": 0, "gtol": 1e-11},
    ).x
    return np.array([plan(best)[0], plan(best)[3], best[3]])


def _closed_forms(settings: Settings) -> Claim:
    model = UnifiedGrowth(hazard_levels=(0, 0, 0), classes=settings.pick(quick=5, default=25))
    result = settings.simulate(model, tables=["households"], every=7)
    gap = 0.0
    for household in result["households"].join(result.series, on="period").iter_rows(named=True):
        chosen = [
            household[key] for key in ("consumption", "surviving_children", "schooling_given")
        ]
        gap = max(gap, np.abs(optimise(model, household) - chosen).max())
    return Claim(
        "Appendix B: largest gap between the closed forms and a numerical optimiser",
        "they solve the programme",
        gap,
        below(1e-5),
        note="With θ where the appendix has 1.",
        digits=1,
    )


def _search(settings: Settings) -> Iterator[Finding]:
    exact = settings.simulate("unified-growth", tables=["households"])
    runs = settings.pick(quick=1, default=10)
    search = settings.simulate(
        "unified-growth", {"solver": "search"}, tables=["households"], replicates=runs
    )

    def largest_gaps(table: str, columns: list[str], *, percent: bool) -> NDArray[np.float64]:
        truth = exact[table][columns].to_numpy()
        gaps = np.abs(search[table][columns].to_numpy().reshape(runs, *truth.shape) - truth)
        return np.asarray((100 * gaps / truth if percent else gaps).max(axis=(1, 2)))

    means = ["gdp_per_capita", "gross_return", "total_fertility", "years_schooling", "population"]
    for what, gaps, bound in (
        ("a run's means, in percent", largest_gaps("series", means, percent=True), 0.1),
        (
            "a class's consumption and births, in percent",
            largest_gaps("households", ["consumption", "births"], percent=True),
            1.0,
        ),
        (
            "a class's schooling, in years",
            largest_gaps("households", ["schooling_given"], percent=False),
            0.1,
        ),
    ):
        yield Claim(
            f"Appendix C: the search's largest error in {what}",
            "it converges",
            bounded_mean(gaps),
            rule(f"below {bound:g} on average", gaps.mean() < bound),
            digits=2,
        )


def _regimes() -> Iterator[Finding]:
    models = {"Table 1": UnifiedGrowth(), "Proposition 1": UnifiedGrowth(base_schooling=1)}
    limits = cost_thresholds(models["Proposition 1"])
    yield Claim(
        "Proposition 1: the proof's thresholds τᵐ and τᴹ, at its θ = 1",
        "τᵐ < τᴹ",
        f"τᵐ = {limits.unschooled:.5f}, τᴹ = {limits.fully_schooled:.5f}",
        rule("τᵐ < τᴹ", limits.unschooled < limits.fully_schooled),
        reasons=[
            when(
                limits.unschooled > limits.fully_schooled,
                f"They are in the wrong order. The trap begins at {limits.peak:.5f}.",
            )
        ],
    )
    met = list(dict.fromkeys(regime(cost) for cost in np.arange(1, 200) / 1000))
    yield Claim(
        "Proposition 1: the number of regimes as the cost of school rises",
        3,
        len(met),
        rule("equal", len(met) == 3),
        reasons=[
            when(
                len(met) == 4 and "interior" in met,
                "There is a fourth, in which all dynasties meet at one level below 16 years.",
            )
        ],
        note=f"In order: {', '.join(met)}.",
    )
    headings = ["parameters of", "θ", "T(0)", "largest T", "T(16)"]
    rows = [(name, model.base_schooling, *cost_thresholds(model)) for name, model in models.items()]
    yield Table(
        "proposition-1",
        "T(e), the cost of school at which a dynasty with e years stays where it is.",
        pl.DataFrame(rows, schema=headings, orient="row"),
    )
    unschooled, peak, full = cost_thresholds()
    costs = (0.9 * full, (full + unschooled) / 2, (unschooled + peak) / 2, 1.2 * peak)
    yield chart(
        "figure-1",
        "A child's schooling against its parent's, in each of the four regimes.",
        "schooling_maps",
        costs,
    )


def _split_at_eight(model: UnifiedGrowth) -> tuple[float, list[float]]:
    """T(8), and where dynasties that start at 7 and at 9 years end at that cost."""
    cost = cost_thresholds(model.replace(max_schooling=8)).fully_schooled
    paths = dynasty_paths([7, 9], cost, model, generations=500)
    return cost, paths.filter(generation=499)["schooling_given"].to_list()


def _dynasties() -> Iterator[Finding]:
    steeper = UnifiedGrowth(base_schooling=1, schooling_elasticity=0.8)
    for kind, which, model in (
        (Claim, "Table 1's parameters", UnifiedGrowth()),
        (Control, "θ = 1, η = 0.8", steeper),
    ):
        cost, ends = _split_at_eight(model)
        attracts = (
            f"At η = {model.schooling_elasticity:g}, eight years attract dynasties from both sides."
        )
        yield kind(
            f"Figure 2: dynasties with 7 and 9 years part for good, at {which}",
            "0 and 16 years",
            f"{ends[0]:.0f} and {ends[1]:.0f} years",
            rule("equal", ends == [0, 16]),
            reasons=[when(np.allclose(ends, 8, atol=0.5), attracts)],
            note=f"The paper prints no parameters for it. The cost is T(8) = {cost:.4f}.",
        )
    for number, title, model, cost in (
        (2, "The poverty trap", steeper, _split_at_eight(steeper)[0]),
        (3, "The takeoff", UnifiedGrowth(), 0.05),
    ):
        yield chart(
            f"figure-{number}",
            f"{title}: ten generations of each dynasty, at θ = {model.base_schooling:g}, "
            f"η = {model.schooling_elasticity:g} and τ = {cost:.4g}.",
            "dynasties",
            dynasty_paths([0, 3, 5, 7, 9, 11, 13, 15], cost, model),
        )
