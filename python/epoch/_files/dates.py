"""Dates as statistical offices and programs spell them, on one scale of years."""

import calendar
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

#: What a date can stand for, and its length in years.
SPANS = {
    "year": 1.0,
    "half-year": 1 / 2,
    "quarter": 1 / 4,
    "month": 1 / 12,
    "week": 7 / 365.25,
    "day": 1 / 365.25,
}
ORDERS = ("dmy", "mdy")

#: Each letter's span, and how many of them a year has.
_PARTS = {
    "a": ("year", 1),
    **dict.fromkeys("hs", ("half-year", 2)),
    "q": ("quarter", 4),
    "m": ("month", 12),
    "w": ("week", 52),
}
_YEAR = r"(?P<year>[0-9]{4})"
_PART = r"(?P<letter>[ahsqmw])(?P<part>[0-9]{1,2})"
_PARTED = [re.compile(f"{a}[-:/_. ]?{b}", re.I) for a, b in ((_YEAR, _PART), (_PART, _YEAR))]
#: The World Bank's 1960 [YR1960], and the X1960 and yr1960 that R and Stata make of a heading.
_DRESSED = re.compile(r"(?:yr|[xy_])?(.*?)(?: ?\[.*\]|\.\.yr.*)?", re.I)
_TIME_OF_DAY = re.compile(r"[T ][0-9]{1,2}:[0-9]{2}[0-9:.]*( ?[AP]M)? ?(Z|UTC|[-+][0-9:]+)?$")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4})")
_SHORT_YEAR = re.compile(r"([0-9]{1,2}[-/. ])?([0-9]{1,2}|[A-Za-z]{3,9})[-/. ][0-9]{2}")
#: For `strptime`, once the separators are spaces.
_FORMATS = {
    "day": ("%Y %m %d", "%YM%mD%d", "%d%b%Y", "%d %b %Y", "%b %d %Y", "%Y %b %d"),
    "month": ("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b%Y", "%Y%b"),
}


class Date(NamedTuple):
    #: The first day, or a week's Thursday, which says what year the week is in.
    day: date
    span: str

    @property
    def year(self) -> float:
        return as_year(self.day)


def as_year(day: date) -> float:
    """1960.25 for 1 April 1960. Every month is a twelfth, so that months start at even steps."""
    days = calendar.monthrange(day.year, day.month)[1]
    return day.year + (day.month - 1 + (day.day - 1) / days) / 12


def as_day(year: float) -> date:
    whole, month = divmod(year * 12 + 1e-6, 12)
    first = date(int(whole), int(month) + 1, 1)
    return first + timedelta(int(month % 1 * calendar.monthrange(first.year, first.month)[1]))


def counted_from(year: int, count: int, letter: str) -> str:
    """`1960q2` for 1 quarter after the start of 1960."""
    years, part = divmod(count, _PARTS[letter][1])
    return f"{year + years:04}{letter}{part + 1}"


def without_time(text: str) -> str:
    return _TIME_OF_DAY.sub("", text)


@lru_cache(maxsize=4096)
def read_date(text: str, order: str = "dmy") -> Date | None:
    """The date that `text` spells, if it does. `order` is for dates such as 01/02/1960."""
    if len(text) > 50 or not re.search("[0-9]{4}", text):
        return None
    bare = _DRESSED.fullmatch(without_time(text))
    try:
        return _read(bare[1], order) if bare else None
    except ValueError:
        return None


def _read(text: str, order: str) -> Date | None:
    if re.fullmatch(r"[0-9]{4}(\.0)?", text):
        return Date(date(int(text[:4]), 1, 1), "year")
    if found := _PARTED[0].fullmatch(text) or _PARTED[1].fullmatch(text):
        year, letter, part = int(found["year"]), found["letter"], int(found["part"])
        span, count = _PARTS[letter.lower()]
        # SDMX has ISO's weeks. Stata's start on 1 January, and it writes them as 1960w1.
        if span == "week" and not re.fullmatch("[0-9]+w[0-9]+", text):
            return Date(date.fromisocalendar(year, part, 4), span)
        if not 1 <= part <= count:
            return None
        if span == "week":
            return Date(date(year, 1, 4) + timedelta(weeks=part - 1), span)
        return Date(date(year, 1 + (part - 1) * 12 // count, 1), span)
    if found := _YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return Date(date(int(found[4]), int(month), int(day)), "day")
    if re.fullmatch(r"[0-9]*[., ]?[0-9]*", text):
        return None
    words = re.sub(r"([A-Za-z]{3})[A-Za-z]*", _short_month, re.sub(r"[-/., ]+", " ", text))
    for span, formats in _FORMATS.items():
        for spelling in formats:
            try:
                return Date(datetime.strptime(words, spelling).date(), span)
            except ValueError:
                continue
    return None


def _short_month(word: re.Match[str]) -> str:
    named = any(name.startswith(word[0].capitalize()) for name in calendar.month_name)
    return word[1] if named else word[0]


def is_date(text: str) -> bool:
    return any(read_date(text, order) for order in ORDERS)


def unpacked(numbers: set[float]) -> dict[float, str]:
    """The dates that all these numbers spell, as 196001, 19600131 and 1960.1 to 1960.4 do."""
    parts = {round(number % 1 * 100, 6) for number in numbers}
    if parts == {10, 20, 30, 40}:
        texts = {n: f"{n // 1:.0f}Q{n % 1 * 10:.0f}" for n in numbers}
    elif parts == set(range(1, 13)):
        texts = {n: f"{n // 1:.0f}M{n % 1 * 100:.0f}" for n in numbers}
    elif parts == {0} and 100_000 < max(numbers) < 30_000_000:
        texts = {n: re.sub("((?<=^....)|(?<=^......))(?=.)", "-", f"{n:.0f}") for n in numbers}
    else:
        return {}
    return texts if all(map(is_date, texts.values())) else {}


def possible_orders(texts: Iterable[str]) -> tuple[list[str], str]:
    """The orders of day and month that all these dates allow, and one whose meaning hangs on it."""
    found = [_YEAR_LAST.fullmatch(without_time(text)) for text in texts]
    open_ = [one for one in found if one and int(one[1]) != int(one[3])]
    orders = [order for order in ORDERS if all(read_date(one[0], order) for one in open_)]
    # Nobody who writes a date with dots puts the month first.
    if len(orders) == 2 and all(one[2] == "." for one in open_):
        return ["dmy"], ""
    return orders, open_[0].string if open_ else ""


def lacks_century(text: str) -> bool:
    return bool(_SHORT_YEAR.fullmatch(without_time(text)))


def straddles_years(text: str) -> bool:
    """Whether this could be a fiscal year, as 2001-02 could."""
    found = re.fullmatch(r"([0-9]{4})[-/–]([0-9]{2}|[0-9]{4})", text)
    return bool(found and (int(found[1]) + 1) % 100 == int(found[2]) % 100)
