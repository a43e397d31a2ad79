"""Parameter values as the text that a command line, a table's cell or an experiment file holds."""

import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

# TOML has no word for a missing value, and people also write Python's.
_WORDS = {"True": True, "False": False, "unset": None, "None": None}


def read_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    with suppress(ValueError, RecursionError):
        if len(parsed := tomllib.loads(f"value = {text}")) == 1:
            return parsed["value"]
    # A swept table's column holds JSON, and people write .5, which TOML does not allow.
    for read in (json.loads, float):
        with suppress(ValueError, RecursionError):
            return read(text)
    return _WORDS.get(text, text)


def write_value(value: Any) -> str:
    """Plain data as the TOML that `read_value` reads back."""
    if isinstance(value, Mapping):
        entries = (f"{_key(key)}={write_value(item)}" for key, item in value.items())
        return f"{{{','.join(entries)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(write_value, value))}]"
    return json.dumps(value, ensure_ascii=False)


def write_word(value: Any) -> str:
    """The shortest text that `read_value` reads as `value`: a bare word, TOML or JSON."""
    bare = value if isinstance(value, str) and re.fullmatch(r"[\w./-]+", value) else None
    for text in (bare, write_value(value)):
        if text is not None and read_value(text) == value:
            return text
    return json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)


def level_name(value: Any) -> str:
    """A parameter's value as a tick or a legend shows it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.startswith("{"):
        return write_word(read_value(value))
    return "unset" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
