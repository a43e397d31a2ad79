"""What statistical offices call their columns, and finding a label by its code or its name."""

import re
from collections.abc import Iterable

from epoch._files.tables import name_key

ECONOMY = re.compile(
    r"(country|entity|economy|geo|refarea|referencearea|location|region|state|nation)"
    r"(name|code|id)?|iso(code|[23]c?)?|ccode"
)
SERIES = re.compile(
    r"(indicator|series|variable|(weo)?subject|measure|item|naitem|freq|frequency|unit|unitmeasure)"
    r"(name|code|id|descriptor)?"
)
FLAG = re.compile(r"obsflag|obsstatus|flagcodes")
#: The power of ten that a value is counted in.
MULTIPLIER = re.compile(r"unitmult|powercodecode")
AGGREGATE = re.compile(
    r"world|wld|total|oecd.*|(eu|ea)[0-9_]*|euro(pean)? (area|union).*|.*(high|middle|low) income",
    re.I,
)
#: The World Bank's `name [code]`, and SDMX's `code: name`.
_PAIRED = re.compile(r"(.*) \[(.*)\]|([A-Za-z0-9_]+): ?(\D.*)")


def aliases(label: str) -> list[str]:
    """A label, and its code and its name if it has both."""
    found = _PAIRED.fullmatch(label) if len(label) < 500 else None
    return [label, *filter(None, found.groups() if found else ())]


def is_a(kind: re.Pattern[str], title: str) -> bool:
    return any(kind.fullmatch(name_key(alias)) for alias in aliases(title))


def called(name: str, labels: Iterable[str]) -> list[str]:
    """The labels that `name` means: itself, or else those that it spells or is a part of."""
    labels, key = list(labels), name_key(name)
    if name in labels:
        return [name]
    whole = [label for label in labels if name_key(label) == key]
    return whole or [label for label in labels if key in map(name_key, aliases(label))]
