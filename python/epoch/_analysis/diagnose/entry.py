"""Which runs and periods of a result can be diagnosed, and their verdicts."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.diagnose.outcome import VERDICTS, Diagnosis
from epoch._analysis.findings import Source, opened
from epoch._analysis.parameters import with_parameters
from epoch._base import machine
from epoch._base.errors import InputError, warn
from epoch._base.literals import level_name
from epoch._experiment.experiment import provenance
from epoch._model.backend import Window
from epoch._model.summary import headline
from epoch._records.courses import Courses, Periods, point_starts
from epoch._records.gaps import AFTERWARDS
from epoch._records.outcomes import Lack, Missing, Outcomes, checked_missing, explained
from epoch._records.reading import with_outputs
from epoch._records.record import Record
from epoch._statistics.estimates import checked_confidence
from epoch._statistics.settling import Settling, settling

_MOST_POINTS = 1_000
#: Of more values than this for one output and point, evenly spaced periods are read.
_MOST_VALUES = 5_000_000
_LEAST_KEPT_PERIODS = 200


def diagnose(
    result: Source,
    *,
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    confidence: float = 0.95,
    missing: Missing = "null",
) -> Diagnosis:
    """Find each output's burn-in, and test whether it is then stationary and ergodic.

    Args:
        result: A result or the path of a saved one. A sweep is diagnosed point by point.
        outputs: By default, the series that the result was told to keep, or else those that lead
            the model's summary. `"hhi=1/equivalent_firms"` defines a new one.
        during: The first and last period to look at, such as `(501, None)`. If shocks fall within
            them, the longest stretch without one is used.
        confidence: Each test raises a false alarm with a chance of 1 less this.
        missing: An output that lacks runs or periods gets no verdict. `"omit"` tests the survivors.

    Returns:
        A verdict for each output and point, and a window that leaves out the burn-in.

    Raises:
        InputError: If an argument is invalid, or an output is not a series.

    Example:
        >>> runs = epoch.simulate("nelson-winter", {"strategy": "fixed"}, replicates=20, seed=1)
        >>> epoch.diagnose(runs, outputs=["max_productivity"]).verdicts["stationary"][0]
        False
    """
    alpha, source = 1 - checked_confidence(confidence), opened(result)
    missing = checked_missing(missing)

    def default(known: dict[str, str]) -> list[str]:
        series = {name: table for name, table in known.items() if table == "series"}
        chosen = source.experiment.recording.outputs is not None
        return list(series) if chosen else headline(source.model, series)

    (record,), names = with_outputs([source.over(during)], outputs, default)
    if not names:
        raise InputError("there is no output to diagnose: name a series that the result recorded.")
    if whole := [name for name in names if record.outputs[name] != "series"]:
        raise InputError(f"{whole[0]} has one value a run, so it has no course to diagnose.")
    window, notes = _unshocked(record)
    rows: list[dict[str, Any]] = []
    early, gap, lacks = 0, 1, list[tuple[str, Lack]]()
    for point, label, part in _scenarios(record):
        courses = Courses(part)
        periods = _periods(courses, window)
        gap = max(gap, int(np.diff(periods).max(initial=1)))
        early += int((courses.ends[~courses.failed] < periods.max(initial=0)).sum())
        for name in names:
            runs, begun = _once_begun(courses.outcomes([name], periods, missing)[name], periods)
            keys = {"output": name, "point": point, "scenario": label}
            rows.append(keys | _verdict(runs, begun, alpha))
            lacks.append((name, runs.lack))
    notes += explained(lacks, missing)
    rows.sort(key=lambda row: names.index(row["output"]))
    verdicts = pl.DataFrame(rows, schema=VERDICTS)
    labels = record.labelled(record.points).drop("point")
    verdicts = with_parameters(verdicts, labels, verdicts["point"].to_list())
    settled = verdicts["settled_from"].to_numpy()
    found = Diagnosis(
        verdicts=verdicts,
        during=(int(np.nanmax(settled)), window[1]) if np.isfinite(settled).any() else None,
        notes=(*map(record.public, record.cautions()), *notes, *_notes(record, early, gap)),
        provenance=provenance(
            model=record.model.name,
            during=window,
            wording=record.wording.stored(names),
            confidence=confidence,
            missing=missing,
            result=record.experiment.stored(),
        ),
        _record=record,
    )
    warn(found.notes)
    return found


def _unshocked(record: Record) -> tuple[Window, list[str]]:
    """The longest stretch of the window in which the parameters stand still."""
    full, (low, high) = min(record.periods, key=len), record.during or (0, None)
    low, stop = max(low, full.start), full.stop if high is None else high + 1
    if not (dates := [s.period for s in record.experiment.shocks if low < s.period < stop]):
        return (low, high), []
    first, end = max(reversed(list(pairwise([low, *dates, stop]))), key=lambda s: s[1] - s[0])
    note = (
        f"A shock changes the process, so this covers only periods {first:,} to {end - 1:,}, the "
        "longest stretch without one. Name another with `during`."
    )
    return (first, high if end == stop else end - 1), [note]


def _scenarios(record: Record) -> Iterator[tuple[int, str, Record]]:
    if not record.run_count:
        raise InputError("the result has no finished run.")
    if not record.swept:
        yield 0, "", record
        return
    if (count := record.experiment.point_count) > _MOST_POINTS:
        raise InputError(f"a diagnosis takes at most {_MOST_POINTS:,} points, not {count:,}.")
    for row in record.labelled(record.runs[point_starts(record.runs)]).iter_rows(named=True):
        label = ", ".join(f"{name}={level_name(row[name])}" for name in record.swept)
        tables = record.tables.within(range(row["point"], row["point"] + 1))
        yield row["point"], label, Record(record.experiment, tables)


def _periods(courses: Courses, window: Window) -> Periods:
    most = max(_MOST_VALUES // courses.count, _LEAST_KEPT_PERIODS)
    periods = courses.recorded_periods(window, most)
    machine.require_memory(100 * courses.count * len(periods), "Diagnose fewer replicates.")
    return periods


def _once_begun(runs: Outcomes, periods: Periods) -> tuple[Outcomes, Periods]:
    """An output such as a growth rate has no value at the very start."""
    known = np.isfinite(runs.values).any(axis=0)
    start = int(known.argmax()) if known.any() else 0
    later = replace(runs, values=runs.values[:, start:], causes=runs.causes[:, start:])
    return later, periods[start:]


def _verdict(runs: Outcomes, periods: Periods, alpha: float) -> dict[str, Any]:
    whole, lack = np.isfinite(runs.values).all(axis=1), runs.lack
    if lack.withholds(runs.missing) or not whole.any():
        found = Settling("cannot tell", str(lack))
    else:
        found = settling(runs.values[whole], alpha)
    if found.ergodic and lack:
        found = found._replace(ergodic=None, reason="in the complete runs")
    stationary = {"cannot tell": None, "not stationary": False}.get(found.verdict, True)
    settled = None if found.burn_in is None else int(periods[found.burn_in])
    return found._asdict() | {
        "stationary": stationary,
        "burn_in": None if settled is None else settled - int(periods[0]),
        "settled_from": settled,
        "n": int(whole.sum()),
        "replicates": lack.total,
        "missing": runs.label,
    }


def _notes(record: Record, early: int, gap: int) -> Iterator[str]:
    if early:
        yield f"{early:,} of {record.run_count:,} runs ended early. {AFTERWARDS}"
    if gap > 1:
        yield f"The verdicts are of the periods that were read, which are up to {gap:,} apart."
