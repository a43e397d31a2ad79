"""Sending a user's model to another process, with its code."""

import inspect
import linecache
import os
import pickle
import sys
import threading
import uuid
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from epoch._base.ownership import is_own
from epoch._runner.plan import Task

_SENT: "weakref.WeakValueDictionary[str, Parcel]" = weakref.WeakValueDictionary()
_PICKLING = threading.Lock()


class Parcel:
    """A task whose user's code travels by value.

    So a worker needs none of the user's files, and never runs an earlier version of them.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._key = task, uuid.uuid4().hex
        code = task.work.scenarios[0].model._code()["model"]
        owners = getattr(code, "__mro__", ())
        functions = [code, *(member for owner in owners for member in vars(owner).values())]
        files = {f.__code__.co_filename for f in functions if inspect.isfunction(f) and is_own(f)}
        #: So that a traceback reads the same there.
        self._sources = {file: linecache.getlines(file) for file in files}
        self._bytes, self._sender = (
            _by_value(task, {getattr(f, "__module__", None) for f in (*owners, *functions)}),
            os.getpid(),
        )
        _SENT[self._key] = self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_task": None}

    def opened(self) -> Task:
        # To unpickle a class where it came from would replace its methods with copies.
        if self._sender == os.getpid() and (original := _SENT.get(self._key)):
            return original._task
        for file, lines in self._sources.items():
            linecache.cache[file] = sum(map(len, lines)), None, lines, file
        task: Task = pickle.loads(self._bytes)
        return task


def _by_value(task: Task, homes: set[str | None]) -> bytes:
    """With all of the user's modules that it reaches or, failing that, with the model's own."""
    own = {
        name: m
        for name, m in list(sys.modules.items())
        if inspect.ismodule(m) and m.__name__ == name and is_own(m)
    }
    try:
        return _pickled(task, own.values())
    except Exception:
        return _pickled(task, [module for name, module in own.items() if name in homes])


def _pickled(task: Task, modules: Iterable[Any]) -> bytes:
    import cloudpickle

    with _PICKLING, ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(task))
