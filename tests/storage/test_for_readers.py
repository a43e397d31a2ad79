"""A file for readers holds findings, and knows its inputs by name, size and digest."""

import hashlib
import zipfile
from pathlib import Path

import polars as pl
import pytest

import epoch
from epoch._analysis.stored import read_findings
from epoch._api.result import Result
from epoch._base.discretion import public_text, public_value
from epoch._experiment.public import public_facts
from epoch._experiment.to_toml import experiment_file
from epoch._records.record import Record
from epoch._show.plots.saving import figure_bytes
from own_models import Cobweb

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

PEOPLE = ("Secret_Ana", "Secret_Bo", "Secret_Cy", "Secret_Di")
RING = list(zip(PEOPLE, PEOPLE[1:] + PEOPLE[:1], strict=True))


class Payroll(epoch.Model):
    periods: int = 4
    level: float = 1.0
    staff: tuple[str, ...] = PEOPLE
    ledger: str = "/home/Secret Person/ledger.csv"

    def start(self, state, rng):
        state.pay = 0.0

    def step(self, state, rng):
        state.pay = self.level * len(self.staff) + rng.random()


@pytest.fixture
def home(tmp_path):
    (folder := tmp_path / "Secret, Jane").mkdir()
    return folder


def text_of(path):
    if path.is_dir():
        return "".join(map(text_of, path.iterdir()))
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            return "".join(book.read(name).decode() for name in book.namelist())
    rows = pl.read_parquet(path).write_csv() if path.suffix == ".parquet" else ""
    return rows + path.read_bytes().decode(errors="replace")


def test_a_swept_network_is_told_by_its_size_and_stored_whole(home, tmp_path):
    grid = {"network": [RING, RING[:3]]}
    result = epoch.sweep("education-network", {"periods": 3}, grid=grid, out=home / "study")
    for name in ("a.tex", "a.xlsx", "a.dta"):
        result.save(tmp_path / "out" / name)
    for table in ("summary", "points", "runs", "series"):
        for ending in ("csv", "parquet"):
            result.save(tmp_path / "out" / f"{table}.{ending}", table=table)
    assert "Secret" not in text_of(tmp_path / "out")
    sizes = pl.read_csv(tmp_path / "out/points.csv")["network"].str.split(" #").list.first()
    assert sizes.to_list() == ["4 nodes, 4 links", "4 nodes, 3 links"]
    assert "epoch rerun study" in text_of(tmp_path / "out/a.tex")
    assert "Secret_Di" in epoch.load(home / "study").points["network"][0]


def analyses(home):
    grid = {"staff": [PEOPLE[:2], PEOPLE], "ledger": ["Secret/a.csv", "/Secret/b/a.csv"]}
    runs = {"replicates": 3, "seed": 1, "threads": 1}
    swept = epoch.sweep(Payroll, grid=grid, **runs, out=home / "study")
    one, other = (epoch.simulate(Payroll(staff=s), **runs) for s in grid["staff"])
    shock = epoch.Shock(2, {"staff": PEOPLE[:1]})
    yield epoch.compare(swept, by="staff", baseline=list(PEOPLE))
    yield epoch.compare(one, other)
    paths = one.save(home / "a/runs"), other.save(home / "runs")
    yield epoch.compare(*paths, baseline=paths[1])
    yield epoch.effects(swept)
    yield epoch.diagnose(swept)
    yield epoch.response(Payroll, shocks=[shock], **runs)


@pytest.mark.slow
def test_no_analysis_tells_of_people_or_folders(home, tmp_path):
    for number, found in enumerate(analyses(home)):
        for ending in ("", ".tex", ".xlsx"):
            found.save(tmp_path / "out" / f"{number}{ending}")
    assert "Secret" not in text_of(tmp_path / "out")


@pytest.mark.slow
def test_nor_does_a_report_or_a_figure(home, tmp_path):
    for number, found in enumerate([*analyses(home), epoch.load(home / "study")]):
        assert "Secret" not in text_of(epoch.report(found, tmp_path / f"{number}.html"))
        assert b"Secret" not in figure_bytes(found.plot(), "svg")


@pytest.mark.slow
def test_observed_data_are_known_by_name_size_and_digest(home, tmp_path):
    data = home / "pay.csv"
    data.write_bytes(b"period,pay,other\n1,4.4,1\n2,4.6,1\n3,NA,1\n4,4.5,1\n")
    fit = epoch.calibrate(Payroll, data=data, ranges={"level": (0, 2)}, seed=1, bootstrap=0)
    for ending in (".tex", ".csv", ".html"):
        fit.save(tmp_path / "out" / f"fit{ending}")
    assert "Secret" not in (text := text_of(tmp_path / "out"))
    assert text.count(hashlib.sha256(data.read_bytes()).hexdigest()) == 3
    assert f"files.1.bytes: {data.stat().st_size}" in text


def test_a_saved_diagnosis_finds_its_runs_by_name(home, tmp_path, monkeypatch):
    epoch.diagnose(epoch.simulate(Payroll, threads=1, out=home / "study")).save(tmp_path / "d")
    with pytest.raises(epoch.InputError, match="of the runs in study"):
        read_findings(tmp_path / "d").plot()
    monkeypatch.chdir(tmp_path)
    assert read_findings("d").plot().axes[0].get_ylabel() == "pay"


@pytest.mark.slow
def test_source_lines_in_a_stored_reason_stay_there(tmp_path):
    whole = epoch.simulate(Payroll, replicates=2, seed=1, threads=1)
    reason = "replicate 1: OSError: '/Secret/x.csv'\n  m.py, line 3, in step: x = Secret(a)"
    runs = whole.runs.with_columns(
        status=pl.Series(["ok", "failed"]), reason=pl.Series([None, reason])
    )
    Result(Record(whole._record.experiment, {"series": whole.series, "runs": runs})).save(
        tmp_path / "old.parquet"
    )
    result = epoch.load(tmp_path / "old.parquet")
    result.save(tmp_path / "out/a.xlsx")
    result.save(tmp_path / "out/a.csv", table="runs")
    epoch.compare(result, whole).save(tmp_path / "out/compared")
    assert "Secret" not in text_of(tmp_path / "out")
    assert pl.read_csv(tmp_path / "out/a.csv")["reason"][1].endswith(
        "'x.csv'\n  m.py, line 3, in step"
    )
    assert result.runs["reason"][1] == reason


def test_files_of_one_name_are_both_listed_and_groups_of_parameters_stay():
    made = epoch.simulate("nelson-winter", {"periods": 2, "strategy": {"ga": 2}}).provenance
    files = {f"/Secret/{n}/a.csv": {"bytes": n, "sha256": "ab"} for n in (1, 2)}
    found = public_facts(made | {"files": files})
    assert found == made | {
        "files": [{"name": "a.csv", "bytes": n, "sha256": "ab"} for n in (1, 2)]
    }
    assert public_facts(found) == found


def test_an_experiment_file_for_any_folder_names_its_code_alone():
    text = experiment_file(epoch.simulate(Cobweb, threads=1)._record.experiment, None)
    assert 'model = "own_models.py:Cobweb"' in text


@pytest.mark.parametrize(
    "value", [0.5, None, "ga", "EUR/USD", "1/2.5", "a.csv", [[3, 0], [5, 1]], {"ga": 3, "xcs": 2}]
)
def test_a_setting_is_shown_as_it_is(value):
    assert public_value(value) == value


@pytest.mark.parametrize(
    ("value", "told"),
    [
        (list(range(40)), "40 values"),
        ({"Ana", "Bo"}, "2 values"),
        ({"Ana": ["Bo"]}, "1 value"),
        ("Ana " * 50, "200 characters"),
        (Path("~/survey"), "survey"),
        (r"C:\Users\Jane Doe\a.csv", "a.csv"),
    ],
)
def test_data_are_shown_by_size_or_name(value, told):
    assert public_value(value).partition(" #")[0] == told


@pytest.mark.parametrize(
    ("note", "told"),
    [
        ("/home/Jane Doe/a.csv: 3/4 are gaps.", "a.csv: 3/4 are gaps."),
        (r"No file 'C:\\Users\\O Neil\\a.csv'.", "No file 'a.csv'."),
        ("It reads ../jane/study and 'jane/a.csv'.", "It reads study and 'a.csv'."),
        ("hhi=1/firms/2, a / b / c, 'and/or', https://a.org/b/c", None),
    ],
)
def test_a_note_loses_its_folders_and_nothing_else(note, told):
    assert public_text(note) == (told or note)
