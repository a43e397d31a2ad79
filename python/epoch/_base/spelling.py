"""Text for a stream that is not Unicode, as redirected output is on Windows."""

import codecs
import re
import sys
import unicodedata

#: An `errors` for encoding, which writes η as eta and ≤ as <=.
SPELT_OUT = "epoch-spelt-out"

_SIGNS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("′‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **dict(zip("≤≥≠≈±×·→", ("<=", ">=", "!=", "~", "+/-", "x", "*", "->"), strict=True)),
    **dict(zip("√∞∫∂", ("sqrt ", "infinity", "integral ", "d"), strict=True)),
}


def legible(text: str) -> str:
    """The text as standard output can print it."""
    encoding = getattr(sys.stdout, "encoding", None)
    if text.isascii() or not isinstance(encoding, str):
        return text
    return text.encode(encoding, SPELT_OUT).decode(encoding)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, place = error.object, error.start
    spelt = _in_ascii(text[place])
    if _is_raised(text[place]) and not (place and _is_raised(text[place - 1])):
        spelt = f"^{spelt}"
    return spelt, place + 1


def _is_raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _in_ascii(character: str) -> str:
    base = "".join(_SIGNS.get(c, c) for c in unicodedata.normalize("NFKD", character))
    if character not in _SIGNS and not unicodedata.combining(character):
        base = "".join(c for c in base if not unicodedata.combining(c))
    if character in _SIGNS or (base.isascii() and base):
        return _SIGNS.get(character, base)
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA")
    pattern = (
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)$|LATIN (SMALL|CAPITAL) LETTER (?:DOTLESS )?(\w)\b"
    )
    if letter := re.match(pattern, name):
        size, word = filter(None, letter.groups())
        return word.lower() if size == "SMALL" else word.capitalize()
    return character.encode("ascii", "backslashreplace").decode()


codecs.register_error(SPELT_OUT, _spell)
