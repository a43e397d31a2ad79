"""A user's Python runs for one tab at a time, and is interrupted if it ignores a new move."""

import ctypes
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType

from epoch._base.ownership import is_own_file
from epoch._model.backend import Cancelled
from epoch._model.base import Model

#: Such code may draw from a shared generator, and Matplotlib's settings are shared too.
_TURN = threading.RLock()
#: An interruption may leave the user's own caches half filled, so it is the last resort.
_GRACE_SECONDS = 2.0
_POLL_SECONDS = 0.05


#: A user's helper modules by name, as one version of a model has them. None is one not imported.
Modules = Mapping[str, ModuleType | None]


class _Overdue(BaseException):
    """Like Ctrl-C, it is not taken for the failure of a run."""


def has_python(model: Model) -> bool:
    return bool(model._code() or model._backend.locked_seconds(model))


@contextmanager
def turn(cancel: threading.Event) -> Iterator[None]:
    """Raises `Cancelled` if `cancel` is set while it waits, or goes unheeded in the user's code."""
    while not _TURN.acquire(timeout=_POLL_SECONDS):
        if cancel.is_set():
            raise Cancelled
    try:
        with _interruptible(cancel):
            yield
    except _Overdue:
        raise Cancelled from None
    finally:
        _TURN.release()


def put_modules(modules: Modules) -> Modules:
    """Makes these the ones that `import` finds, and gives those that it found before."""
    before = {name: sys.modules.pop(name, None) for name in modules}
    sys.modules.update({name: module for name, module in modules.items() if module})
    return before


@contextmanager
def importing(modules: Modules) -> Iterator[None]:
    """Within a turn, so that the code from before an edit does not import an edited helper."""
    before = put_modules({name: module for name, module in modules.items() if module})
    try:
        yield
    finally:
        put_modules(before)


@contextmanager
def _interruptible(cancel: threading.Event) -> Iterator[None]:
    thread, over, aiming = threading.get_ident(), threading.Event(), threading.Lock()

    def watch() -> None:
        while not over.wait(_POLL_SECONDS):
            if cancel.is_set() and not over.wait(_GRACE_SECONDS):
                with aiming:
                    if not over.is_set() and _in_users_code(thread):
                        _interrupt(thread)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with aiming:
            over.set()


def _in_users_code(thread: int) -> bool:
    """An import is left to finish: a library that is half imported may stay broken."""
    stack = traceback.walk_stack(sys._current_frames()[thread])
    files = [frame.f_code.co_filename for frame, _ in stack]
    return any(map(is_own_file, files)) and not any("<frozen importlib" in f for f in files)


def _interrupt(thread: int) -> None:
    """At its next line of Python."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Overdue))
