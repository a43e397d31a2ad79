"""Each run's moments, taken a few runs at a time."""

import numpy as np

from epoch._analysis.calibrate.measured import MeasuredTarget
from epoch._backends.frames import floats
from epoch._base import machine
from epoch._base.errors import InputError
from epoch._records.courses import Courses
from epoch._records.histories import blocks, run_name
from epoch._records.outcomes import Cause, Lack, Missing
from epoch._records.record import Record


class RunMoments:
    """Of `count` runs, with replicate numbers from `first` on."""

    def __init__(self, target: MeasuredTarget, count: int, first: int, missing: Missing) -> None:
        machine.require_memory(40.0 * count * len(target.observed), "Use fewer runs or moments.")
        self._target, self._first, self._missing = target, first, missing
        #: One row a run.
        self.moments = np.full((count, len(target.observed)), np.nan)
        self._causes = np.full(count, Cause.NOT_RUN, np.uint8)
        #: What went wrong in the earliest run in which anything did, and its position.
        self.fault: tuple[int, str] | None = None

    @property
    def lack(self) -> Lack:
        return Lack.of(self._causes)

    def add(self, record: Record) -> None:
        courses, series = Courses(record), self._target.series
        places = record.runs["replicate"].to_numpy() - self._first
        self._causes[places] = np.where(courses.failed, Cause.FAILED, Cause.ENDED)
        for row in np.flatnonzero(courses.failed)[:1].tolist():
            self._note(places[row], record.runs["reason"][row])
        dated = {one.output: one.periods for one in series if one.periods is not None}
        singles = {o.output: floats(record.runs[o.output]) for o in series if o.periods is None}
        periods = np.concatenate([*dated.values()])
        for block in blocks(
            courses, [*dated], periods.min(), np.full(courses.count, periods.max())
        ):
            raw = {name: values[block.runs, None] for name, values in singles.items()}
            raw |= {n: block.series(n)[0][:, own - block.periods[0]] for n, own in dated.items()}
            moments, faults = self._target.of_runs(
                [one.transformed(raw[one.output]) for one in series],
                lambda row: run_name(courses, block.runs[row]),  # noqa: B023
                places[block.runs],
            )
            if faults and self._missing != "omit":
                raise InputError(
                    f'{next(iter(faults.values())).rstrip(".")}. missing="omit" or --missing omit '
                    "leaves out such runs."
                )
            for row, fault in faults.items():
                self._note(places[block.runs[row]], fault)
            ended = courses.ends[block.runs] < periods.max()
            causes = np.isnan(moments).any(axis=1) * np.where(ended, Cause.ENDED, Cause.NO_VALUE)
            self.moments[places[block.runs]], self._causes[places[block.runs]] = moments, causes

    def _note(self, place: int, fault: str) -> None:
        self.fault = min(self.fault or (place, fault), (place, fault))
