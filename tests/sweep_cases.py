"""Small experiments on every model, and the checks that the tests of experiments share."""

from polars.testing import assert_frame_equal

import epoch
from epoch._records.record import Record

#: For each model: fixed values that make it quick, a grid, and a further table.
CASES = {
    "nelson-winter": (
        {"periods": 12, "n_firms": 4},
        {"strategy": ["mixed", "ga"], "demand": [2000.0, 4000.0]},
        "firms",
    ),
    "takeoff": ({"periods": 12}, {"training_yield": [40.0, 50.0]}, "countries"),
    "north-south": (
        {"periods": 4, "ga.generations": 5},
        {"regime": ["cooperative", "noncooperative"]},
        None,
    ),
    "education-network": (
        {"periods": 12, "population": 36},
        {"degree": [4, 6], "education_bias": [0.4, 0.5]},
        "agents",
    ),
    "unified-growth": ({"periods": 4, "classes": 10}, {"altruism": [0.4, 0.5]}, "households"),
    "schumpeter": ({"periods": 12}, {"n_firms": [2, 4], "turnover": [False, True]}, "agents"),
    "lengnick": (
        {"periods": 12, "n_households": 30, "n_firms": 9},
        {"patience": [2, 24]},
        "firms",
    ),
}


#: In this industry the price overflows in period 1, and the run fails.
FAILING = {"demand_elasticity": 0.01, "initial_capital": 1e-3}


def assert_same(result, expected):
    assert result.tables == expected.tables
    for table in expected.tables:
        assert_frame_equal(result[table], expected[table], check_exact=True)
    assert result.provenance == expected.provenance
    assert result.complete


def chunk_stamps(folder):
    """What changes if a finished chunk's file is written again."""
    stems = {receipt.stem for receipt in folder.glob("chunks/*.json")}
    files = (file for file in folder.glob("*/*") if file.stem in stems)
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def with_tables(result, **changed):
    """The result with some of its tables replaced."""
    record = result._record
    return epoch.Result(
        Record(record.experiment, {n: record[n] for n in record.tables.names} | changed)
    )
