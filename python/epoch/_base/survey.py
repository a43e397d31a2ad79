"""The one walk over a user's code, and over all that it reads and calls."""

import gc
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, lru_cache, partial, partialmethod
from importlib.util import resolve_name
from pathlib import PurePath
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple, TypeAlias

from epoch._base import bytecode
from epoch._base.content_hash import attributes, contents, is_a, is_special, pickled
from epoch._base.digest import Node, digest, whole_hash
from epoch._base.ownership import is_own, own_module_code

_Parts: TypeAlias = Iterator[tuple[str, object]]
_BOOKKEEPING = {"model_config", "model_fields", "model_computed_fields", "_abc_impl"}
#: Objects of these types cannot be decorators.
_BARE = (type(None), bool, int, float, str, tuple, list, dict, set, frozenset)
#: From Python 3.14, a class's annotations are a function.
_ANNOTATIONS = {"__annotate__", "__annotate_func__"}
#: The options of Numba that can change a number.
_NUMERICS = ("fastmath", "error_model", "parallel")
#: Longer collections are taken for data, and not for names of files.
_MOST_TEXTS = 100
_MOST_CODES = 4096
#: A result notes their versions itself, or its numbers do not depend on them.
_PLATFORM = {"epoch", "numpy", "numba", "pydantic", *sys.stdlib_module_names}


@dataclass
class Survey:
    #: A short hash of each part as it is now, by the part's name.
    parts: dict[str, str] = field(default_factory=dict)
    #: The user's functions and methods that the code reaches.
    functions: list[FunctionType] = field(default_factory=list)
    #: The other installed packages that it uses.
    packages: set[str] = field(default_factory=set)
    #: The modules that it imports as it runs.
    imports: set[str] = field(default_factory=set)
    #: The text and paths that it holds, any of which may name a file.
    texts: set[str] = field(default_factory=set)
    #: Whether it makes or holds a set, whose order may depend on the process.
    has_sets: bool = False
    #: Whether it names a function of `np.random` or `random` that draws from a shared generator.
    draws_shared: bool = False


def survey(code: object, *, thorough: bool = True) -> Survey:
    """It never calls `code`, and never raises.

    Unless `thorough`, the hashes leave out the order of a dict, the state of a generator, the
    function in a ufunc, the types that Numba is given, and the package that `code` is from.
    """
    reader, parts = _Reader(thorough), defaultdict(list)
    try:
        for name, value in reader.parts(code):
            parts[name].append(value)
    except Exception:
        parts["its code"].append(type(code))
    found = reader.found
    found.parts = {name: digest(values, reader.describe) for name, values in parts.items()}
    found.parts |= reader.surroundings()
    found.packages -= _PLATFORM
    return found


def _module(thing: object) -> str:
    name = getattr(thing, "__module__", None)
    return name if isinstance(name, str) else ""


def _name(thing: Any) -> str:
    """A library's function or class. Its package alone is named, as inner modules get moved."""
    return f"{_module(thing).partition('.')[0]}.{thing.__qualname__}"


def _wrapped(value: object) -> object:
    """What a decorator was put on, or None."""
    if type(value) is FunctionType:
        return vars(value).get("__wrapped__")
    if type(value) in _BARE:
        return None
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


def _package(thing: object) -> str:
    return (thing.__name__ if isinstance(thing, ModuleType) else _module(thing)).partition(".")[0]


def _is_shared_generator(value: object) -> bool:
    owners = [("random", "_inst"), ("numpy.random.mtrand", "_rand")]
    return any(value is getattr(sys.modules.get(module), name, ...) for module, name in owners)


def _draws_shared(value: object, dots: list[str]) -> bool:
    """Whether a dotted name leads to a method of `np.random`'s or `random`'s own generator."""
    for dot in dots:
        if isinstance(value, ModuleType):
            value = vars(value).get(dot) or sys.modules.get(f"{value.__name__}.{dot}")
    return isinstance(value, MethodType | BuiltinMethodType) and _is_shared_generator(
        value.__self__
    )


def _declared_types(wrapper: Any) -> list[object]:
    """Those given to Numba or `np.vectorize`, without those that calls have added."""
    if is_a(wrapper, "numba.core.dispatcher", "Dispatcher"):
        fixed = [] if wrapper._can_compile else wrapper.nopython_signatures
        return [*map(str, fixed), repr(wrapper.locals)]
    if is_a(wrapper, "numba.np.ufunc.dufunc", "DUFunc"):
        return list(wrapper.types) if wrapper._frozen else []
    return [wrapper.otypes] if is_a(wrapper, "numpy", "vectorize") else []


def is_framework(base: type) -> bool:
    package, *inner = _module(base).split(".")
    private = not inner or any(part.startswith("_") for part in inner)
    return base is object or package.startswith("pydantic") or (package == "epoch" and private)


class _Facts(NamedTuple):
    reads: list[tuple[bool, list[str]]]
    imports: list[str]
    texts: list[str]
    makes_sets: bool


@lru_cache(_MOST_CODES)
def _facts(code: CodeType) -> _Facts:
    """Only a code object cannot change, so nothing else is remembered between two surveys."""
    reads, imports, texts = bytecode.reads(code), bytecode.imports(code), bytecode.texts(code)
    return _Facts(list(reads), list(imports), list(texts), bytecode.makes_sets(code))


@lru_cache(_MOST_CODES)
def _hashed_code(code: CodeType) -> tuple[Node, Survey]:
    """Its node, and what a walk over its steps and constants finds."""
    reader, node = _Reader(thorough=True), Node("code", bytecode.listing(code))
    reader.note_texts(node)
    return Node("code", known=whole_hash(node, reader.describe)), reader.found


class _Reader:
    """One walk over a user's code. A global is a part of its own, whichever function reads it."""

    def __init__(self, thorough: bool) -> None:
        self.found, self._thorough = Survey(), thorough
        #: The installed packages that count as the user's own, as the code is from them.
        self._homes: set[str] = set()
        #: What is split into named parts. A reference back to it adds nothing.
        self._opened: dict[int, object] = {}
        #: The part's name, its value, and the code that reads it.
        self._reads: list[tuple[str, object, CodeType]] = []
        self._read_by: dict[int, FunctionType] = {}

    def _is_own(self, thing: object) -> bool:
        named = issubclass(type(thing), FunctionType | type | ModuleType)
        return is_own(thing) or (named and _package(thing) in self._homes)

    def _is_own_module(self, value: object) -> bool:
        return isinstance(value, ModuleType) and self._is_own(value)

    def parts(self, code: Any) -> _Parts:
        """The named parts of the object that is asked about, whoever wrote it."""
        if id(code) in self._opened:
            return
        self._opened[id(code)] = code
        if self._thorough and issubclass(type(code), type | FunctionType):
            installed = (one for one in getattr(code, "__mro__", [code]) if not is_own(one))
            self._homes |= set(map(_package, installed)) - _PLATFORM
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
        self.note_texts(node := self._describe(value))
        return node

    def note_texts(self, node: Node) -> None:
        if len(node.holds) <= _MOST_TEXTS:
            flat: Iterator[Any] = (h if type(h) in (tuple, list) else [h] for h in node.holds)
            few = (held for held in flat if len(held) <= _MOST_TEXTS)
            self.found.texts.update(one for held in few for one in held if type(one) is str)

    def _describe(self, value: Any) -> Node:
        try:
            if id(value) in self._opened:
                return Node("itself", [list(self._opened).index(id(value))])
            if type(value) in (dict, list, tuple, set, frozenset):
                return self._data(value)
            return self._code(value) or self._data(value)
        except Exception:
            return Node("unreadable", [type.__dict__["__name__"].__get__(type(value))])

    def _code(self, value: Any) -> Node | None:
        kind = type(value)
        if kind is CodeType:
            return self._listed(value)
        if kind is MethodType:
            return Node("method", [value.__func__, value.__self__])
        if kind in (partial, partialmethod):
            return Node("partial", [value.func, value.args, value.keywords])
        if kind is property:
            return Node("property", [value.fget, value.fset, value.fdel])
        if kind is cached_property:
            return Node("property", [value.func])
        if issubclass(kind, ModuleType):
            if not self._is_own(value):
                self.found.packages.add(_package(value))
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
            if not any(map(self._is_own, value.__mro__)):
                self.found.packages.add(_package(value))
                return Node(_name(value))
            return Node(f"class {value.__name__}", [self._gathered(self._class(value))])
        if (inner := _wrapped(value)) is not None:
            core = _innermost(value)
            if self._thorough and is_a(value, "numba.core.dispatcher", "Dispatcher"):
                # Its machine code becomes part of the model's.
                self._homes |= set() if is_own(core) else {_package(core)} - _PLATFORM
            if not any(map(self._is_own, (value, kind, core))) and type(core) is FunctionType:
                self.found.packages.add(_package(core))
                return Node(_name(core))
            return Node("decorated", [self._decorator(value), inner])
        if kind is not FunctionType:
            return None
        if self._is_own(value):
            return Node("function", [self._gathered(self._function(value))])
        self.found.packages.add(_package(value))
        return Node(_name(value), [_closure(value)] if "<locals>" in value.__qualname__ else [])

    def _listed(self, code: CodeType) -> Node:
        node, found = _hashed_code(code)
        self.found.texts |= found.texts
        self.found.has_sets |= found.has_sets
        return node

    def _data(self, value: Any) -> Node:
        kind = type(value)
        if issubclass(kind, PurePath):
            self.found.texts.add(str(value))
        if issubclass(kind, set | frozenset):
            self.found.has_sets |= any(type(member) is not int for member in value)
        held = contents(value)
        if held and self._thorough and held.label == "dict":
            held = held._replace(ordered=True)
        if self._is_own(kind):
            bound = (value.func, value.args, value.keywords) if isinstance(value, partial) else ()
            state = {} if isinstance(value, Enum) else attributes(value)
            return Node("object", [kind, state, held or self._inherited(value), bound])
        if held:
            return held
        if is_a(value, "pydantic", "BaseModel"):
            return Node(_name(kind), [attributes(value)])
        generator = is_a(value, "random", "Random") or _module(kind).startswith("numpy.random")
        if (generator and not self._thorough) or value is os.environ or _is_shared_generator(value):
            return Node(_name(kind))
        if self._thorough and is_a(value, "numpy", "ufunc") and "(vectorized)" in value.__name__:
            # NumPy shows only the garbage collector which function it was made from.
            return Node("ufunc", [one for one in gc.get_referents(value) if callable(one)])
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
            if self._is_own(type(wrapper)):
                return self._data(wrapper)
            options = getattr(wrapper, "targetoptions", {})
            chosen = {name: options[name] for name in _NUMERICS if options.get(name)}
            return (type(wrapper), chosen, *(_declared_types(wrapper) if self._thorough else ()))
        if self._is_own(wrapper):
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
            held = None if self._is_own_module(value) else value
            yield f"the variable `{name}` of its closure", held
        for name, value in attributes(function).items():
            yield f"its attribute `{name}`", value
        if id(function) not in self._read_by:
            self._read_by[id(function)] = function
            self.found.functions.append(function)
            self.found.has_sets |= _facts(code).makes_sets
            self.found.texts.update(_facts(code).texts)
            self._note_reads(function)
            self._note_imports(code, function.__globals__.get("__package__"))

    def _note_reads(self, function: FunctionType) -> None:
        cells = _closure(function)
        for enclosed, (name, *dots) in _facts(function.__code__).reads:
            scope = cells if enclosed else function.__globals__
            if name not in scope or is_special(name):
                continue
            value = scope[name]
            self.found.draws_shared |= _draws_shared(value, dots)
            if enclosed and not self._is_own_module(value):
                continue
            for dot in dots:
                if not self._is_own_module(value) or dot not in vars(value):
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
        for written in _facts(code).imports:
            with suppress(ImportError, OSError, SyntaxError, ValueError):
                if (name := resolve_name(written, package)) not in self.found.imports:
                    self.found.imports.add(name)
                    if found := own_module_code(name):
                        self._reads.append((f"the module `{name}` that it imports", found[0], code))
                        self.found.has_sets |= bytecode.makes_sets(found[0])
                        self.found.texts.update(bytecode.texts(found[0]))
                        self._note_imports(*found)
                    else:
                        self.found.packages.add(name.partition(".")[0])

    def _class(self, kind: type, asked: bool = False) -> _Parts:
        for base in kind.__mro__:
            if not (asked and base is kind) and is_framework(base):
                continue
            ours = base is kind or _module(base).startswith("epoch.")
            if self._is_own(base) or (asked and ours):
                if asked:
                    self._opened[id(base)] = base
                yield from self._members(base)
            else:
                self.found.packages.add(_package(base))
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
        inherited = [vars(base) for base in kind.__mro__[1:] if is_framework(base)]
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
