"""A first look at a Python model, from which its outputs are known before any run is recorded."""

import re
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, NamedTuple, TypeAlias

from epoch._backends.python import world
from epoch._backends.python.state import StateSchema
from epoch._backends.python.user_errors import all_failed
from epoch._base import bytecode, inputs
from epoch._base.fingerprint import overlook
from epoch._base.survey import survey
from epoch._model.backend import Footprint, Recording, Table
from epoch._model.base import Model

#: So many runs must all fail before a model counts as failing in every run.
TRIED_RUNS = 20
#: The most periods between two looks at the outside.
LONGEST_STRIDE = 16_384
_SEEDING = re.compile(r"(?i:seed|random_?state)\w*$|default_rng|Random$|Generator$")


class Size(NamedTuple):
    held_bytes: float
    agents: int
    #: The agents of each population.
    populations: Mapping[str, int] = {}


@dataclass
class Probe:
    tables: Mapping[str, Table]
    periods: int
    #: A guess at how long a run takes.
    seconds: float = 0.0
    state: StateSchema = field(default_factory=dict)
    #: What to keep `state` under in the cache, once it has been compiled.
    state_key: str | None = None
    #: What runs were found to hold, by the parameters that may set a size.
    sizes: dict[Any, Size] = field(default_factory=dict)
    #: The parameters whose shocks are known to reach the model.
    shockable: set[str] = field(default_factory=set)
    #: The files that it opened.
    files: frozenset[str] = frozenset()
    #: Whether it draws from `np.random` or `random`.
    draws_shared: bool = False
    #: Whether it seems to seed a generator of its own, and never looks at the one that it is given.
    ignores_seed: bool = False

    @property
    def stride(self) -> int:
        """The periods that take about a tenth of a second."""
        return int(min(0.1 * self.periods / (self.seconds + 1e-9) + 1, LONGEST_STRIDE))

    def footprint(self, periods: range, size: Size, recording: Recording) -> Footprint:
        kept = self.tables["series"].columns if recording.outputs is None else recording.outputs
        cells = 2 + len(kept)
        for name in recording.tables:
            cells += size.populations.get(name, size.agents) * (2 + len(self.tables[name].columns))
        # The rows are copied once on their way into columns.
        rows = 1000 + 16.0 * cells * (len(recording.recorded(periods)[0]) + 2)
        return Footprint(periods.start, periods.stop - 1, 3.0 * size.held_bytes, rows)


#: Tries one replicate of a model, and gives the reason if it fails.
Attempt: TypeAlias = Callable[[Any, int], Probe | str]
#: What calls `function(model, *more)` for a probe. Under a time limit, another process does.
CALLER: ContextVar[Callable[..., Any]] = ContextVar(
    "caller", default=lambda function, *arguments: function(*arguments)
)

_PROBES: dict[int, Probe] = {}


def known(model: Model) -> Probe | None:
    return _PROBES.get(id(model))


def adopt(model: Model, found: Probe) -> Probe:
    if id(model) not in _PROBES:
        _PROBES[id(model)] = found
        weakref.finalize(model, _PROBES.pop, id(model))
    return _PROBES[id(model)]


def probed(model: Model, attempt: Attempt, points: Sequence[Model] = ()) -> Probe:
    """Once for each model object. With `points`, those are tried in its place."""
    if found := known(model):
        return found
    reasons: list[str] = []
    for replicate, point in zip(range(TRIED_RUNS), cycle(points or [model])):
        if not isinstance(tried := CALLER.get()(attempt, point, replicate), str):
            return adopt(model, tried)
        reasons.append(tried)
    raise all_failed(model, TRIED_RUNS, reasons[0])


@contextmanager
def observed(
    model: Model, code: object, replicate: int, reads_seed: bool
) -> Iterator[dict[str, Any]]:
    """Sets the world for a trial run. Afterwards, the dict has fields for a probe."""
    before, seen = survey(code), dict[str, Any]()
    with world.borrowed(before.draws_shared) as shared, inputs.watched() as access:
        shared.reset(0, replicate)
        generators = shared.generators()
        try:
            yield seen
        finally:
            if not model._compiled:
                overlook(before.parts, survey(code).parts)
        seen["draws_shared"] = before.draws_shared or shared.has_drawn_since(generators)
    words = set(type(model).model_fields)
    for function in before.functions:
        words.update(bytecode.names(function.__code__), bytecode.keywords(function.__code__))
    seen["ignores_seed"] = not reads_seed and any(map(_SEEDING.search, words))
    seen["files"] = frozenset(access.inputs)


def reads_argument(function: Any, name: str | int) -> bool:
    """By its name or place. True if that cannot be told."""
    code = getattr(function, "__code__", None)
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount] if code else ()
    name = names[name] if isinstance(name, int) and name < len(names) else name
    if not code or name not in names or bytecode.names(code) & {"locals", "vars"}:
        return True
    return any(True for _ in bytecode.uses_of(code, str(name)))
