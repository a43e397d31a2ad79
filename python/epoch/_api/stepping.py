"""One run, a period at a time."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import polars as pl

from epoch._api.result import Result
from epoch._backends.frames import framed
from epoch._backends.registry import resolve
from epoch._base import machine
from epoch._base.errors import InputError, unknown, whole_number
from epoch._experiment.experiment import (
    MAX_REPLICATES,
    Experiment,
    Shock,
    checked_recording,
    checked_seed,
    checked_shocks,
    footprint,
)
from epoch._model.backend import MEAN_TABLES, Columns, Recording, Scenario
from epoch._model.base import Model
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan
from epoch._runner.repeats import unrepeatable

#: Rows from single steps are joined once there are this many pieces.
_MOST_PIECES = 64


class Simulation:
    """One run that can be stepped, read, changed and branched.

    Stepped to its end, it has exactly the numbers of the same replicate of `simulate`, whose
    arguments these are. It can be copied and pickled.
    """

    def __init__(
        self,
        model: Model | type[Model] | str,
        parameters: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        replicate: int = 0,
        every: int = 1,
        tables: Iterable[str] = (),
    ) -> None:
        self._model = model = resolve(model, parameters)
        if not model._steps:
            raise InputError(
                f"{model.name} computes all its periods at once, so it cannot be stepped."
            )
        seed, recording = checked_seed(seed), checked_recording(model, every, tables, None)
        replicate = whole_number("replicate", replicate, 0, MAX_REPLICATES - 1)
        experiment = Experiment(model, 1, seed, recording, first_replicate=replicate)
        plan = Plan(experiment)
        self._experiment = plan.experiment
        #: Whether a finished run is still to be repeated. All branches share the one answer.
        self._unchecked = [plan.interpreted]
        self._size = footprint(model, recording)
        machine.require_memory(self._size.state_bytes, "Use a smaller model.")
        self._stepper = model._backend.start(model, seed, replicate)
        self._pieces: list[dict[str, pl.DataFrame]] = []
        self._advance(0)

    @property
    def model(self) -> Model:
        """The parameters in force."""
        return self._model

    @property
    def seed(self) -> int:
        return self._experiment.seed

    @property
    def period(self) -> int | None:
        """The period that ran last; None before the first."""
        return None if self._stepper.period == self._size.first_period else self._stepper.period - 1

    @property
    def status(self) -> str:
        """`running`, or how the run ended."""
        return str(self._pieces[-1]["runs"]["status"][0])

    @property
    def done(self) -> bool:
        return self.status != "running"

    @property
    def series(self) -> pl.DataFrame:
        """The periods recorded so far."""
        return self._joined()["series"]

    def step(self, n: int = 1) -> Self:
        """Run `n` periods, or fewer if the run ends first.

        After Ctrl-C or an error in a rule, the finished periods are kept and the run can go on.
        """
        n = whole_number("n", n, 0)
        if not self.done:
            first, last, _, output_bytes = self._size
            share = min(n, last + 1 - self._stepper.period) / (last + 1 - first)
            machine.require_memory(share * output_bytes, "Use fewer tables or a larger `every`.")
            self._advance(n)
        return self

    def run(self) -> Result:
        """Step to the end, and give the result. Each change is a shock in its provenance."""
        self.step(self._size.last_period + 1)
        tables = self._joined()
        if self._unchecked[0] and self.status != "failed":
            again = Runner(1).record(Plan(self._experiment, may_all_fail=True))
            for name in (
                n
                for n in tables["series"].columns
                if not tables["series"][n].equals(again["series"][n])
            ):
                raise unrepeatable(self._model, self._experiment.first_replicate, name)
            self._unchecked[0] = False
        return Result(Record(self._experiment, tables))

    def state(self, table: str = "series") -> pl.DataFrame:
        """A table's rows for the period that ran last, whether it is being recorded or not."""
        known = [t.name for t in self._experiment.model._tables().values() if t.each_period]
        if table not in known:
            raise unknown("table", table, known)
        recording = checked_recording(self._experiment.model, 1, [table], None)
        return self._frames(self._stepper.snapshot(recording), recording)[table]

    def change(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """Go on with other parameters from the next period, as a `Shock` would.

        Raises:
            InputError: For a parameter that cannot change during a run.
        """
        if self.done:
            raise InputError(f"the run has ended ({self.status}), so nothing can change.")
        model = self._model.replace(changes, **more)
        period, shocks = self._stepper.period, self._experiment.shocks
        (shock,) = checked_shocks(model, Shock(period, {**(changes or {}), **more}))
        if shocks and shocks[-1].period == period:
            shocks, shock = shocks[:-1], Shock(period, {**shocks[-1].changes, **shock.changes})
        changed = Scenario(self._model, ((period, model),), self._experiment.model)
        size = model._backend.footprint(changed, self._experiment.recording)
        machine.require_memory(size.state_bytes - self._size.state_bytes, "Use a smaller model.")
        self._stepper.change(model)
        self._model, self._experiment = model, replace(self._experiment, shocks=(*shocks, shock))
        return self

    def copy(self) -> Self:
        """An independent branch, which will draw the same random numbers."""
        shared = self._model, self._experiment, self._unchecked
        return copy.deepcopy(self, {id(one): one for one in shared})

    def __copy__(self) -> Self:
        return self.copy()

    def __repr__(self) -> str:
        where = f"period {self.period}, {self.status}"
        return f"<Simulation of {self._model.name}, seed {self.seed}, {where}>"

    def _advance(self, n: int) -> None:
        recording = self._experiment.recording
        output, error = self._stepper.advance(self._stepper.period + n, recording)
        self._pieces.append(self._frames(output, recording))
        if len(self._pieces) > _MOST_PIECES:
            self._joined()
        if error:
            raise error

    def _frames(self, output: Columns, recording: Recording) -> dict[str, pl.DataFrame]:
        tables = framed(
            [output],
            self._experiment.model._tables(),
            [Scenario(self._model)],
            np.zeros(1, np.int64),
            recording,
        )
        return {name: table.frame for name, table in tables.items()}

    def _joined(self) -> dict[str, pl.DataFrame]:
        *_, last = self._pieces
        joined = {name: pl.concat([piece[name] for piece in self._pieces]) for name in last}
        self._pieces = [joined | {n: last[n] for n in ("runs", *MEAN_TABLES) if n in last}]
        return self._pieces[0]
