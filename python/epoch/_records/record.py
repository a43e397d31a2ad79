"""What came out of an experiment."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from epoch._backends.arrays import Arrays, FrameArrays
from epoch._base.concat import joined
from epoch._base.deferred import pl
from epoch._base.discretion import public_text
from epoch._base.errors import InputError, unknown
from epoch._base.text import counted
from epoch._experiment.experiment import Experiment, checked_window, require_within
from epoch._experiment.public import stand_ins
from epoch._experiment.spans import all_runs
from epoch._model.backend import MEAN_TABLES
from epoch._model.base import Model
from epoch._model.derived import derived_limits, inputs
from epoch._model.summary import declaration, limits, own_cautions
from epoch._model.wording import Wording
from epoch._records.outcomes import Missing, checked_missing
from epoch._records.tables import DerivedTables, Frame, Tables, run_ids
from epoch._statistics.estimates import ANY, Limits

#: In a larger sweep, the model's cautions are sought at this many points, evenly spread.
_CAUTIONED_POINTS = 200
_KEPT_WARNINGS, _SHOWN_WARNINGS = 50, 3
RUNS_AT_ONCE = 50_000


@dataclass(frozen=True)
class History:
    """Where a result is stored, and what happened to it there."""

    path: Path | None = None
    notes: tuple[str, ...] = ()
    #: The runs that an earlier command had finished.
    resumed: int = 0
    #: How many runs raised each warning.
    warnings: Mapping[str, int] = field(default_factory=dict)


def counted_warnings(parts: Iterable[Mapping[str, int]]) -> Counter[str]:
    """Only the first kinds are kept, as a message may differ in every run."""
    counts = Counter[str]()
    for part in parts:
        for text, runs in part.items():
            if text in counts or len(counts) < _KEPT_WARNINGS:
                counts[text] += runs
    return counts


class Record:
    """An experiment, its tables and its history."""

    def __init__(
        self,
        experiment: Experiment,
        tables: Tables | Mapping[str, pl.DataFrame],
        history: History | None = None,
    ) -> None:
        self.experiment = experiment
        if not isinstance(tables, Tables):
            tables = Tables(tables, [all_runs(experiment)])
        self.tables = tables
        self.history = history or History()
        self.model = experiment.model
        #: The periods that statistics and figures cover.
        self.during = experiment.recording.during
        #: What they make of runs that lack a value.
        self.missing: Missing = "null"

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables.frame(self.held(table))

    @property
    def series(self) -> pl.DataFrame:
        return self["series"]

    @property
    def runs(self) -> pl.DataFrame:
        return self["runs"]

    @property
    def points(self) -> pl.DataFrame:
        if (points := self.experiment.points) is None:
            return pl.DataFrame({"point": [0]})
        return points.frame(np.arange(points.count, dtype=np.int64))

    @property
    def complete(self) -> bool:
        return self.run_count == self.experiment.run_count

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the tables that users see."""
        return tuple(name for name in self.tables.names if name not in MEAN_TABLES)

    @cached_property
    def outputs(self) -> dict[str, str]:
        """The table of each numeric output that is here."""
        tables = self.experiment.tables()
        kept = ((table, c) for table in ("series", "runs") for c in tables[table].columns.values())
        return {column.name: table for table, column in kept if column.kind != "label"}

    @cached_property
    def wording(self) -> Wording:
        return Wording.of(self.model, self.experiment.recording.derived)

    def limits(self, model: Model, output: str) -> Limits:
        """What an output can be under the parameters of one of the points."""
        if output not in self._limits:
            self._limits[output] = self._limits_of(output)
        return self._limits[output](model)

    @cached_property
    def _limits(self) -> dict[str, Callable[[Model], Limits]]:
        """Finding what declares an output's limits takes longer than asking it at one point."""
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_limits"}

    def _limits_of(self, output: str) -> Callable[[Model], Limits]:
        tables, text = self.model._tables(), dict(self.experiment.recording.derived).get(output)
        columns = tables["series"].columns | tables["runs"].columns
        sources = [output] if text is None else inputs(text)
        if len(sources) != 1 or sources[0] not in columns:
            return lambda _: ANY
        own = limits(self.model, columns[sources[0]])
        return own if text is None else lambda model: derived_limits(text, own(model))

    @cached_property
    def periods(self) -> set[range]:
        """The periods that a run has unless it ends early, for each length that there is."""
        if not self.model._open_ended:
            return set(self.experiment.periods())
        counts: set[int] = set()
        keys = ["point"] * bool(self.swept) + ["replicate", "period"]
        for piece in self.array_pieces("series", keys):
            counts |= set(piece["period"][np.diff(run_ids(piece), append=-1) != 0].tolist())
        first = self.model._first_period
        return {range(first, count + 1) for count in counts} or {range(first, first)}

    def deriving(self, derived: Mapping[str, str]) -> Record:
        """The same runs with further outputs, which are computed from the recorded rows."""
        recording, known = self.experiment.recording, dict(self.experiment.recording.derived)
        if not (new := {name: text for name, text in derived.items() if known.get(name) != text}):
            return self
        for name, text in new.items():
            if name in known:
                raise InputError(f"this result has an output {name} already: {known[name]}.")
            if absent := [n for n in inputs(text) if n not in self.columns("series")]:
                raise InputError(f"{name} needs {absent[0]}, which this result did not record.")
        outputs = (*self.experiment.tables()["series"].columns, *new)
        recording = replace(recording, outputs=outputs, derived=(*known.items(), *new.items()))
        experiment = replace(self.experiment, recording=recording)
        derived_record = Record(experiment, DerivedTables(self.tables, new), self.history)
        return derived_record.over(self.during, self.missing)

    def over(self, during: object, missing: object = None) -> Record:
        """The same runs, seen through a user's window and choice of `missing`, if there are any."""
        if during is None and missing in (None, self.missing):
            return self
        view = copy.copy(self)
        view.missing = self.missing if missing is None else checked_missing(missing)
        if during is not None:
            view.during = checked_window(during)
            require_within(view.during, min(self.periods, key=len))
        return view

    def is_date(self, output: str) -> bool:
        """Whether an output is the period of an event that a run may not reach."""
        return output in (declaration(self.model, "DATES") or ())

    def held(self, table: str) -> str:
        if table in self.tables.names:
            return table
        if table in list(self.experiment.tables()):
            raise InputError(f"the table {table!r} is kept only in a result folder, not in a file.")
        if table in list(self.model._tables()):
            raise InputError(
                f"the table {table!r} was not recorded. Ask for it with tables=[{table!r}] "
                f"or --table {table}."
            )
        raise unknown("table", table, self.names)

    @property
    def run_count(self) -> int:
        return sum(span.size for span in self.tables.spans)

    @property
    def swept(self) -> tuple[str, ...]:
        """The names of the swept parameters. With any, the tables also have `point`."""
        points = self.experiment.points
        return () if points is None else tuple(points.values)

    def labelled(self, rows: Frame) -> Frame:
        """Rows of a table, with swept values as a label or a file for readers shows them."""
        texts = [pl.col(name).replace(cells) for name, cells in self._stand_ins.items()]
        return rows.with_columns(texts) if texts else rows

    @cached_property
    def _stand_ins(self) -> dict[str, dict[str, str]]:
        return stand_ins(self.experiment.points) if self.experiment.points else {}

    def public(self, note: str) -> str:
        """A note on this result as a file for readers has it."""
        return public_text(note, self.history.path)

    @property
    def public_runs(self) -> pl.DataFrame:
        reasons = {text: self.public(text) for text in self.runs["reason"].drop_nulls().unique()}
        return self.runs.with_columns(pl.col("reason").replace(reasons)) if reasons else self.runs

    def columns(self, table: str) -> list[str]:
        return self.tables.columns(self.held(table))

    def pieces(self, table: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Some columns of a table, in order, in pieces of whole runs that fit in memory."""
        return self.tables.pieces(self.held(table), columns)

    def arrays(self, table: str) -> Arrays:
        return self.tables.arrays(self.held(table))

    def array_pieces(self, table: str, columns: Sequence[str]) -> Iterator[Arrays]:
        """As `pieces`, perhaps with further columns."""
        return self.tables.array_pieces(self.held(table), columns)

    def first_run(self, table: str, columns: Sequence[str]) -> tuple[int, pl.DataFrame]:
        """The first run that did not fail, and its rows of a table: the window's, if it has any."""
        replicate = self.runs.filter(pl.col("reason").is_null())["replicate"][0]
        pieces = self.pieces(table, ["replicate", "period", *columns])
        rows = next(rows for piece in pieces if len(rows := piece.filter(replicate=replicate)))
        first, last = self.during or (0, None)
        inside = rows.filter(pl.col("period").is_between(first, np.inf if last is None else last))
        return replicate, inside if len(inside) else rows

    def by_points(self) -> Iterator[Record]:
        """The result in parts of whole points, whose `runs` are small however large the sweep."""
        total, step = self.experiment.point_count, RUNS_AT_ONCE // self.experiment.replicates
        if not self.swept or total <= step:
            yield self
            return
        for first in range(0, total, step := max(step, 1)):
            yield Record(self.experiment, self.tables.within(range(first, first + step)))

    def cautions(self) -> list[str]:
        count, first = self.failures
        # A traceback takes no full stop.
        stop = "." * ("\n" not in str(first))
        failures = [f"{count:,} of {self.run_count:,} runs failed. The first: {first}{stop}"]
        kinds = Counter(self.history.warnings).most_common()
        warned = [f"{counted(runs, 'run')} raised {text}." for text, runs in kinds]
        if len(kinds) > _SHOWN_WARNINGS:
            warned[_SHOWN_WARNINGS:] = ["Runs raised other warnings too."]
        return [*self.history.notes, *(failures if count else ()), *warned, *self._model_cautions]

    @cached_property
    def failures(self) -> tuple[int, str | None]:
        """How many runs failed, and the first one's reason."""
        count, first = 0, None
        for piece in self.array_pieces("runs", ["reason"]):
            if reasons := [reason for reason in piece["reason"].tolist() if reason is not None]:
                count, first = count + len(reasons), first or reasons[0]
        return count, first

    @cached_property
    def _model_cautions(self) -> list[str]:
        if declaration(self.model, "cautions") is None or not self.run_count:
            return []
        if not self.swept:
            return own_cautions(self.model, self.arrays("runs"))
        total = self.experiment.point_count
        sought = np.linspace(0, total - 1, min(total, _CAUTIONED_POINTS)).round().astype(np.int64)
        where: dict[str, list[int]] = {}
        for point, runs in self._runs_by_point(sought.tolist()):
            for caution in own_cautions(self.experiment.model_at(point), FrameArrays(runs)):
                where.setdefault(caution, []).append(point)
        cautions = [f"{_at(points)}: {caution}" for caution, points in where.items()]
        if others := sorted({point for points in list(where.values())[3:] for point in points}):
            cautions[3:] = [f"{_at(others)} there are further notes of this kind."]
        if cautions and len(sought) < total:
            cautions.append(f"Only {len(sought)} of the {total:,} points were checked for these.")
        return cautions

    def _runs_by_point(self, sought: Sequence[int]) -> Iterator[tuple[int, pl.DataFrame]]:
        current = 0
        parts: list[pl.DataFrame] = []
        for piece in self.pieces("runs", self.columns("runs")):
            points = piece["point"].to_numpy()
            starts, stops = (np.searchsorted(points, sought, side) for side in ("left", "right"))
            for position in np.flatnonzero(stops > starts).tolist():
                if sought[position] != current and parts:
                    yield current, joined(parts)
                    parts = []
                current = sought[position]
                parts.append(piece[int(starts[position]) : int(stops[position])])
        if parts:
            yield current, joined(parts)


def _at(points: Sequence[int]) -> str:
    more = f" and {len(points) - 5} more" * (len(points) > 5)
    return f"At point{'s' * (len(points) > 1)} {', '.join(map(str, points[:5]))}{more}"
