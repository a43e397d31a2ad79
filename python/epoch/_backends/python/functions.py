"""A model that already exists, behind a function of its parameters and a seed."""

import copy
import inspect
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from pydantic import create_model

from epoch._backends.python import outputs, run_warnings, world
from epoch._backends.python.plain import require_finite
from epoch._backends.python.probe import Probe, Size, observed, probed, reads_argument
from epoch._backends.python.recorder import Batch, Recorder, columns
from epoch._backends.python.user_errors import UserError, reason
from epoch._base.errors import InputError, shown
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
from epoch._model.base import Model, given_values


def from_function(function: Callable[..., Any]) -> Model:
    """A model that calls `function` once a run, such as a few lines around a Mesa model.

    The function's keyword defaults are the parameters. Its argument `seed` is given a number below
    2^32, which differs between the replicates of an experiment. It returns a mapping, whose 1-D
    arrays and frames become `series` and whose numbers become `runs`, or one pandas or Polars
    frame. Such a model cannot be stepped or shocked.

    A default such as `steps=50` makes a whole number, and `subsidy: float = 0` a real one. Rows are
    the periods 1, 2, 3. A frame's named index becomes a column, and any other must count from 0 or
    1, or be evenly spaced dates. To learn its outputs, epoch calls the function before the runs.

    Returns:
        A model object, with the function's defaults.

    Raises:
        InputError: If an argument has no default, or a name that epoch needs.

    Example:
        >>> def draw(seed, scale=2.0):
        ...     return {"x": np.random.default_rng(seed).normal(0, scale, 10)}
        >>> epoch.simulate(epoch.from_function(draw), replicates=3, seed=1).series.height
        30
    """
    if not callable(function) or isinstance(function, type):
        raise InputError(
            "from_function takes a function that runs a model once and returns its outputs, not "
            f"{shown(function)}."
        )
    named = getattr(function, "func", function)
    name = getattr(named, "__name__", type(named).__name__).strip("<>")
    fields, takes_seed = _fields(name, function)
    outputs.check_parameters(name, fields)
    with warnings.catch_warnings(action="ignore"):
        kind = create_model(
            name, __base__=FunctionModel, __doc__=inspect.getdoc(named) or "", **fields
        )
    kind._function, kind._takes_seed = staticmethod(function), takes_seed
    kind._whole_by_default = frozenset(
        key
        for key, argument in inspect.signature(function).parameters.items()
        if key in fields and fields[key][0] is int and argument.annotation is argument.empty
    )
    return kind()


def _fields(name: str, function: Callable[..., Any]) -> tuple[dict[str, Any], bool]:
    try:
        arguments = dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} does not say what arguments it takes. Wrap it in a function."
        ) from None
    takes_seed, fields = arguments.pop("seed", None) is not None, {}
    for key, argument in arguments.items():
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD) or key.startswith("_"):
            continue
        if argument.default is argument.empty or argument.kind is argument.POSITIONAL_ONLY:
            raise InputError(
                f"every argument of {name} but seed needs a keyword default, and {key} has none."
            )
        default = (
            argument.default.item()
            if isinstance(argument.default, np.generic)
            else argument.default
        )
        # `rate: float = 1` takes any number.
        wanted = (
            float
            if argument.annotation in (float, "float") and type(default) is int
            else type(default)
        )
        fields[key] = wanted if wanted in (bool, int, float, str) else Any, default
        if default is None and argument.annotation in (float | None, int | None):
            fields[key] = argument.annotation, None
    return fields, takes_seed


def function_seed(seed: int, replicate: int) -> int:
    """A shuffle of the numbers below 2^32 that `seed` picks, so no two replicates share one."""
    shift, mask = map(int, np.random.SeedSequence(seed).generate_state(2))
    number = (replicate + shift) % 2**32
    # The finaliser of MurmurHash3, each of whose steps can be undone.
    for bits, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        number = (number ^ number >> bits) * factor % 2**32
    return number ^ mask


def _call(
    model: "FunctionModel", seed: int, replicate: int
) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """One run's series, and its numbers."""
    seeded = {"seed": function_seed(seed, replicate)} if model._takes_seed else {}
    returned = model._function(**copy.deepcopy(dict(model)), **seeded)
    entries = {"": returned} if hasattr(returned, "columns") else returned
    if not isinstance(entries, Mapping):
        raise UserError(
            f"it must return a dict of arrays and numbers, or a frame, not {shown(returned)}"
        )
    series, numbers = {}, dict[str, Any]()
    for key, value in entries.items():
        _check_index(key, value)
        for name, cells in _columns(value) if hasattr(value, "columns") else [(key, value)]:
            if not isinstance(name, str) or not name or name in series or name in numbers:
                raise UserError(
                    f"each output needs a name of its own, and one is called {shown(name)}"
                )
            if np.ma.is_masked(cells):
                if np.ndim(cells):
                    place = np.flatnonzero(cells.mask)[0]
                    raise UserError(f"in period {place + 1}, {name} is masked, and not a number")
                numbers[name] = None
            elif cells is None or outputs.is_number(cells):
                numbers[name] = cells
                require_finite(name, cells or 0)
            else:
                series[name] = _checked_series(name, cells)
    if len({len(cells) for cells in series.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(cells):,}" for name, cells in series.items())
        raise UserError(f"its series differ in length: {lengths}")
    if "period" in series and np.array_equal(
        series["period"], np.arange(len(series["period"])) + 1
    ):
        del series["period"]
    return series, numbers


def _check_index(name: object, value: Any) -> None:
    """Rows become the periods 1, 2, 3 and so on, which must not hide what a pandas index says."""
    index = getattr(value, "index", None)
    if index is None or not hasattr(index, "names") or not len(index):
        return
    kept = hasattr(value, "columns") and any(index.names)
    counts = any(np.array_equal(index, np.arange(len(index)) + first) for first in (0, 1))
    if not (
        kept or counts or getattr(index, "freq", None) or getattr(index, "inferred_freq", None)
    ):
        raise UserError(
            f"the index of {name or 'its frame'} is {shown(index[:4].tolist())[:-1]}, ...], and "
            "rows count as the periods 1, 2, 3. Return a row for every period, or keep the index "
            "as a column with reset_index()"
        )


def _columns(frame: Any) -> list[tuple[Any, Any]]:
    """A frame's columns, after the named levels of a pandas index that hold numbers."""
    names = getattr(getattr(frame, "index", None), "names", ())
    levels = [(name, frame.index.get_level_values(n)) for n, name in enumerate(names) if name]
    return [
        *((n, cells) for n, cells in levels if n not in frame and cells.dtype.kind in "iuf"),
        *((name, frame[name]) for name in frame.columns),
    ]


def _checked_series(name: str, cells: Any) -> NDArray[Any]:
    try:
        array = np.asarray(cells)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.ndim != 1 or array.dtype.kind not in outputs.ARRAY_KINDS:
        raise UserError(
            f"{name} must be a number or a 1-D array of numbers, not {outputs.described(cells)}"
        )
    for place in np.flatnonzero(~np.isfinite(array))[:1]:
        require_finite(f"in period {place + 1}, {name}", array[place])
    return array


def _first_call(model: "FunctionModel", replicate: int) -> Probe | str:
    reads_seed = model._takes_seed and reads_argument(model._function, "seed")
    try:
        with observed(model, model._function, replicate, reads_seed) as seen:
            began = time.perf_counter()
            series, numbers = _call(model, 0, replicate)
            seconds = time.perf_counter() - began
    except (Exception, SystemExit) as error:
        return reason(replicate, None, error)
    kinds = [
        Column(name, "", "flag" if cells.dtype == bool else "real")
        for name, cells in series.items()
    ]
    tables = outputs.tables(
        model, kinds, [outputs.number_column(*item) for item in numbers.items()]
    )
    return Probe(tables, max(map(len, series.values()), default=0), seconds, **seen)


class FunctionBackend:
    def probe(self, model: "FunctionModel", points: Sequence[Model] = ()) -> Probe:
        return probed(model, _first_call, points)

    def tables(self, model: "FunctionModel") -> Mapping[str, Table]:
        return self.probe(model).tables

    def footprint(self, scenario: Scenario["FunctionModel"], recording: Recording) -> Footprint:
        """To size another point would take a whole run, so finished runs correct this."""
        probe = self.probe(scenario.origin or scenario.model)
        held = 8.0 * probe.periods * len(probe.tables["series"].columns)
        return probe.footprint(range(1, probe.periods + 1), Size(held, 0), recording)

    def locked_seconds(self, model: "FunctionModel") -> float:
        return self.probe(model).seconds

    def prepare(self, work: Work["FunctionModel"]) -> None:
        pass

    def compute(self, work: Work["FunctionModel"], progress: Progress | None) -> list[Columns]:
        probe = self.probe(work.scenarios[0].origin or work.scenarios[0].model)
        batch, logs = Batch(work, progress), []
        with world.borrowed(probe.draws_shared) as shared, run_warnings.listening() as heard:
            for place, replicate in zip(*(numbers.tolist() for numbers in work.jobs), strict=True):
                logs.append(log := Recorder(replicate))
                shared.reset(work.seed, replicate)
                try:
                    _record(log, *_call(work.scenarios[place].model, work.seed, replicate), work)
                except (Exception, SystemExit) as error:
                    log.fail(reason(replicate, None, error))
                log.warnings = run_warnings.taken(heard)
                batch.add(log)
                batch.tick()
                if batch.is_full():
                    break
        return [columns(logs, work.tables, work.recording)]

    def start(self, model: "FunctionModel", seed: int, replicate: int) -> Any:
        raise InputError(f"{model.name} is a function, so it cannot be stepped.")


def _record(
    log: Recorder, series: Mapping[str, NDArray[Any]], numbers: Mapping[str, Any], work: Work[Any]
) -> None:
    for table, found in (("series", series), ("runs", numbers)):
        known = work.tables[table].columns
        if odd := sorted(set(found) ^ set(known)):
            what = "series" if table == "series" else "number"
            raise UserError(f"the {what} {odd[0]} is returned only in some runs")
        for name, value in found.items():
            if known[name].kind == "flag" and value is not None and np.asarray(value).dtype != bool:
                raise UserError(f"{name} changes its type, from a flag to a number")
    log.status = "ok"
    log.outcomes = np.array([[numbers[name] for name in work.tables["runs"].columns]], np.float64)
    if series:
        rows = np.column_stack([series[name] for name in work.tables["series"].columns])
        log.add(1, rows.astype(np.float64), work.recording)


class FunctionModel(Model):
    _backend: ClassVar[Backend[Any]] = FunctionBackend()
    _steps: ClassVar[bool] = False
    _shockable: ClassVar[bool] = False
    _open_ended: ClassVar[bool] = True
    _function: ClassVar[Any]
    _takes_seed: ClassVar[bool]
    #: The parameters that are whole numbers only because their defaults are.
    _whole_by_default: ClassVar[frozenset[str]]

    @classmethod
    def _check_range(cls, name: str, ends: Sequence[Any]) -> None:
        real = any(isinstance(end, float) for end in ends) or ends[1] - ends[0] <= 1
        if real and name in cls._whole_by_default:
            raise InputError(
                f"{name} takes only whole numbers, as its default is one, and the range "
                f"{ends[0]} to {ends[1]} looks real. Say which is meant, with `{name}: float` "
                f"or `{name}: int` among the function's arguments."
            )

    @classmethod
    def _is_users(cls) -> bool:
        return True

    def _periods(self) -> range:
        """Those of one run. Others may have more or fewer."""
        return range(1, self._backend.probe(self).periods + 1)

    def _code(self) -> dict[str, object]:
        return super()._code() | {"model": self._function}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._function, dict(given_values(self, "")))


#: So that the points of a sweep share one class when they are unpickled.
_CLASSES: "WeakValueDictionary[int, type[Model]]" = WeakValueDictionary()


def _rebuilt(function: Callable[..., Any], values: dict[str, Any]) -> Model:
    if (kind := _CLASSES.get(id(function))) is None:
        kind = _CLASSES[id(function)] = type(from_function(function))
    return kind(**values)
