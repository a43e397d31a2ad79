"""The claims of `sensitivity`, `calibrate` and `games.solve`, measured on known truths.

Usage: python benches/fitting_checks.py [CHECK]...    the keys of CHECKS; by default all

It prints its rows of docs/checks.md, and then each figure that misses its target.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import epoch
from epoch import games

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import known_truths as known
from known_truths import SHAPES, Autoregression, BrockHommes, Cycle, noise

LEAST_COVERED, MOST_FALSE, MOST_NORMAL_NULLS = 0.9, 0.08, 0.02
#: A J test at 5% may reject a true model so often, and must reject a wrong one so often.
MOST_REJECTED, LEAST_REJECTED = 0.09, 0.9
#: Fewer intervals than this say too little about their coverage.
TELLING = 50
MISSES, REMARKS = [], []


class Shop(epoch.Model, compiled=True):
    """Visitors only reshuffle the draws. The risk moves `profit` alone, and explains 80% of it."""

    periods: int = 1
    price: float = 0.0
    quality: float = 0.0
    visitors: int = 1
    risk: float = 0.05

    def start(self, state, rng):
        state.profit = self.price - 20 * (rng.random() < self.risk) + 0.1 * rng.normal()

    def step(self, state, rng):
        for _ in range(self.visitors):
            rng.random()
        mean, normal, uniform = self.price + 2 * self.quality, rng.normal(), rng.random()
        state.sales0 = mean + noise(0, normal, uniform)
        state.sales1 = mean + noise(1, normal, uniform)
        state.sales2 = mean + noise(2, normal, uniform)
        state.sales3 = mean + noise(3, normal, uniform)


def report(case, shape, trials, *, covered=None, false=None, null=None, most_false=MOST_FALSE):
    """`covered` has a row a trial and a column a figure, and is NaN where an interval is null."""
    shares = {"cover": None, "false": None if false is None else np.mean(false), "null": null}
    missed = (shares["false"] or 0) > most_false + 1e-9
    if covered is not None:
        given = ~np.isnan(covered := np.array(covered))
        shares["null"] = (~given).mean(axis=0).max()
        if (telling := given.sum(axis=0) >= TELLING).any():
            shares["cover"] = np.nanmean(covered[:, telling], axis=0).min()
            missed |= shares["cover"] < LEAST_COVERED
    missed |= shape in ("normal", "none") and (shares["null"] or 0) > MOST_NORMAL_NULLS
    cells = ["" if share is None else f"{100 * share:.1f}" for share in shares.values()]
    print(row := f"| {' | '.join([case, shape, str(trials), *cells])} |", flush=True)
    MISSES.extend([row] * bool(missed))


def covers(table, prefix, truth):
    low, high = (table[prefix + end].to_numpy() for end in ("low", "high"))
    return np.where(np.isnan(low), np.nan, (low - 1e-9 <= truth) & (truth <= high + 1e-9))


def indices(method, trials):
    """A false claim is an effect of the visitors on sales, or no effect of the risk on profit."""
    sobol, case = method == "sobol", f"{method.title()}'s indices"
    prefixes = ["total_", "first_"] if sobol else ["mu_star_"]
    ranges = {"price": (0, 1), "quality": (0, 1), "visitors": (1, 20), "risk": (0, 0.1)}
    outputs = [*(f"sales{shape}" for shape in range(len(SHAPES))), "profit"]
    run = partial(epoch.sensitivity, Shop(), ranges=ranges, outputs=outputs, method=method)
    found = [run(seed=seed, threads=1).indices for seed in range(trials)]
    small, large = (0.2, 0.8) if sobol else (1, 2)
    for output, shape in zip(outputs, [*SHAPES, "a risk that varies"], strict=True):
        tables = [table.filter(output=output) for table in found]
        if output == "profit":
            truth, false = [small, 0, 0, large], [t[prefixes[0] + "high"][3] == 0 for t in tables]
        else:
            truth, false = [small, large, 0, 0], [bool(t[prefixes[0] + "low"][2]) for t in tables]
        covered = [np.ravel([covers(table, p, truth) for p in prefixes]) for table in tables]
        report(case, shape, trials, covered=covered, false=false)


def fitted(truth, units, ranges, seed, *, changes=(), skipped=0, **options):
    """The fit to the data of `truth` after `skipped` periods, by that model with some `changes`."""
    data, model = known.observed(truth, seed, units)[skipped:], truth.replace(dict(changes))
    with known.direct():
        return epoch.calibrate(model, data=data, ranges=ranges, seed=seed, threads=1, **options)


def estimates(case, model, units, ranges, trials, shapes=SHAPES, **options):
    """A false claim is a J test that rejects at 5%."""
    truth = [getattr(model, name) for name in ranges]
    for name in shapes:
        # Under any other name, the data sets take the shapes in turn.
        kinds = [SHAPES.index(name) if name in SHAPES else n % 4 for n in range(trials)]
        fit = partial(fitted, units=units, ranges=ranges, bootstrap=20, **options)
        fits = [fit(model.replace(shape=k), seed=k * trials + n) for n, k in enumerate(kinds)]
        covered = [covers(fit.estimates, "", truth) for fit in fits]
        report(f"Calibration, {case}", name, trials, covered=covered, false=rejected(fits) or None)


def rejected(fits):
    return [fit.j_test.p < 0.05 for fit in fits if fit.j_test.p is not None]


def moments(case, model, ranges, trials, **options):
    """As `estimates`, for one history. The errors and the runs go below the table."""
    truth = np.array([getattr(model, name) for name in ranges])
    fits = [fitted(model, 1, ranges, seed, **options) for seed in range(trials)]
    covered = [covers(fit.estimates, "", truth) for fit in fits]
    report(case, "normal", trials, covered=covered, false=rejected(fits), most_false=MOST_REJECTED)
    gaps = np.array([fit.estimates["estimate"] for fit in fits]) - truth
    errors = np.array([fit.estimates["std_error"] for fit in fits])
    runs, bound = [fit.provenance["runs"] for fit in fits], [f.estimates["on_bound"] for f in fits]
    REMARKS.append(
        f"{case}: root mean square errors {np.sqrt((gaps**2).mean(axis=0)).round(4)}, median "
        f"standard errors {np.nanmedian(errors, axis=0).round(4)}, within 1.96 of those "
        f"{(np.abs(gaps) < 1.96 * errors).sum(axis=0)} of {np.isfinite(errors).sum(axis=0)}, on a "
        f"bound {np.sum(bound, axis=0)}, runs {np.mean(runs):,.0f} and at most {max(runs):,}"
    )


def wrong_model(trials):
    """A false claim is an AR(1) that passes on AR(2) data."""
    truth = Autoregression(periods=250, rho=0.4, second_lag=0.4)
    fit = partial(fitted, truth, 1, AR_RANGES, changes={"second_lag": 0}, **SETTLED, bootstrap=0)
    passed = [
        fit(n, moments=known.ar_moments, weights="full").j_test.p >= 0.05 for n in range(trials)
    ]
    report("AR(1) on AR(2) data, J", "normal", trials, false=passed, most_false=1 - LEAST_REJECTED)
    notes = [fit(n, moments=["mean", "sd", "autocorrelation"]).notes for n in range(trials)]
    passed = [not any("misses the data" in note for note in own) for own in notes]
    report("The same, three moments", "normal", trials, false=passed, most_false=1 - LEAST_REJECTED)


def four_parameters(trials):
    """The two types of belief can stand in for each other. A false claim is a missed truth."""
    ranges, model = {"g2": (0, 1), "b2": (0, 1), "g3": (0, 1), "b3": (-1, 0)}, BrockHommes()
    options = {"moments": known.market_moments, "weights": "full"}
    fits = (fitted(model, 1, ranges, seed, **options) for seed in range(trials))
    covered = np.array([covers(fit.estimates, "", [0.9, 0.2, 0.9, -0.2]) for fit in fits])
    false, null = (covered == 0).any(axis=1), np.isnan(covered).mean()
    report("Brock-Hommes, four parameters", "Gaussian", trials, false=false, null=null)


def identified(trials):
    """A false claim is `identified`."""
    cases = {
        "two answers": {"root": (-0.95, 0.95)},
        "the truth out of range": {"sigma": (0.1, 0.5)},
    }
    for case, ranges in cases.items():
        fits = [fitted(Cycle(shape=n % 4), 1, ranges, n, bootstrap=0) for n in range(trials)]
        false = [fit.estimates["identified"][0] for fit in fits]
        report(f"`identified`, {case}", "all four", trials, false=false)


def converged(trials):
    """A false claim is `converged` over 1% from Cournot's outputs, or 30% with long steps."""
    rng, false, withheld = np.random.default_rng(0), [], []
    for seed in range(trials):
        costs, top = rng.uniform(0, 0.2, rng.integers(2, 5)), 10 ** rng.uniform(0, 9)

        def profit(outputs, costs=costs):
            price = 1 - sum(outputs.values())
            return {firm: (price - costs[int(firm)]) * own for firm, own in outputs.items()}

        game = games.Game({str(firm): (0, top) for firm in range(len(costs))}, profit)
        found, truth = games.solve(game, seed=seed), (1 + costs.sum()) / (len(costs) + 1) - costs
        error = np.abs(list(found.controls.values()) / truth - 1).max()
        false.append(found.converged and error > 0.01)
        withheld.append(not found.converged)
    report("`converged`, bounds up to 1e9", "none", trials, false=false, null=np.mean(withheld))
    false = []
    for seed in range(trials // 2):
        harm, decay, step = rng.uniform(0.02, 0.1), rng.uniform(0.2, 0.5), rng.uniform(1, 10)
        game = games.DynamicGame(
            {"u": (-50, 50)},
            flow=lambda x, u, h=harm: {"u": 10 * u["u"] - u["u"] ** 2 / 2 - h * x["x"] ** 2 / 2},
            transition=lambda x, u, d=decay: {"x": u["u"] - d * x["x"]},
            initial_state={"x": 0},
            steps=[step] * max(3, round(10 / step)),
            discount_rate=0.1,
        )
        # By Riccati's equation, the stock's shadow cost is slope × x + level.
        slope = np.roots([1, 0.1 + 2 * decay, -harm]).max()
        found, truth = games.solve(game, seed=seed), 10 - 10 * slope / (0.1 + decay + slope)
        false.append(found.converged and abs(found.controls["u"][0] / truth - 1) > 0.3)
    report("`converged`, steps of 1 to 10", "none", len(false), false=false)


LEVEL = {"level": (-20, 24)}
#: Where the model has no noise, all of the data's is an error of measurement.
EXACT = {"changes": {"sigma": 0.0}}
#: Each calibration's true model, its number of units, and what is estimated.
SERIES = Cycle(), 1, LEVEL | {"sigma": (0.1, 4)}
PANEL = Cycle(periods=3), 20, LEVEL
UNITS = Cycle(periods=1), 40, LEVEL
DATES = Cycle(periods=30, root=0.5**0.5), 1, LEVEL | {"slope": (-40, 40)}
AR_RANGES, SETTLED = {"rho": (0, 0.95), "sigma": (0.1, 3)}, {"skipped": 50, "burn_in": 50}
AR = partial(moments, model=Autoregression(periods=250), ranges=AR_RANGES, trials=200, **SETTLED)
MARKET = partial(moments, model=BrockHommes(), ranges={"g2": (0, 1), "b2": (0, 1)}, trials=100)
CHECKS = {
    "sobol": partial(indices, "sobol", trials=100),
    "morris": partial(indices, "morris", trials=200),
    "series": partial(estimates, "one series of 100 dates", *SERIES, trials=100),
    "panel": partial(estimates, "20 units", *PANEL, trials=100),
    "dates": partial(
        estimates, "deterministic, 30 dates", *DATES, trials=100, shapes=["all four"], **EXACT
    ),
    "units": partial(
        estimates, "deterministic, 40 units", *UNITS, trials=100, shapes=SHAPES[::3], **EXACT
    ),
    "ar": partial(AR, "AR(1), full weights", moments=known.ar_moments, weights="full"),
    "ar-diagonal": partial(AR, "AR(1), two-step weights", moments=known.ar_moments, trials=100),
    "ar-equal": partial(
        AR, "AR(1), equal weights", moments=known.ar_moments, weights="equal", trials=100
    ),
    "market": partial(MARKET, "Brock-Hommes, full", moments=known.market_moments, weights="full"),
    "market-default": partial(MARKET, "Brock-Hommes, default moments"),
    "four": partial(four_parameters, trials=30),
    "wrong": partial(wrong_model, trials=100),
    "identified": partial(identified, trials=60),
    "converged": partial(converged, trials=60),
}


def main(names=()):
    """Print the table of these checks, or of all. Return its rows that miss a target."""
    print(
        "| claim | noise | trials | cover, % | false, % | withheld, % |", "|---" * 6 + "|", sep="\n"
    )
    with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
        for name in names or CHECKS:
            CHECKS[name]()
    print("", *REMARKS, sep="\n")
    return MISSES


if __name__ == "__main__":
    print(*(f"Missed: {miss}" for miss in main(sys.argv[1:])), sep="\n")
