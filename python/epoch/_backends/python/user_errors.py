"""What goes wrong in a user's model, in the user's own terms."""

import linecache
import re
import traceback
from pathlib import Path

from pydantic import ValidationError

from epoch._base.errors import ModelError
from epoch._base.ownership import is_own_file
from epoch._base.survey import survey
from epoch._model.agents import NOBODY
from epoch._model.base import Model

#: In place of a period, for what happens in `start`.
START = -1
_MODELS = str(Path(__file__).parents[2] / "models")
_MOST_FRAMES, _LONGEST_MESSAGE = 6, 1000
_FRAME = re.compile(r"(?m)^  (.+), line (\d+), in \S+$")


class UserError(Exception):
    """A run broke a rule of the interface. The message is a clause that says which."""


def reason(replicate: int, period: int | None, error: BaseException) -> str:
    """Why a run failed, and at which of the user's lines. It is stored, so it quotes no code."""
    when = "" if period is None else ", start" if period == START else f", period {period}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_users(f.filename)]
    trail = [f"{Path(f.filename).name}, line {f.lineno}, in {f.name}" for f in frames]
    text = "\n  ".join([f"replicate {replicate}{when}: {_message(error)}", *trail[-_MOST_FRAMES:]])
    return text.encode(errors="backslashreplace").decode()


def _message(error: BaseException) -> str:
    if isinstance(error, ValidationError) and error.errors()[0]["type"] == "frozen_instance":
        return "the parameters on self cannot be set. Keep what changes on state"
    try:
        said = str(error)
    except Exception:
        said = ""
    if isinstance(error, IndexError) and str(NOBODY) in said:
        said = "an empty link, epoch.NOBODY, is used as an index. Leave out those that are empty"
    said = said[:_LONGEST_MESSAGE] + "..." * (len(said) > _LONGEST_MESSAGE)
    return said if isinstance(error, UserError) else f"{type(error).__name__}: {said}".rstrip(": ")


def _is_users(file: str) -> bool:
    return is_own_file(file) or file.startswith(_MODELS)


def with_source(text: str, model: Model) -> str:
    """For the screen: the lines that a reason points to, if the model's code is here."""
    if not _FRAME.search(text):
        return text
    functions = (
        f for code in (type(model), *model._code().values()) for f in survey(code).functions
    )
    files = {Path(f.__code__.co_filename).name: f.__code__.co_filename for f in functions}

    def quoted(frame: re.Match[str]) -> str:
        line = linecache.getline(files.get(frame[1], ""), int(frame[2])).strip()
        return f"{frame[0]}: {line}" if line else frame[0]

    return _FRAME.sub(quoted, text)


def all_failed(model: Model, count: int, first: str) -> ModelError:
    tried = "its only run" if count == 1 else f"all {count} runs that were tried"
    return ModelError(f"{model.name} failed in {tried}. The first, {with_source(first, model)}")
