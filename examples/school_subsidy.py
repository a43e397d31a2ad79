"""A school subsidy that a tax on wages pays for: what does it do to schooling, births and growth?

Murtin (2006) has no government. This one and its results are ours, and not published ones.
"""

import epoch
from epoch.models.unified_growth import Equations, Prices


class Subsidy(Equations):
    """The state pays a share of every school bill, and balances its budget in each period."""

    subsidy: float = epoch.parameter(0.2, "the state's share of the school bill", ge=0, le=0.6)
    tax_rate = epoch.output("the tax on wages that pays for the subsidy")

    def choose(self, state, prices):
        state.tax_rate = 0.0
        for _ in range(200):
            kept = 1 - state.tax_rate
            # A year of school costs τw, so τ is now measured against the wage after tax.
            cost = prices.school_cost * (1 - self.subsidy) / kept
            super().choose(
                state, Prices(kept * prices.wage, prices.gross_return, prices.wage_growth, cost)
            )
            pupils = state.mass * state.adult_survival * state.surviving_children
            bill = prices.school_cost * (pupils * state.schooling_given).sum()
            state.tax_rate = self.subsidy * bill / state.labour
            if abs(state.tax_rate + kept - 1) < 1e-12:
                return
        raise ValueError("no tax rate balances the budget")


if __name__ == "__main__":
    result = epoch.sweep(Subsidy(), grid={"subsidy": [0, 0.1, 0.2, 0.3]}, seed=1)
    shown = ["tax_rate", "years_schooling", "total_fertility", "gdp_per_capita"]
    print(result.series.filter(year=2000).select("subsidy", *shown))
    figure = result.plot(*shown, kind="bands", title="A school subsidy (not in the paper)")
    figure.savefig("school_subsidy.png")
