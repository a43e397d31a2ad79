"""What a model's back end does: it names its tables, sizes a run, and computes runs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import MAX_INTEGER

#: The first and the last period that a statistic covers. Without a last, it runs to the end.
Window: TypeAlias = tuple[int, int | None]
#: The tables of each run's means over all its periods, and over a window's. Users never see them.
MEAN_TABLES = ("means", "window_means")


#: The meaning of the column `agent` where a model does not number its agents itself.
POSITION = "its position in the arrays, from 0"
#: What stands for a missing value in a column that is not real.
MISSING_INTEGER = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    kind: Literal["real", "integer", "flag", "label"]
    labels: tuple[str, ...] = ()
    #: Whether it may be NaN, which is stored as null.
    missing: bool = False


def gaps_of(output: str) -> str:
    """In a table of means, the column that counts the periods in which `output` had no value."""
    return f"{output} gaps"


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    #: The model's own columns, without `replicate`, `period`, `status` and `reason`.
    columns: dict[str, Column]
    each_period: bool
    optional: bool


@dataclass(frozen=True)
class Recording:
    """What to keep of each run."""

    #: The step between recorded periods. Without one, only period 0 and the last are recorded.
    every: int | None = 1
    #: The optional tables to record.
    tables: tuple[str, ...] = ()
    #: The columns of `series` to keep, if not all.
    outputs: tuple[str, ...] | None = None
    #: Whether each run's means over all its periods are kept, where `every` drops some of them.
    means: bool = False
    #: A window whose means are kept too, and whose last period is recorded.
    during: Window | None = None
    #: The expression of each of `outputs` that is not the model's own. No back end sees these.
    derived: tuple[tuple[str, str], ...] = ()

    @property
    def thinned(self) -> bool:
        return self.every != 1

    @property
    def mean_tables(self) -> dict[str, Window]:
        """Each with the periods that it covers."""
        if not self.means:
            return {}
        windows: list[Window] = [(0, None), self.during] if self.during else [(0, None)]
        return dict(zip(MEAN_TABLES, windows, strict=False))

    def keeps(self, periods: Any, last: Any = None) -> Any:
        """Whether each of `periods` is recorded in a run that ends in `last`: numbers or arrays.

        Rust's `Recording::next_recorded` is the same rule.
        """
        kept = periods % self.every == 0 if self.every else periods == 0
        for end in (self.during and self.during[1], last):
            kept = kept if end is None else kept | (periods == end)
        return kept

    def recorded(self, run: range) -> tuple[range, set[int]]:
        """The periods of a whole run that `keeps` holds for: the regular ones, and the others."""
        step = self.every or max(run.stop, 1)
        ends = {*run[-1:], self.during and self.during[1]}
        others = {end for end in ends if end and run.start <= end < run.stop and end % step}
        return run[-run.start % step :: step], others

    def written_every(self) -> int:
        """As a user gives it and a file holds it: there, the longest step asks for the ends."""
        return self.every or MAX_INTEGER

    def written_outputs(self) -> list[str] | None:
        """As a user gives them."""
        texts = {name: f"{name}={text}" for name, text in self.derived}
        return None if self.outputs is None else [texts.get(name, name) for name in self.outputs]


class Footprint(NamedTuple):
    """The size of one run."""

    first_period: int
    last_period: int
    state_bytes: float
    output_bytes: float


class Encodable(Protocol):
    def _encoded(self) -> str:
        """The parameters as the JSON that the back end takes."""


P = TypeVar("P", bound=Encodable)


@dataclass(frozen=True)
class Scenario(Generic[P]):
    """One point of an experiment."""

    model: P
    #: The whole model as it stands from each of these periods on, in rising order.
    shocks: tuple[tuple[int, P], ...] = ()
    #: In a sweep, the model whose tables all the points share.
    origin: P | None = None

    @cached_property
    def encoded(self) -> str:
        return self.model._encoded()

    def __getstate__(self) -> dict[str, object]:
        # It may spell out a whole network.
        return {name: value for name, value in vars(self).items() if name != "encoded"}


#: Each run's position among some scenarios, and each run's replicate.
Jobs: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64]]
#: Is told how many runs are done, many times a second. An exception from it cancels the work.
Progress: TypeAlias = Callable[[float], object]
#: A table's name, its columns' names, the bits of their cells column by column, each run's number
#: of rows, and whether a value is missing.
Sheet: TypeAlias = tuple[str, list[str], NDArray[np.uint64], list[int], bool]
#: The tables of some runs, each run's status, and why it failed or else its warnings, a line each.
#: Unlike frames, these can be pickled in a forked child.
Columns: TypeAlias = tuple[list[Sheet], list[str], list[str | None]]


class Cancelled(Exception):
    """The runner was told to stop."""


class Work(NamedTuple, Generic[P]):
    """All that a back end needs for a batch of runs, here or on another machine."""

    scenarios: Sequence[Scenario[P]]
    jobs: Jobs
    seed: int
    recording: Recording
    threads: int
    tables: Mapping[str, Table]
    #: After so long, no further run is started. The first always is.
    seconds: float = math.inf


class Stepper(Protocol[P]):  # type: ignore[misc]
    """One run that advances when told to. It can be copied and pickled."""

    @property
    def period(self) -> int:
        """The next period to run."""

    def advance(self, until: int, recording: Recording) -> tuple[Columns, BaseException | None]:
        """The rows of the periods before `until`, and whatever stopped the run short of it."""

    def change(self, model: P) -> None: ...

    def snapshot(self, recording: Recording) -> Columns:
        """The rows of the period that ran last."""


class Backend(Protocol[P]):
    def tables(self, model: P) -> Mapping[str, Table]:
        """Every table that the model can record, by name."""

    def footprint(self, scenario: Scenario[P], recording: Recording) -> Footprint:
        """Raises `InputError` for a scenario that cannot run."""

    def probe(self, model: P, points: Sequence[P] = ()) -> Any:
        """Learn a Python model's outputs, from a trial at any of `points` or else at `model`."""

    def prepare(self, work: Work[P]) -> object:
        """Do what comes before all runs, such as compiling, so that no run is timed with it."""

    def compute(self, work: Work[P], progress: Progress | None) -> Sequence[Columns]:
        """The first of the runs or all, in the order of their jobs, in any number of parts."""

    def locked_seconds(self, model: P) -> float | None:
        """A guess at how long a run holds the interpreter's lock, or None if threads serve."""

    def start(self, model: P, seed: int, replicate: int) -> Stepper[P]: ...
