"""Murtin's Appendix A: shocks to an illiterate economy. It prints no parameters; these are ours."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from epoch._experiment.experiment import Shock
from epoch._model.base import look_up
from epoch._papers.claims import Claim, Finding, Settings, Table, above, below, rule, when, within
from epoch.models.unified_growth.paper.theory import chart, listed
from epoch.models.unified_growth.parameters import UnifiedGrowth

_SHOCK = 10
#: In percent a year: ν = 0.4 over twenty years.
_TREND = 2.0
_EXPECTATIONS = {"static": 0.0, "adaptive": 0.5, "extrapolative": 1.0}
_INHERITANCE = (0.0, 0.3, 0.6)


def _illiterate() -> UnifiedGrowth:
    """No deaths, no spread of ability, no spillovers, and technology that grows by itself."""
    return UnifiedGrowth(
        periods=40,
        hazard_levels=(0, 0, 0),
        ability_sd=0,
        parent_elasticity=0,
        community_elasticity=0,
        tfp_growth_scale=0.4,
        tfp_elasticity_basic=0,
        tfp_elasticity_higher=0,
        base_schooling=1,
        schooling_elasticity=0.8,
        school_cost_start=0.15,
        school_cost_end=0.15,
        school_cost_follows_tfp=True,
        initial_schooling=((0, 1),),
        fertility_weights=False,
    )


def findings(settings: Settings) -> Iterator[Finding]:
    yield from _shocks(settings)
    yield from _illiteracy(settings)


def _path(settings: Settings, model: UnifiedGrowth, *shocks: Shock) -> pl.DataFrame:
    """Growth per worker in percent a year, fertility and schooling, by periods since the shock."""
    series = settings.simulate(model, shocks=shocks).series
    return series.select(
        "total_fertility",
        "years_schooling",
        since=pl.col("period") - _SHOCK,
        growth=100 / 20 * pl.col("gdp_per_worker").log().diff(),
    ).filter(pl.col("since") >= -3)


def _after(path: pl.DataFrame) -> pl.Series:
    return path.filter(pl.col("since") > 0)["growth"]


def _shocks(settings: Settings) -> Iterator[Finding]:
    model, paper = _illiterate(), UnifiedGrowth()
    reform = model.replace(schooling_shock_period=_SHOCK)
    technology = ("tfp_growth_scale", "tfp_elasticity_basic", "tfp_elasticity_higher")
    schooled = _path(settings, reform)
    spillover = _path(settings, reform.replace(community_elasticity=0.3))
    endogenous = _path(
        settings, reform.replace({name: look_up(paper, name) for name in technology})
    )
    doubled = _path(settings, model, Shock(_SHOCK, {"tfp_growth_scale": 0.8}))
    burst = (Shock(_SHOCK, {"tfp_growth_scale": 2.0}), Shock(_SHOCK + 1, {"tfp_growth_scale": 0.4}))
    bursts = {
        name: _path(settings, model.replace(expectation_gain=gain), *burst)
        for name, gain in _EXPECTATIONS.items()
    }

    yield Claim(
        "Figure 8: growth is back on its path a century after a schooling shock",
        _TREND,
        _after(schooled)[4],
        within(absolute=0.25),
        note=f"In the periods after the shock it is {listed(_after(schooled)[:6])}.",
    )
    yield Claim(
        "Figure 11: with κ = 0.3 the return is slower",
        "slower",
        listed(_after(spillover)[1:6]),
        rule("above Figure 8 in periods 2 to 6", (_after(spillover) > _after(schooled))[1:6].all()),
    )
    yield Claim(
        "Appendix A: growth a century after ν doubles",
        2 * _TREND,
        _after(doubled)[4],
        within(absolute=0.05),
    )
    yield Claim(
        "Appendix A: the lasting change in births per woman after ν doubles",
        0,
        doubled["total_fertility"][-1] - doubled["total_fertility"][0],
        within(absolute=0.05),
        digits=2,
    )
    before, after = endogenous["growth"][0], endogenous["growth"][-1]
    yield Claim(
        "Figure 10: with endogenous technology, a schooling shock raises growth for good",
        "by 2.5",
        after - before,
        above(0.1),
    )
    yield Claim(
        "Figure 10: growth before the shock, and in the long run",
        "2, 4.5",
        listed((before, after), ".2f"),
        rule("each within 0.5", abs(before - 2) <= 0.5 and abs(after - 4.5) <= 0.5),
        reasons=[
            when(
                abs(before) < 0.005 and endogenous["years_schooling"][0] == 0,
                "With Table 1's technology, nothing grows while nobody has been to school.",
            ),
            when(abs(after - 4.5) > 0.5, f"The long run misses by {abs(after - 4.5):.1f} points."),
        ],
    )
    late = np.array([path["growth"][-10:] for path in bursts.values()])
    yield Claim(
        "Figure 14: extrapolation gives lasting cycles (range of growth in the last ten periods)",
        "cycles",
        float(np.ptp(bursts["extrapolative"]["growth"][-10:].to_numpy()).round(6)),
        above(0.01),
        reasons=[
            when(
                np.allclose(late, _TREND, atol=0.01),
                f"Growth settles at {_TREND:g}% under all three kinds of expectations.",
            )
        ],
    )
    yield Claim(
        "Appendix A: adaptive expectations give no cycles (the same range)",
        "no cycles",
        float(np.ptp(bursts["adaptive"]["growth"][-10:].to_numpy()).round(6)),
        below(0.01),
    )

    first = {"schooling shock": schooled, "ν doubles": doubled}
    paths = {
        **first,
        "schooling, κ = 0.3": spillover,
        "schooling, endogenous": endogenous,
        **{f"burst, {name}": path for name, path in bursts.items()},
    }
    growth = {name: path["growth"] for name, path in paths.items()}
    yield Table(
        "appendix-a",
        "Growth per worker in percent a year, by periods since each shock.",
        pl.DataFrame({"period": schooled["since"], **growth}).filter(
            pl.col("period").is_between(0, 10)
        ),
        digits=3,
    )
    for number, caption, shown in (
        (8, "Children get 0 to 16 years of school once, or ν doubles for good.", first),
        (10, "The schooling shock, with Table 1's endogenous technology.", {"": endogenous}),
        (11, "The schooling shock, with a spillover.", {"κ = 0": schooled, "κ = 0.3": spillover}),
        (14, "Technology grows 10% a year for one period, under three expectations.", bursts),
    ):
        yield chart(f"figure-{number}", caption, "responses", shown)


def _illiteracy(settings: Settings) -> Iterator[Finding]:
    """Twenty generations after a schooling shock, with a cost that follows mean human capital."""
    model = _illiterate().replace(
        periods=22,
        schooling_elasticity=0.57,
        school_cost_follows_mean_h=True,
        schooling_shock_period=0,
    )
    costs = np.arange(10, 121, settings.pick(quick=10, default=2)) / 1000
    points = pl.DataFrame(
        [(rho, cost, cost) for rho in _INHERITANCE for cost in costs],
        schema=["parent_elasticity", "school_cost_start", "school_cost_end"],
        orient="row",
    )
    last = settings.sweep(model, points=points, every=21).series.filter(period=21)
    shares = last["share_no_school"].to_numpy().reshape(len(_INHERITANCE), -1)
    # A class is a hundredth of the cohort, so anything this small is rounding.
    rises_with_cost, rises_with_rho = (np.diff(shares, axis=axis) > -1e-9 for axis in (1, 0))
    yield Claim(
        "Figures 9 and 12: lasting illiteracy rises with the cost of school",
        "rises",
        f"from {shares[0, 0]:.0%} to {shares[0, -1]:.0%} at ρ = 0",
        rule(
            "never falls, at any ρ", rises_with_cost.all() and (shares[:, -1] > shares[:, 0]).all()
        ),
    )
    ordered = rises_with_rho.all(axis=0)
    broken = np.argmin(ordered)
    yield Claim(
        "Figure 12: illiteracy rises with ρ = 0, 0.3, 0.6 at a cost of 0.06",
        "rises",
        listed(shares[:, costs == 0.06], ".2f"),
        rule("rises at each step", (np.diff(shares[:, costs == 0.06], axis=0) > 0).all()),
    )
    yield Claim(
        "Figure 12: illiteracy rises with ρ at every cost",
        "rises",
        f"at {ordered.sum()} of {len(costs)} costs",
        rule("never falls, at any cost", ordered.all()),
        reasons=[
            when(
                not ordered.all(),
                f"The order first breaks at a cost of {costs[broken]:g}, where illiteracy is "
                f"{listed(shares[:, broken], '.2f')}.",
            )
        ],
    )
    curves = {f"ρ = {rho:g}": row for rho, row in zip(_INHERITANCE, shares, strict=True)}
    caption = "Illiteracy twenty generations after a schooling shock"
    yield Table("illiteracy", f"{caption}.", pl.DataFrame({"cost": costs, **curves}), digits=3)
    yield chart("figure-9", f"{caption}.", "illiteracy", costs, {"": shares[0]})
    yield chart("figure-12", f"{caption}, by the parent's elasticity.", "illiteracy", costs, curves)

    # With no spread of ability and equal weights, a class keeps its rank and so is one dynasty.
    trap = model.replace(parent_elasticity=0.6, school_cost_start=0.02, school_cost_end=0.02)
    classes = settings.simulate(trap, tables=["households"])["households"]
    paths = classes.filter(pl.col("period") > 0, pl.col("class") % 12 == 8).select(
        "own_schooling", "schooling_given", dynasty="class", children="surviving_children"
    )
    yield chart(
        "figure-13", "Twenty generations of dynasties at ρ = 0.6 and τ = 0.02.", "dynasties", paths
    )
