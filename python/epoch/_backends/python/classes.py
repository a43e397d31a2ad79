"""The back end of a model class with `start` and `step`."""

import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from epoch._backends.python import outputs, slips
from epoch._backends.python.bulk import Bulk, Jobs
from epoch._backends.python.compiled import CompiledRun, Kernels
from epoch._backends.python.log import Log, columns
from epoch._backends.python.plain import PlainRun, bits, generator
from epoch._backends.python.timeline import Run, Timeline
from epoch._backends.python.trials import Ticker, Trial, once_a_model
from epoch._base.errors import InputError, RunWarning, shown, warn, whole_number
from epoch._model.backend import (
    Column,
    Columns,
    Footprint,
    Progress,
    Recording,
    Scenario,
    Table,
    Work,
)
from epoch._model.base import Model, look_up
from epoch._model.fields import MAX_PERIODS, declared

_LONGEST_STRIDE = 16_384


def _first_period(model: Any, replicate: int) -> tuple[dict[str, Any], float, float] | str:
    """The state after one period and the seconds of its start and its step, or why it failed."""
    period, began = 0, time.perf_counter()
    try:
        run = PlainRun(model, None, generator(0, replicate))
        period, started = 1, time.perf_counter()
        run.try_step()
    except (Exception, SystemExit) as error:
        return slips.reason(replicate, period, error)
    return run.values(), started - began, time.perf_counter() - started


@once_a_model
def trial(model: Model, replicate: int) -> Trial | str:
    _check_class(model)
    if isinstance(found := _first_period(model, replicate), str):
        return found
    state, starting, stepping = found
    if state.get("period") != 1:
        raise InputError(f"{model.name} sets state.period, which is epoch's to set. Rename it.")
    public = {name: value for name, value in state.items() if name[0] != "_" and name != "period"}
    series = [
        outputs.number_column(n, value) for n, value in public.items() if outputs.is_number(value)
    ]
    arrays = outputs.arrays_on(public)
    agents = [
        Column(name, "", outputs.ARRAY_KINDS[array.dtype.kind]) for name, array in arrays.items()
    ]
    tables, periods = outputs.tables(model, series, (), agents), len(model._periods())
    sources = slips.named_generators(type(model))
    # Twice the same run shows any other source of luck, such as a generator without a seed.
    if (
        not sources
        and starting + stepping < 0.5
        and not isinstance(again := _first_period(model, replicate), str)
    ):
        starting, stepping = again[1:]
        recorded = (column.name for column in (*series, *agents))
        if not all(
            np.array_equal(state[name], again[0].get(name, ()), equal_nan=True) for name in recorded
        ):
            sources = ["something other than rng"]
    cautions = tuple(slips.unseeded(model.name, source) for source in sources)
    size = max(map(len, arrays.values()), default=0)
    return Trial(tables, state, starting + stepping * periods, periods, size, cautions)


def _check_class(model: Model) -> None:
    kind = type(model)
    outputs.check_parameters(kind.__name__, declared(kind))
    for method in ("start", "step"):
        if not callable(getattr(kind, method, None)):
            raise InputError(f"{kind.__name__} needs a method {method}(self, state, rng).")
    if "periods" not in declared(kind):
        raise InputError(f"{kind.__name__} needs a parameter for its length: `periods: int = 100`.")
    _checked_periods(model)


def _checked_periods(model: Model) -> int:
    if type(periods := look_up(model, "periods")) is not int:
        raise InputError(f"periods must be declared as an int, and is {shown(periods)}.")
    return whole_number("periods", periods, 1, MAX_PERIODS)


class ClassBackend:
    def tables(self, model: Model) -> Mapping[str, Table]:
        return trial(model).tables

    def footprint(self, scenario: Scenario[Model], recording: Recording) -> Footprint:
        return trial(scenario.origin or scenario.model).footprint(
            _checked_periods(scenario.model), recording
        )

    def cautions(self, model: Model, shocked: Collection[str]) -> Sequence[str]:
        return [*trial(model).cautions, *slips.idle_shocks(type(model), shocked)]

    def locked_seconds(self, model: Model) -> float | None:
        return None if model._compiled else trial(model).seconds

    def start(self, model: Model, seed: int, replicate: int) -> Timeline:
        warn(trial(model).cautions, RunWarning)
        if model._compiled:
            kernels = Kernels(model, trial(model))
            kernels.prepare(model)
            begin: Callable[[], Run] = partial(
                CompiledRun, kernels, model, generator(seed, replicate)
            )
        else:
            begin = partial(
                PlainRun, model, self.tables(model)["series"], generator(seed, replicate)
            )
        return Timeline(begin, model, self.tables(model), replicate, _stride(model))

    def compute(self, work: Work[Model], progress: Progress | None) -> list[Columns | str]:
        origin = work.scenarios[0].origin or work.scenarios[0].model
        before, cautions = slips.shared_generators(), []
        logs = (_compiled_runs if origin._compiled else _plain_runs)(work, origin, progress)
        if not (trial(origin).cautions or origin._compiled):
            cautions = [slips.unseeded(origin.name, source) for source in slips.moved_since(before)]
        return [columns(logs, work.tables, work.recording), *cautions]


def _stride(model: Model) -> int:
    if model._compiled:
        return _LONGEST_STRIDE
    found = trial(model)
    return int(min(0.1 * found.periods / found.seconds + 1, _LONGEST_STRIDE))


def _whole_run(
    work: Work[Model],
    job: int,
    begin: Callable[[Model, int], Run],
    stride: int,
    tick: Callable[[float], object],
) -> Log:
    scenario, replicate = work.scenarios[work.jobs[0][job]], int(work.jobs[1][job])
    start = partial(begin, scenario.model, replicate)
    timeline = Timeline(start, scenario.model, work.tables, replicate, stride)
    for period, model in scenario.shocks:
        timeline.run_to(period, work.recording, tick)
        timeline.change(model)
    timeline.run_to(MAX_PERIODS + 1, work.recording, tick)
    return timeline.log


def _plain_runs(work: Work[Model], origin: Model, progress: Progress | None) -> list[Log]:
    def begin(model: Model, replicate: int) -> Run:
        return PlainRun(model, work.tables["series"], generator(work.seed, replicate))

    tick, stride, logs = Ticker(progress), _stride(origin), list[Log]()
    for job in range(len(work.jobs[0])):
        logs.append(_whole_run(work, job, begin, stride, tick))
        tick.done += 1
    return logs


def _compiled_runs(work: Work[Model], origin: Model, progress: Progress | None) -> list[Log]:
    """The calling thread only waits, so that Ctrl-C acts even if a step never returns."""
    kernels = Kernels(origin, trial(origin))
    for scenario in work.scenarios:
        for model in (scenario.model, *(shocked for _, shocked in scenario.shocks)):
            kernels.prepare(model)
    total, finished, jobs, logs = len(work.jobs[0]), 0, Jobs(work), dict[int, Log]()
    errors: list[BaseException] = []
    # For a short run, keeping a timeline would take as long as the model does.
    simple = [
        not (one.shocks or work.recording.tables) and len(one.model._periods()) <= _LONGEST_STRIDE
        for one in work.scenarios
    ]

    def tick(_: float) -> None:
        if kernels.stop[0]:
            raise KeyboardInterrupt

    def serve() -> None:
        def begin(model: Model, replicate: int) -> Run:
            bulk.rng.bit_generator.state = bits(work.seed, replicate).state
            return CompiledRun(kernels, model, bulk.rng)

        nonlocal finished
        try:
            bulk = Bulk(kernels, work)
            while not kernels.stop[0] and (taken := jobs.take(bulk.size)):
                place = work.jobs[0][taken.start]
                for job, log in bulk.logs(work.scenarios[place].model, taken, simple[place]):
                    logs[job] = log or _whole_run(work, job, begin, _LONGEST_STRIDE, tick)
                    finished += logs[job].count
        except BaseException as error:
            errors.append(error)
            kernels.stop[0] = 1

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(min(work.threads, total))]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.05)
                if progress:
                    progress(finished)
    finally:
        kernels.stop[0] = 1
    if errors:
        raise errors[0]
    return [logs[job] for job in sorted(logs)]


BACKEND = ClassBackend()
