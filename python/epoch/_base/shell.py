"""Commands for a user to paste into a terminal, in sh or in Windows' cmd.exe."""

import os
import re
import shlex
from collections.abc import Iterable

_WINDOWS = os.name == "nt"


def quoted(word: str) -> str:
    """One argument. It is in double quotes, which every shell takes, wherever that is safe."""
    if re.fullmatch(r"[\w+=:,./-]+", word, re.ASCII):
        return word
    if _WINDOWS:
        # Within quotes, cmd.exe still expands some of these, and PowerShell the others.
        pieces = re.split(r"([%!$`])", word)
        return "".join(map(_for_windows, filter(None, pieces))) or '""'
    if re.search(r"[$`!\\]", word):
        return shlex.quote(word)
    return '"' + word.replace('"', '\\"') + '"'


def _for_windows(piece: str) -> str:
    if piece in "%!$`":
        return f"^{piece}"
    # Backslashes count as escapes only before a quote. No argument can hold a line break.
    piece = re.sub(r'(\\+)(?="|\Z)', r"\1\1", re.sub(r"[\r\n]", " ", piece))
    return '"' + piece.replace('"', '""') + '"'


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))


def remark(text: str) -> str:
    """A line that the shell skips."""
    return f"{'rem' if _WINDOWS else '#'} {text}"
