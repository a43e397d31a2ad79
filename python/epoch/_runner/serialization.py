"""Sending a batch to another process: a user's code by value, and what is large only once."""

import hashlib
import importlib
import io
import os
import pickle
import random
import sys
import threading
import uuid
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import cache, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from epoch._base.errors import InputError
from epoch._base.ownership import is_own
from epoch._model.backend import Work
from epoch._model.base import Model
from epoch._model.fields import Parameters

#: A value or a model's code that pickles to more than this travels in a payload of its own.
_LARGE_BYTES = 32_000
#: How many opened payloads a worker keeps besides those of its latest batch.
_SPARE_PAYLOADS = 2

_CACHED = type(cache(id))
_SENT: "weakref.WeakValueDictionary[str, Serialized]" = weakref.WeakValueDictionary()
_PICKLING, _OPENING = threading.Lock(), threading.Lock()
_OPENED: dict[str, object] = {}
#: All the modules when they were last looked at, and the user's own among them.
_sifted: tuple[dict[str, ModuleType], dict[str, ModuleType]] = {}, {}


class Unportable(InputError):
    """A model cannot be pickled here, or unpickled in a worker."""

    @classmethod
    def of(cls, error: Exception) -> "Unportable":
        return cls(
            f"the model cannot be sent to another process ({type(error).__name__}: {error}). All "
            "that it reads must be fit to pickle."
        )


class SharedPayload(NamedTuple):
    """Something large that many batches share, such as a user's network."""

    key: str
    content: bytes


class PayloadFinder:
    """Finds the payloads of one batch after another, and pickles nothing twice in a row."""

    def __init__(self) -> None:
        #: No worker may take an earlier experiment's code for this one's.
        self._name = uuid.uuid4().hex
        self._weighed: dict[int, tuple[object, SharedPayload | None]] = {}

    def payloads(self, work: Work[Model]) -> dict[int, SharedPayload]:
        """By the `id` of what each holds."""
        earlier, things = self._weighed, {id(thing): thing for thing in _contents(work)}
        self._weighed = {
            i: earlier.get(i) or (x, self._payload(x, work)) for i, x in things.items()
        }
        return {i: payload for i, (_, payload) in self._weighed.items() if payload}

    def _payload(self, thing: object, work: Work[Model]) -> SharedPayload | None:
        try:
            content = (
                _by_value(thing, work.scenarios[0].model, {})
                if callable(thing)
                else pickle.dumps(thing)
            )
        except Exception:
            # If it must be pickled at all, its batch will say why it cannot be.
            return None
        if len(content) < _LARGE_BYTES:
            return None
        return SharedPayload(self._name + hashlib.sha256(content).hexdigest(), content)


def _contents(work: Work[Model]) -> Iterator[object]:
    """The code and the values in a batch that may be large."""
    yield from work.scenarios[0].model._code().values()
    groups: list[Parameters] = []
    for scenario in work.scenarios:
        groups += [scenario.model, *(model for _, model in scenario.shocks)]
        groups += [] if scenario.origin is None else [scenario.origin]
    for group in groups:
        for value in vars(group).values():
            if isinstance(value, Parameters):
                groups.append(value)
            elif not isinstance(value, int | float | None):
                yield value


class Serialized:
    """Something whose user's code travels by value, and whose large parts travel apart.

    So a worker needs none of the user's files, and never runs an earlier version of them.
    """

    def __init__(
        self,
        thing: object,
        model: Model,
        payloads: Mapping[int, SharedPayload],
        imports: Iterable[str],
    ) -> None:
        self._thing, self._key, self._sender = thing, uuid.uuid4().hex, os.getpid()
        self._needed = {payload.key for payload in payloads.values()}
        dotted = (name.split(".") for name in sorted(imports))
        #: What the code imports as it runs, with the packages above.
        self._imports = {".".join(n[:end]): False for n in dotted for end in range(1, len(n) + 1)}
        self._imports |= {name: True for name in self._imports if name in sys.modules}
        own = {name: module for name, module in _own_modules().items() if name in self._imports}
        try:
            try:
                self._bytes = _by_value((thing, own), model, payloads)
            except Exception:
                self._bytes = _by_value((thing, {}), model, payloads)
        except Exception as error:
            raise Unportable.of(error) from None
        _SENT[self._key] = self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_thing": None}

    def opened(self, payloads: Mapping[str, bytes]) -> Any:
        """None if it needs a payload that is neither given nor was to an earlier batch here."""
        # To unpickle a class where it came from would replace its methods with copies.
        if self._sender == os.getpid() and (original := _SENT.get(self._key)):
            return original._thing
        try:
            with _OPENING:
                if not self._needed <= {*_OPENED, *payloads}:
                    return None
                for key in self._needed:
                    _OPENED[key] = _OPENED.pop(key) if key in _OPENED else _loaded(payloads[key])
                for key in list(_OPENED)[: -len(self._needed) - _SPARE_PAYLOADS]:
                    del _OPENED[key]
                thing, modules = _loaded(self._bytes)
        except Exception as error:
            raise Unportable.of(error) from None
        for name, was_loaded in self._imports.items():
            if name in modules:
                sys.modules[name] = modules[name]
            elif is_own(sys.modules.get(name)) and name != "__main__":
                del sys.modules[name]
            elif was_loaded:
                # Now, so that it is not timed with the first run.
                with suppress(Exception):
                    importlib.import_module(name)
        return thing


def _by_value(thing: object, model: Model, payloads: Mapping[int, SharedPayload]) -> bytes:
    """With all of the user's modules that it reaches or, failing that, with the model's own."""
    own = _own_modules()
    try:
        return _pickled(thing, own.values(), payloads)
    except Exception:
        code = list(model._code().values())
        owners = [owner for one in code for owner in getattr(one, "__mro__", ())]
        members = [*code, *owners, *(member for one in owners for member in vars(one).values())]
        homes = {getattr(member, "__module__", None) for member in members}
        return _pickled(thing, [module for name, module in own.items() if name in homes], payloads)


def _own_modules() -> dict[str, ModuleType]:
    """Sifting them takes longer than all else that goes into sending a batch."""
    global _sifted
    if (loaded := sys.modules.copy()) != (known := _sifted)[0]:
        modules = ((name, one) for name, one in loaded.items() if isinstance(one, ModuleType))
        own = {name: one for name, one in modules if one.__name__ == name and is_own(one)}
        known = _sifted = loaded, own
    return known[1]


class _Call:
    """It is unpickled as the value of a call, which is made once."""

    def __init__(self, function: Any, *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


def _pickled(
    thing: object, modules: Iterable[ModuleType], payloads: Mapping[int, SharedPayload]
) -> bytes:
    import cloudpickle

    blanks = {id(module): (module, _Call(ModuleType, module.__name__)) for module in modules}
    sets: dict[int, tuple[object, _Call]] = {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: Any) -> object:
            if type(part) in (set, frozenset) and all(type(one) in (str, tuple) for one in part):
                # A set's order depends on the order in which it was filled.
                ordered = _Call(type(part), sorted(part, key=repr))
                return sets.setdefault(id(part), (part, ordered))[1]
            return payload.key if (payload := payloads.get(id(part))) else None

        def reducer_override(self, part: Any) -> Any:
            if id(part) in blanks:
                held = {name: value for name, value in vars(part).items() if name != "__builtins__"}
                return _same, (blanks[id(part)][1],), held
            for name in ("random", "numpy.random"):
                if part is _shared_generator(name):
                    return _shared_generator, (name,)
            if type(part) is _CACHED and is_own(part.__wrapped__):
                return _cached, (part.__wrapped__, part.cache_parameters())
            if isinstance(part, type) and issubclass(part, BaseModel) and is_own(part):
                # Most releases of Pydantic cannot unpickle a class that they have yet to build.
                with suppress(Exception):
                    part.model_rebuild()
            return super().reducer_override(part)

    pickler = Pickler(file := io.BytesIO())
    with _PICKLING, ExitStack() as stack:
        for module, blank in blanks.values():
            # So that a module's functions see what a run sets on the module, as they do here.
            pickler.globals_ref[id(vars(module))] = _Call(vars, blank)
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler.dump(thing)
        return file.getvalue()


def _loaded(content: bytes) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: object) -> object:
            return _OPENED[key] if isinstance(key, str) else key

    return Unpickler(io.BytesIO(content)).load()


def _same(thing: object) -> object:
    return thing


def _shared_generator(name: str) -> object:
    return vars(random)["_inst"] if name == "random" else vars(np.random.mtrand)["_rand"]


def _cached(function: Any, parameters: Mapping[str, Any]) -> object:
    return lru_cache(**parameters)(function)
