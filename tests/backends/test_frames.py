import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from epoch._backends import frames
from epoch._backends.arrays import FrameArrays, SheetArrays
from epoch._backends.frames import _copied, _wrapped, run_means
from epoch._model.backend import MISSING_INTEGER, Column, Table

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
def test_a_copied_table_a_wrapped_one_and_arrays_hold_the_rows_that_were_recorded(rows):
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
    columns = {name: Column(name, "", kind, labels) for name, kind, labels in COLUMNS}
    sheet = "firms", list(columns), cells.view(np.uint64).ravel(), [len(rows)], has_missing
    direct = SheetArrays({"firms": Table("firms", "", columns, True, True)}, sheet, ([], [], []))
    for arrays in (direct, FrameArrays(expected)):
        assert arrays["strategy"].tolist() == expected["strategy"].to_list()
        for place, name in enumerate(list(columns)[:4]):
            numbers = np.array([row[place] for row in rows], float)
            np.testing.assert_array_equal(arrays[name].astype(float), numbers)
            for some in (slice(1, 4), np.arange(0, len(rows), 3)):
                np.testing.assert_array_equal(arrays.take(name, some), numbers[some])


@pytest.mark.parametrize("values_a_call", [0, 1000])
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.lists(st.sampled_from([0, 1, 40, 40]), max_size=8), st.booleans())
def test_a_runs_mean_adds_its_values_one_by_one(values_a_call, seed, lengths, whole):
    rng, runs = np.random.default_rng(seed), np.repeat(range(len(lengths)), lengths).astype(np.intp)
    values = rng.normal(size=len(runs)) * 10.0 ** rng.integers(-9, 9, len(runs))
    values[rng.random(len(runs)) < 0.02] = np.nan
    sums, counts = np.zeros((2, len(lengths)))
    for run, value in zip(runs, values, strict=True):
        if whole or not np.isnan(value):
            sums[run] += value
            counts[run] += 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frames, "_VALUES_A_CALL", values_a_call)
        found = run_means(values, runs, len(lengths), whole=whole)
    np.testing.assert_array_equal(found, sums / np.where(counts, counts, np.nan))
