"""Parameter values as the text that a command line, a table's cell or an experiment file holds."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

#: Stands for None, which TOML has no word for.
UNSET = {"unset": True}


def read_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    import tomllib

    with suppress(ValueError, RecursionError):
        if len(parsed := tomllib.loads(f"value = {text}")) == 1:
            return parsed["value"]
    # A swept table's column holds JSON, and people write .5, which TOML does not allow.
    for read in (json.loads, float):
        with suppress(ValueError, RecursionError):
            return read(text)
    return None if text == "unset" else text


def write_value(value: Any) -> str:
    """Plain data as TOML on one line."""
    import tomlkit

    # Only within an array does tomlkit keep every table on the line.
    (array := tomlkit.array()).append(_without_none(value))
    return array.as_string()[1:-1]


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _without_none(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_none, value))
    return UNSET if value is None else value


def write_word(value: Any) -> str:
    """The shortest text that `read_value` reads as `value`: a bare word, TOML or JSON."""
    if isinstance(value, str) and re.fullmatch(r"[\w./-]+", value) and read_value(value) == value:
        return value
    if isinstance(value, Mapping | list | tuple):
        unspaced = re.sub(r'("(?:[^"\\]|\\.)*")| ', r"\1", write_value(value))
        if read_value(unspaced) == value:
            return unspaced
    return json.dumps(value, ensure_ascii=False)


def level_name(value: Any) -> str:
    """A parameter's value as a tick or a legend shows it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith("{"):
        return write_word(read_value(value))
    return "unset" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
