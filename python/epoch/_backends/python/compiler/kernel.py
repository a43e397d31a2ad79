"""Compiling a model class once, and keeping the machine code between processes."""

import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache as once
from functools import cached_property
from importlib.resources import files
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types

from epoch import _core
from epoch._backends.python.compiler import cache, internals, population_methods
from epoch._backends.python.compiler.cache import cache_folder
from epoch._backends.python.compiler.draws import GeneratorType
from epoch._backends.python.compiler.guards import FIELD_USES
from epoch._backends.python.compiler.internals import NumbaError, config
from epoch._backends.python.compiler.learner_type import free_learners
from epoch._backends.python.compiler.learners import MADE
from epoch._backends.python.compiler.passes import WIDER
from epoch._backends.python.compiler.population_memory import Layout
from epoch._backends.python.compiler.population_types import PopulationType
from epoch._backends.python.compiler.refusals import REFUSED, explained
from epoch._backends.python.compiler.releasing import ReleasingCompiler, borrowing
from epoch._backends.python.compiler.reseeding import NO_RESEEDING
from epoch._backends.python.compiler.state_type import OR_NONE, StateType, field_name
from epoch._backends.python.compiler.translation import Translator
from epoch._base import progress
from epoch._base.errors import InputError
from epoch._model.agents import populations_of
from epoch._model.base import Model

__all__ = ["Kernel", "cache_folder", "kernel"]

_DRIVER = (files(__package__) / "driver.py.txt").read_text(encoding="utf-8")
_COMPILING = threading.Lock()
_KERNELS: dict[str, "Kernel"] = {}
#: Numba's settings with these in their names leave the code as it is, and vary between workers.
_IDLE_SETTINGS = ("CACHE", "COLOR", "CUDA", "THREAD")


class Kernel:
    """The compiled functions of `driver.py.txt`. They take their arguments' types on trust."""

    def __init__(self, module: Any, fields: Iterable[str], results: list[Any]) -> None:
        #: The machine code lives as long as these do.
        self._results = dict(zip(("blank", "advance"), results, strict=True))
        self._module, self._struct = module, results[0].signature.return_type
        #: The names of what `export` gives.
        self.fields = tuple(fields)
        #: `advance` first starts a state that is blank.
        self.blank, self.advance = (result.entry_point for result in results)

    @cached_property
    def export(self) -> Any:
        """A field that the run has not set is None."""
        return self._further("export", self._struct)

    @cached_property
    def restore(self) -> Any:
        return self._further("restore", types.Tuple(list(self._struct.field_dict.values())))

    def _further(self, name: str, argument: Any) -> Any:
        """A function that most runs do without, so that it is compiled only for those that ask."""
        with _COMPILING:
            if name not in self._results:
                self._module.STATE = self._struct
                key = f"{self._module.__name__}_{name}"
                [self._results[name]] = _kept(key, lambda: [_entry(self._module, name, argument)])
            return self._results[name].entry_point


def kernel(
    kind: type[Model],
    code: Mapping[str, str],
    parameters: Mapping[str, Any],
    state: Mapping[str, Any],
    outputs: Mapping[str, str],
) -> Kernel:
    """For a class with this fingerprint, these types of parameters and state, and these outputs.

    The type of a group of parameters is a tuple of names and types. An output is "flag", "missing"
    if it may be NaN, or any other kind.
    """
    if config.DISABLE_JIT:
        raise InputError(
            f"NUMBA_DISABLE_JIT is set, so {kind.__name__} cannot be compiled. Unset it, or run "
            "the class with compiled=False."
        )
    with _COMPILING:
        facts = [code, parameters, state, outputs, _toolchain(), _settings()]
        key = f"epoch_compiled_{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"
        if key not in _KERNELS:
            _KERNELS[key] = _build(key, kind, parameters, state, outputs)
        return _KERNELS[key]


@once
def _toolchain() -> list[object]:
    """All that turns a class into machine code: epoch's source, the libraries and the CPU."""
    return [
        cache.own_sources(),
        _core.VERSION,
        sys.version,
        *(library.__version__ for library in (llvmlite, numba, np)),
        internals.processor(),
    ]


def _settings() -> dict[str, object]:
    return {
        name: value
        for name, value in sorted(vars(config).items())
        if name.isupper()
        and isinstance(value, int | str | None)
        and not any(word in name for word in _IDLE_SETTINGS)
    }


def _kept(key: str, make: Callable[[], list[Any]]) -> list[Any]:
    """Numba's results, from the cache if it has them."""
    if stored := cache.load(key):
        return internals.loaded(stored)
    with internals.compiling():
        results = make()
    if stored := internals.dumped(results):
        cache.store(key, stored)
    return results


def _build(
    key: str,
    kind: Any,
    parameters: Mapping[str, Any],
    state: Mapping[str, Any],
    outputs: Mapping[str, str],
) -> Kernel:
    fields = {
        field_name(name): PopulationType(name, one, key) if type(one) is Layout else one
        for name, one in state.items()
    }
    module, translator = _driver(key, parameters, fields, outputs), Translator(kind, key)

    def make() -> list[Any]:
        REFUSED.clear()
        FIELD_USES.clear()
        MADE.clear()
        try:
            with progress.compiling(kind.name):
                return _compiled(module, translator, kind, parameters, fields, outputs)
        except InputError:
            raise
        except Exception as error:
            raise explained(kind.__name__, error, translator.files) from None

    return Kernel(module, state, _kept(key, make))


def _compiled(
    module: Any,
    translator: Translator,
    kind: Any,
    parameters: Mapping[str, Any],
    state: dict[str, Any],
    outputs: Mapping[str, str],
) -> list[Any]:
    members = _member_types(module, parameters.items())
    packed, own = (
        one(members, module.Parameters) for one in (types.NamedTuple, module.ParametersType)
    )
    rng, flags = GeneratorType(), types.int64[::1]
    borrowed = borrowing(own)
    translator.lend_members(module.ParametersType, parameters, kind)
    population_methods.lend_methods(translator, populations_of(kind), state)
    methods = {
        f"model_{name}": translator.compiled(getattr(kind, name)) for name in ("start", "step")
    }
    struct = _settled(methods, own, state, outputs)
    vars(module).update(methods, STATE=struct, borrowed=borrowed)
    vars(module).update(MAKES_LEARNERS=bool(MADE), free_learners=free_learners)
    vars(module).update(population_methods.for_driver(state))
    seeding = map(numba.typeof, NO_RESEEDING)
    run = packed, struct, rng, types.int64, types.float64[:, :, ::1], flags, flags, types.int64
    return [_entry(module, "blank"), _entry(module, "advance", *run, *seeding)]


def _entry(module: Any, name: str, *arguments: Any) -> Any:
    """Compile one of the driver's functions, for Python to call."""
    compiled = numba.njit(pipeline_class=ReleasingCompiler, no_cfunc_wrapper=True, nogil=True)
    setattr(module, name, function := compiled(inspect.unwrap(getattr(module, name))))
    function.compile(arguments)
    return function.overloads[arguments]


def _member_types(module: Any, members: Iterable[tuple[str, Any]], path: str = "Parameters") -> Any:
    return tuple(
        types.NamedTuple(
            _member_types(module, kind, group := f"{path}_{name}"), getattr(module, group)
        )
        if isinstance(kind, tuple)
        else kind
        for name, kind in members
    )


def _tuple_classes(members: Iterable[tuple[str, Any]], path: str = "Parameters") -> Iterator[str]:
    yield f"{path} = namedtuple({path!r}, {[field_name(name) for name, _ in members]!r})"
    for name, kind in members:
        if isinstance(kind, tuple):
            yield from _tuple_classes(kind, f"{path}_{name}")


def _settled(
    methods: Mapping[str, Any], own: Any, state: dict[str, Any], outputs: Mapping[str, str]
) -> Any:
    """Compile the methods, and widen fields of `state` until no assignment loses digits."""
    while True:
        struct = StateType(tuple((name, types.Optional(kind)) for name, kind in state.items()))
        WIDER.clear()
        try:
            for method in methods.values():
                method.compile((own, struct, GeneratorType()))
            return struct
        except NumbaError:
            if not WIDER:
                raise
            if flags := [name for name in WIDER if outputs.get(name) == "flag"]:
                said = f"state.{flags[0]} changes its type, from a flag to a number."
                raise InputError(said) from None
            state = state | WIDER
        finally:
            WIDER.clear()


def _driver(
    key: str, parameters: Mapping[str, Any], state: Mapping[str, Any], outputs: Mapping[str, str]
) -> Any:
    """The module that loops over periods. Stored machine code finds its types there by name."""
    source = _DRIVER.format(
        parameters="\n".join(_tuple_classes(parameters.items())),
        outputs="\n".join(
            f"{' ' * 12}rows[run, row, {i}] = value = 1.0 * state.{name}\n"
            f"{' ' * 12}zero += 0.0 * value{' if value == value else 0.0' * (kind == 'missing')}"
            for i, (name, kind) in enumerate(outputs.items())
        ),
        populations=population_methods.given_to_state(state),
        exported="".join(f"state.{OR_NONE}{name}, " for name in state),
        restored="\n".join(
            f"    state.{OR_NONE}{name} = values[{i}]" for i, name in enumerate(state)
        ),
    )
    sys.modules[key] = module = ModuleType(key)
    exec(compile(source, f"<{key}>", "exec"), vars(module))
    return module
