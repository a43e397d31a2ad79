"""The runs of an experiment, cut into spans and shared out among shards."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown, whole_number
from epoch._experiment.experiment import Experiment

#: The most rows, in bytes, that a batch holds on its way to disk, unless a run a thread is more.
CHUNK_BYTES = 32 * 2**20
MAX_SHARDS = 10_000


class Span(NamedTuple):
    """Runs `start` to `stop` of a layer, which is the replicates `low` to `high` of every point.

    A layer's runs are counted by point and then by replicate. An experiment is one layer, until
    more replicates add another. Both ranges leave out their upper end.
    """

    low: int
    high: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def width(self) -> int:
        return self.high - self.low

    @property
    def points(self) -> range:
        return range(self.start // self.width, (self.stop - 1) // self.width + 1)

    @property
    def replicates(self) -> range:
        """Exact within one point, and the whole layer's if the span reaches across points."""
        if len(self.points) > 1:
            return range(self.low, self.high)
        first = self.low + self.start % self.width
        return range(first, first + self.size)

    def overlaps(self, other: "Span") -> bool:
        """Whether two spans of one experiment's layers have a run in common."""
        return self.low == other.low and self.start < other.stop and other.start < self.stop

    def may_share_runs(self, other: "Span") -> bool:
        """As `overlaps`, for spans that count the runs differently. It errs towards yes."""
        pairs = ((self.points, other.points), (self.replicates, other.replicates))
        return all(a.start < b.stop and b.start < a.stop for a, b in pairs)

    def jobs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each run's point, and each run's replicate."""
        points, offsets = np.divmod(np.arange(self.start, self.stop, dtype=np.int64), self.width)
        return points, offsets + self.low

    def within(self, points: range) -> "Span":
        return self.part(points.start * self.width, points.stop * self.width)

    def part(self, start: int, stop: int) -> "Span":
        return Span(self.low, self.high, max(start, self.start), min(stop, self.stop))


def all_runs(experiment: Experiment) -> Span:
    low = experiment.first_replicate
    return Span(low, low + experiment.replicates, 0, experiment.run_count)


class Shard(NamedTuple):
    """One of `total` processes that share an experiment without talking to each other."""

    number: int
    total: int

    def share(self, layer: Span) -> list[Span]:
        """Blocks from all over the layer, so that slow points do not fall to one shard."""
        rounds = min(max(layer.size // self.total, 1), 16) if self.total > 1 else 1
        # Each round starts with another shard, in case a grid's costs repeat with the rounds.
        blocks = [turn * self.total + (self.number + turn) % self.total for turn in range(rounds)]
        count = rounds * self.total
        parts = [layer.part(b * layer.size // count, (b + 1) * layer.size // count) for b in blocks]
        return [part for part in parts if part.size]


UNSHARDED = Shard(0, 1)


def checked_shard(shard: object) -> Shard:
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise InputError(f"shard must be a pair such as (0, 4), not {shown(shard)}.")
    total = whole_number("the number of shards", shard[1], 1, MAX_SHARDS)
    return Shard(whole_number("shards count from 0, so the shard", shard[0], 0, total - 1), total)
