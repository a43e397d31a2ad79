"""Knowing a user's function or class by what it does, and saying which part of it has changed."""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial, partialmethod
from importlib.util import resolve_name
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias

from epoch._base import bytecode
from epoch._base.contents import attributes, contents, is_a, is_special, pickled
from epoch._base.digest import Node, digest
from epoch._base.ownership import is_own, own_module_code

#: The part that holds the version of Python, as text such as "cpython 3.11".
PYTHON = "the version of Python"

_Parts: TypeAlias = Iterator[tuple[str, object]]
_BOOKKEEPING = {"model_config", "model_fields", "model_computed_fields", "_abc_impl"}
#: From Python 3.14, a class's annotations are a function.
_ANNOTATIONS = {"__annotate__", "__annotate_func__"}
#: The options of Numba that can change a number.
_NUMERICS = ("fastmath", "error_model", "parallel")


def fingerprint(code: object) -> dict[str, str]:
    """A short hash of each part of a function, a class or a callable object, by the part's name.

    It covers bytecode and constants, defaults, closures, bound arguments, attributes, and the
    globals that the code reads, and it follows the user's own functions, classes and modules. It is
    the same in every process, whatever the comments, docstrings, line numbers and file names. It
    never calls `code`, and never raises. Data counts as it is now, so take the fingerprint before
    running code that changes its own globals, closure or attributes.

    It cannot see:

    - what is read as the code runs: files, the environment, the clock, the network;
    - names that are looked up by text, with `eval`, `globals()` or `importlib`;
    - inside Python's, epoch's and installed packages' functions, classes and modules, which count
      by name, without their version or settings, unless `code` itself is one of them;
    - inside compiled extensions, and objects that cannot be pickled, which count by their type;
    - the state or seed of a random generator, the order of a dict, and the annotations of `code`;
    - what a module that is imported inside a function holds now: its whole source counts instead.

    It errs the other way when code is reworded to the same effect, as by renaming a variable, or by
    moving a line break inside a chain of `and` and `or`.
    """
    found = {PYTHON: f"{sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"}
    reader, parts = _Reader(), defaultdict(list)
    try:
        for name, value in reader.parts(code):
            parts[name].append(value)
    except Exception:
        parts["its code"].append(type(code))
    found |= {name: digest(values, reader.describe) for name, values in parts.items()}
    return found | reader.surroundings()


def changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """The parts that differ, in words. Under another Python, no other part can be compared."""
    if old.get(PYTHON) != new.get(PYTHON):
        return [PYTHON]
    return [name for name in {**new, **old} if old.get(name) != new.get(name)]


def _module(thing: object) -> str:
    name = getattr(thing, "__module__", None)
    return name if isinstance(name, str) else ""


def _name(thing: Any) -> str:
    """A library's function or class. Its package alone is named, as inner modules get moved."""
    return f"{_module(thing).partition('.')[0]}.{thing.__qualname__}"


def _wrapped(value: object) -> object:
    """What a decorator was put on, or None."""
    if is_a(value, "numba.core.dispatcher", "Dispatcher"):
        return vars(value)["py_func"]
    if is_a(value, "numba.np.ufunc.dufunc", "DUFunc"):
        return object.__getattribute__(value, "_dispatcher").py_func
    if is_a(value, "numpy", "vectorize"):
        return vars(value)["pyfunc"]
    if type(value) in (staticmethod, classmethod):
        return getattr(value, "__func__", None)
    with suppress(AttributeError):
        if not isinstance(value, type | ModuleType):
            return object.__getattribute__(value, "__dict__").get("__wrapped__")
    return None


def _innermost(value: object) -> object:
    seen = set()
    while id(value) not in seen and (inner := _wrapped(value)) is not None:
        seen.add(id(value))
        value = inner
    return value


def _closure(function: FunctionType) -> dict[str, object]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            cells[name] = cell.cell_contents
    return cells


def _is_own_module(value: object) -> bool:
    return isinstance(value, ModuleType) and is_own(value)


def _is_framework(base: type) -> bool:
    package, *inner = _module(base).split(".")
    private = not inner or any(part.startswith("_") for part in inner)
    return base is object or package.startswith("pydantic") or (package == "epoch" and private)


class _Reader:
    """One walk over a user's code. A global is a part of its own, whichever function reads it."""

    def __init__(self) -> None:
        #: What is split into named parts. A reference back to it adds nothing.
        self._opened: dict[int, object] = {}
        #: The part's name, its value, and the code that reads it.
        self._reads: list[tuple[str, object, CodeType]] = []
        self._read_by: dict[int, FunctionType] = {}
        self._imported: set[str] = set()

    def parts(self, code: Any) -> _Parts:
        """The named parts of the object that is asked about, whoever wrote it."""
        if id(code) in self._opened:
            return
        self._opened[id(code)] = code
        if isinstance(code, partial):
            yield from self.parts(code.func)
            yield "its bound arguments", (code.args, code.keywords)
            if type(code) is not partial:
                yield "its class", (type(code), attributes(code))
        elif isinstance(code, MethodType):
            yield from self.parts(code.__func__)
            yield "the object that it is bound to", code.__self__
        elif (inner := _wrapped(code)) is not None:
            yield from self.parts(inner)
            yield "its decorator", self._decorator(code)
        elif isinstance(code, FunctionType):
            yield from self._function(code)
        elif isinstance(code, type):
            yield from self._class(code, asked=True)
        elif is_own(type(code)) or isinstance(type(code).__call__, FunctionType):
            yield from self.parts(type(code))
            yield from ((f"its attribute `{name}`", v) for name, v in attributes(code).items())
            if held := contents(code):
                yield "its contents", held
        else:
            del self._opened[id(code)]
            yield "its code", code

    def surroundings(self) -> dict[str, str]:
        """The parts that the code described so far reads from outside itself, and so on."""
        found: dict[str, list[tuple[str, CodeType]]] = defaultdict(list)
        hashes: dict[int, str] = {}
        # Describing a value adds what it reads to the end of this list.
        for name, value, reader in self._reads:
            if id(value) not in hashes:
                hashes[id(value)] = digest(value, self.describe)
            found[name].append((hashes[id(value)], reader))
        parts = {}
        for name, uses in sorted(found.items()):
            parts[name] = uses[0][0]
            if any(value != parts[name] for value, _ in uses):
                # Two modules use one name, so it matters which code reads which value.
                pairs = {(value, digest(reader, self.describe)) for value, reader in uses}
                parts[name] = digest(pairs, self.describe)
        return parts

    def describe(self, value: Any) -> Node:
        try:
            if id(value) in self._opened:
                return Node("itself", [list(self._opened).index(id(value))])
            if type(value) in (dict, list, tuple, set, frozenset) and (held := contents(value)):
                return held
            return self._code(value) or self._data(value)
        except Exception:
            return Node("unreadable", [type.__dict__["__name__"].__get__(type(value))])

    def _code(self, value: Any) -> Node | None:
        kind = type(value)
        if kind is CodeType:
            return Node("code", bytecode.listing(value))
        if kind is MethodType:
            return Node("method", [value.__func__, value.__self__])
        if kind in (partial, partialmethod):
            return Node("partial", [value.func, value.args, value.keywords])
        if kind is property:
            return Node("property", [value.fget, value.fset, value.fdel])
        if kind is cached_property:
            return Node("property", [value.func])
        if issubclass(kind, ModuleType):
            if not is_own(value):
                return Node(f"module {value.__name__}")
            # Which of its submodules a package holds depends on what else has been imported.
            inside = f"{value.__name__}."
            held = {
                name: item
                for name, item in attributes(value).items()
                if not (isinstance(item, ModuleType) and item.__name__.startswith(inside))
            }
            return Node("module", [held])
        if issubclass(kind, type):
            if not any(map(is_own, value.__mro__)):
                return Node(_name(value))
            return Node(f"class {value.__name__}", [self._gathered(self._class(value))])
        if (inner := _wrapped(value)) is not None:
            core = _innermost(value)
            if not (is_own(value) or is_own(kind) or is_own(core)) and type(core) is FunctionType:
                return Node(_name(core))
            return Node("decorated", [self._decorator(value), inner])
        if kind is not FunctionType:
            return None
        if is_own(value):
            return Node("function", [self._gathered(self._function(value))])
        return Node(_name(value), [_closure(value)] if "<locals>" in value.__qualname__ else [])

    def _data(self, value: Any) -> Node:
        kind = type(value)
        if is_own(kind):
            bound = (value.func, value.args, value.keywords) if isinstance(value, partial) else ()
            state = {} if isinstance(value, Enum) else attributes(value)
            return Node("object", [kind, state, contents(value) or self._inherited(value), bound])
        if held := contents(value):
            return held
        if is_a(value, "pydantic", "BaseModel"):
            return Node(_name(kind), [attributes(value)])
        generator = is_a(value, "random", "Random") or _module(kind).startswith("numpy.random")
        if generator or value is os.environ:
            return Node(_name(kind))
        return Node(_name(kind), [pickled(value)])

    @staticmethod
    def _inherited(value: object) -> Node | None:
        """What a base that is written in C, such as `deque`, holds outside the attributes."""
        base = next(base for base in type(value).__mro__ if "__reduce__" in vars(base))
        with suppress(Exception):
            return None if base is object or is_own(base) else pickled(value)
        return None

    @staticmethod
    def _gathered(parts: _Parts) -> dict[str, list[object]]:
        gathered: dict[str, list[object]] = {}
        for name, value in parts:
            gathered.setdefault(name, []).append(value)
        return gathered

    def _decorator(self, wrapper: Any) -> object:
        if type(wrapper) is not FunctionType:
            if is_own(type(wrapper)):
                return self._data(wrapper)
            options = getattr(wrapper, "targetoptions", {})
            return type(wrapper), {name: options[name] for name in _NUMERICS if options.get(name)}
        if is_own(wrapper):
            return self._gathered(self._function(wrapper))
        # A library's wrapper counts by its settings, and not by its caches.
        cells = _closure(wrapper).items()
        settings = {name: v for name, v in cells if isinstance(v, int | float | str | tuple)}
        return wrapper.__code__.co_qualname, settings, vars(wrapper).get("registry")

    def _function(self, function: FunctionType) -> _Parts:
        code = function.__code__
        yield "its code", code
        names = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
        for name, value in (defaults | (function.__kwdefaults__ or {})).items():
            yield f"its default `{name}`", value
        for name, value in _closure(function).items():
            yield f"the variable `{name}` of its closure", None if _is_own_module(value) else value
        for name, value in attributes(function).items():
            yield f"its attribute `{name}`", value
        if id(function) not in self._read_by:
            self._read_by[id(function)] = function
            self._note_reads(function)
            self._note_imports(code, function.__globals__.get("__package__"))

    def _note_reads(self, function: FunctionType) -> None:
        cells = _closure(function)
        for enclosed, (name, *dots) in bytecode.reads(function.__code__):
            scope = cells if enclosed else function.__globals__
            if name not in scope or is_special(name):
                continue
            value = scope[name]
            if enclosed and not _is_own_module(value):
                continue
            for dot in dots:
                if not _is_own_module(value) or dot not in vars(value):
                    break
                name, value = f"{name}.{dot}", vars(value)[dot]
            if id(value) in self._opened or is_special(name.rpartition(".")[2]):
                continue
            if issubclass(type(value), type):
                part = f"the class `{name}` that it uses"
            elif type(_innermost(value)) is FunctionType:
                part = f"the function `{name}` that it calls"
            else:
                part = f"the global `{name}`"
            self._reads.append((part, value, function.__code__))

    def _note_imports(self, code: CodeType, package: str | None) -> None:
        for written in bytecode.imports(code):
            with suppress(ImportError, OSError, SyntaxError, ValueError):
                if (name := resolve_name(written, package)) not in self._imported:
                    self._imported.add(name)
                    if found := own_module_code(name):
                        self._reads.append((f"the module `{name}` that it imports", found[0], code))
                        self._note_imports(*found)

    def _class(self, kind: type, asked: bool = False) -> _Parts:
        for base in kind.__mro__:
            if not (asked and base is kind) and _is_framework(base):
                continue
            if is_own(base) or (asked and (base is kind or _module(base).startswith("epoch."))):
                if asked:
                    self._opened[id(base)] = base
                yield from self._members(base)
            else:
                yield "its base classes", _name(base)

    def _members(self, kind: type) -> _Parts:
        members = {name: v for name, v in vars(kind).items() if name not in _ANNOTATIONS}
        if issubclass(kind, Enum):
            yield "its members", [(name, each._value_) for name, each in kind.__members__.items()]
            members = {name: v for name, v in members.items() if is_own(_innermost(v))} | {
                name: v for name, v in members.items() if type(v) is property
            }
        # Pydantic takes the defaults out of the class, and keeps them with the inherited ones.
        fields = members.get("__pydantic_fields__") or members.get("model_fields") or {}
        for name in sorted(fields.keys() & getattr(kind, "__annotations__", {}).keys()):
            yield f"its default `{name}`", (fields[name].default, fields[name].default_factory)
        inherited = [vars(base) for base in kind.__mro__[1:] if _is_framework(base)]
        for name, private in members.get("__private_attributes__", {}).items():
            if not any(name in base.get("__private_attributes__", ()) for base in inherited):
                yield f"its attribute `{name}`", (private.default, private.default_factory)
        for name, value in sorted(members.items()):
            core = _innermost(value)
            if type(core) is FunctionType:
                file = core.__code__.co_filename
                added = not is_own(core) and core.__module__ != kind.__module__
                if not (added and (is_special(name) or "pydantic" in file)):
                    yield f"its method `{name}`", value
            elif not (is_special(name) or name in _BOOKKEEPING):
                if not is_a(value, "types", "MemberDescriptorType"):
                    yield f"its attribute `{name}`", value
            elif name == "__call__":
                yield f"its method `{name}`", value
