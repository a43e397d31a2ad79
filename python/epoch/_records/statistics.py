"""Any statistic of a run: its mean or last value, another by name, or a user's function."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np

from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import listed
from epoch._model.base import Model, Statistic
from epoch._model.derived import definitions
from epoch._model.summary import checked_statistic
from epoch._records.courses import Courses
from epoch._records.histories import Block, blocks, run_name
from epoch._records.measures import History, HistoryFunction, Measure, measure_of
from epoch._records.outcomes import Cause, Causes, Lack, Outcomes
from epoch._records.reading import Reading, with_outputs
from epoch._records.record import Record
from epoch._statistics.estimates import ANY, Limits, Sample

#: A statistic as a user gives it. The text may also be a function's name, as `facts.py:facts`.
AnyStatistic: TypeAlias = (
    Literal["mean", "last", "sd", "min", "max", "median"] | str | HistoryFunction
)
#: One that has been checked.
Chosen: TypeAlias = str | Measure

_NAMED: dict[str, tuple[str, Callable[..., Any]]] = {
    "sd": ("standard deviation", partial(np.nanstd, ddof=1)),
    "min": ("minimum", np.nanmin),
    "max": ("maximum", np.nanmax),
    "median": ("median", np.nanmedian),
}


def chosen_statistic(
    model: Model | type[Model], statistic: object, during: object = None
) -> Chosen:
    """The one that was given, or else the mean over a window, or else the model's own."""
    if measure := measure_of(statistic):
        return measure
    if not isinstance(statistic, str | None):
        raise InputError(f"statistic must be a name or a function, not {shown(statistic)}.")
    if statistic not in (None, *get_args(Statistic), *_NAMED):
        raise unknown("statistic", statistic, [*get_args(Statistic), *_NAMED, "FILE.py:FUNCTION"])
    return statistic if statistic in _NAMED else checked_statistic(model, statistic, during)


def needs_every_period(statistic: Chosen) -> bool:
    return statistic not in get_args(Statistic)


def reading_of(records: Sequence[Record], statistic: object, **options: Any) -> Reading:
    """The options are those of `Reading`."""
    chosen = chosen_statistic(Model, statistic)
    if isinstance(chosen, Measure):
        return FunctionReading(records, chosen, **options)
    return (NamedReading if chosen in _NAMED else Reading)(records, statistic, **options)


def read(
    records: Sequence[Record],
    outputs: object,
    statistic: object,
    default: Callable[[dict[str, str]], list[str]],
    **options: Any,
) -> tuple[list[Record], list[str], Reading]:
    """The records as the statistic makes them look, the names of the outputs, and their reading.

    Without a user's list of `outputs`, `default` picks from those that all the records have. With a
    function as the statistic, the outputs are its figures.
    """
    if (measure := measure_of(statistic)) is None:
        records, names = with_outputs(records, outputs, default)
        reading = reading_of(records, statistic, **options)
        return [_Spreads(r) if statistic == "sd" else r for r in records], names, reading
    asked, derived = definitions(records[0].model, () if outputs is None else outputs)
    records, _ = with_outputs(records, [f"{n}={text}" for n, text in derived.items()], list)
    known = [n for n in _series(records[0]) if all(n in _series(other) for other in records)]
    reading = FunctionReading(records, measure, **options)
    # Where only series are named, they are all that the function sees.
    named = [name for name in known if name in asked and name not in derived]
    only_series = named and all(name in known for name in asked)
    reading.series = [*named, *derived] if only_series else known
    reading.learn_labels()
    for name in asked:
        if name not in known and not measure.labels_of(name):
            raise unknown("output", name, [*measure.labels, *known])
    picked = [label for name in asked if name not in derived for label in measure.labels_of(name)]
    names = list(dict.fromkeys(picked or measure.labels))
    views = {record: _Figures(record, names) for record in records}
    return [views[record] for record in records], names, reading


def _series(record: Record) -> list[str]:
    return [name for name, table in record.outputs.items() if table == "series"]


class _Spreads(Record):
    """A spread does not lie within the limits of its output."""

    def __init__(self, source: Record) -> None:
        vars(self).update(vars(source))
        self.source = source

    def limits(self, model: Model, output: str) -> Limits:
        is_spread = self.outputs[output] == "series"
        return Limits(0, np.inf) if is_spread else self.source.limits(model, output)

    def by_points(self) -> Iterator[Record]:
        return map(_Spreads, self.source.by_points())


class _Figures(Record):
    """A function's figures in place of the outputs, with which they may share a name."""

    def __init__(self, source: Record, names: Iterable[str]) -> None:
        vars(self).update(vars(source), outputs=dict.fromkeys(names, "series"))
        vars(self).update(wording=replace(source.wording, outputs={}))
        self.source = source

    def limits(self, model: Model, output: str) -> Limits:
        return ANY

    def is_date(self, output: str) -> bool:
        return False

    def by_points(self) -> Iterator[Record]:
        return (_Figures(part, self.outputs) for part in self.source.by_points())


class _WholeReading(Reading):
    """Of a statistic that needs every period."""

    def __init__(self, records: Sequence[Record], name: str, words: str, **options: Any) -> None:
        super().__init__(records, "mean", **options)
        self.statistic, self._words = cast(Statistic, name), words

    def _blocks(self, courses: Courses, outputs: Sequence[str]) -> Iterator[Block]:
        self._require_alike()
        if any(record.experiment.recording.thinned for record in self._records):
            raise InputError(
                f"the statistic {self.statistic} needs every period, and these runs were thinned. "
                "Run them again with every=1, and with only the outputs that it needs."
            )
        return blocks(courses, outputs, self._low, self._highs(courses))

    def _is_thinned(self, output: str) -> bool:
        return False

    def _over(self) -> str:
        text = f"{self._words} over periods"
        if self._high is not None:
            return f"{text} {self._low:,} to {self._high:,}"
        return text + f" from {self._low:,}" * (self._low > self._first)


class NamedReading(_WholeReading):
    def __init__(self, records: Sequence[Record], name: Any, **options: Any) -> None:
        super().__init__(records, name, _NAMED[name][0], **options)

    def _means(
        self, courses: Courses, outputs: list[str]
    ) -> tuple[dict[str, Sample], dict[str, Any]]:
        values = {name: np.full(courses.count, np.nan) for name in outputs}
        holed = {name: np.zeros(courses.count, np.bool_) for name in outputs}
        for block in self._blocks(courses, outputs):
            for name in outputs:
                cells, causes = block.series(name)
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    found = _NAMED[self.statistic][1](cells, axis=1)
                values[name][block.runs] = np.where(causes == Cause.ENDED, np.nan, found)
                holed[name][block.runs] = causes > 0
        return values, holed

    def heading(self, output: str | None = None) -> str:
        is_series = output is None or self._records[0].outputs[output] == "series"
        return self._over() if is_series else super().heading(output)


class _Lacking(Exception):
    """Stops a function that asks for a series which the run does not have in full."""


class FunctionReading(_WholeReading):
    """A run that lacks a value of a series that the function reads has none of its figures."""

    def __init__(self, records: Sequence[Record], measure: Measure, **options: Any) -> None:
        super().__init__(records, measure.name, f"value of {measure.name}", **options)
        self.measure = measure
        #: What the function may read.
        self.series = _series(records[0])
        self._latest: tuple[Record, Sample, Causes] | None = None
        self._first_fault: str | None = None

    def learn_labels(self) -> None:
        """Call the function until some run gives its figures' names."""
        if not self.series:
            raise InputError(f"{self.statistic} needs series, and these runs have none in common.")
        lack = Lack()
        for part in (part for record in self._records for part in record.by_points()):
            lack += Lack.of(self._figures(part)[1])
            if self.measure.labels:
                return
        wanted = listed(self.measure.read or ["a series"])
        raise InputError(
            f"no run gives {self.statistic} all of {wanted}: {lack or 'there is none'}. Choose a "
            'window that some run has in full, or pass the gaps on as NaN with missing="omit".'
        )

    def outcomes(
        self, record: Record, outputs: Sequence[str], courses: Courses | None = None
    ) -> dict[str, Outcomes]:
        figures, causes = self._figures(record.source if isinstance(record, _Figures) else record)
        places, found = {label: n for n, label in enumerate(self.measure.labels)}, {}
        for name in outputs:
            values = figures[:, places[name]] if figures.size else np.full(len(causes), np.nan)
            absent = ~np.isfinite(values)
            found[name] = Outcomes(
                np.where(absent, np.nan, values),
                np.maximum(causes, absent * np.uint8(Cause.NO_VALUE)),
                record.experiment.replicates,
                self.missing,
            )
        return found

    def _figures(self, record: Record) -> tuple[Sample, Causes]:
        """One row a run, and what each run lacks."""
        if self._latest and self._latest[0] is record:
            return self._latest[1:]
        courses = Courses(record)
        causes = np.where(courses.failed, np.uint8(Cause.FAILED), np.uint8(Cause.ENDED))
        figures = np.zeros((courses.count, 0))
        for block in self._blocks(courses, self.series):
            for row, run in enumerate(block.runs.tolist()):
                found, causes[run] = self._of_run(block, row, partial(run_name, courses, run))
                if found is not None:
                    if not figures.size:
                        figures = np.full((courses.count, len(found)), np.nan)
                    figures[run] = found
        ended = np.where(causes == Cause.ENDED, np.nan, 0.0)
        read = dict.fromkeys((n for n in self.measure.read if n != "period"), ended)
        self._gaps.count(self.statistic, courses, self._highs(courses), read)
        self._latest = record, figures, causes
        return figures, causes

    def _of_run(
        self, block: Block, row: int, where: Callable[[], str]
    ) -> tuple[Sample | None, int]:
        lacks = 0
        bearable = Cause.NO_VALUE if self.missing == "omit" else Cause.NONE

        def series(name: str) -> Sample:
            nonlocal lacks
            values, causes = block.series(name)
            if (lacks := max(lacks, int(causes[row]))) > bearable:
                self.measure.read[name] = None
                raise _Lacking
            return cast(Sample, values[row])

        try:
            figures = self.measure(History(self.series, series, block.periods), where)
        except InputError:
            if not lacks:
                raise
            return None, lacks
        if lacks > bearable:
            return None, lacks
        if not lacks and not np.isfinite(figures).all():
            if self.missing != "omit":
                raise InputError(
                    f'{self.measure.not_finite(figures, where())}. missing="omit" or --missing '
                    "omit leaves out such runs."
                )
            self._first_fault = self._first_fault or self.measure.not_finite(figures, where())
        return figures, lacks

    def heading(self, output: str | None = None) -> str:
        return self._over()

    def notes(self, outputs: Iterable[str]) -> list[str]:
        faults = [f"The first without a value: {self._first_fault}."] * bool(self._first_fault)
        return [*faults, *super().notes(name for name in self.series if name in self.measure.read)]
