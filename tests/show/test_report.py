import base64
import shlex
from html.parser import HTMLParser

import polars as pl
import pytest

import epoch
from epoch._api.result import Result
from epoch._records.record import Record

AWKWARD = '<script>alert("R&D")</script> {{ 1 + 1 }}'


class Page(HTMLParser):
    """A page as a browser would read it."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.rows, self.texts = [], [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data.strip())
            if self.tags[-1] in ("td", "th"):
                self.rows[-1].append(data)


def read(path):
    return Page(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def sweep():
    return epoch.sweep(
        "nelson-winter",
        {"periods": 20, "ga.bits": 4, "strategy": "ga"},
        grid={"rd_min": [0.1, 0.5]},
        shocks=[epoch.Shock(10, {"demand": 4000})],
        outputs=["price"],
        replicates=3,
        seed=5,
        threads=1,
    )


def test_a_report_stands_alone_and_its_command_repeats_the_result(sweep, cli, tmp_path):
    sweep.save(tmp_path / "runs")
    assert cli("report", "runs", "--title", AWKWARD).stdout.endswith("report.html\n")
    page = read(tmp_path / "runs/report.html")
    assert page.texts["h1"] == page.texts["title"] == [AWKWARD]
    assert not {"script", "link", "iframe"} & set(page.tags)
    assert "url(" not in page.texts["style"][0]
    images = [link for link in page.links if not link.startswith("#")]
    assert len(images) == 2
    for image in images:
        assert base64.b64decode(image.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"

    mean = sweep.series.filter(rd_min=0.5)["price"].mean()
    cell = next(row[2] for row in page.rows if row[:2] == ["1", "0.5"])
    assert float(cell.split()[0]) == pytest.approx(mean, rel=0.01)
    assert ["ga.bits", "4", "6"] in [row[:3] for row in page.rows]
    assert ["10", "demand", "4000.0"] in page.rows
    assert ["seed", "5"] in page.rows

    cli(*shlex.split(page.texts["pre"][0])[1:], "--out", "again")
    assert epoch.load(tmp_path / "again").series.equals(sweep.series)
    assert epoch.load(tmp_path / "runs").series.equals(sweep.series)


def test_a_report_replaces_nothing_unasked(sweep, tmp_path):
    saved = sweep.save(tmp_path / "runs.parquet")
    (tmp_path / "runs.html").write_text("mine")
    with pytest.raises(epoch.InputError, match="exists"):
        epoch.report(saved)
    with pytest.raises(epoch.InputError, match=r"must end in \.html"):
        epoch.report(saved, saved, overwrite=True)
    with pytest.raises(epoch.InputError, match="name the page's file"):
        epoch.report(sweep)
    with pytest.raises(epoch.InputError, match="Did you mean 'price'"):
        epoch.report(saved, outputs=["prise"], overwrite=True)
    assert (tmp_path / "runs.html").read_text() == "mine"
    assert "img" in read(epoch.report(saved, overwrite=True)).tags


def test_a_result_whose_runs_all_failed_gets_a_report_of_the_reasons(sweep, tmp_path):
    runs = sweep.runs.with_columns(status=pl.lit("failed"), reason=pl.lit(f"{AWKWARD}\x1b"))
    failed = Result(Record(sweep._record.experiment, {"series": sweep.series, "runs": runs}))
    page = read(epoch.report(failed, tmp_path / "a.html"))
    assert ["6", AWKWARD + r"\x1b"] in page.rows
    assert not {"img", "script"} & {*page.tags, *Page(failed._repr_html_()).tags}


def test_a_notebook_shows_the_figures_of_the_terminal_summary():
    result = epoch.simulate("nelson-winter", {"periods": 20}, replicates=3, seed=1, threads=1)
    page = Page(result._repr_html_())
    price = next(row for row in page.rows if row[0] == "Price")
    assert all(cell in repr(result) for cell in price)
    assert "style" not in page.tags


def test_a_notebook_shows_only_the_start_of_a_long_sweep():
    grid = {"demand": list(range(1000, 1030))}
    result = epoch.sweep("nelson-winter", {"periods": 2, "n_firms": 1}, grid=grid, seed=1)
    page = Page(result._repr_html_())
    assert [row[0] for row in page.rows if row[0].isdigit()] == list(map(str, range(20)))
    assert "The first 20 of 30 points" in page.texts["small"][0]


def test_the_plot_command_draws_a_saved_result(sweep, cli, tmp_path):
    sweep.save(tmp_path / "runs")
    cli("plot", "runs", "--output", "price", "--kind", "lines", "--x", "rd_min", "--log")
    assert (tmp_path / "runs/plot.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in cli("plot", "runs", code=2).stderr


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
def test_an_analysis_gets_a_report_from_memory_and_from_its_files(tmp_path):
    def draws(seed, label="a"):
        return {"share": seed % 97 + len(label)}

    grid = {"label": ["a", AWKWARD]}
    found = epoch.compare(epoch.sweep(epoch.from_function(draws), grid=grid, replicates=4, seed=1))
    found.save(tmp_path / "all")
    found.save(tmp_path / "one.csv")
    pages = [read(epoch.report(found, tmp_path / "c.html")), read(epoch.report(tmp_path / "all"))]
    for page in pages:
        assert "img" in page.tags
        assert "script" not in page.tags
        assert [f"{AWKWARD} - a", f"{len(AWKWARD) - 1} [?]"] in [row[:2] for row in page.rows]
        assert [AWKWARD, "a"] in [row[-2:] for row in page.rows]
    assert pages[0].rows == pages[1].rows
    alone = read(epoch.report(tmp_path / "one.csv"))
    assert "img" not in alone.tags
    assert any("lacks some of what the figure needs" in text for text in alone.texts["p"])
    with pytest.raises(epoch.InputError, match="has its periods and runs already"):
        epoch.report(found, tmp_path / "d.html", during=(1, 2))
