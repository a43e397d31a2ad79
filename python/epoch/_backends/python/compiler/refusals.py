"""Why a class cannot be compiled, as a sentence and the user's own line."""

import linecache
import os
import re
import traceback
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

from epoch._backends.python.compiler.internals import TypingError, ir
from epoch._backends.python.compiler.state_type import PRIVATE
from epoch._base.errors import InputError

#: The causes and places found while a model is compiled. Numba buries an error in its own.
REFUSED: list[tuple[str, str, int]] = []
_TAKES = "Compiled code takes numbers, NumPy arrays, and the fields that state has after its first"


def refuse(cause: str, place: Any) -> NoReturn:
    REFUSED.append((cause, place.filename, place.line))
    raise TypingError(cause, loc=place)


def explained(name: str, error: Exception, files: Collection[str]) -> InputError:
    """`files` are those that the model's code comes from."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).replace(PRIVATE, "")
    places = [(file, int(line)) for file, line in re.findall(r'File "([^"]+)", line (\d+)', text)]
    inside: list[tuple[str, int]] = []
    # An error in Numba's own code names no place, but the step that it was taking has one.
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(place := getattr(frame.f_locals.get("self"), "loc", None), ir.Loc):
            inside.insert(0, (place.filename, place.line))
    places += inside
    cause, advice = _cause(text) or type(error).__name__, f"{_TAKES} period. "
    if REFUSED:
        cause, advice = REFUSED[-1][0], ""
        places.insert(0, REFUSED[-1][1:])
    cause = re.sub(r"<epoch_compiled_\w+>", "", cause)
    # Numba gives paths from the working folder.
    known, where = {os.path.abspath(file): file for file in files}, ""
    for file, line in places:
        if own := known.get(os.path.abspath(file)):
            where = f"\n  {Path(own).name}, line {line}: {linecache.getline(own, line).strip()}"
            break
    return InputError(
        f"Numba cannot compile {name}: {cause}.{where}\n"
        f"{advice}With compiled=False beside its base class, any Python runs."
    )


def _cause(text: str) -> str:
    if "'NoneType' object has no attribute 'args'" in text:
        return (
            "an operation in place gives numbers of a type that its array cannot hold, such as "
            "floats for whole numbers. Make the array with that type"
        )
    # An error in a method is quoted inside its caller's.
    if "choose(" in text:
        text = re.split(r"(?s)choose\(.*?Failed in nopython[^\n]*", text)[-1]
    lines = [line.strip() for line in text.split("\n")]
    noise = ("Failed in ", "During:", "File ", "- Resolution", "Internal error")
    said = [line for line in lines if line and not line.startswith(noise)] or [""]
    missing = r"(?:Cannot resolve setattr: \(\S*StateType.*\)\.|Unknown attribute ')(\w+)"
    if (field := re.match(missing, said[0])) and "StateType" in said[0]:
        return (
            f"state has no field {field[1]} after its first period. Check the spelling, or give "
            f"state.{field[1]} a value in start"
        )
    if own := re.search(r"TypingError: ([\w.]+ takes (?!\d).*)", text):
        return own[1].rstrip(".")
    if re.search(r"list\.\w+ for list( of learners|\(learner)", said[0]):
        return "a list on state holds learners only. Keep numbers in an array"
    if said[0].startswith("No definition for lowering Parameters"):
        return "the parameters on self cannot be set. Keep what changes on state"
    if said[0].startswith("No implementation") and len(said) > 1:
        said[0] = f"it has no {said[1].removeprefix('>>> ')}"
    return re.sub(r"(numba\.)?StateType\(.*\)\)", "state", said[0])[:300].rstrip(".")
