"""The marks that statistical offices put in place of a value, or after it."""

import re

from epoch._files import cells

#: Eurostat's letters. They leave out k, m and bn, which would change the number.
_LETTERS = r"(?!bn\b|pc\b|pp\b)[bcdefinprsuz]{1,4}"
_FLAGGED = re.compile(
    rf"(.*?[0-9%])(?:\s+({_LETTERS})|\s*[(\[]({_LETTERS}|[EPR])[)\]]|\s*([eprEPR]|\*{{1,3}}))"
)
_GAP = re.compile(
    r":\s*\(?[a-z@]{0,6}\)?|\.[a-z]|…|-{2,3}|x|n\.?d\.?|n\.a|no data|\((na|[dx])\)|\[[cxz]\]", re.I
)


def is_gap(cell: object) -> bool:
    if (text := str(cell))[-1:].isdigit():
        return False
    return text.lower() in cells.MISSING or bool(_GAP.fullmatch(text))


def is_flag(cell: object) -> bool:
    return cell == "" or bool(re.fullmatch(_LETTERS, str(cell)))


def with_flag(cell: object, flag: str) -> object:
    return f"{cell} {flag}" if flag and not is_gap(cell) else cell


def split(text: str) -> tuple[str, str]:
    """A cell's value, which is empty for a gap, and its flag."""
    if text[-1:].isdigit():
        return text, ""
    if is_gap(text):
        return "", ""
    found = _FLAGGED.fullmatch(text) if len(text) < 60 else None
    if found and any(cells.number(found[1], mark) is not None for mark in ".,"):
        return found[1], found[2] or found[3] or found[4]
    return text, ""
