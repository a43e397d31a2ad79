"""What goes wrong in a user's model, in the user's own terms."""

import inspect
import random
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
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
    found: dict[str, None] = {}
    pending = [m for base in kind.__mro__ if is_own(base) for m in vars(base).values()]
    seen: set[int] = set()
    while pending:
        function = getattr(thing := pending.pop(), "py_func", thing)
        if not (isinstance(function, FunctionType) and is_own(function)) or id(function) in seen:
            continue
        seen.add(id(function))
        for value in _reads(function.__code__, function.__globals__):
            owner = getattr(value, "__self__", None)
            if isinstance(owner, np.random.RandomState | random.Random):
                found[
                    "np.random" if isinstance(owner, np.random.RandomState) else "the module random"
                ] = None
            pending.append(value)
    return list(found)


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
