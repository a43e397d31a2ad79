"""What goes wrong in a user's model, in the user's own terms."""

import inspect
import random
import sys
import threading
import traceback
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from pydantic import ValidationError

from epoch._base.errors import ModelError
from epoch._base.ownership import is_own, is_own_file

_MODELS = str(Path(__file__).parents[2] / "models")
_MOST_FRAMES = 6


class Slip(Exception):
    """A run broke a rule of the interface. The message is a clause that says which."""


def reason(replicate: int, period: int | None, error: BaseException) -> str:
    """Why a run failed, with the user's own traceback. It is the same on every machine."""
    when = "" if period is None else f", period {period}" if period else ", start"
    text = (
        str(error) if isinstance(error, Slip) else f"{type(error).__name__}: {error}".rstrip(": ")
    )
    if isinstance(error, ValidationError) and error.errors()[0]["type"] == "frozen_instance":
        text = "the parameters on self cannot be set. Keep what changes on state"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_users(f.filename)]
    trail = [
        f"{Path(f.filename).name}, line {f.lineno}, in {f.name}: {f.line}".rstrip(": ")
        for f in frames
    ]
    return "\n  ".join([f"replicate {replicate}{when}: {text}", *trail[-_MOST_FRAMES:]])


def _is_users(file: str) -> bool:
    return is_own_file(file) or file.startswith(_MODELS)


def all_failed(name: str, count: int, first: str) -> ModelError:
    tried = "its only run" if count == 1 else f"all {count} runs that were tried"
    return ModelError(f"{name} failed in {tried}. The first, {first}")


def unseeded(name: str, source: str) -> str:
    return (
        f"{name} draws from {source}, which the seed does not fix: its runs cannot be repeated, "
        "and scenarios do not share their luck. Draw from rng instead."
    )


def shared_generators() -> dict[str, object]:
    """The states of the generators that all code shares."""
    _, key, position, *_ = np.random.get_state()  # noqa: NPY002
    states: dict[str, object] = {"np.random": (np.asarray(key).tobytes(), position)}
    # Dask's own threads draw from `random` while a worker's thread computes.
    if threading.current_thread() is threading.main_thread():
        states["the module random"] = random.getstate()
    return states


def moved_since(before: Mapping[str, object]) -> list[str]:
    return [name for name, state in shared_generators().items() if before[name] != state]


def named_generators(kind: type) -> list[str]:
    """The shared generators that a class's code names. Compiled code has its own, out of sight."""
    read = (v for f in _own_functions(kind) for v in _reads(f.__code__, f.__globals__))
    owners = [getattr(value, "__self__", None) for value in read]
    shared = {"np.random": np.random.RandomState, "the module random": random.Random}
    return [name for name, maker in shared.items() if any(isinstance(o, maker) for o in owners)]


def idle_shocks(kind: Any, shocked: Collection[str]) -> list[str]:
    """A caution for each shocked parameter that no code but `start` can be seen to read."""
    if not (shocked and isinstance(kind.start, FunctionType) and is_own(kind.step)):
        return []
    first, later = kind.start.__code__, set[object]()
    pending: list[object] = [function.__code__ for function in _own_functions(kind)]
    for code in pending:
        if isinstance(code, CodeType):
            pending += code.co_consts
            later.update(() if code is first else code.co_names)
    if later & {"start", "getattr", "vars", "dict", "__dict__", "model_dump"}:
        return []
    return [
        f"{kind.name} reads {name} only in start, so a shock to it changes nothing."
        for name in shocked
        if name in first.co_names and name not in later
    ]


def _own_functions(kind: type) -> Iterator[FunctionType]:
    """The user's functions that a class has, and those that they name."""
    pending: list[Any] = [kind]
    seen: set[int] = set()
    for thing in pending:
        if isinstance(thing, property | staticmethod | classmethod | partial | cached_property):
            pending += [getattr(thing, name, None) for name in ("fget", "__func__", "func")]
        elif type(thing).__module__.startswith("numba"):
            pending.append(getattr(thing, "py_func", None))
        if id(thing) in seen or not isinstance(thing, type | FunctionType):
            continue
        seen.add(id(thing))
        if isinstance(thing, type):
            pending += [m for base in thing.__mro__ if is_own(base) for m in vars(base).values()]
        elif is_own(thing):
            yield thing
            pending += _reads(thing.__code__, thing.__globals__)
            for cell in thing.__closure__ or ():
                with suppress(ValueError):
                    pending.append(cell.cell_contents)


def _reads(code: CodeType, names: Mapping[str, Any]) -> Iterator[object]:
    """The globals that some code loads, and what it takes from those that are modules."""
    import dis

    value = None
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            value = names.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and inspect.ismodule(value):
            value = vars(value).get(step.argval) or sys.modules.get(
                f"{value.__name__}.{step.argval}"
            )
        else:
            value = None
        yield value
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _reads(inner, names)
