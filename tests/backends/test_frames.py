import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from epoch._backends.frames import _copied, _wrapped
from epoch._model.backend import MISSING_INTEGER

LABELS = ("fixed", "", "Özyıldırım, with a label that is too long to be kept inline")
COLUMNS = [
    ("replicate", "integer", ()),
    ("price", "real", ()),
    ("firms", "integer", ()),
    ("alive", "flag", ()),
    ("strategy", "label", LABELS),
]
ROW = st.tuples(
    st.integers(0, 99),
    st.none() | st.floats(allow_nan=False),
    st.none() | st.integers(MISSING_INTEGER + 1, 2**63 - 1),
    st.none() | st.booleans(),
    st.none() | st.sampled_from(LABELS),
    st.none() | st.text(max_size=20),
)


@pytest.mark.slow
@given(st.lists(ROW, max_size=70))
def test_a_copied_table_and_a_wrapped_one_hold_the_rows_that_were_recorded(rows):
    schema = {
        "replicate": pl.Int64,
        "price": pl.Float64,
        "firms": pl.Int64,
        "alive": pl.Boolean,
        "strategy": pl.String,
        "reason": pl.String,
    }
    expected = pl.DataFrame(rows, schema, orient="row")
    cells = np.empty((5, len(rows)), np.int64)
    for place, (*numbers, label, _) in enumerate(rows):
        numbers[1] = np.float64(numbers[1]).view(np.int64)
        numbers.append(None if label is None else LABELS.index(label))
        cells[:, place] = [MISSING_INTEGER if n is None else n for n in numbers]
    has_missing = any(None in row[:5] for row in rows)
    texts = [("reason", [row[5] for row in rows])]
    for make in (_copied, _wrapped):
        assert_frame_equal(
            make(COLUMNS, cells.view(np.uint64).ravel(), has_missing, texts),
            expected.select("replicate", "reason", "price", "firms", "alive", "strategy"),
            check_exact=True,
        )
