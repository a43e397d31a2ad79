"""Whether a figure has all its runs and periods. Every summary, plot and analysis asks here.

A figure that lacks some is null, with the count and the cause. With `missing="omit"` it is the
survivors' figure, and is labelled so.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown
from epoch._base.text import counted, listed
from epoch._statistics.estimates import ANY, Estimate, Limits, Sample, estimate, estimates

Missing: TypeAlias = Literal["null", "omit"]
Causes: TypeAlias = NDArray[np.uint8]
SURVIVORS = "survivors only"


def checked_missing(missing: object) -> Missing:
    if missing not in (None, *get_args(Missing)):
        raise InputError(f"missing must be 'null' or 'omit', not {shown(missing)}.")
    return cast(Missing, missing or "null")


class Cause(IntEnum):
    """Why a run has no number. Where several hold, the highest counts."""

    NONE = 0
    NO_VALUE = 1
    NOT_REACHED = 2
    NOT_RECORDED = 3
    ENDED = 4
    FAILED = 5
    NOT_RUN = 6


_WORDS = {
    Cause.NO_VALUE: "had a missing value",
    Cause.NOT_REACHED: "had not reached the date",
    Cause.NOT_RECORDED: "did not record every period that counts",
    Cause.ENDED: "ended early",
    Cause.FAILED: "failed",
    Cause.NOT_RUN: "did not run",
}


@dataclass(frozen=True)
class Lack:
    """What a figure lacks of its `total` runs. It is false if the figure is whole."""

    total: int = 0
    counts: Mapping[Cause, int] = field(default_factory=dict)

    @classmethod
    def of(cls, causes: Causes, planned: int = 0) -> "Lack":
        """From a cause for each run, or a row of them. Runs short of `planned` did not run."""
        total = max(planned, len(causes))
        if total == len(causes) and not causes.any():
            return cls(total)
        worst = causes if causes.ndim == 1 else causes.max(axis=1, initial=0)
        counts = np.bincount(worst, minlength=len(Cause))
        counts[Cause.NOT_RUN] += total - len(causes)
        return cls(total, {cause: int(counts[cause]) for cause in _WORDS if counts[cause]})

    def __bool__(self) -> bool:
        return bool(self.counts)

    def __add__(self, other: "Lack") -> "Lack":
        """That of a figure which needs the runs of both."""
        counts = {c: self.counts.get(c, 0) + other.counts.get(c, 0) for c in _WORDS}
        return Lack(self.total + other.total, {c: n for c, n in counts.items() if n})

    def __str__(self) -> str:
        """Such as `3 of 20 runs failed and 2 ended early`."""
        of = f" of {counted(self.total, 'run')}"
        causes = enumerate(sorted(self.counts, reverse=True))
        return " and ".join(f"{self.counts[c]:,}{of * (not i)} {_WORDS[c]}" for i, c in causes)

    def withholds(self, missing: Missing) -> bool:
        """Whether the figure is null."""
        return bool(self) and missing != "omit"

    def label(self, missing: Missing) -> str | None:
        """What stands beside the figure, in a table's column `missing`."""
        return f"{SURVIVORS}: " * (missing == "omit") + str(self) if self else None


@dataclass(frozen=True)
class Outcomes:
    """One output: a number for each run, or a row of periods for each run.

    Index it by the rows of one point before asking for anything but `values` and `causes`.
    """

    #: NaN where there is none.
    values: Sample
    causes: Causes
    #: The runs that a point should have.
    planned: int = 0
    missing: Missing = "null"

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Outcomes":
        return replace(self, values=self.values[rows], causes=self.causes[rows])

    @property
    def lack(self) -> Lack:
        return Lack.of(self.causes, self.planned)

    @property
    def label(self) -> str | None:
        return self.lack.label(self.missing)

    @property
    def usable(self) -> Sample:
        """The values that a figure may rest on: all NaN for a figure, or a period, that is null."""
        if self.missing == "omit":
            return self.values
        lacking = self.causes.any(axis=0) | (len(self.values) < self.planned)
        return np.where(lacking, np.nan, self.values)

    def estimate(
        self, confidence: float = 0.95, limits: Limits = ANY, *, exact: bool = False
    ) -> Estimate:
        """The mean across runs. Also where it is null, `n` counts the runs that have a value."""
        if self.lack.withholds(self.missing):
            return Estimate(None, None, None, None, int((~np.isnan(self.values)).sum()))
        return estimate(self.values, confidence, limits, exact=exact)

    def by_point(
        self,
        starts: NDArray[np.intp],
        confidence: float,
        limits: Sequence[Limits],
        exact: Sequence[bool],
    ) -> tuple[list[Estimate], list[str | None]]:
        """Each point's `estimate` and `label`, from the first row of each."""
        sizes = np.diff(starts, append=len(self.values))
        samples = np.full((len(starts), sizes.max(initial=0)), np.nan)
        samples[np.arange(samples.shape[1]) < sizes[:, None]] = self.values
        lacking = np.logical_or.reduceat(self.causes, starts) | (sizes < self.planned)
        counts = (~np.isnan(samples)).sum(axis=1)
        if withheld := self.missing != "omit":
            samples[lacking] = np.nan
        found = estimates(samples, confidence, limits, exact)
        labels: list[str | None] = [None] * len(starts)
        for point in np.flatnonzero(lacking).tolist():
            causes = self.causes[starts[point] : starts[point] + sizes[point]]
            labels[point] = Lack.of(causes, self.planned).label(self.missing)
            if withheld:
                found[point] = Estimate(None, None, None, None, int(counts[point]))
        return found, labels

    def as_dates(self) -> "Outcomes":
        """A run that is still waiting is infinitely late, so that a share or a median has it."""
        waiting = self.causes == Cause.NOT_REACHED
        values = np.where(waiting, np.inf, self.values)
        return replace(self, values=values, causes=self.causes * ~waiting)


def explained(lacks: Iterable[tuple[str, Lack]], missing: Missing) -> list[str]:
    """Notes on the figures that are not whole, from each figure's output and what it lacks."""
    totals: dict[str, Lack] = {}
    for output, lack in lacks:
        totals[output] = totals.get(output, Lack()) + lack
    outputs: dict[str, list[str]] = {}
    for output, lack in totals.items():
        if lack:
            outputs.setdefault(str(lack), []).append(output)
    if missing == "omit":
        return [f"Survivors only for {listed(names)}: {lack}." for lack, names in outputs.items()]
    notes = [f"Null figures of {listed(names)}: {lack}." for lack, names in outputs.items()]
    if notes:
        notes[-1] += ' missing="omit" or --missing omit gives the survivors\' figures.'
    return notes
