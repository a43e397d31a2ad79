"""Dates in their many spellings, against pandas' calendar."""

from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epoch._files.dates import as_day, as_year, read_date

DAYS = st.dates(date(1700, 1, 1), date(2200, 12, 31))
SPELLINGS = {
    "Y": ["%Y", "%Y [YR%Y]", "YR%Y", "X%Y", "X%Y..YR%Y.", "%Y-A1"],
    "Q": ["%YQ%q", "%Y-Q%q", "%Yq%q", "%Y Q%q", "%Y:Q%q", "Q%q-%Y", "%YQ%q [YR%YQ%q]"],
    "M": ["%Y-%m", "%YM%m", "%Y-M%m", "%Ym%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y %b"],
    "D": [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%d 23:59:59.999", "%Y-%m-%dT00:00:00Z", "%YM%mD%d"),
        *("%d%b%Y", "%d %B %Y", "%b %d, %Y", "%d-%b-%Y", "%d.%m.%Y", "%d/%m/%Y 12:00 AM"),
    ],
}
SPANS = {"Y": "year", "Q": "quarter", "M": "month", "D": "day"}


@given(DAYS)
def test_each_spelling_gives_the_first_day_of_its_span(day):
    for frequency, spellings in SPELLINGS.items():
        period = pd.Period(day, frequency)
        for spelling in spellings:
            found = read_date(period.strftime(spelling))
            assert found == (period.start_time.date(), SPANS[frequency]), spelling
    assert read_date(f"{day.month}/{day.day}/{day.year}", "mdy").day == day


@given(DAYS)
def test_a_day_keeps_its_year_and_month_on_the_scale_of_years(day):
    assert as_day(as_year(day)) == day
    assert divmod(int(as_year(day) * 12 + 1e-6), 12) == (day.year, day.month - 1)


def test_a_week_lies_in_the_year_that_names_it():
    assert read_date("2015-W01").day == date(2015, 1, 1)
    assert read_date("2020-W53").day == date(2020, 12, 31)
    assert read_date("1960w52").day.year == 1960
    assert read_date("1960-S2").day == read_date("1960h2").day == date(1960, 7, 1)


@pytest.mark.parametrize(
    "text", ["1960Q5", "1960-13", "1960-02-30", "1950-1955", "1960s", "1960.5", "Mayor 1960", ""]
)
def test_what_is_no_date(text):
    assert read_date(text) is None
