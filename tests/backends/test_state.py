"""The schema of `state` and a run's present values put each field in the same table."""

import numpy as np

import epoch
from epoch._backends.python.state import bound_for, schema_of, tables_of

NUMBERS = {"whole": 1, "real": np.float32(2), "flag": np.True_, "boxed": np.array(1.5)}
ARRAYS = {"reals": np.ones(4)[::2], "flags": np.ones(2, bool), "small": np.ones(2, np.uint8)}
OTHERS = {
    "period": 1,
    "_number": 1.0,
    "_array": np.ones(2),
    "matrix": np.ones((2, 2)),
    "words": np.array(["a", "b"]),
    "word": np.array("a"),
    "complex": 1j,
    "list": [1, 2],
}


class Empty(epoch.Model):
    pass


def test_each_kind_of_field_goes_to_its_table():
    values = OTHERS | NUMBERS | ARRAYS
    tables = tables_of(Empty(), schema_of(values))
    assert [*tables["series"].columns] == [*bound_for("series", values)] == [*NUMBERS]
    assert [*tables["agents"].columns][1:] == [*bound_for("agents", values)] == [*ARRAYS]
    kinds = [column.kind for table in tables.values() for column in table.columns.values()]
    assert kinds == ["real", "real", "flag", "real", "integer", "real", "flag", "integer"]
