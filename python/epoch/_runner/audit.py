"""Holding a user's Python to its parameters and its seed, over all the batches of an experiment."""

import time
from dataclasses import replace

from epoch._base import inputs
from epoch._base.errors import InputError
from epoch._runner.plan import Plan, Task
from epoch._runner.repeats import Checks, Outcome, Witness, some_jobs

#: A long experiment repeats its witness after so many runs and seconds, and at its end.
_RUNS_BETWEEN, _SECONDS_BETWEEN = 30, 20.0


class Audit:
    def __init__(self, plan: Plan) -> None:
        self._plan, model = plan, plan.experiment.model
        probe = model._backend.probe(model)
        self._named = frozenset(plan.named_files() | (probe.files if probe else set()))
        self._read = set(probe.files if probe else ())
        self._needs_spread = bool(probe and probe.ignores_seed) and plan.experiment.replicates > 1
        #: Logs, and whatever else the runs write.
        self._outputs: set[str] = set()
        self._witness: Witness | None = None
        self._cleared = frozenset[str]()
        self._runs, self._since = 0, time.monotonic()
        self._moved = False

    def changing_process(self) -> None:
        self._moved = self._witness is not None

    def checks(self, *, last: bool) -> Checks:
        overdue = self._runs >= _RUNS_BETWEEN and time.monotonic() - self._since > _SECONDS_BETWEEN
        if repeat := last or overdue or self._moved:
            self._runs, self._since, self._moved = 0, time.monotonic(), False
        witness = self._witness if repeat else None
        return Checks(
            repeat, witness, self._needs_spread, self._cleared, self._named - self._outputs
        )

    def note(self, task: Task, outcome: Outcome) -> None:
        self._runs += outcome.runs
        self._cleared |= outcome.cleared
        if self._witness is None and outcome.first:
            work = some_jobs(task.work._replace(seconds=float("inf")), [0])
            self._witness = Witness(work, outcome.first, outcome.machine)
        self._note_files(outcome.access)

    def _note_files(self, access: inputs.Access) -> None:
        known = self._plan.experiment.files
        self._read |= access.read
        self._outputs |= access.written | {
            n for n in access.changed if not (n in known and n in self._read)
        }
        edited = {n for n, content in access.inputs.items() if known.get(n, content) != content}
        if edited := (edited | access.changed) - self._outputs:
            raise InputError(
                f"the file {min(edited)} changed while the runs were reading it, so they would not "
                "be runs of one model. Leave it as it is until they are done."
            )
        files = {n: c for n, c in {**known, **access.inputs}.items() if n not in self._outputs}
        if files != known:
            self._plan.experiment = replace(self._plan.experiment, files=files)
