"""Values and texts as other people may see them: without a user's data, folders or code."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Set
from pathlib import PureWindowsPath
from typing import Any

#: More than this is data, not a setting.
_MOST_NUMBERS = 16
_LONGEST_WORD = 100

_ROOT = r"(?:[A-Za-z]:|~\w*|\.\.?)?[/\\]+"
#: "EUR/USD" and "1/2.5" are no paths.
_PATH = re.compile(rf"{_ROOT}.*[^/\\].*|.*[/\\].*\.[A-Za-z]\w{{0,7}}")
#: A folder's name may have spaces, but not after what ends a file's name or a clause.
_FOLDERS = re.compile(
    rf"""(?<![^\s'"`=(\[,]){_ROOT}(?:(?:[^\s/\\'".:,;]+\.? ){{0,6}}[^\s/\\"]+[/\\]+)+"""
)
_QUOTED = re.compile(r"""(?<!\w)(['"])([^\n]{1,4096}?)\1(?!\w)""")
_SOURCE = re.compile(r"^(  .+?, line \d+, in \S+): .*", re.MULTILINE)


def own_name(path: str | os.PathLike[str]) -> str:
    """The last part of a path from any system."""
    name = PureWindowsPath(path).name
    return os.path.basename(os.path.abspath(path)) if name in ("", "..") else name


def public_text(text: str, path: str | os.PathLike[str] | None = None) -> str:
    """A note without the source lines of a traceback, and with only the last part of each path.

    A relative path cannot be told from prose unless it is quoted, or is given as `path`.
    """
    if path is not None and re.search(r"[/\\]", whole := os.fspath(path)):
        text = text.replace(whole, own_name(whole))
    text = _QUOTED.sub(
        lambda found: found[1] + own_name(found[2]) + found[1] if _is_path(found[2]) else found[0],
        _SOURCE.sub(r"\1", text),
    )
    return _FOLDERS.sub("", text)


def public_value(value: Any) -> Any:
    """A parameter's value if it is a setting, or else a text with its size and its digest.

    A setting is a number, a flag, a short text, or a few numbers in lists or in one table. A path
    gives its last part, with a digest that tells it from others of that name.
    """
    if isinstance(value, bool | int | float | None):
        return value
    plain: Any = os.fspath(value) if isinstance(value, os.PathLike) else value
    plain = plain.tolist() if hasattr(plain, "tolist") else plain
    plain = sorted(plain, key=str) if isinstance(plain, Set) else plain
    if isinstance(plain, str):
        if len(plain) < 4096 and _is_path(plain):
            return f"{own_name(plain)[:60]} #{_digest(plain)[:6]}"
        size = f"{len(plain):,} characters" * (len(plain) > _LONGEST_WORD)
    elif _is_network(plain):
        size = f"{len(plain['labels']):,} nodes, {len(plain['sources']):,} links"
    elif isinstance(plain, Mapping | list | tuple):
        leaves = list(_leaves(plain))
        entries = plain.values() if isinstance(plain, Mapping) else leaves
        numbers = all(isinstance(entry, bool | int | float | None) for entry in entries)
        setting = numbers and len(leaves) <= _MOST_NUMBERS
        size = "" if setting else f"{len(leaves):,} value{'s' * (len(leaves) != 1)}"
    else:
        size = ""
    return f"{size} #{_digest(plain)}" if size else value


def _is_path(text: str) -> bool:
    return _PATH.fullmatch(text) is not None


def _is_network(value: Any) -> bool:
    stored = isinstance(value, Mapping) and set(value) == {"labels", "sources", "targets"}
    return stored and all(isinstance(part, list) for part in value.values())


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(part)
    else:
        yield value


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str, skipkeys=True).encode()).hexdigest()[:12]
