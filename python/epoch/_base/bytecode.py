"""What compiled code does and which names it reads, without how its source was laid out."""

import dis
import inspect
from bisect import bisect_left
from collections.abc import Iterator
from itertools import dropwhile, pairwise, takewhile
from types import CodeType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

#: These come and go with line breaks, and with whether a name was imported in the same cell.
_PADDING = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"}
_ALIASES = {"LOAD_METHOD": "LOAD_ATTR", "LOAD_FAST_BORROW": "LOAD_FAST"}
#: What the body of a class or a module stores about its own source.
_LABELS = {"__doc__", "__qualname__", "__firstlineno__"}
_SIGNATURE = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class Step(NamedTuple):
    offset: int
    operation: str
    argument: Any
    jumps: bool = False


_STEPS: "WeakKeyDictionary[CodeType, list[Step]]" = WeakKeyDictionary()


def _steps(code: CodeType) -> list[Step]:
    if (known := _STEPS.get(code)) is None:
        known = _STEPS[code] = _disassembled(code)
    return known


def _disassembled(code: CodeType) -> list[Step]:
    steps: list[Step] = []
    for each in dis.get_instructions(code):
        name, argument = each.opname, each.argval
        if each.opcode in dis.hasconst and each.arg is not None:
            argument = code.co_consts[each.arg]
        if name == "STORE_NAME" and argument in _LABELS:
            steps.pop()
        elif name.count("_FAST") == 2:
            # From Python 3.13, two steps on one line may be fused.
            cut = max(name.rfind("_LOAD"), name.rfind("_STORE"))
            for half, variable in zip((name[:cut], name[cut + 1 :]), argument, strict=True):
                steps.append(Step(each.offset, _ALIASES.get(half, half), variable))
        elif name not in _PADDING:
            jumps = each.opcode in dis.hasjrel
            steps.append(Step(each.offset, _ALIASES.get(name, name), argument, jumps))
    return steps


def listing(code: CodeType) -> list[object]:
    """The signature, the steps and the exception handlers. Nested code stays a code object."""
    steps = _steps(code)
    offsets = [step.offset for step in steps]
    count = code.co_argcount + code.co_kwonlyargcount
    signature = code.co_argcount, code.co_flags & _SIGNATURE, *code.co_varnames[:count]
    guarded = [
        (range(entry.start, entry.end), bisect_left(offsets, entry.target))
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
    ]
    rows: list[object] = [signature]
    for offset, operation, argument, jumps in steps:
        handler = next((target for span, target in guarded if offset in span), None)
        rows.append((operation, bisect_left(offsets, argument) if jumps else argument, handler))
    return rows


def _nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _bodies(code: CodeType) -> Iterator[list[Step]]:
    return map(_steps, _nested(code))


def first_handler(code: CodeType) -> int | None:
    """The line at which the code first catches an exception, if it does."""
    rest = dropwhile(lambda each: each.opname != "PUSH_EXC_INFO", dis.get_instructions(code))
    return next(filter(None, (each.positions and each.positions.lineno for each in rest)), None)


def reads(code: CodeType) -> Iterator[tuple[bool, list[str]]]:
    """Each dotted name that the code reads from outside, and whether its closure holds it."""
    for steps in _bodies(code):
        for place, (_, operation, name, _) in enumerate(steps):
            enclosed = operation == "LOAD_DEREF" and name in code.co_freevars
            if enclosed or operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                rest = (steps[later] for later in range(place + 1, len(steps)))
                dots = takewhile(lambda step: step.operation == "LOAD_ATTR", rest)
                yield enclosed, [name, *(step.argument for step in dots)]


def imports(code: CodeType) -> Iterator[str]:
    """What the code imports as it runs, with leading dots. `from a import b` gives a and a.b."""
    for steps in _bodies(code):
        for place, step in enumerate(steps):
            if step.operation == "IMPORT_NAME":
                module = "." * steps[place - 2].argument + step.argument
                yield module
                for name in steps[place - 1].argument or ():
                    yield f"{module}.{name}" if step.argument else module + name


def names(code: CodeType) -> set[str]:
    """The globals and attributes that the code mentions."""
    return {name for each in _nested(code) for name in each.co_names}


def texts(code: CodeType) -> Iterator[str]:
    for steps in _bodies(code):
        for step in steps:
            if step.operation == "LOAD_CONST":
                held = step.argument if type(step.argument) is tuple else [step.argument]
                yield from (constant for constant in held if type(constant) is str)


def keywords(code: CodeType) -> Iterator[str]:
    """The names under which the code passes arguments, and any other constant tuple of names."""
    for steps in _bodies(code):
        for step in steps:
            if type(step.argument) is tuple and step.operation in ("KW_NAMES", "LOAD_CONST"):
                yield from (name for name in step.argument if type(name) is str)


def uses_of(code: CodeType, variable: str) -> Iterator[str | None]:
    """For each read of a local variable, the attribute that is taken from it, if one is."""
    for steps in _bodies(code):
        for step, after in pairwise(steps):
            if step.operation.startswith(("LOAD_FAST", "LOAD_DEREF")) and step.argument == variable:
                yield after.argument if after.operation == "LOAD_ATTR" else None


def makes_sets(code: CodeType) -> bool:
    """Whether the code makes a set or a hash, other than a constant set to look something up in."""
    for steps in _bodies(code):
        for place, (_, operation, argument, _) in enumerate(steps):
            following = [step.operation for step in steps[place + 1 : place + 5]]
            if (
                operation == "BUILD_SET"
                or (operation == "LOAD_GLOBAL" and argument in ("set", "frozenset", "hash"))
                or (type(argument) is frozenset and following[:1] != ["CONTAINS_OP"])
                or (operation == "LOAD_ATTR" and argument == "keys" and "BINARY_OP" in following)
            ):
                return True
    return False
