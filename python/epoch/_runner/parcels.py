"""Sending a batch to another process: a user's code by value, and what is large only once."""

import hashlib
import inspect
import io
import linecache
import os
import pickle
import sys
import threading
import uuid
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from epoch._base.ownership import is_own
from epoch._model.backend import Work
from epoch._model.base import Model
from epoch._model.fields import Parameters

#: A value or a model's code that pickles to more than this travels in a crate of its own.
_LARGE_BYTES = 32_000
#: How many opened crates a worker keeps besides those of its latest batch.
_SPARE_CRATES = 2

_SENT: "weakref.WeakValueDictionary[str, Parcel]" = weakref.WeakValueDictionary()
_PICKLING, _OPENING = threading.Lock(), threading.Lock()
_OPENED: dict[str, object] = {}


class Crate(NamedTuple):
    """Something large that many batches share, such as a user's network."""

    key: str
    content: bytes


class Packer:
    """Finds the crates of one batch after another, and pickles nothing twice in a row."""

    def __init__(self) -> None:
        #: No worker may take an earlier experiment's code for this one's.
        self._name = uuid.uuid4().hex
        self._weighed: dict[int, tuple[object, Crate | None]] = {}

    def crates(self, work: Work[Model]) -> dict[int, Crate]:
        """By the `id` of what each holds."""
        earlier, things = self._weighed, {id(thing): thing for thing in _contents(work)}
        self._weighed = {i: earlier.get(i) or (x, self._crate(x, work)) for i, x in things.items()}
        return {i: crate for i, (_, crate) in self._weighed.items() if crate}

    def _crate(self, thing: object, work: Work[Model]) -> Crate | None:
        try:
            content = _by_value(thing, work, {}) if callable(thing) else pickle.dumps(thing)
        except Exception:
            # If it must be pickled at all, its batch will say why it cannot be.
            return None
        if len(content) < _LARGE_BYTES:
            return None
        return Crate(self._name + hashlib.sha256(content).hexdigest(), content)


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


class Parcel:
    """A batch whose user's code travels by value, and whose large parts travel apart.

    So a worker needs none of the user's files, and never runs an earlier version of them.
    """

    def __init__(self, work: Work[Model], crates: Mapping[int, Crate]) -> None:
        self._work, self._key = work, uuid.uuid4().hex
        functions = [f for f in _members(work) if inspect.isfunction(f) and is_own(f)]
        #: So that a traceback reads the same there.
        self._sources = {
            file: linecache.getlines(file) for file in {f.__code__.co_filename for f in functions}
        }
        self._needed = {crate.key for crate in crates.values()}
        self._bytes, self._sender = _by_value(work, work, crates), os.getpid()
        _SENT[self._key] = self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_work": None}

    def opened(self, crates: Mapping[str, bytes]) -> Work[Model] | None:
        """None if it needs a crate that is neither given nor was to an earlier batch here."""
        # To unpickle a class where it came from would replace its methods with copies.
        if self._sender == os.getpid() and (original := _SENT.get(self._key)):
            return original._work
        for file, lines in self._sources.items():
            linecache.cache[file] = sum(map(len, lines)), None, lines, file
        with _OPENING:
            if not self._needed <= {*_OPENED, *crates}:
                return None
            for key in self._needed:
                _OPENED[key] = _OPENED.pop(key) if key in _OPENED else pickle.loads(crates[key])
            for key in list(_OPENED)[: -len(self._needed) - _SPARE_CRATES]:
                del _OPENED[key]
            held = dict(_OPENED)

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, key: str) -> object:
                return held[key]

        work: Work[Model] = Unpickler(io.BytesIO(self._bytes)).load()
        return work


def _members(work: Work[Model]) -> list[object]:
    """The user's code, the classes that it derives from, and all that they define."""
    code = list(work.scenarios[0].model._code().values())
    owners = [owner for one in code for owner in getattr(one, "__mro__", ())]
    return [*code, *owners, *(member for owner in owners for member in vars(owner).values())]


def _by_value(thing: object, work: Work[Model], crates: Mapping[int, Crate]) -> bytes:
    """With all of the user's modules that it reaches or, failing that, with the model's own."""
    own = _own(tuple(pair for pair in list(sys.modules.items()) if isinstance(pair[1], ModuleType)))
    try:
        return _pickled(thing, own.values(), crates)
    except Exception:
        homes = {getattr(member, "__module__", None) for member in _members(work)}
        return _pickled(thing, [module for name, module in own.items() if name in homes], crates)


@lru_cache(maxsize=1)
def _own(modules: tuple[tuple[str, ModuleType], ...]) -> dict[str, ModuleType]:
    """Sifting them takes longer than all else that goes into sending a batch."""
    return {name: module for name, module in modules if module.__name__ == name and is_own(module)}


def _pickled(thing: object, modules: Iterable[Any], crates: Mapping[int, Crate]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> str | None:
            return crate.key if (crate := crates.get(id(part))) else None

    with _PICKLING, ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        (Pickler if crates else cloudpickle.Pickler)(file := io.BytesIO()).dump(thing)
        return file.getvalue()
