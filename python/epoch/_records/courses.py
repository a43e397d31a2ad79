"""Each run's course through time: where it ended, and what its outputs are from then on.

Summaries, plots and analyses all read `series` through here, so all follow one rule.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._backends.arrays import Arrays, Rows
from epoch._backends.frames import floats
from epoch._base.deferred import pl
from epoch._model.backend import Window
from epoch._model.derived import evaluated, inputs
from epoch._model.summary import Ending, declaration, endings
from epoch._records.outcomes import Cause, Missing, Outcomes
from epoch._records.record import Record
from epoch._records.tables import run_ids
from epoch._statistics.estimates import Sample

Periods: TypeAlias = NDArray[np.int64]


def point_starts(runs: pl.DataFrame) -> NDArray[np.intp]:
    """The first row of each point."""
    return np.flatnonzero(np.diff(run_ids(runs) >> 32, prepend=-1))


def _matches(
    runs: NDArray[np.intp], times: Periods, wanted: Periods, start: int
) -> tuple[Rows, Rows]:
    """The cells of `wanted`, flat, that a piece holds, and its rows that hold them.

    The first row of `wanted` is for the run `start`.
    """
    width, (low, high) = wanted.shape[1], np.searchsorted(runs, [start, start + len(wanted)])
    if low == high:
        return slice(0), slice(0)
    first, end, times = runs[low] - start, runs[high - 1] + 1 - start, times[low:high]
    # Rows that are just the wanted ones need no search.
    fits = width > 1 and len(times) == (end - first) * width
    if fits and (times.reshape(-1, width) == wanted[0]).all():
        return slice(first * width, end * width), slice(low, high)
    own = runs[low:high] - start
    if width == 1:
        found = np.flatnonzero(wanted[:, 0][own] == times)
        return own[found], found + low
    places = np.searchsorted(wanted[0], times).clip(max=width - 1)
    found = np.flatnonzero(wanted[0][places] == times)
    return (own * width + places)[found], found + low


def _at_zero(output: str, text: str) -> float:
    zeros = pl.DataFrame(dict.fromkeys(["period", *inputs(text)], (0.0,)))
    return float(floats(evaluated(output, text, zeros))[0])


class Courses:
    """Arrays have an entry for each row of the record's `runs`."""

    def __init__(self, record: Record) -> None:
        self.record, runs = record, record.arrays("runs")
        self._ids, self.statuses = run_ids(runs), runs["status"]
        self.count = len(self._ids)
        self.failed: NDArray[np.bool_] = np.not_equal(runs["reason"], np.array(None))
        #: Whether a run ended with a word of the model's own, perhaps in its last period.
        self.named = (self.statuses != "ok") & ~self.failed
        periods = record.experiment.periods()
        self.first = periods[0].start
        #: The last period, had the run not ended early.
        self.horizons: Periods = np.array([full.stop - 1 for full in periods])[
            (self._ids >> 32) * (len(periods) > 1)
        ]
        if record.model._open_ended:
            self.horizons = self._last_rows()
        self._last: dict[str, Sample] = {}

    def rows(
        self, outputs: Sequence[str]
    ) -> Iterator[tuple[NDArray[np.intp], Periods, pl.DataFrame]]:
        """As `arrays`, with each piece as a frame."""
        return ((runs, periods, piece.frame) for runs, periods, piece in self.arrays(outputs))

    def arrays(self, outputs: Sequence[str]) -> Iterator[tuple[NDArray[np.intp], Periods, Arrays]]:
        """Pieces of `series`, each with its rows' runs and periods."""
        keys = ["point", "replicate"] if self.record.swept else ["replicate"]
        for piece in self.record.array_pieces("series", [*keys, "period", *outputs]):
            ids = run_ids(piece)
            starts = np.flatnonzero(np.append(len(ids) > 0, ids[1:] != ids[:-1]))
            runs = np.repeat(
                np.searchsorted(self._ids, ids[starts]), np.diff(starts, append=len(ids))
            )
            yield runs, piece["period"], piece

    def _last_rows(self) -> Periods:
        ends = np.zeros(self.count, np.int64)
        for runs, periods, _ in self.arrays([]):
            last = np.flatnonzero(np.diff(runs, append=-1))
            ends[runs[last]] = periods[last]
        return ends

    @cached_property
    def ends(self) -> Periods:
        """The period in which each run ended."""
        if not self.named.any():
            return self.horizons
        return np.where(self.named, self._last_rows(), self.horizons)

    @cached_property
    def early(self) -> NDArray[np.bool_]:
        return self.ends < self.horizons

    def at(
        self,
        outputs: Sequence[str],
        periods: Periods,
        *,
        only: slice = slice(None),
        until_failure: bool = False,
    ) -> dict[str, Sample]:
        """Each output with a row a run and a column a period, for the runs `only`.

        `periods` rise, and have one row for all runs or a column with one period for each. A value
        is NaN if the run failed, if it is unknown after the run's end, or if it was not recorded.
        With `until_failure`, a run that a failure cut short has the periods before that.
        """
        start, stop, _ = only.indices(self.count)
        wanted = np.broadcast_to(periods, (stop - start, periods.shape[-1]))
        values = {name: np.full(wanted.shape, np.nan) for name in outputs}
        for runs, times, piece in self.arrays(outputs) if outputs and wanted.size else ():
            cells, rows = _matches(runs, times, wanted, start)
            for name in outputs:
                values[name].ravel()[cells] = piece.take(name, rows)
        after = wanted > self.ends[only, None]
        for name in outputs if after.any() else ():
            value, until = self.afterwards(name)
            known = after & (wanted <= until[only, None])
            values[name] = np.where(known, value[only, None], values[name])
        void = self.failed
        if until_failure and void.any():
            void = void & (self._last_rows() >= self.horizons)
        for own in values.values():
            own[void[only]] = np.nan
        return values

    def outcomes(
        self,
        outputs: Sequence[str],
        periods: Periods,
        missing: Missing = "null",
        *,
        only: slice = slice(None),
        until_failure: bool = False,
    ) -> dict[str, Outcomes]:
        """As `at`, with the cause of each NaN. A run that failed is never a survivor."""
        ends, recording = self.ends[only, None], self.record.experiment.recording
        kept = recording.keeps(periods, ends)
        causes = np.where(kept, np.uint8(Cause.NO_VALUE), np.uint8(Cause.NOT_RECORDED))
        causes[periods > ends] = Cause.ENDED
        causes[self.failed[only]] = Cause.FAILED
        planned = self.record.experiment.replicates
        found = self.at(
            outputs, periods, only=only, until_failure=until_failure and missing != "omit"
        )
        return {
            name: Outcomes(values, causes * np.isnan(values), planned, missing)
            for name, values in found.items()
        }

    def last(self, output: str) -> Sample:
        """Each run's value in the period in which it ended."""
        if output not in self._last:
            known = output in self.record.outputs
            found = self.at([output] * known, self.ends[:, None])
            self._last[output] = found[output][:, 0] if known else np.full(self.count, np.nan)
        return self._last[output]

    def afterwards(self, output: str) -> tuple[Sample, Periods]:
        """An output's value once a run has ended, or NaN, and the last period in which it holds."""
        value, until = np.full(self.count, np.nan), self.horizons.copy()
        text = dict(self.record.experiment.recording.derived).get(output)
        sources = {output} if text is None else set(inputs(text))
        for ending, runs in self._endings:
            if sources <= set(ending.stays):
                value[runs] = self.last(output)[runs]
            elif sources <= set(ending.zero):
                value[runs] = 0.0 if text is None else _at_zero(output, text)
            for shock in () if ending.final else reversed(self.record.experiment.shocks):
                until[runs & (self.ends < shock.period)] = shock.period - 1
        return value, until

    @cached_property
    def _endings(self) -> list[tuple[Ending, NDArray[np.bool_]]]:
        model, runs = self.record.model, self.record.arrays("runs")
        refined = declaration(model, "endings")
        words = np.asarray(refined(runs, self.last)) if refined else self.statuses
        return [(ending, words == word) for word, ending in endings(model).items()]

    def recorded_periods(
        self, during: Window | None, most: int | None = None, *, only: slice = slice(None)
    ) -> Periods:
        """`most` of the periods that the runs `only` record unless they end early, and the last."""
        horizons, recording = self.horizons[only], self.record.experiment.recording
        low, high = during or (0, None)
        low, high = max(low, self.first), int(horizons.max() if high is None else high)
        regular, _ = recording.recorded(range(low, high + 1))
        places = np.linspace(0, len(regular) - 1, min(len(regular), most or len(regular)))
        periods = regular.start + regular.step * places.round().astype(np.int64)
        is_recorded = recording.keeps(high, horizons[~self.failed[only]]).all()
        return np.union1d(periods, np.array([high] * bool(is_recorded), np.int64))
