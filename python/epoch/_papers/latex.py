"""Tables for a LaTeX document that loads `booktabs` and `longtable`."""

import unicodedata
from collections.abc import Sequence

_SPELLINGS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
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
    return character


def escaped(text: str) -> str:
    return "".join(map(_spelt, text))


def table(rows: Sequence[Sequence[str]], columns: str, caption: str, label: str) -> str:
    """A table that may run over pages, with its headings first in `rows`."""
    heading, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    top = [r"\toprule", heading, r"\midrule"]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}.",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escaped(caption)}}}\label{{tab:{label}}} \\",
        *top,
        r"\endfirsthead",
        *top,
        r"\endhead",
        *body,
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"
