"""Alemdar and Özyıldırım's five tables, their figure, and what they say of them and of the GA."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from epoch._api.result import Result
from epoch._papers.claims import (
    Chart,
    Claim,
    Control,
    Finding,
    Settings,
    Table,
    above,
    below,
    rule,
    when,
)
from epoch.models.north_south.paper.study import CASES, CHOSEN, PAPER_GA, Case, Path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CITATION = (
    'N. M. Alemdar and S. Özyıldırım (1998), "A genetic game of trade, growth and externalities", '
    "Journal of Economic Dynamics and Control 22, 811-832."
)
PREFACE = (
    "The paper solves four cases by genetic algorithms, and epoch also solves them exactly. Its "
    "text gives d = 1e-5, but its tables were computed with 1e-7, which is used here. A path's "
    "error is the largest relative distance of K, p or R from the exact path."
)

_PAPER = "Gray, flip 0.015 (the paper)"
_VARIANTS: dict[str, dict[str, Any]] = {
    "binary, flip 0.03": {**PAPER_GA, "gray_code": False, "mutation_rate": 0.03},
    "binary, flip 0.015": {**PAPER_GA, "gray_code": False},
    "binary, one flip a child, tournament": {"bits": 10, "gray_code": False},
    "Gray, flip 0.03": {**PAPER_GA, "mutation_rate": 0.03},
    _PAPER: PAPER_GA,
    "Gray, one flip a child": {**PAPER_GA, "mutation_rate": None},
    "Gray, one flip a child, tournament": {"bits": 10},
    "Gray, one flip a child, tournament, 16 bits (the default)": {},
}
_FULL_LENGTH = {"noncooperative": 15_000_000, "cooperative": 30_000_000}
_WELFARE = ("welfare_north", "welfare_south")
_CONSUMPTION = ("consumption_north", "consumption_south")


def findings(settings: Settings) -> Iterator[Finding]:
    exact = {case: settings.simulate(case.model, {"solver": "exact"}) for case in CASES}
    yield from _arithmetic()
    yield from _welfare(exact)
    for case, solved in exact.items():
        yield from _path(case, solved)
    yield from _economics(exact)
    yield from _transition(exact)
    yield from _defection([Path.of(c.model, exact[c].series) for c in CASES[1::2]])
    yield from _genetic_algorithm(settings)
    yield from _full_length(settings)
    caption = "The four cases over time. Lines: exact paths. Dots: the paper's Tables 2 to 5."
    yield Chart("figure-1", caption, partial(_figure_1, exact))


def _distance(found: Any, reference: Any) -> float:
    return float(np.abs(np.asarray(found) / np.asarray(reference) - 1).max())


def _arithmetic() -> Iterator[Finding]:
    """Whether the printed numbers agree with each other."""
    paths = {case: Path.of(case.model, case.printed) for case in CASES}
    yield Control(
        "Tables 2 to 5: pollution and consumption follow from the printed K, p and R",
        "no relative difference",
        max(
            _distance(column, case.printed[name])
            for case, path in paths.items()
            for name, column in path.columns.items()
        ),
        below(1e-4),
    )
    as_in_text = Path.of(CASES[0].model.replace(pollution_disutility=1e-5), CASES[0].printed)
    yield Control(
        "Table 1: the eight welfares are those of the printed paths",
        "no difference",
        max(float(np.abs(path.welfare - case.welfare).max()) for case, path in paths.items()),
        below(1e-6),
        note=f"With the text's d = 1e-5, South's first would be {as_in_text.welfare[1]:.3f}, not "
        f"{CASES[0].welfare[1]:.3f}.",
    )


def _welfare(exact: Mapping[Case, Result]) -> Iterator[Finding]:
    rows = []
    for case, solved in exact.items():
        found = solved.runs.select(_WELFARE).row(0)
        rows.append((case.label, case.welfare[0], found[0], case.welfare[1], found[1]))
        yield Claim(
            f"Table 1, {case.label}: North's and South's welfare",
            "{:.6f}, {:.6f}".format(*case.welfare),
            "{:.6f}, {:.6f}".format(*found),
            rule("both within 0.5%", _distance(found, case.welfare) <= 0.005),
        )
    headings = ["case", "North, paper", "North, exact", "South, paper", "South, exact"]
    yield Table("table-1", "Discounted welfare.", pl.DataFrame(rows, headings, orient="row"), 5)


def _path(case: Case, solved: Result) -> Iterator[Finding]:
    printed, series = case.printed, solved.series
    errors = [100 * _distance(printed[name], series[name]) for name in CHOSEN]
    path = Path.of(case.model, printed)
    if case.regime == "noncooperative":
        gains = Path.on_demand(case.model, path.knowledge, path.price).gains()
        gap = "North could gain {:.1e} of its objective, and South {:.1e}".format(*gains)
    else:
        shortfall = path.objectives.sum() / Path.of(case.model, series).objectives.sum() - 1
        gap = f"The joint objective falls short by {shortfall:.1e} of its size"
    by_period = np.abs((printed[CHOSEN] / series[CHOSEN]).to_numpy() - 1).max(axis=1)
    off = np.flatnonzero(by_period >= 0.02)
    yield Claim(
        f"Table {case.table}, {case.label}: the printed path's error, in percent",
        "converged",
        max(errors),
        below(2),
        reasons=[
            when(
                len(off) > 0,
                f"It is off by 2% or more in {len(off)} of {len(printed)} periods, which have "
                f"{path.weights[off].sum() / path.weights.sum():.0%} of the objective's weight, "
                f"and by most in period {by_period.argmax()}.",
            )
        ],
        note="K, p and R are off by {:.2f}%, {:.2f}% and {:.2f}%. ".format(*errors) + f"{gap}.",
    )
    symbols = dict(zip(printed.columns[1:], ("K", "p", "R", "P", "CN", "CS"), strict=True))
    columns = [
        frame[name].alias(f"{symbol}, {source}")
        for name, symbol in symbols.items()
        for source, frame in (("paper", printed), ("exact", series))
    ]
    yield Table(
        f"table-{case.table}",
        f"The path: {case.label}.",
        pl.DataFrame([printed["period"], *columns]),
        5,
    )


def _economics(exact: Mapping[Case, Result]) -> Iterator[Finding]:
    # Both arrays run by spillover, then by regime.
    runs = pl.concat(solved.runs for solved in exact.values())
    welfare = runs.select(_WELFARE).to_numpy().reshape(2, 2, 2)
    gains = welfare[:, 1] - welfare[:, 0]
    yield Claim(
        "Cooperation helps both regions: the least gain in welfare",
        "above 0",
        gains.min(),
        above(0),
    )
    yield Claim(
        "South gains more from cooperation than North: the lesser ratio of their gains",
        "above 1",
        (gains[:, 1] / gains[:, 0]).min(),
        above(1),
    )
    yield Claim(
        "Both are better off in conflict at φ = 0.30 than in cooperation at 0.15: the lesser gain",
        "above 0",
        (welfare[1, 0] - welfare[0, 1]).min(),
        above(0),
    )

    knowledge, price, resource = (
        runs[f"steady_{name}"].to_numpy().reshape(2, 2) for name in CHOSEN
    )
    spillovers = np.array([case.spillover for case in CASES]).reshape(2, 2)
    pollution = resource ** CASES[0].model.pollution_exponent / knowledge**spillovers
    steady = np.array([knowledge, resource, resource / knowledge, pollution, price])
    yield Claim(
        "In the long run cooperation raises K, R, R/K, P and p: the least ratio of steady states",
        "above 1",
        (steady[:, :, 1] / steady[:, :, 0]).min(),
        above(1),
    )
    steady = np.array([knowledge, resource / knowledge, 1 / pollution])
    yield Claim(
        "A larger φ raises K and R/K and lowers P: the least factor between steady states",
        "above 1",
        (steady[:, 1] / steady[:, 0]).min(),
        above(1),
    )
    steady = np.array(
        [
            [Path(case.model, *np.array(state)[:, None]).columns[name][0] for name in _CONSUMPTION]
            for case, *state in zip(
                CASES, knowledge.ravel(), price.ravel(), resource.ravel(), strict=True
            )
        ]
    )
    ratios = steady[1::2] / steady[::2]
    yield Claim(
        "In the long run cooperation raises both regions' consumption: the least ratio of steady "
        "states",
        "above 1",
        ratios.min(),
        above(1),
        note="At the two spillovers, North's ratio is {:.2f} and {:.2f}, and South's {:.2f} and "
        "{:.2f}.".format(*ratios.T.ravel()),
    )


def _transition(exact: Mapping[Case, Result]) -> Iterator[Claim]:
    """Figure 1's cooperative paths beside those of conflict. A row is a spillover."""
    price, pollution = (
        np.array([solved.series[name] for solved in exact.values()])
        for name in ("price", "pollution")
    )
    first, last = (price[1::2] / price[::2])[:, [0, -1]].T
    yield Claim(
        "Figure 1: cooperative prices start lower and end higher (over those of conflict, at "
        "each spillover)",
        "below 1, then above 1",
        "; ".join(f"{a:.2f} to {b:.2f}" for a, b in zip(first, last, strict=True)),
        rule("at both spillovers", (first < 1).all() and (last > 1).all()),
        reasons=[
            when((first >= 1).any(), "A cooperative price does not start lower."),
            when((last <= 1).any(), "A cooperative price does not end higher."),
        ],
    )
    agreed = pollution[1::2]
    first, rises = agreed[:, 0] / pollution[::2, 0], int((np.diff(agreed) >= 0).sum())
    yield Claim(
        "Figure 1: cooperative pollution starts higher and falls (over that of conflict in "
        "period 0, at each spillover)",
        "above 1, then falling",
        "; ".join(
            f"{a:.2f} to {b:.2f}"
            for a, b in zip(first, agreed[:, -1] / pollution[::2, 0], strict=True)
        ),
        rule("starts above 1 and falls at every step", (first > 1).all() and not rises),
        reasons=[
            when((first <= 1).any(), "Cooperative pollution does not start higher."),
            when(rises > 0, f"It does not fall at {rises} of {np.diff(agreed).size} steps."),
        ],
    )


def _defection(agreed: Sequence[Path]) -> Iterator[Claim]:
    north, south = 100 * np.array([path.gains() for path in agreed]).T
    sold = np.array([path.south_reply().resource / path.resource for path in agreed])
    smaller_sales = when(
        sold.max() < 1,
        f"Once the agreement is off, North buys only what it demands: {sold.min():.0%} to "
        f"{sold.max():.0%} of the agreed amount.",
    )
    for region, gain, reasons in (("North", north, []), ("South", south, [smaller_sales])):
        yield Claim(
            f"{region} would defect from cooperation: its best reply's gain, in percent",
            "above 0",
            "{:.1f} and {:.1f}".format(*gain),
            rule("above 0 at both spillovers", (gain > 0).all()),
            reasons=reasons,
        )


def _search(
    settings: Settings,
    cases: Sequence[Case],
    ga: Mapping[str, Any],
    generations: int,
    replicates: int,
) -> Result:
    """One point for each case."""
    points = pl.DataFrame(
        [
            {name: list(v) if isinstance(v, tuple) else v for name, v in case.parameters.items()}
            for case in cases
        ]
    )
    return settings.sweep(
        "north-south",
        {"ga": {**ga, "generations": generations}},
        points=points,
        replicates=replicates,
    )


def _off_table_1(runs: pl.DataFrame, cases: Sequence[Case]) -> float:
    """The largest distance of a run's welfare from the published one, in percent."""
    published = np.array([case.welfare for case in cases])[runs["point"].to_numpy()]
    return 100 * _distance(runs.select(_WELFARE).to_numpy(), published)


def _genetic_algorithm(settings: Settings) -> Iterator[Finding]:
    usual, replicates = settings.pick(quick=(3000, 1), default=(100_000, 3), full=(300_000, 5))
    longest = settings.pick(quick=30_000, default=300_000)
    results = {
        name: _search(settings, CASES, ga, longest if name == _PAPER else usual, replicates)
        for name, ga in _VARIANTS.items()
    }
    runs = results[_PAPER].runs
    yield Control(
        f"The paper's GA finds Table 1 in only {longest:,} generations: the worst distance, in "
        "percent",
        "no difference",
        _off_table_1(runs, CASES),
        below(1),
        note=", ".join(
            f"{regime}: error up to {max(own['error']):.1%}"
            for (regime,), own in runs.group_by("regime", maintain_order=True)
        )
        + ".",
    )
    yield _operators({name: result.runs["error"] for name, result in results.items()}, usual)

    errors = {name: _median_errors(result) for name, result in results.items()}
    rows = [
        {"settings": name, **row}
        for name, frame in errors.items()
        for row in frame.filter(
            pl.col("generations").is_in([10_000, 100_000, usual, longest])
        ).iter_rows(named=True)
    ]
    caption = f"The GA's error in percent: the median of {replicates} runs."
    yield Table("convergence", caption, pl.DataFrame(rows), 2)
    yield Chart("convergence", caption, partial(_convergence, errors))


def _operators(errors: Mapping[str, pl.Series], generations: int) -> Claim:
    binary = 100 * pl.concat(own for name, own in errors.items() if name.startswith("binary"))
    gray = 100 * max(errors["Gray, one flip a child, tournament"])
    return Claim(
        f"The genetic operators affect only the run time: the least error of {len(binary)} runs "
        f"in plain binary after {generations:,} generations, in percent",
        "converged",
        min(binary),
        below(20),
        reasons=[
            when(
                gray < 20 <= min(binary),
                "The coding decides it. One of these GAs, changed only to Gray code, which the "
                f"paper does not mention, comes within {gray:.1f}% in every run.",
            )
        ],
    )


def _median_errors(result: Result) -> pl.DataFrame:
    """One row for each generation of the trace, and one column a case."""
    trace = result["trace"]
    generations = trace["generation"].unique().sort().alias("generations")
    errors = trace["error"].to_numpy().reshape(len(CASES), -1, len(generations))
    medians = {
        case.label: 100 * np.median(own, axis=0) for case, own in zip(CASES, errors, strict=True)
    }
    return pl.DataFrame({"generations": generations, **medians})


def _full_length(settings: Settings) -> Iterator[Finding]:
    for regime, generations in _FULL_LENGTH.items():
        cases, distance, note = [case for case in CASES if case.regime == regime], None, ""
        if settings.size == "full":
            runs = _search(settings, cases, PAPER_GA, generations, 1).runs
            distance = _off_table_1(runs, cases)
            note = "The errors are {:.2%} and {:.2%}.".format(*runs["error"])
        yield Claim(
            f"The paper's {generations:,} {regime} generations find Table 1: the worst "
            "distance, in percent",
            "no difference",
            distance,
            below(1),
            note=note,
        )


def _figure_1(exact: Mapping[Case, Result]) -> "Figure":
    from epoch._show.plots import style

    titles = {
        "knowledge": ("Knowledge", "K"),
        "price": ("Price", "p"),
        "resource": ("Resource", "R"),
        "resource_intensity": ("Resource over knowledge", "R/K"),
        "pollution": ("Pollution", "P"),
        "pollution_intensity": ("Pollution over knowledge", "P/K"),
        "consumption_north": ("North's consumption", "C"),
        "consumption_south": ("South's consumption", "C"),
    }
    figure, panels = style.new_figure(4, 2, size=(7.6, 9))
    for (case, solved), colour, dashes in zip(
        exact.items(), style.COLOURS, style.DASHES, strict=False
    ):
        printed = case.printed.with_columns(
            (pl.col(name) / pl.col("knowledge")).alias(f"{name}_intensity")
            for name in ("resource", "pollution")
        )
        for axes, (name, (title, symbol)) in zip(panels, titles.items(), strict=True):
            axes.plot(
                solved.series["period"], solved.series[name], dashes, color=colour, label=case.label
            )
            axes.plot(printed["period"], printed[name], ".", color=colour, markersize=4)
            style.label(axes, title=title, x="Period", y=symbol)
    style.legend(figure, columns=2)
    return figure


def _convergence(errors: Mapping[str, pl.DataFrame]) -> "Figure":
    from epoch._show.plots import style

    figure, panels = style.new_figure(2, 2, size=(7.6, 6.6), share_x=True, share_y=True)
    for axes, case in zip(panels, CASES, strict=True):
        for (name, frame), colour, dashes in zip(
            errors.items(), style.COLOURS, 2 * style.DASHES, strict=True
        ):
            axes.plot(frame["generations"], frame[case.label], dashes, color=colour, label=name)
        style.log_scale(axes, "x")
        style.log_scale(axes)
        style.label(axes, title=case.label, x="Generation", y="Error, percent")
    style.legend(figure, columns=2)
    return figure
