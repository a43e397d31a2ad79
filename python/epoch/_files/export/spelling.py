"""Any text as LaTeX that prints it, and does nothing else."""

import re
import unicodedata

from epoch._base.text import printable

_SPELLINGS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    **{sign: f"${sign}$" for sign in "<>|"},
    **{
        sign: f"${command}$"
        for sign, command in {
            "−": "-",
            "×": r"\times",
            "±": r"\pm",
            "≤": r"\le",
            "≥": r"\ge",
            "≈": r"\approx",
            "≠": r"\ne",
            "→": r"\to",
            "∞": r"\infty",
            "√": r"\surd",
            "′": "'",
        }.items()
    },
}
#: The Greek letters that LaTeX has a command for: those that do not look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
#: What pdfLaTeX has only in the font encoding T1.
_IN_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›"
#: What it has in any.
_KNOWN = re.compile("(?![ĦħĸĿŀŉŦŧ])[ -~¡-žȘ-ț–—‘’“”†‡•…‰€]")


def _spelt(character: str) -> str:
    """pdfLaTeX reads accented letters, but neither Greek ones nor mathematical signs."""
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    for kind, command in (("<sub>", "textsubscript"), ("<super>", "textsuperscript")):
        if unicodedata.decomposition(character).startswith(kind):
            return f"\\{command}{{{escaped(unicodedata.normalize('NFKC', character))}}}"
    if character in _IN_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {character}}}"
    if _KNOWN.match(character):
        return character
    # XeLaTeX and LuaLaTeX take any character, and pdfLaTeX would stop at this one.
    return rf"\ifdefined\Umathchar {character}\else{{[}}U+{ord(character):04X}]\allowbreak\fi{{}}"


def escaped(text: str) -> str:
    text = printable(unicodedata.normalize("NFC", re.sub(r"[\n\t\xa0]", " ", text)))
    # Two hyphens would become a dash.
    return re.sub("-(?=-)", "-{}", "".join(map(_spelt, text)))


def length(text: str) -> float:
    """About how many digits would be as wide as the text is in print."""
    return sum(map(_length, printable(text)))


def _length(character: str) -> float:
    if not (_KNOWN.match(character) or character in _SPELLINGS or character in _GREEK + _IN_T1):
        return 11
    if character in " .,:;!'[]()|fijlrst":
        return 0.7
    if character in "MW—…‰→∞":
        return 2.1
    return 1.6 if character.isupper() or character in "mw%&#@+=<>−×±≤≥≈≠√" else 1.05
