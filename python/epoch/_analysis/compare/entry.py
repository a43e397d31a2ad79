"""Scenarios side by side: differences, their tests, and the replicates that a precision needs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import polars as pl

from epoch._analysis.compare.groups import Contender, gather, named_records, pairs, parameters
from epoch._analysis.compare.outcome import DIFFERENCES, SCENARIOS, Comparison, run_column
from epoch._analysis.findings import Source
from epoch._analysis.parameters import with_parameters
from epoch._base.errors import InputError, shown, unknown, warn
from epoch._base.text import listed
from epoch._experiment.experiment import provenance
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._model.summary import headline
from epoch._records.courses import Courses
from epoch._records.outcomes import Missing, Outcomes, checked_missing, explained
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._records.statistics import AnyStatistic, chosen_statistic, needs_every_period, read
from epoch._statistics import two_samples
from epoch._statistics.differences import Side, difference
from epoch._statistics.estimates import Estimate, Sample, checked_confidence, estimate
from epoch._statistics.replicates import replicates_needed

Test: TypeAlias = Literal["replicates", "pooled"]
_Pair: TypeAlias = tuple[Contender, Contender]


def compare(
    *results: Source | Mapping[str, Source],
    by: str | Iterable[str] | None = None,
    baseline: object = None,
    outputs: Iterable[str] | None = None,
    statistic: AnyStatistic | None = None,
    during: Window | None = None,
    test: Test = "replicates",
    paired: bool = True,
    confidence: float = 0.95,
    precision: float = 0.05,
    missing: Missing = "null",
) -> Comparison:
    """Compare scenarios across their replicates.

    Args:
        results: Results or the paths of saved ones, one mapping of names to these, or one sweep.
        by: The swept parameter to compare. Other swept parameters are held equal in each pair.
            By default, every point of a sweep is compared with every other.
        baseline: The scenario to measure all others against. By default, all pairs are compared.
        outputs: By default, those that lead the model's summary. `"hhi=1/equivalent_firms"`
            defines a new one.
        statistic: How a run's series becomes one number: its `"mean"`, `"last"` value, `"sd"`,
            `"min"`, `"max"` or `"median"`. Or a function of one run, as for `Result.summary`.
        during: The first and last period that count, such as `(501, None)`. By default, all the
            periods that every scenario has.
        test: What the rank test reads: one number a run, or with `"pooled"` every recorded period
            of every run, which wrongly treats a run's periods as independent.
        paired: Whether scenarios that share a seed are compared replicate by replicate.
        confidence: Of the intervals. A difference is significant if its adjusted p is below 1
            less this.
        precision: `replicates_needed` is for an interval within this share of the mean.
        missing: A figure that lacks runs or periods is null. `"omit"` gives the survivors' figure.

    Returns:
        Each scenario's means, and each pair's differences with their intervals and tests.

    Raises:
        InputError: If an argument is invalid, or the results cannot be read alike.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> study = epoch.sweep(model, grid={"demand": [50, 100]}, replicates=20, seed=1)
        >>> epoch.compare(study, outputs=["price"]).differences["difference"][0] > 0
        True
    """
    check_options(statistic, test, paired, confidence, precision, missing)
    labels, sources = zip(*named_records(results), strict=True)
    windows = [source.over(during) for source in sources]
    records, names, reading = _read(windows, outputs, statistic, test, missing)
    scenarios = gather(list(zip(labels, records, strict=True)), by)
    positions = pairs(scenarios, baseline)
    readers = {record: _Reader(record, names, reading) for record in dict.fromkeys(records)}
    study = _Study(readers, reading, test, paired, confidence, precision)

    summaries = [study.summary(scenario, name) for name in names for scenario in scenarios]
    rows = [study.contrast(scenarios[a], scenarios[b], n) for n in names for a, b in positions]
    differences = pl.DataFrame(rows, schema=DIFFERENCES)
    adjusted = {
        f"{p}_adjusted": pl.Series(two_samples.holm(differences[p].to_numpy()), nan_to_null=True)
        for p in ("p", "rank_p")
    }
    significant = adjusted["p_adjusted"] < 1 - confidence
    differences = differences.with_columns(**adjusted, significant=significant)
    values, places = parameters(scenarios), list(range(len(scenarios)))
    for side, suffix in enumerate(("", "_baseline")):
        sides = [pair[side] for pair in positions] * len(names)
        differences = with_parameters(differences, values, sides, suffix)
    means = pl.DataFrame(summaries, schema=SCENARIOS)
    runs = [study.run_table(scenario) for scenario in scenarios]
    owners = np.repeat(places, list(map(len, runs))).tolist()
    shocked = [name for r in records for shock in r.experiment.shocks for name in shock.changes]
    comparison = Comparison(
        scenarios=with_parameters(means, values, places * len(names)),
        differences=differences,
        runs=with_parameters(pl.concat(runs), values, owners),
        notes=(*reading.notes(names), *study.notes(scenarios, names)),
        provenance=provenance(
            model=sources[0].model.name,
            statistic=reading.statistic,
            during=reading.during,
            covers={name: reading.heading(name) for name in names},
            wording=records[0].wording.stored(names, [*values.columns, *shocked]),
            test=test,
            paired=paired,
            confidence=confidence,
            precision=precision,
            missing=reading.missing,
            results=[result.experiment.stored() for result in dict.fromkeys(sources)],
        ),
    )
    warn(comparison.notes)
    return comparison


def check_options(
    statistic: object,
    test: object,
    paired: object,
    confidence: float,
    precision: object,
    missing: object,
) -> None:
    checked_missing(missing)
    if needs_every_period(chosen_statistic(Model, statistic)) and test == "pooled":
        raise InputError("the pooled test ranks periods, so it suits only a mean or a last value.")
    if test not in get_args(Test):
        raise unknown("test", test, get_args(Test))
    if not isinstance(paired, bool):
        raise InputError(f"paired must be True or False, not {shown(paired)}.")
    if not isinstance(precision, float) or not 0 < precision < 1:
        raise InputError(
            f"precision must be a share above 0 and below 1, such as 0.05, not {shown(precision)}."
        )
    checked_confidence(confidence)


def _read(
    records: list[Record], outputs: object, statistic: object, test: Test, missing: Missing
) -> tuple[list[Record], list[str], Reading]:
    def default(known: dict[str, str]) -> list[str]:
        usable = {n: table for n, table in known.items() if test != "pooled" or table == "series"}
        return headline(records[0].model, usable)

    records, names, reading = read(
        records, outputs, statistic, default, common=True, missing=missing
    )
    if not names:
        raise InputError("there is no output to compare: name one that every result recorded.")
    for name in names if test == "pooled" else ():
        if records[0].outputs[name] != "series":
            raise InputError(f"{name} has one value a run, so the pooled test has nothing to pool.")
    return records, names, reading


def _middle(outcomes: Outcomes, *, is_date: bool) -> dict[str, float | None]:
    """The median, and the share that reached a date. A run that still waits counts as late."""
    dates = outcomes.as_dates()
    known = dates.usable[~np.isnan(dates.usable)]
    reached = float(np.isfinite(known).mean()) if is_date and len(known) else None
    if outcomes.missing == "omit":
        known = known[np.isfinite(known)]
    median = float(np.median(known)) if len(known) else math.inf
    return {"median": median if math.isfinite(median) else None, "reached": reached}


class _Reader:
    """One result's values, each read at most once."""

    def __init__(self, result: Record, outputs: list[str], reading: Reading) -> None:
        self.result, self.courses = result, Courses(result)
        self.outcomes = reading.outcomes(result, outputs, self.courses)
        self.replicates = result.runs["replicate"].to_numpy()


@dataclass(frozen=True)
class _Study:
    readers: Mapping[Record, _Reader]
    reading: Reading
    test: Test
    paired: bool
    confidence: float
    precision: float

    def outcomes(self, scenario: Contender, output: str) -> Outcomes:
        return self.readers[scenario.result].outcomes[output][scenario.rows]

    def run_table(self, scenario: Contender) -> pl.DataFrame:
        outputs = self.readers[scenario.result].outcomes
        keys = scenario.runs.select(pl.lit(scenario.label).alias("scenario"), "replicate", "status")
        columns = {run_column(n, outputs): self.outcomes(scenario, n).values for n in outputs}
        return keys.hstack([pl.Series(*column, nan_to_null=True) for column in columns.items()])

    def summary(self, scenario: Contender, output: str) -> dict[str, Any]:
        outcomes = self.outcomes(scenario, output)
        found = outcomes.estimate(self.confidence, scenario.limits(output), exact=scenario.exact)
        runs, series = len(outcomes.values), scenario.result.outputs[output] == "series"
        return {
            "output": output,
            "statistic": self.reading.statistic if series else "run",
            "scenario": scenario.label,
            **found._asdict(),
            **_middle(outcomes, is_date=scenario.result.is_date(output)),
            "replicates": outcomes.lack.total,
            "replicates_needed": self.needed(found, found, found.n / runs),
            "missing": outcomes.label,
        }

    def needed(self, found: Estimate, level: Estimate, usable_share: float) -> int | None:
        count = replicates_needed(found, level, self.precision, self.confidence)
        return None if count is None else math.ceil(count / usable_share)

    def contrast(self, scenario: Contender, baseline: Contender, output: str) -> dict[str, Any]:
        both = scenario, baseline
        lack = self.outcomes(scenario, output).lack + self.outcomes(baseline, output).lack
        paired = self.paired and scenario.result.experiment.seed == baseline.result.experiment.seed
        one, other, usable_share = self.samples(both, output, paired)
        row = {
            "output": output,
            "scenario": scenario.label,
            "baseline": baseline.label,
            "paired": paired,
            "n": len(one),
            "n_baseline": len(other),
            "missing": lack.label(self.reading.missing),
        }
        if lack.withholds(self.reading.missing) or not (len(one) and len(other)):
            return row
        first = Side(one, scenario.limits(output), scenario.exact)
        second = Side(other, baseline.limits(output), baseline.exact)
        gap, base = difference(first, second, self.confidence, paired=paired), float(other.mean())
        found = Estimate(gap.difference, gap.low, gap.high, gap.sd, min(len(one), len(other)))
        larger = first if abs(one.mean()) > abs(base) else second
        level = estimate(larger.values, self.confidence, larger.limits, exact=larger.exact)
        rank_test, rank_p = self.ranks(both, output, one, other, paired)
        return row | {
            **gap._asdict(),
            "relative": gap.difference / abs(base) if base else None,
            "effect_size": two_samples.effect_size(one, other),
            "chance_higher": two_samples.chance_higher(one, other).value,
            "test": None if gap.p is None else "paired t" if paired else "Welch's t",
            "replicates_needed": self.needed(found, level, usable_share),
            "rank_test": None if rank_p is None else rank_test,
            "rank_p": rank_p,
        }

    def samples(self, both: _Pair, output: str, paired: bool) -> tuple[Sample, Sample, float]:
        """The runs, or the pairs, that have a value, and their share of all."""
        one, other = (self.outcomes(side, output).values for side in both)
        if paired:
            ours, theirs = (self.readers[side.result].replicates[side.rows] for side in both)
            _, left, right = np.intersect1d(ours, theirs, return_indices=True)
            one, other = one[left], other[right]
        tried, kept = len(one) + len(other), (~np.isnan(one), ~np.isnan(other))
        if paired:
            kept = (kept[0] & kept[1],) * 2
        one, other = one[kept[0]], other[kept[1]]
        return one, other, (len(one) + len(other)) / max(tried, 1)

    def ranks(
        self, both: _Pair, output: str, one: Sample, other: Sample, paired: bool
    ) -> tuple[str | None, float | None]:
        if all(side.exact for side in both):
            # Copies of one run are no evidence: p would fall with their number.
            return None, None
        if self.test == "pooled":
            pools = (
                self.reading.pooled(self.readers[side.result].courses, output, side.rows)
                for side in both
            )
            return "pooled Mann-Whitney", two_samples.mann_whitney(*pools)
        if min(len(one), len(other)) < 2:
            return None, None
        if paired:
            return "Wilcoxon signed-rank", two_samples.signed_rank(one, other)
        return "Mann-Whitney", two_samples.mann_whitney(one, other)

    def notes(self, scenarios: list[Contender], outputs: list[str]) -> Iterable[str]:
        lacks = ((name, self.outcomes(s, name).lack) for name in outputs for s in scenarios)
        yield from explained(lacks, self.reading.missing)
        cautions = (map(result.public, result.cautions()) for result in self.readers)
        yield from dict.fromkeys(chain.from_iterable(cautions))
        if single := [s.label for s in scenarios if len(s.runs) == 1 and not s.exact]:
            yield f"With one run there is no interval and no test: {listed(single)}."
        if self.test == "pooled":
            yield (
                "The pooled test treats the periods of a run as independent. They are not, so it "
                "serves only to follow a paper. The stars do not rest on it."
            )
