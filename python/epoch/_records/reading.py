"""How each run becomes one number, and what must be said of the numbers that result."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from epoch._backends.frames import floats, run_means
from epoch._base.errors import InputError, chosen_names
from epoch._base.text import listed
from epoch._model.backend import gaps_of
from epoch._model.base import Statistic
from epoch._model.derived import definitions
from epoch._model.fields import MAX_PERIODS
from epoch._model.summary import checked_statistic, declaration
from epoch._records.courses import Courses, Periods
from epoch._records.gaps import Gaps
from epoch._records.outcomes import Cause, Outcomes, checked_missing
from epoch._records.record import Record
from epoch._statistics.estimates import Sample

ONE_VALUE = "one value a run"


def with_outputs(
    records: Sequence[Record], outputs: object, default: Callable[[dict[str, str]], list[str]]
) -> tuple[list[Record], list[str]]:
    """The records with any outputs that a user's list defines, and the names in that list.

    Without a list, `default` picks from the outputs that all the records have.
    """
    names, derived = definitions(records[0].model, () if outputs is None else outputs)
    records = [record.deriving(derived) for record in records]
    known = {n: t for n, t in records[0].outputs.items() if all(n in r.outputs for r in records)}
    chosen = default(known) if outputs is None else chosen_names("output", names, known)
    for name in chosen:
        if len({dict(record.experiment.recording.derived).get(name) for record in records}) > 1:
            raise InputError(f"the results define {name} in different ways.")
    return records, chosen


class Reading:
    """A statistic over some periods, which treats the runs of all the given records alike.

    A mean covers every period of the window, also those after a run's end. A run that lacks one
    has no number, unless `missing` is "omit". Where only thinned rows can tell, all the records are
    then read at the periods that all of them hold.
    """

    def __init__(
        self,
        records: Sequence[Record],
        statistic: object = None,
        *,
        common: bool = False,
        missing: object = None,
    ) -> None:
        """With `common`, runs of different lengths are read over the periods that all have."""
        self._records = records
        self.missing = records[0].missing if missing is None else checked_missing(missing)
        recordings = [record.experiment.recording for record in records]
        if len({record.during for record in records}) > 1:
            raise InputError("the results were made for different windows. Name one with --during.")
        self.during = records[0].during
        self._statistics = [checked_statistic(r.model, statistic, self.during) for r in records]
        self.statistic = self._statistics[0]
        self._lengths = sorted({p for r in records for p in r.periods}, key=len)
        shortest = self._lengths[0]
        low, high = self.during or (0, None)
        self._cut = common and high is None and len(shortest) < len(self._lengths[-1])
        self._first = min(periods.start for periods in self._lengths)
        self._low, self._high = max(low, self._first), shortest.stop - 1 if self._cut else high
        never = MAX_PERIODS + 1
        #: Every record holds the periods that this divides.
        self._grid = min(math.lcm(*(recording.every or never for recording in recordings)), never)
        self._end_is_recorded = self._high is None or all(
            all(recording.keeps(self._high, periods.stop - 1) for periods in record.periods)
            for record, recording in zip(records, recordings, strict=True)
        )
        self._steps: dict[str, int] = {}
        self._gaps = Gaps()

    def by(self, statistic: Statistic) -> "Reading":
        """Another statistic, whose notes on runs that ended early are shared with this one's."""
        other = copy.copy(self)
        other.statistic, other._statistics = statistic, [statistic]
        return other

    def outcomes(
        self, record: Record, outputs: Sequence[str], courses: Courses | None = None
    ) -> dict[str, Outcomes]:
        """For each output, one number for each row of `runs`, or the cause why it has none.

        The record is one of those given, or a part of one.
        """
        courses = courses or Courses(record)
        series = [name for name in outputs if record.outputs[name] == "series"]
        runs = record.arrays("runs")
        values = {name: floats(runs[name]) for name in outputs if name not in series}
        holed: dict[str, NDArray[np.bool_]] = {}
        if series:
            self._require_alike()
        if series and self.statistic == "last":
            found = courses.at(series, self._last_periods(courses)[:, None])
            values |= {name: column[:, 0] for name, column in found.items()}
        elif series:
            means, holed = self._means(courses, series)
            values |= means
        highs, outcomes = self._highs(courses), {}
        self._gaps.count(self.statistic, courses, highs, {name: values[name] for name in series})
        for name in outputs:
            absent = ~np.isfinite(values[name]) | courses.failed
            cause = Cause.NOT_REACHED if record.is_date(name) else Cause.NO_VALUE
            causes = (absent | holed.get(name, False)) * np.uint8(cause)
            if name in series:
                if self._is_thinned(name):
                    causes[:] = Cause.NOT_RECORDED
                causes[absent & (courses.ends < highs)] = Cause.ENDED
            causes[courses.failed] = Cause.FAILED
            numbers = np.where(absent if self.missing == "omit" else causes, np.nan, values[name])
            outcomes[name] = Outcomes(numbers, causes, record.experiment.replicates, self.missing)
        return outcomes

    def values(
        self, record: Record, outputs: Sequence[str], courses: Courses | None = None
    ) -> dict[str, Sample]:
        """The numbers of `outcomes`, for those who want each run's own."""
        return {name: one.values for name, one in self.outcomes(record, outputs, courses).items()}

    def _require_alike(self) -> None:
        if len(set(self._statistics)) > 1:
            raise InputError(
                "one of these models is read by its mean over periods, and another by its last "
                'period. Name the statistic: "mean" or "last".'
            )
        starts = sorted({periods.start for periods in self._lengths})
        if len(starts) > 1 and (self._cut or self.during):
            raise InputError(
                f"one of these models counts its periods from {starts[0]} and another from "
                f"{starts[1]}, so the same period is not the same date. Only whole runs of equal "
                "length can be compared, without a window."
            )

    def _is_thinned(self, output: str) -> bool:
        """Whether the statistic needs periods that were not recorded."""
        if self.statistic == "last" or self._low == self._high:
            return not self._end_is_recorded
        return self._step(output) > 1

    def ended(self, courses: Courses) -> NDArray[np.bool_]:
        """Whether each run had ended, with a word of the model's own, by the window's end."""
        return np.asarray(courses.named & (courses.ends <= self._highs(courses)))

    def pooled(self, courses: Courses, output: str, runs: slice) -> Sample:
        """Some runs' values in all the periods of the window that all the records hold."""
        high = int(self._highs(courses)[runs].min())
        periods = courses.recorded_periods((self._low, high), only=runs)
        periods = periods[(periods % self._grid == 0) | ((periods == high) & self._end_is_recorded)]
        values = courses.at([output], periods, only=runs)[output]
        return values[np.isfinite(values)]

    def _highs(self, courses: Courses) -> Periods:
        return courses.horizons if self._high is None else np.full(courses.count, self._high)

    def _last_periods(self, courses: Courses) -> Periods:
        highs = self._highs(courses)
        highs = highs if self._end_is_recorded else highs - highs % self._grid
        return np.where(highs >= self._low, highs, -1)

    def _mean_table(self, record: Record, output: str) -> str | None:
        """The table that holds the output's mean over just this window, if one does."""
        recording, lengths = record.experiment.recording, record.periods
        for table, (low, high) in recording.mean_tables.items():
            ends = {high, self._high}
            same_end = len(ends) == 1 or all(ends == {None, full.stop - 1} for full in lengths)
            if same_end and max(low, self._first) == self._low and output in record.columns(table):
                return table
        return None

    def _step(self, output: str) -> int:
        """1 if the output's mean can cover every period, or else the gap between its periods."""
        if output not in self._steps:
            thinned = (record for record in self._records if record.experiment.recording.thinned)
            exact = all(self._mean_table(record, output) for record in thinned)
            self._steps[output] = 1 if exact else self._grid
        return self._steps[output]

    def _means(
        self, courses: Courses, outputs: list[str]
    ) -> tuple[dict[str, Sample], dict[str, NDArray[np.bool_]]]:
        """Each run's mean over the periods that have a value, and whether some period has none."""
        record, highs = courses.record, self._highs(courses)
        derived = dict(record.experiment.recording.derived)
        tables = {n: self._mean_table(record, n) for n in outputs if self._step(n) == 1}
        means = {n: floats(record.arrays(table)[n]) for n, table in tables.items() if table}
        rest = [name for name in outputs if name not in means]
        means |= {name: np.full(courses.count, np.nan) for name in rest}
        holed = {name: np.zeros(courses.count, np.bool_) for name in outputs}
        own_columns, unsure = record.model._tables()["series"].columns, []
        for name, table in tables.items():
            if table and gaps_of(name) in record.columns(table):
                holed[name] = floats(record.arrays(table)[gaps_of(name)]) > 0
            elif table and name in own_columns and own_columns[name].missing:
                # A result that was stored without this count has only its rows to show a gap.
                unsure.append(name)
        for runs, periods, piece in courses.arrays(rest + unsure) if rest or unsure else ():
            # No run has a row beyond its own last period.
            inside = periods >= self._low
            inside &= self._high is None or periods <= self._high
            for name in unsure:
                holed[name][runs[inside & np.isnan(piece[name])]] = True
            for step in {self._step(name) for name in rest}:
                kept = inside
                if step > 1:
                    kept = inside & (
                        (periods % step == 0) | ((periods == highs[runs]) & self._end_is_recorded)
                    )
                rows = slice(None) if kept.all() else kept
                own = runs[rows]
                here = slice(own[0], own[-1] + 1) if len(own) else slice(0)
                for name in (name for name in rest if self._step(name) == step):
                    cells = piece[name][rows]
                    found = run_means(cells, own, courses.count, whole=True)
                    if np.isnan(found[here]).any():
                        holed[name][own[np.isnan(cells)]] = True
                        found = found if name in derived else run_means(cells, own, courses.count)
                    means[name][here] = found[here]
        for name in outputs if (courses.ends < highs).any() else ():
            means[name] = self._carried_on(courses, name, means[name])
        return means, holed

    def _carried_on(self, courses: Courses, output: str, lived_means: Sample) -> Sample:
        """Means over the whole window, from those over the periods before each run's end."""
        step, highs = self._step(output), self._highs(courses)
        before = (max(self._low, courses.first) - 1) // step
        total = highs // step - before + (highs % step > 0) * self._end_is_recorded
        lived = np.maximum(courses.ends // step - before, 0)
        value, until = courses.afterwards(output)
        value = np.where(until >= highs, value, np.nan)
        with np.errstate(all="ignore"):
            carried = np.where(lived > 0, lived_means, 0.0) * (lived / total) + value * (
                (total - lived) / total
            )
        return np.where(courses.ends < highs, carried, lived_means)

    def heading(self, output: str | None = None) -> str:
        """What the numbers of an output are, or those of the model's own series."""
        if output is not None and self._records[0].outputs[output] != "series":
            return ONE_VALUE
        if self.statistic == "last":
            if self._high is None:
                return "last period"
            exact = self._end_is_recorded or self.missing != "omit"
            period = self._high if exact else self._high - self._high % self._grid
            return f"period {period:,}" if period >= self._low else "no recorded period"
        step = self._step(output or next(iter(self._records[0].outputs)))
        thinned = step > 1 and self.missing == "omit"
        text = "mean over recorded periods" if thinned else "mean over periods"
        if self._high is not None:
            return f"{text} {self._low:,} to {self._high:,}"
        return text + f" from {self._low:,}" * (self._low > self._first)

    def notes(self, outputs: Iterable[str]) -> list[str]:
        """What a reader must know of the values of these outputs that have been read."""
        outputs, notes, first = list(outputs), [], self._records[0]
        series = [name for name in outputs if first.outputs[name] == "series"]
        lengths = listed(f"{len(periods):,}" for periods in self._lengths)
        if series and first.model._open_ended and len(self._lengths) > 1 and self._high is None:
            notes.append(f"The runs have {lengths} periods, and each counts up to its own end.")
        if self._cut:
            notes.append(
                f"The runs have {lengths} periods, so they are compared on the periods that all "
                f"have, {self._low:,} to {self._high:,}."
                + " An output with one value a run describes the whole run."
                * (series != outputs)
            )
        if any(map(self._is_thinned, series)):
            few = self._grid < len(self._lengths[-1])
            held = f"one period in {self._grid:,} was" if few else "the ends of each run were"
            notes.append(
                f"Only {held} recorded. A new run reads every period, if it is told the window "
                "and any derived output."
            )
        notes += self._gaps.notes(self._low)
        remarks = declaration(first.model, "REMARKS") or {}
        # A remark is for those who chose its output, not for a list of them all.
        chosen = len(series) < len(first.model._tables()["series"].columns) - 1
        return notes + [remarks[name] for name in outputs if name in remarks and chosen]
