"""Making a model's methods, and the user's functions that they call, into ones that Numba compiles.

`self` becomes a named tuple of the parameters, and `state` a structure with fixed fields.
"""

import inspect
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from types import CellType, FunctionType, ModuleType
from typing import Any

from numba import njit
from numba.extending import overload_attribute, overload_method

from epoch._backends.python.compiler import parents
from epoch._backends.python.compiler.internals import Dispatcher, fixed_signatures
from epoch._backends.python.compiler.passes import NUMBA_CODE, PLAIN_CODE
from epoch._backends.python.compiler.state_type import field_name
from epoch._base import bytecode
from epoch._base.ownership import is_own
from epoch._base.survey import is_framework
from epoch._model.agents import populations_of
from epoch._model.base import Model
from epoch._model.overrides import function_of

#: The options of `njit` that bear on a helper's values. `parallel` does not, and would abort the
#: process when two threads call the helper.
_KEPT_OPTIONS = ("boundscheck", "error_model", "fastmath")


class Translator:
    def __init__(self, kind: type[Model], module: str) -> None:
        """Numba names machine code by its module, which must differ between any two models."""
        self._module = module
        self._done: dict[Any, Any] = {}
        lines = [base for one in (kind, *populations_of(kind).values()) for base in one.__mro__]
        #: The model's class and its agents', with their parents.
        self._bases = [b for b in dict.fromkeys(lines) if b is kind or not is_framework(b)]
        packages = {base.__module__.partition(".")[0] for base in lines}
        self._packages = packages - {"epoch", "pydantic", *sys.stdlib_module_names}
        #: Where the translated code comes from.
        self.files: set[str] = set()

    def compiled(self, function: Any) -> Any:
        """For a function of Python's, or one that has `njit` already."""
        if function in self._done:
            return self._done[function]
        is_helper = isinstance(function, Dispatcher)
        source, options = function.py_func if is_helper else function, PLAIN_CODE
        if is_helper:
            given = {name: function.targetoptions.get(name) for name in _KEPT_OPTIONS}
            options = NUMBA_CODE | {"error_model": "python", "fastmath": False}
            options |= {name: value for name, value in given.items() if value is not None}
            options |= {"locals": function.locals}
        copied = self._copy(source)
        self._done[function] = result = njit(**options)(copied)
        self._link(copied, source)
        if is_helper and (signatures := fixed_signatures(function)):
            for signature in signatures:
                result.compile(signature)
            result.disable_compile()
        return result

    def _copy(self, function: FunctionType) -> FunctionType:
        self.files.add(function.__code__.co_filename)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copied = FunctionType(
            function.__code__, {"__name__": self._module}, None, function.__defaults__, cells
        )
        copied.__kwdefaults__ = function.__kwdefaults__
        return copied

    def _link(self, copied: FunctionType, function: FunctionType) -> None:
        """Give the copy the globals and the closure, with the user's functions compiled."""
        names = bytecode.names(function.__code__)
        for name in (names & function.__globals__.keys()) - {"__name__"}:
            copied.__globals__[name] = self._value(function.__globals__[name], names)
        for cell, original in zip(
            copied.__closure__ or (), function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):
                cell.cell_contents = self._value(original.cell_contents, names)

    def _is_own(self, thing: FunctionType | ModuleType) -> bool:
        module = f"{thing.__name__ if isinstance(thing, ModuleType) else thing.__module__}"
        is_packaged = module.partition(".")[0] in self._packages
        return is_packaged or module.startswith("epoch.models.") or is_own(thing)

    def _value(self, value: Any, names: set[str], depth: int = 0) -> Any:
        if isinstance(value, Dispatcher) or (
            isinstance(value, FunctionType) and self._is_own(value)
        ):
            return self.compiled(value)
        if isinstance(value, type) and value in self._bases:
            # For `super()`, and for `Parent.method(self)`.
            module = ModuleType(f"{parents.CLASS}{self._bases.index(value)}")
            members = _members(self._line(value))
            for name in names & members.keys() if depth < 4 else ():
                member = getattr(members[name], "__func__", members[name])
                setattr(module, field_name(name), self._value(member, names, depth + 1))
            return module
        if isinstance(value, ModuleType) and self._is_own(value) and depth < 4:
            module = ModuleType(value.__name__)
            vars(module).update(
                {
                    field_name(n): self._value(v, names, depth + 1)
                    for n, v in vars(value).items()
                    if n in names
                }
            )
            return module
        return value

    def _line(self, kind: type) -> list[type]:
        return [base for base in kind.__mro__ if base in self._bases]

    def lend_members(self, owner: Any, fields: Collection[str], kind: type) -> None:
        """Let the Numba type `owner` have a class's methods, properties and constants."""
        for name, member in _members(line := self._line(kind)).items():
            if name not in fields:
                self._lend(owner, field_name(name), member)
        for place, base in enumerate(line):
            functions = filter(None, map(function_of, vars(base).values()))
            used = (bytecode.names(function.__code__) for function in functions)
            inherited = _members(line[place + 1 :])
            for name in {n for names in used if "super" in names for n in names} & inherited.keys():
                known_as = parents.inherited_name(f"{parents.CLASS}{self._bases.index(base)}", name)
                self._lend(owner, known_as, inherited[name])

    def _lend(self, owner: Any, name: str, member: Any) -> None:
        function = member.fget if isinstance(member, property) else member
        if isinstance(member, cached_property):
            return
        if isinstance(member, staticmethod):
            function = _without_self(self.compiled(member.__func__))
        elif isinstance(function, FunctionType):
            self._link(copied := self._copy(function), function)
            function = copied
        else:
            function = _constant(member)
        _offer(owner, name, function, is_method=isinstance(member, FunctionType | staticmethod))


def _members(bases: Sequence[type]) -> dict[str, Any]:
    members = {name: member for base in reversed(bases) for name, member in vars(base).items()}
    return {n: one for n, one in members.items() if not n.startswith(("__", "model_", "_abc"))}


def _without_self(function: Any) -> Callable[..., Any]:
    return lambda self, *arguments: function(*arguments)


def _constant(value: object) -> Callable[[Any], object]:
    return lambda self: value


def _offer(owner: Any, name: str, function: Any, *, is_method: bool) -> None:
    def choose(*_: Any, **__: Any) -> Any:
        return function

    choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    register = overload_method if is_method else overload_attribute
    # A call that stays one copies all the parameters, which takes longer than a short method.
    register(owner, name, strict=False, jit_options=PLAIN_CODE | {"forceinline": True})(choose)
