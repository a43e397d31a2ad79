"""Murtin's section 4: the default run beside observed series, and the estimation he proposes."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._base.errors import FileWarning, InputError, shown, unknown, warn
from epoch._base.text import listed as in_words
from epoch._files.observed import Observed, Where
from epoch._files.timeline import Timeline, in_part
from epoch._model.base import look_up
from epoch._papers.claims import (
    Claim,
    Control,
    Finding,
    Reason,
    Settings,
    Table,
    rule,
    when,
    within,
)
from epoch.models.unified_growth.paper.theory import chart, listed
from epoch.models.unified_growth.parameters import UnifiedGrowth

YEARS = tuple(range(1860, 2001, 20))

_SURVIVAL = ("survival_0_20", "survival_20_40", "survival_40_60")
_ATTAINMENT = ("share_no_school", "share_primary", "share_secondary", "share_higher")
_AGES = ("population_children", "population_young", "population_middle", "population_old")
#: In any unit: only their growth is compared.
_INDICES = ("gdp_per_capita", "gdp_per_worker", "population", *_AGES)
_RANGES = {
    **dict.fromkeys(_INDICES, (1e-30, 1e30)),
    "total_fertility": (0.01, 100.0),
    "years_schooling": (0.0, 100.0),
    **dict.fromkeys((*_SURVIVAL, *_ATTAINMENT), (0.0, 1.0)),
}
#: Section 4.1's official shares of the labour force. They sum to 1, so the unschooled are in one.
_SHARES_IN_1940 = (
    ("at most elementary", ("share_no_school", "share_primary"), 0.629),
    ("secondary", ("share_secondary",), 0.267),
    ("higher", ("share_higher",), 0.104),
)
_ESTIMATED = ("school_cost_start", "school_cost_end", "tfp_growth_scale")
_FIRST_GUESS = (0.07, 0.07, 0.15)
_FINISHED = "then Nelder-Mead"


def read_data(
    source: Path | pl.DataFrame,
    *,
    match: Mapping[str, str] | None = None,
    time: str | None = None,
    where: Where | None = None,
) -> pl.DataFrame:
    """A row for each of `YEARS`, with each series' mean over the twenty years up to it."""
    for name in match or ():
        if name not in _RANGES:
            raise unknown("series", name, _RANGES)
    wanted = [*_RANGES, "population_thousands", *(match or {}).values()]
    data = Observed(source, wanted, (), time=time, where=where)
    sources = {name: name for name in _RANGES if data.has(name)} | dict(match or {})
    if data.has("population_thousands"):
        sources.setdefault("population", "population_thousands")
    sources = {name: sources[name] for name in _RANGES if name in sources}
    means = _means(data, sources) if sources else {}
    if not means:
        raise InputError(
            f"{data.table.name} has no value from 1840 to 2000 in any of the columns that can be "
            f"laid over unified-growth: {', '.join(_RANGES)}. It has "
            f"{in_words(map(shown, data.offered()))}. Pair the names with --match OUTPUT=COLUMN."
            + "".join(f" {note}" for note in data.notes if "only a part" in note)
        )
    warn((f"{data.table.name}: {note}" for note in data.notes), FileWarning)
    return pl.DataFrame({"year": YEARS, **means})


def _years(data: Observed, series: list[str]) -> tuple[NDArray[np.float64], Timeline]:
    """Each row's year, and its date."""
    data.narrow(series)
    column = data.time_column(["year"]) or data.likely_time_column(series)
    if not (column := column or data.first_column(["period"])):
        raise InputError(
            f"{data.table.name}: unknown column 'year', and no other holds dates. Name the column "
            "of dates with --time."
        )
    found = data.timeline(column, series, None)
    if others := data.unused([*series, column]):
        data.notes.append(f"Columns that are not used: {in_words(others)}.")
    data.require_one_economy(found, series, None, pooled=False)
    if pair := data.repeat(found, series, None):
        where = data.table.where(pair[1], column)
        raise InputError(f"{where}: {found.texts[pair[1]]} is there twice.")
    years = found.times
    if found.span is None and column.lower() != "year" and not 1000 <= years.max() <= 2500:
        raise InputError(
            f"{data.table.name}: {shown(column)} runs from {years.min():g} to {years.max():g}, "
            "which are no years. Give Excel's or Stata's numbers for dates a date format there."
        )
    years = np.floor(years) if found.span else years
    if outside := len(
        {t for t, y in zip(found.times, years, strict=True) if not 1840 <= y <= 2000}
    ):
        data.notes.append(
            f"Left out: {outside:,} of {len(set(found.times)):,} dates, outside 1840 to 2000."
        )
    return years, found


def _means(data: Observed, sources: Mapping[str, str]) -> dict[str, list[float | None]]:
    years, found = _years(data, list(sources.values()))
    means = {}
    for name, source in sources.items():
        values, (low, high) = data.values(source), _RANGES[name]
        if len(wrong := np.flatnonzero((values < low) | (values > high))):
            allowed = "above 0" if name in _INDICES else f"from {low:g} to {high:g}"
            raise InputError(
                f"{data.where(int(wrong[0]), source)}: must be {allowed}, not {values[wrong[0]]:g}."
            )
        known = np.flatnonzero(~np.isnan(values))
        if found.span and (part := in_part(found.times[known], years[known], 12, found.span)).any():
            short = in_words(f"{year:g}" for year in years[known[part]])
            data.notes.append(
                f"{source}: left out {short}, for only a part of which it has values."
            )
            known = known[~part]
        dates, values = years[known], values[known]
        if found.span and len(set(dates)) < len(dates):
            dates, year, counts = np.unique(dates, return_inverse=True, return_counts=True)
            values = np.bincount(year, values) / counts
            fewest = f"{counts.min():,} to " * bool(counts.min() < counts.max())
            data.notes.append(
                f"{source} is averaged over each year, from {fewest}{counts.max():,} values."
            )
        windows = [values[abs(dates - year + 10) <= 10] for year in YEARS]
        if any(map(len, windows)):
            means[name] = [float(window.mean()) if len(window) else None for window in windows]
    return means


def findings(settings: Settings) -> Iterator[Finding]:
    series = settings.simulate("unified-growth").series
    observed = _in_model_units(settings.data, series)
    yield from _against_the_papers_facts(series)
    yield from _against_the_data(series, observed)
    names = [name for name in _RANGES if name in observed or name not in (*_AGES, "gdp_per_worker")]
    sides = {"epoch": series, "observed": observed}
    rows = [(n, side, *frame[n]) for n in names for side, frame in sides.items() if n in frame]
    schema = {"output": str, "source": str, **dict.fromkeys(map(str, YEARS), float)}
    if settings.data is None:
        dots = "To add observed series, pass --data FILE."
    else:
        dots = "Observed values are means over the twenty years up to each date."
    scaled = "" if settings.data is None else " Income and population start at the model's level."
    frame = pl.DataFrame(rows, schema=schema, orient="row")
    yield Table("default-run", f"The default run. {dots}{scaled}", frame)
    for number, caption, drawing in (
        (4, f"Income and population by age. {dots}{scaled}", "income_and_population"),
        (5, f"Fertility. {dots}", "fertility"),
        (6, f"Survival at each age. {dots}", "survival"),
        (7, f"The schooling of workers. {dots}", "attainment"),
    ):
        yield chart(f"figure-{number}", caption, drawing, series, observed)
    yield from _simulated_moments(settings, series, observed)


def _in_model_units(data: pl.DataFrame | None, series: pl.DataFrame) -> pl.DataFrame:
    """Each index is scaled to meet the model at the first date that it has."""
    observed = pl.DataFrame({"year": YEARS}) if data is None else data
    for name in _INDICES:
        if name in observed:
            first = observed[name].is_not_null().arg_true()[0]
            observed = observed.with_columns(
                pl.col(name) * (series[name][first] / observed[name][first])
            )
    return observed


def _against_the_papers_facts(series: pl.DataFrame) -> Iterator[Finding]:
    rising = ["gdp_per_capita", "years_schooling", *_SURVIVAL]
    changes = [series[name][-1] - series[name][0] for name in rising]
    agreeing = sum(change > 0 for change in changes)
    agreeing += series["total_fertility"][-1] < series["total_fertility"][0]
    yield Claim(
        "Section 4: income, schooling and three survivals rise to 2000, and fertility falls",
        "6 of 6",
        f"{agreeing} of 6",
        rule("all", agreeing == 6),
    )
    births = series["total_fertility"].to_numpy()
    yield Claim(
        "Section 4, a good fit: births per woman in 2000",
        2,
        series["total_fertility"][-1],
        within(relative=0.1),
        reasons=[
            when(
                births[0] > births[-1] > max(births.min(), 2),
                f"Fertility falls to {births.min():.2f} in {YEARS[births.argmin()]}, and then "
                "rises again.",
            )
        ],
        note="The observed value is from section 2.2.",
    )
    years = series["years_schooling"].to_numpy()
    for words, columns, official in _SHARES_IN_1940:
        share = series.filter(year=1940).select(columns).to_numpy().sum()
        too_little_school = share > official if "share_primary" in columns else share < official
        yield Claim(
            f"Section 4, a good fit: share of workers with {words} schooling in 1940",
            official,
            share,
            within(relative=0.1),
            reasons=[
                when(
                    too_little_school and 0 < years.argmin() <= YEARS.index(1940),
                    "Schooling takes off late: its mean falls from "
                    f"{years[0]:.1f} years to {years.min():.1f} in {YEARS[years.argmin()]}.",
                )
            ],
            note="The observed value is from section 4.1.",
        )


def _growth_reasons(name: str, theirs: float, ours: float) -> list[Reason]:
    def moves(rate: float) -> str:
        return "stays level" if abs(rate) < 0.005 else "grows" if rate > 0 else "shrinks"

    alike, pace = moves(ours) == moves(theirs), "slowly" if abs(ours) < abs(theirs) else "fast"
    return [
        when(not alike, f"It {moves(ours)} in the model, and {moves(theirs)} in the data."),
        when(
            alike and moves(ours) != "stays level",
            f"It {moves(ours)} in the model as in the data, but too {pace}.",
        ),
        when(
            name == "population" and ours < theirs,
            "The model has no immigrants: the paper adds them, but does not print their number.",
        ),
    ]


def _against_the_data(series: pl.DataFrame, observed: pl.DataFrame) -> Iterator[Claim]:
    for name, words in (("gdp_per_capita", "GDP per capita"), ("population", "population")):
        known = observed.drop_nulls(name) if name in observed else observed.clear()
        if len(known) < 2:
            continue
        first, last = known["year"][0], known["year"][-1]
        ends = (
            frame.filter(pl.col("year").is_in([first, last]))[name] for frame in (known, series)
        )
        theirs, ours = (100 * math.log(end / start) / (last - first) for start, end in ends)
        yield Claim(
            f"Section 4, a good fit: growth of {words} from {first} to {last}, in percent a year",
            round(theirs, 2),
            ours,
            within(relative=0.1),
            reasons=_growth_reasons(name, theirs, ours),
            note="The observed value is from the data file.",
        )


def _moments(frame: pl.DataFrame, income: str, base: int) -> NDArray[np.float64]:
    """Log income over that of a base period, log fertility, survival and attainment, or NaN."""
    names = (income, "total_fertility", *_SURVIVAL, *_ATTAINMENT[1:])
    absent = np.full(len(YEARS), np.nan)
    moments = np.array([frame[name].to_numpy() if name in frame else absent for name in names])
    moments[0] /= moments[0, base]
    moments[:2] = np.log(moments[:2])
    return moments


def _estimates(settings: Settings, target: pl.DataFrame) -> dict[str, tuple[float, ...]]:
    """The parameters and their RMSE after each stage. Empty if there are too few moments.

    The paper's shrinking random search crawls along the valley in which a higher final cost
    offsets a higher ν, so a simplex search takes over from it. All moments weigh the same.
    """
    from scipy.optimize import minimize

    income = "gdp_per_worker" if "gdp_per_worker" in target else "gdp_per_capita"
    base = int(target[income].is_not_null().arg_true()[0]) if income in target else 0
    wanted = _moments(target, income, base)
    if np.isfinite(wanted).sum() <= len(_ESTIMATED) + 1:
        return {}

    def error(values: NDArray[np.float64]) -> float:
        if not ((values >= 1e-6) & (values <= 10)).all():
            return math.inf
        parameters = dict(zip(_ESTIMATED, values, strict=True))
        series = settings.simulate("unified-growth", parameters, threads=1).series
        if len(series) < len(YEARS):
            return math.inf
        return math.sqrt(np.nanmean((_moments(series, income, base) - wanted) ** 2))

    draws, best = np.random.default_rng(settings.seed), np.array(_FIRST_GUESS)
    least = error(best)
    for step in np.geomspace(0.3, 0.01, 300):
        trial = best * (1 + step * draws.uniform(-1, 1, len(best)))
        if (found := error(trial)) < least:
            best, least = trial, found
    last = minimize(error, best, method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-4})
    return {"300 random draws": (*best, least), _FINISHED: (*last.x, last.fun)}


def _recovery(truth: list[float], fit: dict[str, tuple[float, ...]]) -> Control:
    *found, error = fit[_FINISHED]
    return Control(
        "Section 4.2: simulated moments recover both costs of school and ν from the model's output",
        listed(truth, "g"),
        listed(found),
        rule("each within 5%", np.allclose(found, truth, rtol=0.05, atol=0)),
        reasons=[
            when(
                error > 1e-3,
                f"The search stopped at an RMSE of {error:.2g}, where the true values give 0.",
            ),
            when(error <= 1e-3, f"These values fit almost as well, with an RMSE of {error:.1g}."),
        ],
        note="The paper proposes this estimation and does not run it. Its random search alone "
        f"reaches {listed(fit['300 random draws'][:-1])} in 300 draws.",
    )


def _simulated_moments(
    settings: Settings, series: pl.DataFrame, observed: pl.DataFrame
) -> Iterator[Finding]:
    truth = [look_up(UnifiedGrowth(), name) for name in _ESTIMATED]
    fits = {
        "the model's own output": (recovered := _estimates(settings, series)),
        "the data file: a new estimate": _estimates(settings, observed),
    }
    yield _recovery(truth, recovered)
    rows = [(to, stage, *values) for to, fit in fits.items() for stage, values in fit.items()]
    schema = {"fitted to": str, "by": str, **dict.fromkeys([*_ESTIMATED, "RMSE"], float)}
    yield Table(
        "simulated-moments",
        f"Estimates by simulated moments. Table 1 has {listed(truth, 'g')}, and every other "
        "result uses those.",
        pl.DataFrame(rows, schema=schema, orient="row"),
        digits=3,
    )
