"""Knowing a user's function or class by what it does, and saying which part of it has changed."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Literal

from epoch._base.survey import survey

#: The part that holds the version of Python, as text such as "cpython 3.11".
PYTHON = "the version of Python"
#: The part that says how much the others cover. Results of epoch 0.2 lack it, and their hashes are
#: those of a survey that is not thorough.
EDITION = "the edition of the fingerprint"
#: For a part that a model's own runs have changed, such as a cache, its hash before they did.
_BEFORE_RUNS: dict[tuple[object, str, str], str] = {}
#: The class that a call to epoch is running, and the fingerprints that have been taken of it.
_IN_CALL: ContextVar[tuple[object, dict[str, dict[str, str]]]] = ContextVar(
    "in call", default=(None, {})
)


def fingerprint(code: object, like: Mapping[str, str] | None = None) -> dict[str, str]:
    """A short hash of each part of a function, a class or a callable object, by the part's name.

    It covers bytecode and constants, defaults, closures, bound arguments, attributes, and the
    globals that the code reads, and it follows the user's own functions, classes and modules. It is
    the same in every process, whatever the comments, docstrings, line numbers and file names. It
    never calls `code`, and never raises. An installed package counts as the user's own if `code`
    is from it. With `like`, it covers no more than that stored fingerprint does.

    It cannot see:

    - what is read as the code runs: files, the environment, the clock, the network;
    - names that are looked up by text, with `eval`, `globals()` or `importlib`;
    - inside other packages' functions, classes and modules, which count by name and version;
    - inside compiled extensions, and objects that cannot be pickled, which count by their type;
    - what a module that is imported inside a function holds now: its whole source counts instead.

    It errs the other way when code is reworded to the same effect, as by renaming a variable, or by
    moving a line break inside a chain of `and` and `or`.
    """
    found = survey(code, thorough=(thorough := like is None or EDITION in like))
    parts = {PYTHON: f"{sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"}
    parts |= found.parts
    if thorough:
        whose = _methods(parts)
        parts |= {n: _BEFORE_RUNS.get((whose, n, now), now) for n, now in found.parts.items()}
        versions = ((name, _version(name)) for name in sorted(found.packages))
        parts |= {f"the version of `{name}`": version for name, version in versions if version}
        parts[EDITION] = "2"
    return parts


@contextmanager
def one_call(kind: type) -> Iterator[None]:
    """Within it, this class is taken not to be edited. The next call looks at it anew."""
    token = _IN_CALL.set((kind, {}))
    try:
        yield
    finally:
        _IN_CALL.reset(token)


def fingerprint_in_call(
    code: object, purpose: Literal["compiling", "provenance"] = "compiling"
) -> dict[str, str]:
    """Taken once for each purpose, as trials come between the two, and may fill a cache."""
    running, taken = _IN_CALL.get()
    if running is not code:
        return fingerprint(code)
    if purpose not in taken:
        taken[purpose] = fingerprint(code)
    return taken[purpose]


def changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """The parts that differ, in words. Under another Python, no other part can be compared."""
    if old.get(PYTHON) != new.get(PYTHON):
        return [PYTHON]
    return [name for name in {**new, **old} if old.get(name) != new.get(name)]


def overlook(before: Mapping[str, str], after: Mapping[str, str]) -> None:
    """From now on, what runs have done to a survey's parts is no edit."""
    whose = _methods(before)
    for name in before.keys() & after.keys():
        if before[name] != after[name]:
            earliest = _BEFORE_RUNS.get((whose, name, before[name]), before[name])
            _BEFORE_RUNS[whose, name, after[name]] = earliest


def _methods(parts: Mapping[str, str]) -> tuple[str, ...]:
    """Which code this is. What is scratch to one model may be data to another."""
    return tuple(now for name, now in parts.items() if name.startswith(("its code", "its method")))


@cache
def _version(package: str) -> str | None:
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError, ValueError):
        return metadata.version(package)
    version = getattr(sys.modules.get(package), "__dict__", {}).get("__version__")
    return version if isinstance(version, str) else None
