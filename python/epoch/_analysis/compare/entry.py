"""Scenarios side by side: differences, rank tests, and the replicates that a precision needs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import polars as pl

from epoch._analysis.compare.groups import Contender, gather, named_records, pairs, parameters
from epoch._analysis.compare.outcome import DIFFERENCES, SCENARIOS, Comparison, run_column
from epoch._analysis.findings import Source
from epoch._analysis.parameters import with_parameters
from epoch._backends.frames import floats
from epoch._base.discretion import own_name
from epoch._base.errors import InputError, shown, unknown, warn
from epoch._base.text import counted, listed
from epoch._experiment.experiment import provenance
from epoch._model.backend import Window
from epoch._model.base import Model, Statistic
from epoch._model.summary import checked_statistic, headline
from epoch._records.courses import Courses
from epoch._records.reading import Reading, with_outputs
from epoch._records.record import Record
from epoch._statistics import two_samples
from epoch._statistics.estimates import Sample, checked_confidence, estimate

Test: TypeAlias = Literal["replicates", "pooled"]


def compare(
    *results: Source | Mapping[str, Source],
    by: str | Iterable[str] | None = None,
    baseline: object = None,
    outputs: Iterable[str] | None = None,
    statistic: Statistic | None = None,
    during: Window | None = None,
    test: Test = "replicates",
    paired: bool = True,
    confidence: float = 0.95,
    precision: float = 0.05,
) -> Comparison:
    """Compare scenarios across their replicates.

    Args:
        results: Results or the paths of saved ones, one mapping of names to these, or one sweep.
        by: The swept parameter to compare. Other swept parameters are held equal in each pair.
            By default, every point of a sweep is compared with every other.
        baseline: The scenario to measure all others against. By default, all pairs are compared.
        outputs: By default, those that lead the model's summary. `"hhi=1/equivalent_firms"`
            defines a new one.
        statistic: How a run's series becomes one number: its `"mean"` or its `"last"` value.
        during: The first and last period that count, such as `(501, None)`. By default, all the
            periods that every scenario has.
        test: `"replicates"` tests one number a run. `"pooled"` is a Mann-Whitney test on every
            recorded period of every run, which wrongly treats a run's periods as independent.
        paired: Whether scenarios that share a seed are compared replicate by replicate.
        confidence: Of the intervals. A test is significant if its adjusted p is below 1 less this.
        precision: `replicates_needed` is for an interval within this share of the mean.
    """
    check_options(statistic, test, paired, confidence, precision)
    labels, sources = zip(*named_records(results), strict=True)
    records, names = _with_outputs([source.over(during) for source in sources], outputs, test)
    scenarios = gather(list(zip(labels, records, strict=True)), by)
    positions = pairs(scenarios, baseline)
    reading = Reading(records, statistic, common=True)
    readers = {record: _Reader(record, names, reading) for record in dict.fromkeys(records)}
    study = _Study(readers, reading, test, paired, confidence, precision)

    summaries = [study.summary(scenario, name) for name in names for scenario in scenarios]
    rows = [study.contrast(scenarios[a], scenarios[b], n) for n in names for a, b in positions]
    differences = pl.DataFrame(rows, schema=DIFFERENCES)
    adjusted = pl.Series(two_samples.holm(differences["p"].to_numpy()), nan_to_null=True)
    differences = differences.with_columns(
        p_adjusted=adjusted, significant=(adjusted < 1 - confidence).fill_null(False)
    )
    values, places = parameters(scenarios), list(range(len(scenarios)))
    for side, suffix in enumerate(("", "_baseline")):
        sides = [pair[side] for pair in positions] * len(names)
        differences = with_parameters(differences, values, sides, suffix)
    means = pl.DataFrame(summaries, schema=SCENARIOS)
    runs = [study.run_table(scenario) for scenario in scenarios]
    owners = np.repeat(places, list(map(len, runs))).tolist()
    comparison = Comparison(
        scenarios=with_parameters(means, values, places * len(names)),
        differences=differences,
        runs=with_parameters(pl.concat(runs), values, owners),
        notes=(
            *reading.notes(names),
            *study.data_notes(scenarios),
            *study.test_notes(differences, scenarios),
        ),
        provenance=provenance(
            model=sources[0].model.name,
            statistic=reading.statistic,
            during=reading.during,
            covers={name: reading.heading(name) for name in names},
            test=test,
            paired=paired,
            confidence=confidence,
            precision=precision,
            results=[result.experiment.stored() for result in dict.fromkeys(sources)],
        ),
    )
    warn(comparison.notes)
    return comparison


def check_options(
    statistic: object, test: object, paired: object, confidence: float, precision: object
) -> None:
    checked_statistic(Model, statistic)
    if test not in get_args(Test):
        raise unknown("test", test, get_args(Test))
    if not isinstance(paired, bool):
        raise InputError(f"paired must be True or False, not {shown(paired)}.")
    if not isinstance(precision, float) or not 0 < precision < 1:
        raise InputError(
            f"precision must be a share above 0 and below 1, such as 0.05, not {shown(precision)}."
        )
    checked_confidence(confidence)


def _with_outputs(
    records: list[Record], outputs: object, test: Test
) -> tuple[list[Record], list[str]]:
    def default(known: dict[str, str]) -> list[str]:
        usable = {n: table for n, table in known.items() if test != "pooled" or table == "series"}
        return headline(records[0].model, usable)

    records, names = with_outputs(records, outputs, default)
    if not names:
        raise InputError("there is no output to compare: name one that every result recorded.")
    for name in names if test == "pooled" else ():
        if records[0].outputs[name] != "series":
            raise InputError(f"{name} has one value a run, so the pooled test has nothing to pool.")
    return records, names


class _Reader:
    """One result's values, each read at most once."""

    def __init__(self, result: Record, outputs: list[str], reading: Reading) -> None:
        self.result, self.courses = result, Courses(result)
        self.tables = result.outputs
        values = reading.values(result, outputs, self.courses)
        self.values = {name: np.where(np.isinf(v), np.nan, v) for name, v in values.items()}
        self.replicates = result.runs["replicate"].to_numpy()
        self.failed = self.courses.failed

    def is_deterministic(self, rows: slice) -> bool:
        """Whether there are several runs, and they agree on what is compared and on their outcomes.

        Other series do not count, or a comparison would depend on which were recorded.
        """
        outcomes = (
            floats(self.result.runs[n]) for n, table in self.tables.items() if table == "runs"
        )
        columns = (*self.values.values(), *outcomes)
        return rows.stop - rows.start > 1 and all(len(np.unique(c[rows])) == 1 for c in columns)


@dataclass(frozen=True)
class _Study:
    readers: Mapping[Record, _Reader]
    reading: Reading
    test: Test
    paired: bool
    confidence: float
    precision: float

    def values(self, scenario: Contender, output: str) -> Sample:
        return self.readers[scenario.result].values[output][scenario.rows]

    def run_table(self, scenario: Contender) -> pl.DataFrame:
        outputs = self.readers[scenario.result].values
        keys = scenario.runs.select(pl.lit(scenario.label).alias("scenario"), "replicate", "status")
        columns = {run_column(name, outputs): self.values(scenario, name) for name in outputs}
        return keys.hstack([pl.Series(*column, nan_to_null=True) for column in columns.items()])

    def summary(self, scenario: Contender, output: str) -> dict[str, Any]:
        values, reader = self.values(scenario, output), self.readers[scenario.result]
        found = estimate(values, self.confidence, scenario.limits(output))
        return {
            "output": output,
            "statistic": self.reading.statistic if reader.tables[output] == "series" else "run",
            "scenario": scenario.label,
            **found._asdict(),
            "median": float(np.nanmedian(values)) if found.n else None,
            "replicates": len(values),
            "replicates_needed": self.needed(found.sd, found.mean or 0.0, found.n / len(values)),
        }

    def needed(self, sd: float | None, level: float, usable_share: float) -> int | None:
        count = two_samples.runs_needed(sd, self.precision * abs(level), self.confidence)
        return None if count is None else math.ceil(count / usable_share)

    def contrast(self, scenario: Contender, baseline: Contender, output: str) -> dict[str, Any]:
        sides = [(self.readers[side.result], side.rows) for side in (scenario, baseline)]
        one, other = self.values(scenario, output), self.values(baseline, output)
        paired = self.paired and scenario.result.experiment.seed == baseline.result.experiment.seed
        if paired:
            ours, theirs = (reader.replicates[rows] for reader, rows in sides)
            _, left, right = np.intersect1d(ours, theirs, return_indices=True)
            one, other = one[left], other[right]
        tried = len(one) + len(other)
        kept = ~np.isnan(one), ~np.isnan(other)
        if paired:
            kept = (kept[0] & kept[1],) * 2
        one, other = one[kept[0]], other[kept[1]]
        row = {
            "output": output,
            "scenario": scenario.label,
            "baseline": baseline.label,
            "n": len(one),
            "n_baseline": len(other),
        }
        if not (len(one) and len(other)):
            return row

        measure = two_samples.paired_difference if paired else two_samples.welch_difference
        own, base_limits = scenario.limits(output), baseline.limits(output)
        gap = measure(one, other, self.confidence).within(
            own.around(one), base_limits.around(other)
        )
        name, p = None, None
        if all(reader.is_deterministic(rows) for reader, rows in sides):
            pass  # Copies of one run are no evidence: p would fall with their number.
        elif self.test == "pooled":
            pools = (self.reading.pooled(reader.courses, output, rows) for reader, rows in sides)
            name, p = "pooled Mann-Whitney", two_samples.mann_whitney(*pools)
        elif gap.sd is not None and paired:
            name, p = "Wilcoxon signed-rank", two_samples.signed_rank(one, other)
        elif gap.sd is not None:
            name, p = "Mann-Whitney", two_samples.mann_whitney(one, other)
        level, base = float(one.mean()), float(other.mean())
        usable_share = (len(one) + len(other)) / tried
        return row | {
            "difference": gap.difference,
            "low": gap.low,
            "high": gap.high,
            "relative": (gap.difference or 0.0) / abs(base) if base else None,
            "effect_size": two_samples.effect_size(one, other),
            "chance_higher": two_samples.chance_higher(one, other).value,
            "paired": paired,
            "test": None if p is None else name,
            "p": p,
            "replicates_needed": self.needed(gap.sd, max(abs(level), abs(base)), usable_share),
        }

    def data_notes(self, scenarios: list[Contender]) -> Iterable[str]:
        failures, gaps = [], []
        for scenario in scenarios:
            reader = self.readers[scenario.result]
            failed = reader.failed[scenario.rows]
            if failed.any():
                failures.append(f"{failed.sum():,} of {len(failed):,} in {scenario.label}")
            # What a series lacks, the reading explains.
            for name in (
                name
                for name in reader.values
                if not reader.courses.early.any() or reader.tables[name] == "runs"
            ):
                if (np.isnan(self.values(scenario, name)) & ~failed).any():
                    gaps.append(name)
        if failures:
            reasons = pl.concat(result.runs["reason"] for result in self.readers).drop_nulls()
            yield (
                f"Failed runs are left out, so the rest may be a biased sample: "
                f"{listed(failures)}. The first: {reasons[0]}."
            )
        if gaps:
            yield (
                f"Some runs have no value of {listed(gaps)}. The figures describe only the runs "
                "that have one; `n` counts them."
            )
        for result in (result for result in self.readers if not result.complete):
            yield (
                f"{own_name(result.history.path or 'A result')} has only "
                f"{len(result.runs):,} of its {result.experiment.run_count:,} runs."
            )

    def test_notes(self, differences: pl.DataFrame, scenarios: list[Contender]) -> Iterable[str]:
        exact = [s for s in scenarios if self.readers[s.result].is_deterministic(s.rows)]
        if len(exact) > 1:
            yield (
                f"All runs agree within {listed(scenario.label for scenario in exact)}, so the "
                "differences between these count as exact and are not tested."
            )
        if self.test == "pooled":
            yield (
                "The pooled test treats the periods of a run as independent. They are not, so it "
                "often finds a difference between a scenario and itself. Use it to follow a paper, "
                "and draw conclusions from the test over replicates."
            )
            return
        if single := [s.label for s in scenarios if s.rows.stop - s.rows.start == 1]:
            yield f"With one run there is no interval and no test: {listed(single)}."
        tested = differences.drop_nulls("p")
        if tested.is_empty():
            return
        floor = min(
            2.0 ** (1 - n) if paired else 2 / math.comb(min(n, 99) + min(m, 99), min(n, 99))
            for paired, n, m in tested.select("paired", "n", "n_baseline").iter_rows()
        )
        if floor * len(tested) >= 1 - self.confidence:
            yield (
                f"With so few replicates and {counted(len(tested), 'test')}, no difference can be "
                "significant, however large. Run more replicates."
            )
