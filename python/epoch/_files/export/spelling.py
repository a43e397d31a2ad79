"""Any text as LaTeX that prints it, and does nothing else."""

import re
import unicodedata
from functools import cache
from typing import Any

from epoch._base.text import printable

#: pylatexenc's commands for these need no package. Half of its others do.
_KNOWN = r" -~¡-ňŊ-žȘ-țΑ-Ωα-ω–—‘’“”‚„‹›†‡•…‰′⁰-₉€→−√∞≈≠≤≥"
#: Raised and lowered letters, which it does not know.
_SCRIPTS = {
    letter: kind
    for letter in map(chr, (*range(0x2B0, 0x2E5), *range(0x1D2C, 0x1DC0), *range(0x2090, 0x209D)))
    if (kind := unicodedata.decomposition(letter).partition(">")[0][1:]) in ("sub", "super")
}
#: Where pylatexenc's spelling would not print the character, or not in a table.
_RULES = {
    f"[{''.join(_SCRIPTS)}]": lambda found: (
        rf"\text{_SCRIPTS[found[0]]}script{{{escaped(unicodedata.normalize('NFKC', found[0]))}}}"
    ),
    # XeLaTeX and LuaLaTeX take any character, and pdfLaTeX would stop at this one.
    f"[^{_KNOWN}]": lambda found: (
        rf"\ifdefined\Umathchar {found[0]}\else{{[}}U+{ord(found[0]):04X}]\allowbreak\fi{{}}"
    ),
    "[«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›]": r"{\\fontencoding{T1}\\selectfont \g<0>}",
    # The text font's own sign may be a bitmap, which journals refuse.
    "×": r"\\ensuremath{\\times}",
    # [ and * would be arguments of the line break before them, and two hyphens a dash.
    r"[\[*]|-(?=-)": r"{\g<0>}",
    '["`|]': lambda found: rf"\texttt{{\char{ord(found[0])}}}",
}


@cache
def _encoder() -> Any:
    from pylatexenc import latexencode as latex

    pairs = [(re.compile(sign), spelling) for sign, spelling in _RULES.items()]
    rules = [latex.UnicodeToLatexConversionRule(latex.RULE_REGEX, pairs), "defaults"]
    return latex.UnicodeToLatexEncoder(conversion_rules=rules, unknown_char_warning=False)


def escaped(text: str) -> str:
    return str(_encoder().unicode_to_latex(printable(re.sub(r"[\n\t\xa0]", " ", text))))


def length(text: str) -> float:
    """About how many digits would be as wide as the text is in print."""
    return sum(map(_length, printable(text)))


@cache
def _length(character: str) -> float:
    if character not in _SCRIPTS and not re.match(f"[{_KNOWN}]", character):
        return 11
    if character in " .,:;!'[]()fijlrst":
        return 0.7
    if character in "MW—…‰→∞":
        return 2.1
    return 1.6 if character.isupper() or character in "mw%&#@+=<>−×±≤≥≈≠√" else 1.05
