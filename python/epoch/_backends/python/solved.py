"""The back end of a model that is solved for all its periods at once, as a game is."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epoch._backends.python import outputs, run_warnings, world
from epoch._backends.python.plain import require_finite
from epoch._backends.python.probe import Probe, Size, observed, probed
from epoch._backends.python.recorder import Batch, Recorder, columns
from epoch._backends.python.user_errors import UserError, reason
from epoch._base.errors import InputError
from epoch._model import overrides
from epoch._model.backend import (
    Backend,
    Column,
    Columns,
    Footprint,
    Progress,
    Recording,
    Scenario,
    Table,
    Work,
)
from epoch._model.base import Model
from epoch._model.fields import declared

#: A guess at a run's seconds, and at the bytes that its batches of candidates hold.
_SECONDS, _BYTES = 1.0, 5e7


class Run(NamedTuple):
    #: The columns of `series` and of any further table, and the numbers of `runs`, by table.
    tables: Mapping[str, Mapping[str, ArrayLike]]
    status: str = "ok"
    cautions: tuple[str, ...] = ()


class Outline(NamedTuple):
    """What a run will give, as far as that is known without solving anything."""

    periods: int
    series: Sequence[Column]
    runs: Sequence[Column]


#: Gives the run of a seed and a replicate.
Runs: TypeAlias = Callable[[tuple[int, int]], Run]


class _Stop(BaseException):
    """Carries what the caller's progress raised past the handler of a run's own errors."""


def _outlined(model: "SolvedModel", replicate: int) -> Probe | str:
    outputs.check_parameters(type(model).__name__, declared(type(model)))
    overrides.refuse_misspelt(model)
    try:
        with observed(model, type(model), replicate, reads_seed=True) as seen:
            periods, series, runs = world.own_copy(model)._outline()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        return reason(replicate, None, error)
    return Probe(outputs.tables(model, series, runs), periods, _SECONDS, **seen)


class SolvedBackend:
    def probe(self, model: "SolvedModel", points: Sequence[Model] = ()) -> Probe:
        return probed(model, _outlined, points)

    def tables(self, model: "SolvedModel") -> Mapping[str, Table]:
        return self.probe(model).tables

    def footprint(self, scenario: Scenario["SolvedModel"], recording: Recording) -> Footprint:
        probe = self.probe(scenario.origin or scenario.model)
        periods = probe.periods
        try:
            periods = world.own_copy(scenario.model)._outline().periods
        except InputError:
            raise
        except Exception:
            # The point's runs will fail with that as their reason.
            pass
        return probe.footprint(range(periods), Size(_BYTES, 0), recording)

    def locked_seconds(self, model: "SolvedModel") -> float:
        return _SECONDS

    def prepare(self, work: Work["SolvedModel"]) -> None:
        pass

    def compute(self, work: Work["SolvedModel"], progress: Progress | None) -> list[Columns]:
        probe = self.probe(work.scenarios[0].origin or work.scenarios[0].model)
        batch, logs, solvers = Batch(work, progress), [], dict[int, Runs]()

        def tick() -> None:
            try:
                batch.tick()
            except Exception as error:
                raise _Stop(error) from None

        with world.borrowed(probe.draws_shared) as shared, run_warnings.listening() as heard:
            for place, replicate in zip(*(numbers.tolist() for numbers in work.jobs), strict=True):
                logs.append(log := Recorder(replicate))
                shared.reset(work.seed, replicate)
                try:
                    # NaN is how a game marks a profile as infeasible, and a search tries many such.
                    with np.errstate(all="ignore"):
                        if place not in solvers:
                            solvers = {
                                place: world.own_copy(work.scenarios[place].model)._runs(tick)
                            }
                        _record(log, solvers[place]((work.seed, replicate)), work)
                except _Stop as stop:
                    raise stop.args[0] from None
                except (Exception, SystemExit) as error:
                    log.fail(reason(replicate, None, error))
                log.warnings += run_warnings.taken(heard)
                batch.add(log)
                batch.tick()
                if batch.is_full():
                    break
        return [columns(logs, work.tables, work.recording)]

    def start(self, model: "SolvedModel", seed: int, replicate: int) -> NoReturn:
        raise InputError(f"{model.name} is solved as a whole, so it cannot be stepped.")


def _record(log: Recorder, run: Run, work: Work[Any]) -> None:
    cells = {}
    for table in work.tables.values():
        if odd := sorted(run.tables[table.name].keys() ^ table.columns.keys()):
            raise UserError(f"the output {odd[0]} exists only at some points")
        cells[table.name] = [np.asarray(run.tables[table.name][n], float) for n in table.columns]
        for column, values in zip(table.columns.values(), cells[table.name], strict=True):
            for value in values[~np.isfinite(values)]:
                require_finite(column.name, value, column.missing or not table.each_period)
    series, outcomes = cells.pop("series"), cells.pop("runs")
    rows, slip = np.transpose(series), None
    if series:
        rows, slip = outputs.Bounds(work.scenarios[0].model, work.tables["series"]).checked(rows)
    if slip:
        raise UserError(slip)
    log.status, log.warnings, log.outcomes = run.status, run.cautions, np.array([outcomes])
    log.agents += [(name, 0, arrays) for name, arrays in cells.items()]
    if series:
        log.add(0, rows, work.recording)


class SolvedModel(Model):
    _backend: ClassVar[Backend[Any]] = SolvedBackend()
    _steps: ClassVar[bool] = False
    _shockable: ClassVar[bool] = False
    _compiled: ClassVar[bool] = False
    _first_period: ClassVar[int] = 0

    def _outline(self) -> Outline:
        """Raises `InputError` for parameters at which the model cannot be solved."""
        raise NotImplementedError

    def _runs(self, tick: Callable[[], None]) -> Runs:
        """Does what all replicates share. Long work calls `tick` often."""
        raise NotImplementedError
