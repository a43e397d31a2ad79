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
MULTIPLIER = re.compile(r"unitmult(iplier)?|powercode(code)?|multiplier|scale|scalar(factor|id)")
#: What is said about a value, and may change along a series.
REMARK = re.compile(r".*(note|comment|remark|source|flag|status|conf|quality|symbol).*")
#: Sums of economies, by the names of the World Bank, the OECD, Eurostat and Our World in Data.
AGGREGATE = re.compile(
    r"(arab )?world|wld|total|oecd.*|(eu|ea)[0-9_]*|g-?(7|20)|euro(pean)? ?(area|union|zone).*"
    r"|.*(high|middle|low)[ -]income.*|.* countries\b.*|.*small states|.*demographic dividend"
    r"|(ida|ibrd) .*|fragile and conflict.*|not classified|(sub-saharan )?africa( .*)?|oceania"
    r"|(south |east )?asia( .*)?|(central )?europe( .*)?|(north|south|latin) america.*"
    r"|middle east.*",
    re.I,
)
#: The World Bank's codes for them.
AGGREGATE_CODE = re.compile(
    "AF[EW]|ARB|CEB|CSS|EA[PRS]|EC[AS]|EMU|EUU|FCS|H[IP]C|IB[DT]|ID[ABX]|INX|L[ADIM]C|LCN|LMY|LTE"
    "|MEA|MIC|MNA|NAC|OED|OSS|PRE|PS[ST]|SAS|SS[AFT]|TE[AC]|TLA|TMN|TS[AS]|UMC|OWID_WRL"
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
