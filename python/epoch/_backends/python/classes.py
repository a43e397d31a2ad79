"""The back end of a model class with `start` and `step`."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from epoch._backends.python import outputs, run_warnings, shocks, sizes, world
from epoch._backends.python.compiler.batched_runs import BatchedRuns, Jobs
from epoch._backends.python.compiler.compiled import CompiledRun, Kernels, kept_schema, schema_key
from epoch._backends.python.plain import PlainRun, bits, generator
from epoch._backends.python.probe import (
    LONGEST_STRIDE,
    Probe,
    Size,
    observed,
    probed,
    reads_argument,
)
from epoch._backends.python.recorder import Batch, Recorder, columns
from epoch._backends.python.state import schema_of, tables_of
from epoch._backends.python.stepper import PlainStepper
from epoch._backends.python.timeline import Run, Timeline
from epoch._backends.python.user_errors import START, reason
from epoch._base.errors import InputError, shown, whole_number
from epoch._model import overrides
from epoch._model.agents import check_links
from epoch._model.backend import Columns, Footprint, Progress, Recording, Scenario, Table, Work
from epoch._model.base import Model, look_up
from epoch._model.fields import MAX_PERIODS, declared


def _first_period(model: Any, replicate: int) -> Probe | str:
    _check_class(model)
    kind, periods = type(model), len(model._periods())
    key = schema_key(model) if model._compiled else None
    if key and (schema := kept_schema(key)):
        return Probe(tables_of(model, schema), periods, state=schema)
    reads_rng, period = reads_argument(kind.start, 2) or reads_argument(kind.step, 2), START
    try:
        with observed(model, kind, replicate, reads_rng) as seen:
            began = time.perf_counter()
            run = PlainRun(world.own_copy(model), None, generator(0, replicate))
            period, started = model._periods().start, time.perf_counter()
            run.try_step(period)
            seconds = started - began + (time.perf_counter() - started) * periods
    except (Exception, SystemExit) as error:
        return _failure(replicate, period, error)
    if run.values().get("period") != period:
        raise InputError(f"{model.name} sets state.period, which is epoch's to set. Rename it.")
    schema, measured = schema_of(run.values()), {sizes.key_of(model): sizes.size_of(run.values())}
    return Probe(tables_of(model, schema), periods, seconds, schema, key, measured, **seen)


def _failure(replicate: int, period: int, error: BaseException) -> str:
    if isinstance(error, MemoryError):
        raise InputError(f"a run needs more memory than there is: {error}") from None
    return reason(replicate, period, error)


def _measured(
    model: Model, replicate: int, shocked: Sequence[Model], origin: Model, probe: Probe
) -> Size | str:
    """The most that a run holds after one period, and after one more under each shock."""
    kernels, rng = _kernels(origin, probe, [model, *shocked]), generator(0, replicate)
    found, first = list[Size](), model._periods().start

    def measure() -> None:
        run = CompiledRun(kernels, model, rng) if kernels else PlainRun(own, None, rng)
        for period, stage in enumerate([model, *shocked], first):
            if period > first:
                run.change(stage)
            run.advance(period, 1) if isinstance(run, CompiledRun) else run.try_step(period)
            found.append(sizes.size_of(run.values()))

    try:
        if kernels:
            _in_threads(measure, 1, kernels, lambda: None)
        else:
            own = world.own_copy(model)
            with observed(model, type(model), replicate, reads_seed=True):
                measure()
    except (Exception, SystemExit) as error:
        failure = _failure(replicate, len(found) + first, error)
    return sizes.largest(*found) if found else failure


def _kernels(origin: Model, probe: Probe, models: Sequence[Model]) -> Kernels | None:
    """Compiled for all of `models`, if the class is to be."""
    if not origin._compiled:
        return None
    kernels = Kernels(origin, probe)
    for model in models:
        kernels.prepare(model)
    return kernels


def _check_class(model: Model) -> None:
    kind = type(model)
    outputs.check_parameters(kind.__name__, declared(kind))
    for method in ("start", "step"):
        if not callable(getattr(kind, method, None)):
            raise InputError(f"{kind.__name__} needs a method {method}(self, state, rng).")
    if "periods" not in declared(kind):
        raise InputError(f"{kind.__name__} needs a parameter for its length: `periods: int = 100`.")
    _checked_periods(model)
    check_links(kind)
    overrides.refuse_misspelt(model)


def _checked_periods(model: Model) -> range:
    if type(periods := look_up(model, "periods")) is not int:
        raise InputError(f"periods must be declared as an int, and is {shown(periods)}.")
    whole_number("periods", periods, 1, MAX_PERIODS)
    return model._periods()


class ClassBackend:
    def probe(self, model: Model, points: Sequence[Model] = ()) -> Probe:
        return probed(model, _first_period, points)

    def tables(self, model: Model) -> Mapping[str, Table]:
        return self.probe(model).tables

    def footprint(self, scenario: Scenario[Model], recording: Recording) -> Footprint:
        probe, periods = (
            self.probe(scenario.origin or scenario.model),
            _checked_periods(scenario.model),
        )
        scenario.model._check_point()
        shocks.require_felt(scenario, probe)
        return probe.footprint(periods, sizes.sized(scenario, probe, _measured), recording)

    def locked_seconds(self, model: Model) -> float | None:
        return None if model._compiled else self.probe(model).seconds

    def prepare(self, work: Work[Model]) -> Kernels | None:
        origin = work.scenarios[0].origin or work.scenarios[0].model
        stages = [model for one in work.scenarios for _, model in ((0, one.model), *one.shocks)]
        if kernels := _kernels(origin, self.probe(origin), stages):
            has_tables = bool(outputs.further(work.tables, work.recording.tables))
            kernels.prepare_copies(has_tables, len(stages) > len(work.scenarios))
        return kernels

    def start(self, model: Model, seed: int, replicate: int) -> Timeline:
        if not (kernels := _kernels(model, probe := self.probe(model), [model])):
            return PlainStepper(model, probe, seed, replicate)
        begin = partial(CompiledRun, kernels, model, generator(seed, replicate))
        return Timeline(begin, model, probe.tables, replicate, LONGEST_STRIDE)

    def compute(self, work: Work[Model], progress: Progress | None) -> list[Columns]:
        probe, batch = (
            self.probe(work.scenarios[0].origin or work.scenarios[0].model),
            Batch(work, progress),
        )
        kernels = self.prepare(work)
        logs = _compiled_runs(work, kernels, batch) if kernels else _plain_runs(work, probe, batch)
        return [columns(logs, work.tables, work.recording)]


def _whole_run(
    work: Work[Model],
    job: int,
    begin: Callable[[Model, int], Run],
    stride: int,
    tick: Callable[[float], object],
) -> Recorder:
    scenario, replicate = work.scenarios[work.jobs[0][job]], int(work.jobs[1][job])
    start = partial(begin, scenario.model, replicate)
    timeline = Timeline(start, scenario.model, work.tables, replicate, stride)
    for period, model in scenario.shocks:
        timeline.run_to(period, work.recording, tick)
        timeline.change(model)
    timeline.run_to(MAX_PERIODS + 1, work.recording, tick)
    return timeline.log


def _plain_runs(work: Work[Model], probe: Probe, batch: Batch) -> list[Recorder]:
    def begin(model: Model, replicate: int) -> Run:
        shared.reset(work.seed, replicate)
        rng = generator(work.seed, replicate)
        return PlainRun(world.own_copy(model), outputs.numbers_of(work.tables), rng)

    logs, stride = list[Recorder](), probe.stride
    with world.borrowed(probe.draws_shared) as shared, run_warnings.listening() as heard:
        while len(logs) < len(work.jobs[0]) and not batch.is_full():
            logs.append(_whole_run(work, len(logs), begin, stride, batch.tick))
            logs[-1].warnings = run_warnings.taken(heard)
            batch.add(logs[-1])
    return logs


def _compiled_runs(work: Work[Model], kernels: Kernels, batch: Batch) -> list[Recorder]:
    jobs, logs = Jobs(work), dict[int, Recorder]()
    # For a short run, keeping a timeline would take as long as the model does.
    has_tables = outputs.further(work.tables, work.recording.tables)
    simple = [
        not (one.shocks or has_tables) and len(one.model._periods()) <= LONGEST_STRIDE
        for one in work.scenarios
    ]

    def tick(_: float) -> None:
        if kernels.stop[0]:
            raise KeyboardInterrupt

    def serve() -> None:
        def begin(model: Model, replicate: int) -> Run:
            batched.rng.bit_generator.state = bits(work.seed, replicate).state
            return CompiledRun(kernels, model, batched.rng)

        batched = BatchedRuns(kernels, work)
        while not (kernels.stop[0] or batch.is_full()) and (taken := jobs.take(batched.size)):
            place = work.jobs[0][taken.start]
            for job, log in batched.logs(work.scenarios[place].model, taken, simple[place]):
                logs[job] = log or _whole_run(work, job, begin, LONGEST_STRIDE, tick)
                batch.add(logs[job])

    kernels.runs_at_once = min(work.threads, len(work.jobs[0]))
    _in_threads(serve, kernels.runs_at_once, kernels, batch.tick)
    return [logs[job] for job in sorted(logs)]


def _in_threads(
    serve: Callable[[], None], count: int, kernels: Kernels, tick: Callable[[], object]
) -> None:
    """The calling thread only waits, so that Ctrl-C acts even if a step never returns."""
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            serve()
        except BaseException as error:
            errors.append(error)
            kernels.stop[0] = 1

    threads = [threading.Thread(target=guarded, daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.05)
                tick()
    finally:
        kernels.stop[0] = 1
    if errors:
        raise errors[0]


BACKEND = ClassBackend()
