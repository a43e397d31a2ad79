"""Refusing a shock to a parameter that only `start` reads, whose response would be a false zero."""

import time
from collections.abc import Collection
from contextlib import suppress
from types import FunctionType
from typing import Any

from epoch._backends.python import world
from epoch._backends.python.plain import PlainRun, generator
from epoch._backends.python.probe import CALLER, Probe
from epoch._base import bytecode
from epoch._base.errors import InputError
from epoch._model.backend import Scenario
from epoch._model.base import Model

#: How long, and for how many runs, to watch for a read that the code does not plainly show.
_WATCHED_SECONDS, _WATCHED_RUNS = 2.0, 5


def require_felt(scenario: Scenario[Model], probe: Probe) -> None:
    model = scenario.model
    names = {
        name
        for _, shocked in scenario.shocks
        for name in type(model).model_fields
        if name not in probe.shockable and getattr(shocked, name) != getattr(model, name)
    }
    if unclear := names and names - _read_from_self(type(model)):
        idle = CALLER.get()(_only_in_start, model, 0, unclear, scenario.shocks[-1][1])
        if idle and not isinstance(idle, str):
            raise InputError(
                f"{model.name} reads {idle[0]} only in start, so a shock to it would change "
                f"nothing. Read self.{idle[0]} in step, or sweep it instead."
            )
    probe.shockable |= names


def _read_from_self(kind: type[Model]) -> set[str]:
    """What `step` takes from `self`, itself or through the class's other methods."""
    pending = ["step", "model_post_init"]
    for name in pending:
        for base in kind.__mro__:
            member = vars(base).get(name)
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if isinstance(function, FunctionType) and (code := function.__code__).co_argcount:
                taken = set(bytecode.uses_of(code, code.co_varnames[0]))
                pending += [one for one in taken if one and one not in pending]
    return set(pending)


def _only_in_start(model: Model, _: int, names: Collection[str], shocked: Model) -> list[str]:
    """Those that some runs read in `start` and never afterwards, through whatever object."""
    early, late = set[str](), set[str]()
    reads, due = early, time.monotonic() + _WATCHED_SECONDS

    def getattribute(self: Any, name: str) -> Any:
        if name in names or name == "__dict__":
            reads.update(names if name == "__dict__" else [name])
        return object.__getattribute__(self, name)

    watching = type(type(model).__name__, (type(model),), {"__getattribute__": getattribute})
    with world.borrowed(draws_shared=False) as shared:
        for replicate in range(_WATCHED_RUNS):
            shared.reset(0, replicate)
            # Some models turn to a parameter only at the shock's values.
            own = world.own_copy(shocked if replicate % 2 else model)
            object.__setattr__(own, "__class__", watching)
            periods, reads = model._periods(), early
            with suppress(Exception, SystemExit):
                run, reads = PlainRun(own, None, generator(0, replicate)), late
                for period in periods:
                    if run.try_step(period) is not None or early <= late or time.monotonic() > due:
                        break
            if early <= late or time.monotonic() > due:
                break
    return sorted(early - late)
