"""Workbooks, Stata files and LaTeX, read back by other programs than those that wrote them."""

import math
import re
import shutil
import struct
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epoch import EpochWarning, InputError
from epoch._files import WriteError
from epoch._files.export import files, latex, stata
from epoch._files.export.formats import TABLES, chosen_format
from epoch._files.export.sheets import Export, Sheet
from epoch._files.export.spelling import escaped

LABELS = [
    *("=1+1", "{=A1}", "+49", "-x", "@a", "007", "1e5", "1-2", "TRUE", "https://example.org/a"),
    *("mailto:a@example.org", "<r>x</r>", " padded ", "Zoë 北京 🙂", "R&D 5% $a_1^2$ \\x{#}~"),
    *("[a]", "*b", "--full", 'say "a"', "Łódź «ą» ħ Москва", "λ ≥ x₀", "\\input{nowhere}", "^^M"),
]
FACTS = {"seed": 2**53 - 1, "parameters": {"ga": {"bits": 6}, "demand": 3.0, "rule": None}}


def written(path, *frames, keys=(), notes=("Take care.",)):
    sheets = [Sheet(f"t{n}", frame, "A & B", keys) for n, frame in enumerate(frames)]
    files.write(
        Export("a title", sheets, FACTS | {"sweep": {"grid": {"demand": [1]}}}, notes),
        path,
        overwrite=True,
    )
    return path


def read(path):
    if path.suffix == ".dta":
        return pd.read_stata(path)
    return pd.read_excel(path, dtype=object, keep_default_na=False, na_values=[""])


@pytest.mark.parametrize("suffix", [".xlsx", ".dta"])
def test_floats_come_back_to_the_last_bit(tmp_path, suffix):
    bits = np.random.default_rng(1).integers(0, 2**64, 2000, dtype=np.uint64).view(np.float64)
    values = [0.1 + 0.2, 1 / 3, 5e-324, 1e22, *bits[np.abs(bits) < 8e307]]
    found = read(written(tmp_path / f"a{suffix}", pl.DataFrame({"x": values})))
    assert list(map(float, found["x"])) == values


@pytest.mark.parametrize("suffix", [".xlsx", ".dta"])
def test_whole_numbers_flags_gaps_and_lists_survive(tmp_path, suffix):
    wholes = {
        "small": [-2147483620, None, 2147483620],
        "edge": [2147483621, None, -2147483648],
        "seed": [2**53 - 1, None, 1],
        "huge": [2**63 - 1, None, -(2**63)],
    }
    frame = pl.DataFrame(wholes).with_columns(
        unsigned=pl.Series([2**64 - 1, None, 0], dtype=pl.UInt64),
        flag=pl.Series([True, None, False]),
        real=pl.Series([0.5, None, math.nan]),
        nothing=None,
        pair=pl.Series([[1, 2], None, []]),
        long=pl.Series(["é" * 3000, None, "a"]),
    )
    found = read(written(tmp_path / f"a{suffix}", frame))
    found.columns = frame.columns
    for name in (*wholes, "unsigned", "flag"):
        assert [int(found[name][0]), int(found[name][2])] == frame[name].drop_nulls().to_list()
    assert all(pd.isna(cell) or cell == "" for cell in (*found.iloc[1], found["real"][2]))
    assert found["nothing"].isna().all()
    assert [found["pair"][0], found["long"][0], found["long"][2]] == ["[1, 2]", "é" * 3000, "a"]


def test_a_workbook_has_labels_as_text_and_says_where_it_came_from(tmp_path):
    frame = pl.DataFrame({"=A1": LABELS, "flag": True, "seed": 10**15 + 1, "x": math.inf})
    path = written(tmp_path / "a.xlsx", frame)
    book = openpyxl.load_workbook(path)
    labels, flags, seeds, reals = book["t0"].iter_cols()
    assert [(cell.value, cell.data_type) for cell in labels] == [(x, "s") for x in ("=A1", *LABELS)]
    assert [flags[1].value, seeds[1].value, reals[1].value] == [True, "1000000000000001", "inf"]
    assert flags[1].data_type == "b"
    assert not re.search(b"<f>|<hyperlink", zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml"))
    origin = dict(book["provenance"].values)
    assert origin["seed"] == "9007199254740991"
    assert (origin["parameters.ga.bits"], origin["parameters.demand"]) == ("6", "swept")
    assert origin["note"] == "Take care."


def test_sheets_get_names_that_excel_takes(tmp_path):
    names = ["a/b", "A:B", "x" * 40, "x" * 41, "History", "provenance"]
    sheets = [Sheet(name, pl.DataFrame({"n": [n]})) for n, name in enumerate(names)]
    files.write(Export("", sheets, {}), tmp_path / "a.xlsx", overwrite=False)
    *found, _ = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None).values()
    assert [frame["n"][0] for frame in found] == list(range(6))


def test_stata_gets_legal_names_with_the_real_ones_as_labels(tmp_path):
    names = ["ga.bits", "ga_bits", "if", "str5", "_n", "2nd", "größe", "北京", "x" * 40, "x" * 90]
    frame = pl.DataFrame(dict.fromkeys(names, LABELS))
    path = written(tmp_path / "a.dta", frame)
    with pd.read_stata(path, iterator=True) as reader:
        found, labels, title = reader.read(), reader.variable_labels(), reader.data_label
    assert list(found) == [
        *("ga_bits_2", "ga_bits", "v_if", "v_str5", "v_n", "v_2nd", "gro_e", "v_"),
        *("x" * 32, "x" * 30 + "_2"),
    ]
    assert list(labels.values()) == [name[:80] for name in names]
    assert (list(found["ga_bits"]), title) == (LABELS, "a title")
    notes = pyreadstat.read_dta(path, output_format="polars")[1].notes
    assert {"seed: 9007199254740991", "note: Take care.", f"{'x' * 30}_2: {'x' * 90}"} <= set(notes)
    # Stata finds each section through the file's map.
    content = path.read_bytes()
    places = struct.unpack_from("<14Q", content, content.index(b"<map>") + 5)
    assert [content[place : place + 6] for place in places[8:]] == [
        *(b"<chara", b"<data>", b"<strls", b"<value", b"</stat", b"")
    ]


@given(st.lists(st.text("aé_.1 nIif", max_size=3) | st.text(min_size=31), unique=True))
def test_statas_names_are_legal_and_differ(columns):
    names = stata.variable_names(columns)
    assert len(set(names)) == len(columns)
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,31}", name) for name in names)
    assert not {"if", "in"} & set(names)


def test_stata_has_no_infinity_and_that_is_said(tmp_path):
    with pytest.warns(EpochWarning, match="values of x are written as missing"):
        path = written(tmp_path / "a.dta", pl.DataFrame({"x": [1.0, -math.inf, 1e308]}))
    assert read(path)["x"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("suffix", TABLES)
def test_a_table_without_rows_is_written(tmp_path, suffix):
    path = written(tmp_path / f"a{suffix}", pl.DataFrame(schema={"a": pl.String, "b": pl.Float64}))
    if suffix in (".xlsx", ".dta"):
        assert read(path).shape == (0, 2)


@pytest.mark.parametrize("suffix", [".xlsx", ".dta", ".tex"])
def test_a_failed_write_leaves_the_old_file_alone(tmp_path, suffix, monkeypatch):
    def full(_):
        raise OSError(28, "full")

    (path := tmp_path / f"a{suffix}").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(WriteError, match="the disk is full"):
        written(path, pl.DataFrame({"x": [1]}))
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_a_table_too_large_for_a_sheet_is_refused_or_said_to_be_left_out(tmp_path):
    long = pl.select(x=pl.int_range(1_048_576))
    with pytest.raises(InputError, match="1,048,576 rows, and a sheet holds 1,048,575"):
        written(tmp_path / "a.xlsx", long)
    assert not any(tmp_path.iterdir())
    with pytest.warns(EpochWarning, match="no room for the table t1"):
        path = written(tmp_path / "a.xlsx", long.head(2), long)
    assert openpyxl.load_workbook(path).sheetnames == ["t0", "provenance"]


@pytest.mark.parametrize(
    "name", ["x.xls", "x.RDS", "x.feather", "x.txt", "x.mat", "x.csv.gz", "x.json", "x.sav", "x.h5"]
)
def test_an_ending_that_looks_like_a_format_is_refused_unless_the_folder_is_there(tmp_path, name):
    with pytest.raises(InputError, match=r"is not a format.*\.xlsx, \.dta or \.tex, or name a"):
        chosen_format(tmp_path / name, TABLES)
    (tmp_path / name).mkdir()
    assert chosen_format(tmp_path / name, TABLES) is None


@pytest.mark.parametrize("name", ["run", "run.v2", "demand0.5", "ga.bits", "study.final", "a.1e-3"])
def test_any_other_name_is_a_folders(tmp_path, name):
    assert chosen_format(tmp_path / name, TABLES) is None


def test_latex_gets_no_character_that_it_would_act_on():
    assert escaped(r"R&D 5% $a_1^2$ \x{#}~") == (
        r"R\&D 5\% \$a\_1{\textasciicircum}2\$ {\textbackslash}x\{\#\}{\textasciitilde}"
    )
    assert escaped("λ ≥ é") == r"\ensuremath{\lambda} \ensuremath{\geq} \'e"
    assert escaped("[a]--*") == "{[}a]{-}-{*}"


def test_print_keeps_parameters_and_the_ends_of_intervals_apart():
    frame = pl.DataFrame({"low": [1.00001, 0.12344], "high": [1.00004, 0.5], "a": [1.0, 1 + 1e-9]})
    assert Sheet("t", frame, keys=["a"], parameters=["a"]).cells() == [
        ["a", "low", "high"],
        ["1", "1.00001", "1.00004"],
        ["1.000000001", "0.1234", "0.5000"],
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    rng = np.random.default_rng(1)
    starts = [*range(0, 0x420, 16), *range(0x2010, 0x20B0, 16), *range(0x2190, 0x2270, 16)]
    every_sign = ["".join(map(chr, range(start, start + 16))) for start in starts]
    awkward = [*LABELS, "two\n\nlines", "W" * 90, "some words " * 200, "[1," + "22," * 60 + "3]"]
    wide = {f"market_share_of_kind_{n}": rng.normal(0, 10.0**n, 4) for n in range(-9, 14)}
    tables = {
        "labels": pl.DataFrame({"a_b & c": awkward, "x": -1.5e-7, "flag": True, "gap": None}),
        "signs": pl.DataFrame({"signs": every_sign}),
        "long": pl.DataFrame({"row": range(7000, 7150), "x": rng.normal(size=150)}),
        "wide": pl.DataFrame({"name": LABELS[:4], **wide}),
        "short": pl.DataFrame({"name": LABELS[-4:], "x": 0.123456}),
    }
    for name, frame in tables.items():
        export = Export(
            "a\n\\b", [Sheet(name, frame, LABELS[14], frame.columns[:1])], FACTS, LABELS[-2:]
        )
        latex.write(export, tmp_path / f"{name}.tex", overwrite=False)
    assert (tmp_path / "short.tex").read_text().startswith("% Needs \\usepackage{booktabs}.")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
        + "".join(rf"\input{{{name}}}\clearpage" for name in tables)
        + r"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.findall("Overfull.*|Float too large.*", done.stdout)
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", tmp_path / "paper.pdf", "-"], text=True)
        assert all(str(row) in text for row in range(7000, 7150))
        assert all(label in text for label in ("=1+1", "--full", "[a]", "*b", "[U+5317]", "0.1235"))
