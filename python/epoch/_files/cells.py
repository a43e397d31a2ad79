"""What a cell's text means: a number in any country's spelling, a truth value, a gap or a label."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import filterfalse

#: Gaps as R, Excel, Stata, SQL and statistical offices write them.
MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "nan", "null", ".", "..", "...", "-", "–", "—")
)
#: Spreadsheets save truth values in the user's language.
TRUTH = dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"), True)
TRUTH |= dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), False)

#: Stands in a workbook's cell for a result that the file does not hold.
UNCALCULATED = "(a formula that was never calculated)"
RECALCULATE = "its formula was never calculated. Open the workbook in a spreadsheet, and save it."

#: Text that a spreadsheet would run as a formula, or would turn into another number or a date.
#: Polars compiles this too, so it has no look-around.
ALTERED_BY_SPREADSHEETS = (
    r"^(\s*[=+@]|\s*-(.*[^0-9.]|$)|[\t\r\n]"
    r"|(0[0-9]+|[0-9]{16,}|[0-9]+[eE][0-9]+|[0-9]+([-/:][0-9]+)+)$)"
)
_GUARDED = re.compile(ALTERED_BY_SPREADSHEETS)

_GROUPING = " \xa0\u2009\u202f'’"
_DRESSED = re.compile(
    rf"(?P<sign>[-+−–]?)[$€£¥]?\s?(?P<late_sign>-?)(?P<digits>[0-9.,][0-9.,{_GROUPING}]*?)"
    r"(?:[eE](?P<exponent>[-+−]?[0-9]{1,4}))?(?P<last_sign>-?)\s?(?P<unit>[%$€£¥]?)"
)
_SPELLINGS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}]([0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
#: In 1.234, the point may group thousands.
EITHER = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
#: What else programs write.
PLAIN = re.compile(rf"(?!{EITHER.pattern}$)-?[0-9]{{1,99}}(\.[0-9]+)?")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_LONGEST_NUMBER = 400


def number(text: str, mark: str) -> int | float | None:
    """The number that `text` spells if `mark` is the decimal mark."""
    if len(text) > _LONGEST_NUMBER:
        return None
    if EITHER.fullmatch(text):
        return float(text) if mark == "." else int(text.replace(".", ""))
    text = text.translate(_FULL_WIDTH)
    # Accountants put a negative number in brackets.
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    dressed = _DRESSED.fullmatch(text)
    found = dressed and _SPELLINGS[mark].fullmatch(dressed["digits"])
    if not (dressed and found and (found[1] or found[2])):
        return None
    sign = (
        "-"
        if dressed["sign"] not in ("", "+") or dressed["late_sign"] or dressed["last_sign"]
        else ""
    )
    whole = re.sub("[^0-9]", "", found[1])
    if found[2] is None and not dressed["exponent"] and dressed["unit"] != "%":
        return int(sign + whole)
    # Shifting the exponent keeps 7% equal to 0.07 to the last bit.
    exponent = int((dressed["exponent"] or "0").replace("−", "-")) - 2 * (dressed["unit"] == "%")
    return float(f"{sign}{whole}.{found[2] or 0}e{exponent}")


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell proves: 0,5 and 1,234.5 prove one, and 1,234 does not."""
    proved = set()
    marked = (c for c in cells if isinstance(c, str) and ("," in c or "." in c))
    for text in filterfalse(EITHER.fullmatch, marked):
        plain = PLAIN.fullmatch(text)
        marks = ["."] if plain else [mark for mark in ".," if number(text, mark) is not None]
        if len(marks) == 1:
            proved.add(marks[0])
    return proved


def tidy(text: str) -> str:
    """Text that looks the same is the same, whatever its spaces and however it stores accents."""
    if not text.isascii():
        text = re.sub("[\xa0\u2007\u202f]", " ", unicodedata.normalize("NFC", text))
    return text.strip(" \t\n\u200b\u3000")


def without_point(cell: object) -> object:
    """7 for 7.0, as frames and workbooks hold whole numbers."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def label(text: str) -> str:
    """Text without the apostrophe that kept a spreadsheet from altering it."""
    return text[1:] if text.startswith("'") and _GUARDED.match(text[1:]) else text
