"""One run of a model class on its way through its periods, in a batch or step by step."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from epoch._backends.python import outputs, world
from epoch._backends.python.outputs import ARRAY_KINDS, Bounds, is_ending, own_arrays
from epoch._backends.python.recorder import Recorder, columns
from epoch._backends.python.state import bound_for, is_population
from epoch._backends.python.user_errors import START, UserError, reason, with_source
from epoch._base.errors import InputError, ModelError, shown
from epoch._model.backend import Columns, Recording, Table
from epoch._model.base import Model


class Run(Protocol):
    """A run's state, in plain Python or compiled."""

    rows: NDArray[np.float64]

    def advance(self, first: int, count: int) -> object: ...

    def change(self, model: Any) -> None: ...

    def values(self) -> dict[str, Any]: ...


class Timeline:
    def __init__(
        self,
        begin: Callable[[], Run],
        model: Model,
        tables: Mapping[str, Table],
        replicate: int,
        stride: int,
    ) -> None:
        """`stride` is the most periods to run between two looks at the outside."""
        self._tables, self._stride, numbers = tables, stride, outputs.numbers_of(tables)
        self.log = Recorder(replicate, outcomes=len(tables["runs"].columns))
        self._periods = model._periods()
        self._arrays = getattr(outputs.table_of_arrays(tables), "name", None)
        self._last, self.period = self._periods.stop - 1, self._periods.start
        self._model, self._bounds = model, Bounds(model, numbers)
        #: The parameters in force.
        self._present = model
        self._row = np.zeros((0, len(numbers.columns)))
        try:
            self._run = begin()
        except (Exception, SystemExit) as error:
            self._fail(START, error)

    def change(self, model: Model) -> None:
        if self.log.status == "running":
            self._run.change(model)
            self._present = model

    def run_to(self, until: int, recording: Recording, tick: Callable[[float], object]) -> None:
        """Run the periods before `until`. `tick` is told the share of the run that is done."""
        log, until = self.log, min(until, self._last + 1)
        while log.status == "running" and (first := self.period) < until:
            stop = min(until, first + self._stride)
            if recording.tables and recording.keeps(first):
                stop = first + 1
            elif recording.tables:
                regular, others = recording.recorded(range(first, stop))
                stop = min([*regular[:1], *others]) + 1
            try:
                try:
                    word = self._run.advance(first, stop - first)
                finally:
                    rows, breach = self._bounds.checked(self._run.rows)
                    self.period += len(rows)
                    if breach:
                        raise UserError(breach)
            except BaseException as error:
                self._fail(self.period, error)
                log.add(first, rows, recording)
                if not isinstance(error, Exception | SystemExit):
                    raise
                break
            self._close(word, first, rows, recording)
            tick((self.period - self._periods.start) / len(self._periods))

    def _close(
        self, word: object, first: int, rows: NDArray[np.float64], recording: Recording
    ) -> None:
        """Record a stretch of periods, with which the run may have ended."""
        period, self._row = self.period - 1, rows[-1:]
        try:
            if word is not None and not is_ending(word):
                raise UserError(
                    f"step may return a word of its own to end the run, not {shown(word)}"
                )
            status = str(word or ("ok" if period == self._last else "running"))
            for table in outputs.further(self._tables, recording.tables) if len(rows) else ():
                if status != "running" or (table.each_period and recording.keeps(period)):
                    self.log.agents.append((table.name, period, self._columns(table)))
            self.log.status = status
        except Exception as error:
            self._fail(period, error)
        self.log.add(first, rows, recording)

    def _fail(self, period: int, error: BaseException) -> None:
        self.log.fail(reason(self.log.replicate, period, error))

    def _columns(self, table: Table) -> list[NDArray[Any]]:
        """Of a further table, as the run stands."""
        state, known = self._run.values(), own_arrays(table)
        if is_population(table.name, state.get(table.name)):
            return list(state[table.name]._store.rows())
        arrays = bound_for("agents", state) if table.name == self._arrays else {}
        for column in (column for column in known if column.name in arrays):
            kind = ARRAY_KINDS[arrays[column.name].dtype.kind]
            if column.kind not in (kind, "real") and (kind, column.kind) != ("integer", "label"):
                raise UserError(
                    f"the array state.{column.name} changes its type, from {column.kind} to {kind}"
                )
        if self._model._extends:
            own = world.own_copy(self._present)
            given = own._table_columns(table.name, SimpleNamespace(**state))
            if odd := sorted(given.keys() - table.columns.keys()):
                raise UserError(
                    f"the table {table.name} has no column {odd[0]}. To add one, keep it on state "
                    "as an array"
                )
            arrays |= {name: np.asarray(values) for name, values in given.items()}
            arrays.setdefault(known[0].name, np.arange(max(map(len, arrays.values()), default=0)))
        if odd := sorted(set(arrays) ^ {column.name for column in known}):
            raise UserError(
                f"state.{odd[0]} is a 1-D array of numbers only in some periods or runs"
            )
        if len({len(values) for values in arrays.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(values):,}" for name, values in arrays.items())
            raise UserError(
                f"the arrays of the table {table.name} differ in length ({lengths}). Start a name "
                "with an underscore to leave it out"
            )
        return [arrays[column.name].copy() for column in known]

    def advance(self, until: int, recording: Recording) -> tuple[Columns, BaseException | None]:
        error: BaseException | None = None
        try:
            self.run_to(until, recording, lambda _: None)
        except KeyboardInterrupt as interruption:
            error = interruption
        if self.log.reason and not error:
            error = ModelError(f"the run failed in {with_source(self.log.reason, self._model)}")
        output = columns([self.log], self._tables, recording)
        self.log.clear()
        return output, error

    def snapshot(self, recording: Recording) -> Columns:
        log = Recorder(self.log.replicate, outcomes=len(self._tables["runs"].columns))
        if self.period > self._periods.start and self.log.status != "failed":
            log.add(self.period - 1, self._row, recording)
            try:
                log.agents += [
                    (name, self.period - 1, self._columns(self._tables[name]))
                    for name in recording.tables
                ]
            except UserError as error:
                raise InputError(f"{error}.") from None
        return columns([log], self._tables, recording)
