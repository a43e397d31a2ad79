"""Schooling by a local field: does the start still decide growth if newborns differ in taste?

Vaz Martins, Araújo, Santos and St Aubyn (2009) close by proposing such a rule. This form of it and
its results are ours, and not published ones.
"""

import epoch
from epoch.models.education_network import Equations


class LocalField(Equations):
    """A newborn studies if its neighbours' example, plus a taste of its own, is positive."""

    taste_spread: float = epoch.parameter(0.2, "scale of the logistic taste for study", ge=0)

    def studies(self, site, weight, skilled, unskilled, rng):
        field = weight * skilled - unskilled + rng.logistic(0.0, self.taste_spread)
        return field > 0


if __name__ == "__main__":
    grid = {
        "taste_spread": [0, 0.05, 0.1, 0.2, 0.4, 0.8],
        "initial_unskilled_share": [0.3, 0.5, 0.6],
    }
    result = epoch.sweep(LocalField(), grid=grid, replicates=30, seed=1, every=401)
    print(
        result.summary("growth_rate").pivot(
            "initial_unskilled_share", index="taste_spread", values="mean"
        )
    )
    figure = result.plot(
        "growth_rate", "partitions", x="taste_spread", title="A local field (not in the paper)"
    )
    figure.savefig("local_field.png")
