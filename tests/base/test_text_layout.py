"""Tables in a narrow terminal."""

import re
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from epoch._base.text import aligned, number

WORDS = st.lists(st.text("abé_北", min_size=1, max_size=30), min_size=1, max_size=4).map(" ".join)
FIGURES = st.floats(-1e12, 1e12).map(number)


def printed(rows, keys, width):
    with mock.patch.dict("os.environ", COLUMNS=str(width)):
        return aligned(rows, keys)


@given(st.data(), st.lists(st.booleans(), min_size=1, max_size=12), st.integers(40, 120))
def test_a_table_fits_with_every_letter_and_every_number_whole(data, numeric, width):
    rows = [[data.draw(WORDS) for _ in numeric]]
    rows += [[data.draw(FIGURES if kind else WORDS) for kind in numeric] for _ in range(3)]
    text = printed(rows, data.draw(st.integers(0, len(numeric))), width)
    assert all(len(line) + line.count("北") <= width for line in text.splitlines())
    cells = [cell for row in rows for cell in row]
    assert {cell for cell in cells if re.search(r"\d", cell)} <= set(text.split())
    assert all(text.count(letter) >= "".join(cells).count(letter) for letter in "abé_北")


def test_each_part_of_a_wide_table_repeats_the_keys():
    rows = [["name", "a" * 20, "b" * 20], ["北京", "1", "2"], ["Ulm", "3", "4"]]
    assert printed(rows, 1, 40).splitlines() == [
        *(f"name  {'a' * 20}", f"----  {'-' * 20}", "北京  1", "Ulm   3", ""),
        *(f"name  {'b' * 20}", f"----  {'-' * 20}", "北京  2", "Ulm   4"),
    ]
