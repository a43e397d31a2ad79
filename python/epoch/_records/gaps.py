"""Saying which runs ended early, and which outputs are unknown from then on."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from epoch._base.text import listed
from epoch._records.courses import Courses, Periods
from epoch._statistics.estimates import Sample

AFTERWARDS = "Afterwards an output counts as zero or as it last was, where the model knows that."


class Gaps:
    """A count over the parts of some records, in each of which an output is read once."""

    def __init__(self) -> None:
        #: The runs that were read, and those that ended early, for each statistic and output.
        self._read, self._early = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        self._statuses: dict[str, None] = {}
        self._first_end = self._known_until = np.inf
        #: The outputs that some run lacks after its end.
        self._unknown: dict[str, None] = {}

    def count(
        self, statistic: str, courses: Courses, last: Periods, values: Mapping[str, Sample]
    ) -> None:
        """`values` has one number a run, read up to each run's period in `last`."""
        early = courses.ends < last
        if early.any():
            self._first_end = min(self._first_end, int(courses.ends[early].min()))
            self._statuses |= dict.fromkeys(courses.statuses[early])
        for name, column in values.items():
            lacking = np.isnan(column) & ~courses.failed
            self._read[statistic, name] += courses.count
            self._early[statistic, name] += int(early.sum())
            if (lacking & early).any():
                self._unknown[name] = None
                # An output may be missing in the very period in which its run ends.
                ends = courses.ends - np.isnan(courses.last(name))
                self._known_until = min(self._known_until, int(ends[lacking & early].min()))

    def notes(self, first_period: int) -> Iterator[str]:
        if not (count := max(self._early.values(), default=0)):
            return
        note = (
            f"{count:,} of {max(self._read.values()):,} runs ended early "
            f"({listed(self._statuses)}), the first in period {self._first_end:,}. {AFTERWARDS}"
        )
        if self._unknown:
            note += f" It does not know {listed(self._unknown)}."
            if self._known_until >= first_period:
                note += f" The window {first_period}:{self._known_until} covers all the runs."
        yield note
