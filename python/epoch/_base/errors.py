"""Errors and warnings, and the checks that many arguments share."""

import numbers
import reprlib
import sys
import warnings
from collections.abc import Iterable
from itertools import islice

_MOST_LISTED = 60

#: JSON and TOML keep whole numbers exactly up to here.
MAX_INTEGER = 2**53 - 1


class InputError(ValueError):
    """Bad input. The message names the field, the value and what is allowed."""


class ModelError(InputError):
    """A model that is written in Python failed in every run that was tried."""


class RuleError(RuntimeError):
    """A user's decision rule raised an exception or gave an answer that cannot be used."""


class EpochWarning(UserWarning):
    """A result that exists but should not be taken at face value."""


class FileWarning(EpochWarning):
    """A file was read under a guess that may be wrong."""


class RunWarning(EpochWarning):
    """Something about how a user's model runs, such as on one core only."""


def warn(cautions: Iterable[str], kind: type[EpochWarning] = EpochWarning) -> None:
    """Raise each as a warning at the line of the user's code that led here."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("epoch.", "pydantic.")):
        level, frame = level + 1, frame.f_back
    for caution in cautions:
        warnings.warn(caution, kind, stacklevel=level)


def shown(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    try:
        return short.repr(value)
    except ValueError:
        return "an integer too long to print"


def nearest(name: object, known: Iterable[str], *, cutoff: float = 0.6) -> list[str]:
    """The names that someone who wrote `name` may have meant."""
    from difflib import get_close_matches

    text, lower = str(name).casefold(), {one.casefold(): one for one in known}
    # A key at the wrong level of a group, `population` for `ga.population`, is nearest of all.
    misplaced = [one for one in lower if one.split(".")[-1] == text.split(".")[-1]]
    close = misplaced or get_close_matches(text, islice(lower, 5000), 1, cutoff)
    return [lower[one] for one in close or [one for one in lower if text[2:] and text in one]][:3]


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest names, or else with those that there are."""
    known = list(known)
    if near := nearest(name, known):
        return f"Did you mean {' or '.join(map(shown, near))}?"
    more = f" and {len(known) - _MOST_LISTED:,} more" * (len(known) > _MOST_LISTED)
    return f"Choose from: {', '.join(known[:_MOST_LISTED])}{more}." if known else "There are none."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    return InputError(f"unknown {kind} {shown(name)}. {suggestion(name, known)}")


def whole_number(name: str, value: object, low: int, high: int = MAX_INTEGER) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        value = int(value)
        if low <= value <= high:
            return value
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}.")


def chosen_names(kind: str, names: object, known: Iterable[str]) -> list[str]:
    """One name or several, each once and in the order given, if all are among `known`."""
    if not isinstance(names, Iterable):
        raise InputError(f"{kind}s must be a list of names, not {shown(names)}.")
    names, known = [names] if isinstance(names, str) else list(names), list(known)
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown(kind, name, known)
    return list(dict.fromkeys(names))
