"""The back end that calls a user's decision rule, once a period for a batch of replicates."""

import time
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch import _core
from epoch._backends.rust import RustBackend, RustModel, RustStepper, recording_json, scenario_json
from epoch._base import machine
from epoch._base.errors import InputError, RuleError, shown, whole_number
from epoch._model.backend import (
    Backend,
    Columns,
    Footprint,
    Progress,
    Recording,
    Scenario,
    Work,
)

#: The replicates that share a call of a rule, at most, and the memory that they may hold.
_COHORT_RUNS, _COHORT_BYTES = 256, 256e6


class Draws:
    """Random numbers with one row for each replicate, each row from that replicate's own stream.

    A row has `size` numbers: by default, one for each agent.
    """

    def __init__(self, seed: int, replicates: Sequence[int], agents: int) -> None:
        self._streams = _core.Streams(seed, replicates)
        self._rows, self._agents = len(replicates), agents

    def uniform(
        self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, *, size: int | None = None
    ) -> NDArray[np.float64]:
        """Uniform from `low` up to, but not including, `high`."""
        draws = self._streams.uniform(self._columns(size)).reshape(self._rows, -1)
        return np.asarray(np.add(np.subtract(high, low) * draws, low), dtype=np.float64)

    def normal(
        self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0, *, size: int | None = None
    ) -> NDArray[np.float64]:
        draws = self._streams.normal(self._columns(size)).reshape(self._rows, -1)
        return np.asarray(np.add(np.multiply(sd, draws), mean), dtype=np.float64)

    def integers(self, low: int, high: int, *, size: int | None = None) -> NDArray[np.int64]:
        """Whole numbers from `low` up to, but not including, `high`."""
        count = whole_number("high - low", high - low, 1, 2**32)
        return low + self.uniform(0, count, size=size).astype(np.int64)

    def _columns(self, size: int | None) -> int:
        return self._agents if size is None else whole_number("size", size, 1, 1_000_000)


class Consultation:
    """A rule at work on one batch: its draws and its state, and the checks on what it returns."""

    def __init__(
        self, scenario: Scenario["RuledModel"], seed: int, replicates: Sequence[int]
    ) -> None:
        agents = _core.rule_agents(scenario.model.name, scenario.encoded)
        #: The parameters in force from each of these periods on, in rising order.
        self.models = [(0, scenario.model), *scenario.shocks]
        self.replicates = np.array(replicates, dtype=np.int64)[:, np.newaxis]
        self.rng = Draws(seed, replicates, agents)
        self.state: dict[str, Any] = {}
        self._shape = (len(replicates), agents)

    def __call__(self, period: int, observed: NDArray[np.float64]) -> NDArray[np.float64]:
        observed.flags.writeable = False
        model = self.models[bisect_right(self.models, period, key=itemgetter(0)) - 1][1]
        try:
            answer = model._consult(self, period, observed.reshape(self._shape[0], -1))
        except Exception as error:
            raise RuleError(f"in period {period}, the rule raised {error!r}") from error
        return self._checked(period, answer).ravel()

    def _checked(self, period: int, answer: Any) -> NDArray[np.float64]:
        rows, columns = self._shape
        try:
            values = np.asarray(answer)
        except (TypeError, ValueError):
            values = np.asarray(None)
        if values.dtype.kind not in "fiub":
            raise RuleError(f"in period {period}, the rule returned {shown(answer)}, not numbers.")
        # One axis is refused: with as many replicates as agents it could mean either.
        if values.shape not in ((), (1, 1), (rows, 1), (1, columns), self._shape):
            raise RuleError(
                f"in period {period}, the rule returned an array of shape {values.shape}. Return "
                f"one number, or an array with two axes: {self._shape} for each replicate and "
                f"agent, {(rows, 1)} for each replicate, or {(1, columns)} for each agent."
            )
        decisions = np.empty(self._shape)
        decisions[:] = values
        return decisions


class RuleBackend(RustBackend):
    def footprint(self, scenario: Scenario["RuledModel"], recording: Recording) -> Footprint:
        if isinstance(rule := scenario.model._rule(), str):
            raise InputError(
                f"this model uses the Python rule {shown(rule)}, and a stored result holds no "
                "code. Pass the function again: epoch.rerun(result, rule=...), or "
                "model.replace(rule=...)."
            )
        return super().footprint(scenario, recording)

    def compute(self, work: Work["RuledModel"], progress: Progress | None) -> list[Columns]:
        """Each scenario's replicates run in step, so that they share the rule's calls."""
        scenarios, jobs, seed, recording, threads, *_ = work
        if not any(scenario.model._code() for scenario in scenarios):
            return super().compute(work, progress)
        parts: list[Columns] = []
        kept, deadline = recording_json(recording), time.monotonic() + work.seconds
        for begin, end in pairwise([*np.flatnonzero(np.diff(jobs[0], prepend=-1)), len(jobs[0])]):
            scenario = scenarios[jobs[0][begin]]
            model, (first, last, state_bytes, _) = (
                scenario.model,
                self.footprint(scenario, recording),
            )
            # The memory check counts a run for each thread, and leaves a quarter spare.
            room = min(_COHORT_BYTES, machine.free_memory() / 8)
            size = int(np.clip(room // (state_bytes + 1), 1, _COHORT_RUNS))
            for start in range(begin, end, size):
                if parts and time.monotonic() >= deadline:
                    return parts
                replicates = jobs[1][start : min(start + size, end)].tolist()
                rule = Consultation(scenario, seed, replicates) if model._code() else None
                report = partial(_report, progress, start, len(replicates) / (last + 1 - first))
                cohort = _core.Cohort(
                    model.name, scenario_json(scenario), seed, replicates, threads
                )
                output, error = cohort.advance(last + 1, kept, threads, rule, report)
                if error:
                    raise error
                parts.append(output)
        return parts

    def start(self, model: "RuledModel", seed: int, replicate: int) -> RustStepper:
        stepper = super().start(model, seed, replicate)
        if model._code():
            stepper.rule = Consultation(Scenario(model), seed, [replicate])
        return stepper


def _report(progress: Progress | None, start: int, rate: float, period: int) -> None:
    if progress:
        progress(start + rate * (period - 1))


class RuledModel(RustModel):
    """A Rust model in which a user's function may decide for some agents."""

    _backend: ClassVar[Backend[Any]] = RuleBackend()

    def _rule(self) -> Callable[..., Any] | str | None:
        """The user's decision rule if the model calls one, or its name if that is all there is."""
        raise NotImplementedError

    def _consult(self, batch: Consultation, period: int, rows: NDArray[np.float64]) -> object:
        """Call the rule on what the engine shows it: a row for each replicate."""
        raise NotImplementedError

    def _code(self) -> dict[str, object]:
        return {} if (rule := self._rule()) is None else {"rule": rule}
