"""Tables that come from pandas, Stata and R."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from epoch import InputError
from epoch._files import read_table


def read(source, known=()):
    table = read_table(source, known)
    return {name: table.values(name) for name in table.names}


FRAME = pd.DataFrame({"year": [1960, 1980, 2000], "land": list("aab"), "x": [1.5, np.nan, 3.0]})
VALUES = {"year": [1960, 1980, 2000], "land": list("aab"), "x": [1.5, None, 3.0]}


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_axis([7, 3, 3]),
        FRAME.set_index("year"),
        FRAME.set_index("year", drop=False),
        FRAME.set_index(["land", "year"]),
        FRAME.drop(columns="year").set_axis(pd.RangeIndex(1960, 2001, 20, name="year")),
        FRAME.convert_dtypes().astype({"land": "category"}),
    ],
    ids=range(7),
)
def test_a_named_index_is_a_column_in_a_frame_and_in_its_parquet_file(frame, tmp_path):
    assert read(frame) == VALUES
    frame.to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet") == VALUES


@pytest.mark.slow
def test_pandas_needs_no_pyarrow():
    code = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "import pandas as pd\n"
        "from epoch._files import read_table\n"
        "index = pd.period_range('1960Q4', periods=2, freq='Q')\n"
        "table = read_table(pd.DataFrame({'a': ['x', None]}, index))\n"
        "print(table.values('date'), table.values('a'))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "['1960Q4', '1961Q1'] ['x', None]\n", done.stderr


def test_a_fiscal_quarter_is_the_calendars():
    index = pd.period_range("1961Q1", periods=1, freq="Q-MAR")
    assert read(pd.Series([1], index, name="x")) == {"date": ["1960Q2"], "x": [1]}


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_a_stata_file_gives_what_stata_shows(tmp_path, version):
    days = pd.to_datetime(["1959-11-30", "1975-04-01", None])
    kinds = ["td", "tc", "tm", "tq", "th", "ty"]
    frame = pd.DataFrame(dict.fromkeys(kinds, days)).assign(
        x=np.array([0.1, np.nan, 3], "float32"),
        rule=pd.Categorical(["ga", "fixed", None]),
        town=["Cádiz", "", "Köln"],
    )
    frame.to_stata(tmp_path / "a", convert_dates={kind: kind for kind in kinds}, version=version)
    assert read(tmp_path / "a") == {
        **{kind: ["1959-11-30", "1975-04-01", None] for kind in ("td", "tc")},
        "tm": ["1959m11", "1975m4", None],
        "tq": ["1959q4", "1975q2", None],
        "th": ["1959h2", "1975h1", None],
        "ty": [1959, 1975, None],
        "x": [0.1, None, 3],
        "rule": ["ga", "fixed", None],
        "town": ["Cádiz", None, "Köln"],
    }


def test_statas_labels_and_missing_codes(tmp_path):
    labels = {
        "encoded": {1: "1960", 2: "1980"},
        "dummy": {0: "no", 1: "yes"},
        "scale": {1: "low", 2: "high", 3: "don't know"},
        "income": {99: "Refused"},
        "shared": {98: "missing", 99: "missing"},
        "lost": {"a": "Refused"},
    }
    columns = {"encoded": [1, 2], "dummy": [1, 0], "scale": [2, 3], "lost": [5.0, "a"]}
    pyreadstat.write_dta(
        pd.DataFrame(columns | {"income": [5, 99], "shared": [98, 99]}),
        tmp_path / "a.dta",
        variable_value_labels=labels,
        missing_user_values={"lost": ["a"]},
    )
    table = read_table(tmp_path / "a.dta")
    assert table.numbers("encoded").tolist() == [1960, 1980]
    assert table.numbers("dummy").tolist() == [1, 0]
    assert table.values("lost") == [5, None]
    for name in ("scale", "income", "shared"):
        with pytest.raises(InputError, match=f"column '{name}': .* is the label of"):
            table.numbers(name)


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_is_read_in_pieces(tmp_path, monkeypatch, version):
    monkeypatch.setattr("epoch._files.stata._CELLS_AT_ONCE", 10)
    columns = {"n": list(range(25)), "text": [f"x{n}" for n in range(25)]}
    pd.DataFrame(columns).to_stata(tmp_path / "a", version=version, write_index=False)
    assert read(tmp_path / "a") == columns


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_that_is_cut_short_is_refused(tmp_path, version):
    FRAME.to_stata(path := tmp_path / "a.dta", version=version)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="Stata file"):
        read(path)


def test_a_zipped_download_says_what_it_holds(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("API_X.csv", "a\n1\n")
    with pytest.raises(InputError, match=r"zip archive of \['API_X.csv'\]"):
        read(tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ('"","a"\n"7",200\n"3",300\n', 1),
        ('"";"a";"b"\n"low";200;0,1\n"high";300;0,2\n', 2),
        ('"a" "b"\n"1" 200 0.1\n"2" 300 0.2\n', 2),
        ('"a","b"\n"7",200,0.1\n"7.1",300,0.2\n', 2),
        ('"a"\n"1" 200\n"2" 300\n', 1),
        ('"a"\n"1",200\n"2",300\n', 1),
        ('"a"\n"9"\t200\n"2"\t300\n', 1),
        ("a\tb\n1\t200\t0.1\n2\t300\t0.2\n", 2),
    ],
)
def test_rs_row_names_are_no_column(tmp_path, text, columns):
    (tmp_path / "a").write_text(text)
    assert read(tmp_path / "a", "ab") == dict([("a", [200, 300]), ("b", [0.1, 0.2])][:columns])


@pytest.mark.parametrize(
    "text", ["a,b\n1,5,7\n2,5,8\n", "a b\n1 000 7\n2 000 8\n", "a;b\n20;5;7\n30;5;8\n"]
)
def test_a_cell_too_many_is_no_row_name(tmp_path, text):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match="has no column name"):
        read(tmp_path / "a", "ab")
