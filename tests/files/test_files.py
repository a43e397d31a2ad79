"""Tables and TOML, as people save them."""

import gzip
import re
import warnings
import zipfile
from datetime import date

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from epoch import InputError
from epoch._base.errors import FileWarning
from epoch._files import cells, read_table, read_toml

KNOWN = ("demand", "ga.population", "strategy", "ga")
CLEAN = "demand,ga.population,strategy\n1250.5,20,ga\n0.125,3000,fixed\n"
VALUES = {"demand": [1250.5, 0.125], "ga.population": [20, 3000], "strategy": ["ga", "fixed"]}
EUROPEAN = CLEAN.replace(",", ";").replace("0.5", "0,5").replace("0.125", "0,125")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def read(source, known=KNOWN):
    table = read_table(source, known)
    return {name: table.values(name) for name in table.names}


SAME_TABLE = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "dos end": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "grouped": EUROPEAN.replace("1250", "1.250").replace("3000", "3.000"),
    "grouped by commas": CLEAN.replace("1250.5", '"1,250.50"').replace("3000", '"3,000"'),
    "quoted decimal commas": CLEAN.replace("1250.5", '"1250,5"').replace("0.125", '"0,125"'),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "title": "Points, second try\n\n" + CLEAN,
    "title with names": "On demand and strategy and ga in 2020\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN.replace("ga\n", "ga  # the best, so far\n#1,2,x\n"),
    "header in a comment": "# " + CLEAN,
    "footnote": CLEAN + "\nSource: our own runs\n",
    "units and total": CLEAN.replace("gy\n", "gy\n(USD),[strings],\n") + "Total,3020\n",
    "names": CLEAN.replace("demand,ga.population", " DEMAND ,\xa0GA Population"),
    "remarks": CLEAN.replace("gy\n", "gy,Remarks\n").replace("ga\n", "ga,checked\n"),
    "padding": CLEAN.replace(",", " , "),
    "row numbers": ",demand,ga.population,strategy\n0,1250.5,20,ga\n1,0.125,3000,fixed\n",
    "joined files": CLEAN.replace("ga\n", "ga\n\ufeffdemand,ga.population,strategy\n"),
    "fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_each_form_gives_the_clean_table(saved, form):
    assert read(saved(SAME_TABLE[form])) == VALUES


def test_parquet_and_frames_give_the_clean_table(tmp_path):
    frame = pl.DataFrame(VALUES).rename({"demand": "Demand "})
    frame.write_parquet(tmp_path / "no suffix")
    assert read(tmp_path / "no suffix") == read(frame) == read(frame.lazy()) == VALUES


def test_a_frame_keeps_its_empty_rows_and_its_lists():
    frame = pl.DataFrame({"a": pl.Series([None, 0.1], dtype=pl.Float32), "b": [None, [1, 2]]})
    assert read(frame) == {"a": [None, 0.1], "b": [None, [1, 2]]}


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for corner, row in rows.items():
                sheet.write_row(corner, row)
    return path


def test_a_workbook_keeps_every_digit_and_its_row_numbers(tmp_path):
    rows = {"B2": ["A title"], "B4": ["Demand", "flag"], "B5": [1 / 8192, True], "B7": [1e-12, "x"]}
    path = workbook(tmp_path / "a.xlsx", notes={"A1": ["Read me"]}, points=rows)
    assert read(path) == {"demand": [1 / 8192, 1e-12], "flag": [True, "x"]}
    with pytest.raises(InputError, match=r"row 7, column 'flag': 'x' is not a finite number"):
        read_table(path, KNOWN).numbers("flag")


@pytest.mark.slow
def test_workbooks_that_cannot_be_read_say_why(tmp_path, saved):
    rows = {"A1": ["demand"], "A2": [1]}
    with pytest.raises(InputError, match=r"several sheets.*'first', 'second'"):
        read(workbook(tmp_path / "a.xlsx", first=rows, second=rows))
    with pytest.raises(InputError, match="column 16,384 and row 1,000,000"):
        read(workbook(tmp_path / "b.xlsx", first={**rows, "XFD1000000": [1]}))
    with pytest.raises(InputError, match="as a workbook"):
        read(saved((tmp_path / "a.xlsx").read_bytes()[:500]))


def respelt(path, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path.with_name("b.xlsx"), "w") as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if "sheets/" in part else old.read(part))
    return path.with_name("b.xlsx")


SPELLINGS = {
    "prefix": lambda x: re.sub(rb"<(/?)(?=[a-z])", rb"<\1x:", x).replace(b"xmlns=", b"xmlns:x="),
    "order": lambda x: x.replace(b'<c r="', b'<c cm="0" r="'),
    "apostrophes": lambda x: x.replace(b'"', b"'"),
    "by position": lambda x: x.replace(b'<c r="XFD1000000"', b"<c/>" * 16_383 + b"<c"),
}


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_stray_cell_is_refused_however_the_sheet_is_spelt(spelling, tmp_path):
    rows = {"A1": ["demand"], "A2": [1]}
    near = respelt(workbook(tmp_path / "a.xlsx", first=rows), SPELLINGS[spelling])
    assert read(near) == {"demand": [1]}
    far = workbook(tmp_path / "a.xlsx", first={**rows, "XFD1000000": [1]})
    with pytest.raises(InputError, match="column 16,384 and row 1,000,000"):
        read(respelt(far, SPELLINGS[spelling]))


def test_a_sheet_is_not_chosen_for_having_more_names(tmp_path):
    one, two = {"A1": ["demand"], "A2": [1]}, {"A1": ["demand", "ga", "x"], "A2": [2, 3, 4]}
    with pytest.raises(InputError, match=r"several sheets.*'one', 'two'"):
        read(workbook(tmp_path / "a.xlsx", one=one, two=two))
    legend = {"A1": ["demand", "In dollars"], "A2": ["ga", "The algorithm"]}
    assert read(workbook(tmp_path / "a.xlsx", legend=legend, one=one, empty={})) == {"demand": [1]}


@pytest.mark.parametrize("writer", ["xlsxwriter", "prefix", "openpyxl"])
def test_a_formula_without_a_result_is_refused_where_it_is_used(writer, tmp_path):
    rows = {"A1": ["demand", "ga"], "A2": [0, 1], "A3": [5, "=B2*2"]}
    path = workbook(tmp_path / "a.xlsx", first=rows)
    if writer == "openpyxl":
        openpyxl.load_workbook(path).save(path)
    table = read_table(respelt(path, SPELLINGS.get(writer, bytes)), KNOWN)
    assert table.values("demand") == [0, 5]
    with pytest.raises(InputError, match="row 3, column 'ga': its formula was never calculated"):
        table.values("ga")


def test_a_formulas_result_is_read_and_any_error_is_a_gap(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.calc_on_load = False
        (sheet := book.add_worksheet()).write_column(0, 0, ["demand"])
        for row, result in enumerate([0, "#REF!", "#DIV/0!", 2], 1):
            sheet.write_formula(row, 0, "=B1", None, result)
            sheet.write(row, 1, row)
        sheet.write(0, 1, "ga")
    spilt = respelt(path, lambda sheet: sheet.replace(b"#REF!", b"#SPILL!"))
    assert read(spilt)["demand"] == [0, None, None, 2]


def test_a_date_that_python_lacks_is_a_gap():
    days = pl.Series([-800_000, 0, 2**31 - 1], dtype=pl.Int32).cast(pl.Date)
    found = read(pl.DataFrame({"a": days, "b": days, "c": days.cast(pl.Datetime("ms"))}))
    assert found["a"] == found["b"] == [None, date(1970, 1, 1), None]
    assert found["c"].count(None) == 2


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *{"7%": 0.07, "−1,5e−3": -0.0015, "(12.5)": -12.5, "0.5-": -0.5, "$1 200": 1200}.items(),
        *{"1'234.5": 1234.5, "１２": 12, ".5": 0.5, "1,234": 1.234, "12,34,567": 1234567}.items(),
        *{"TRUE": True, "falsch": False, "NA": None, "#N/A": None, "none": "none"}.items(),
        *{"1.2.3": "1.2.3", "[1, 2]": "[1, 2]", "10²": "10²", str(2**60 + 1): 2**60 + 1}.items(),
    ],
)
def test_what_a_cell_means(saved, text, value):
    (found,) = read(saved(f"ga;demand\n1;{text}\n"))["demand"]
    assert (found, type(found)) == (value, type(value))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_either_decimal_mark(value):
    assert cells.number(repr(value), ".") == value
    assert cells.number(repr(value).replace(".", ","), ",") == value


def test_tables_with_few_cells(saved):
    assert read(saved("demand\n1,5\n2\n")) == {"demand": [1.5, 2]}
    assert read(saved("ga population\n1\n2\n")) == {"ga.population": [1, 2]}
    assert read(saved("demand,ga\n1,\n2\n")) == {"demand": [1, 2], "ga": [None, None]}
    assert read(saved("A title\nx;y\n1,5;2\n"), ()) == {"x": [1.5], "y": [2]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("demand;ga\n\n1.234;1\n", r"line 3, column 'demand': '1.234' could be 1.234 or 1234"),
        ('demand,ga\n"1,234",1\n', r"line 2, column 'demand': '1,234' could be"),
        ('demand,ga\n1.234,"1,5"\n', r"line 2, column 'demand': '1.234' could be"),
        ("demand,ga\n1,2\n1,5,2\n", r"line 3, column 3: '2' has no column name"),
        ("demand,,ga\n1,7,2\n", r"line 1, column 2: the column has no name"),
        ("demand,Demand\n1,2\n", r"line 1: two columns are named 'demand'"),
        ('demand,ga\n1,"a\n2,b\n', r"line 2: a quotation mark is never closed"),
        ("1,2\n3,4\n", r"line 1: the first row must name the columns"),
        ("demand,ga\n", r"no rows under its header"),
        ("\n\n", r"is empty"),
        ("demand,ga\n1,Besançon\n".encode("mac_roman"), r"Save it as UTF-8"),
        (CLEAN.encode("utf-16")[:-1], r"is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", r"not a text file"),
        (b"PAR1\0\0\0 cut short", r"damaged Parquet"),
        (gzip.compress(CLEAN.encode())[:-9], r"cannot read"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_is_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_paths_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**29)
    for path, cause in [("absent", "No such file"), ("", "directory"), ("huge", "limit of 256 MB")]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path / path)
    with pytest.raises(InputError, match="path is needed"):
        read(3)


def test_a_western_code_page_is_read_with_a_warning(saved):
    text = "demand;ga\n1\xa0200,5;München\n2;Besançon\n3 €;Cádiz\n"
    with pytest.warns(FileWarning, match="line 2.*Windows-1252.*looks wrong"):
        found = read(saved(text.encode("cp1252")))
    assert found == {"demand": [1200.5, 2, 3], "ga": ["München", "Besançon", "Cádiz"]}


def test_a_column_that_is_not_used_is_never_an_error(saved):
    with pytest.warns(FileWarning, match="not Unicode"):
        table = read_table(saved("Опыт\ndemand;other\n1;1.234\n2;Москва\n".encode("cp1251")), KNOWN)
    assert table.numbers("demand").tolist() == [1.0, 2.0]


def test_a_long_table_keeps_its_rows_and_loses_its_ends(saved):
    rows = "".join(f"{n},x{n}\n" for n in range(30_000))
    table = read_table(
        saved(f"Title\ndemand,ga\n(USD),(-)\n{rows}Total,5\n\nSource: made up"), KNOWN
    )
    assert table.values("demand") == list(range(30_000))
    assert table.where(29_999).endswith("line 30003")


@given(st.lists(st.sampled_from([*'",;\t \n\r#.-1é', "demand", "source", "target", "0", "a"])))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    from epoch._files import read_edges

    path = tmp_path_factory.getbasetemp() / "any text"
    path.write_text("".join(pieces), encoding="utf-8")
    for reader in (read, read_edges, read_toml):
        try:
            with warnings.catch_warnings(action="ignore", category=FileWarning):
                reader(path)
        except InputError as error:
            assert "any text" in str(error)  # noqa: PT017


TOML = '# Expérience\nmodel = "takeoff"\n\n[parameters]\nperiods = 30\n'


@pytest.mark.filterwarnings("ignore:.*not Unicode")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_toml_in_any_encoding(saved, encoding, end):
    content = TOML.replace("s = ", "s\xa0=\xa0").replace("\n", end).encode(encoding)
    assert read_toml(saved(content)) == {"model": "takeoff", "parameters": {"periods": 30}}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("a = 0,5", "decimal point"),
        ("a = “b”", "straight quotes"),
        ("a = True", "lower case"),
        ("a = takeoff", "text in quotes"),
        (r'a = "C:\Users"', "single quotes"),
    ],
)
def test_toml_errors_name_the_line_and_the_cure(saved, line, hint):
    with pytest.raises(InputError, match=f"line 2, column.*{hint}"):
        read_toml(saved(f"\n{line}\n"))
