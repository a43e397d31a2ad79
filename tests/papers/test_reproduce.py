import ast
import re
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import polars as pl
import pytest
from scipy import stats
from typer.testing import CliRunner

import epoch
from epoch._backends import registry
from epoch._backends.registry import names
from epoch._cli import app
from epoch._papers import claims, entry
from epoch._papers.claims import Chart, Claim, Control, Settings, Table, when
from epoch._show.plots import saving
from epoch._show.plots.style import new_figure
from epoch._statistics.estimates import Measured, median_of, share_of
from epoch._statistics.two_samples import chance_higher
from paper_runs import findings

AWKWARD = "<b>R&D</b> at 5% of $x_1$"


@pytest.mark.parametrize(
    ("measured", "tolerance", "holds"),
    [
        (104.9, claims.within(relative=0.05), True),
        (94.9, claims.within(relative=0.05), False),
        (106, claims.within(relative=0.05, absolute=6), True),
        (100, claims.within(), True),
        (float("nan"), claims.within(relative=1), False),
        (Measured(None), claims.between(0, 1), False),
        (1, claims.between(0, 1), True),
        (Measured(2, 1.1, 3), claims.above(1), True),
        (Measured(2, 0.9, 3), claims.above(1), False),
        (Measured(2, 1, 3), claims.below(3), False),
        (2, claims.below(3), True),
        ("words", claims.rule("any", np.False_), False),
    ],
)
def test_a_verdict_follows_from_the_tolerance(measured, tolerance, holds):
    claim = Claim("", 100, measured, tolerance, reasons=[when(False, "no"), when(True, "why")])
    expected = ("reproduced", None) if holds else ("not reproduced", "why")
    assert (claim.verdict, claim.explanation) == expected


@pytest.mark.parametrize(
    ("measured", "tolerance", "reason"),
    [
        (120, claims.within(relative=0.1), "above the published one, by 20"),
        (80, claims.within(relative=0.1), "below the published one, by 20"),
        (1, claims.between(3, 4), "below 3, by 2"),
        (9, claims.between(3, 4), "above 4, by 5"),
        (Measured(2, 0.9, 3), claims.above(1), "includes 1"),
        (Measured(2, 1.5, 3), claims.below(1), "above 1, by 1"),
        (float("nan"), claims.above(1), "no value"),
    ],
)
def test_an_unchecked_reason_gives_way_to_how_the_value_misses(measured, tolerance, reason):
    claim = Claim("", 100, measured, tolerance, reasons=[when(np.False_, "Too late.")])
    assert reason in claim.explanation
    assert "late" not in claim.explanation


def test_a_reason_needs_a_condition():
    with pytest.raises(TypeError, match="use `when`"):
        Claim("", 1, 2, claims.within(), reasons=["Twice as large."])
    with pytest.raises(TypeError, match="True or False"):
        when("Twice as large.", True)


def test_no_paper_gives_a_reason_a_constant_condition():
    conditions = [
        node.args[0]
        for file in Path(epoch.__file__).parent.glob("models/*/paper/*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("when", "Reason")
    ]
    assert conditions
    assert not any(isinstance(condition, ast.Constant) for condition in conditions)


def test_the_interval_of_a_count_stays_inside_what_is_possible():
    assert claims.bounded_mean([0, 0, 1], high=125).low == 0
    assert claims.bounded_mean([125, 125, 124], high=125).high == 125
    assert claims.bounded_mean([59, 60, 61], high=125) == pytest.approx((60, 57.516, 62.484), 1e-4)


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(1).exponential(size=37)
    expected = stats.quantile_test(values).confidence_interval()
    assert median_of([*values, np.nan]) == (np.median(values), *expected)
    expected = stats.binomtest(3, 40).proportion_ci(method="wilson")
    assert share_of(3, 40) == pytest.approx((0.075, *expected))
    assert median_of([1, 2, 3]) == (2, None, None)


def test_the_interval_of_a_chance_covers_the_true_chance():
    generator, truth = np.random.default_rng(1), stats.norm.cdf(0.5 / 2**0.5)
    found = [
        chance_higher(generator.normal(0.5, 1, 100), generator.normal(0, 1, 80)) for _ in range(500)
    ]
    assert 0.92 < np.mean([chance.low < truth < chance.high for chance in found]) < 0.98


@pytest.fixture
def paper(monkeypatch):
    """A small paper in the place of a real one. It records what it was asked to do."""
    calls = []

    def draw():
        calls.append("draw")
        return new_figure(size=(2, 1))[0]

    def findings(settings):
        calls.append(settings)
        yield Claim("near", 1.0, Measured(1.01, 0.9, 1.1), claims.within(relative=0.05))
        yield Claim(
            AWKWARD, 1.0, 2.0, claims.within(relative=0.05), reasons=[when(True, "Twice as large.")]
        )
        yield Control("ours", 5.0, 4.0, claims.within())
        yield Claim("long", 1.0, None, claims.within())
        yield Table("cells", AWKWARD, pl.DataFrame({"name": ["=1+1"], "third": [1 / 3]}))
        yield Chart("blank", AWKWARD, draw)

    module = SimpleNamespace(CITATION="A paper.", findings=findings, calls=calls)
    monkeypatch.setattr(registry, "part", lambda name, _: name == "nelson-winter" and module)
    return module


def test_a_failing_claim_is_shown_with_its_reason_and_nothing_is_drawn(paper):
    found = epoch.reproduce("all", full=True, seed=7, threads=1)
    assert found.scorecard.rows() == [("nelson-winter", 3, 1, 1, 1, 1, 0)]
    assert found.claims["reason"][:3].to_list() == [None, "Twice as large.", "Needs --full."]
    assert found.claims["value", "low", "high"].row(0) == (1.01, 0.9, 1.1)
    assert re.search(r"NOT REPRODUCED.*reason  Twice as large", str(found), re.DOTALL)
    assert "<b>" not in found._repr_html_()
    assert "nelson-winter/blank" in found.figures
    assert paper.calls == [Settings("full", 7, 1, None)]


@pytest.mark.slow
def test_saving_writes_every_table_and_figure_and_replaces_nothing_unasked(paper, tmp_path):
    found = epoch.reproduce("nelson-winter", quick=True)
    found.save(tmp_path)
    own = tmp_path / "nelson-winter"
    assert {file.name for file in own.iterdir()} == {
        *("claims.tex", "controls.tex", "cells.csv", "cells.tex", "blank.png", "blank.pdf")
    }
    assert pl.read_csv(own / "cells.csv").rows() == [("'=1+1", 1 / 3)]
    assert r"=1+1 & 0.3333 \\" in (own / "cells.tex").read_text()
    assert pl.read_csv(tmp_path / "claims.csv")["verdict"].equals(found.claims["verdict"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;R&amp;D" in page
    assert "epoch reproduce nelson-winter --seed 1 --quick" in page

    (own / "notes.txt").write_text("mine")
    with pytest.raises(epoch.InputError, match="exists"):
        found.save(tmp_path)
    found.save(tmp_path, overwrite=True)
    assert (own / "notes.txt").read_text() == "mine"


def test_a_control_stands_apart_from_the_papers_claims(paper, tmp_path):
    found = epoch.reproduce("nelson-winter")
    assert found.claims.columns == [
        *("paper", "claim", "published", "measured", "tolerance", "verdict", "reason", "note"),
        *("value", "low", "high", "kind"),
    ]
    assert found.claims["kind"].to_list() == [*["published"] * 3, "control"]
    assert found.claims["claim", "published", "verdict"].row(-1) == ("ours", None, "does not hold")
    found.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (str(found), found._repr_html_(), page):
        before, after = text.split("own controls, which")
        assert "long" in before
        assert not re.search(r"\bours\b", before)
        assert "ours" in after
        assert "expected" in after.lower()
        assert "0 of 1 hold" in text
    assert "ours" not in (tmp_path / "nelson-winter/claims.tex").read_text()
    assert "ours & 5 & 4" in (tmp_path / "nelson-winter/controls.tex").read_text()


def test_data_is_read_before_any_paper_runs(paper):
    with pytest.raises(epoch.InputError, match="uses no observed data"):
        epoch.reproduce("nelson-winter", data="a.csv")
    assert not paper.calls
    paper.read_data = lambda path: path.name.upper()
    epoch.reproduce("all", data="a.csv")
    assert paper.calls[0].data == "A.CSV"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "nelson"}, "Did you mean 'nelson-winter'"),
        ({"quick": True, "full": True}, "not both"),
        ({"quick": "no"}, "True or False"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_options_are_refused_before_any_work(paper, options, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.reproduce(**{"name": "all", **options})
    assert not paper.calls


def test_the_command_refuses_a_used_folder_before_it_runs(cli, tmp_path):
    (tmp_path / "out/nelson-winter").mkdir(parents=True)
    (tmp_path / "out/nelson-winter/tests.csv").write_text("mine")
    done = cli("reproduce", "nelson-winter", "--full", "--out", "out", code=2)
    assert "--overwrite" in done.stderr
    assert not done.stdout


@pytest.mark.slow
def test_a_quick_run_of_every_paper(tmp_path, monkeypatch):
    def sketch(figure, kind, render=saving.figure_bytes):
        """Each figure is rendered once, and roughly. The small paper above has a real PDF."""
        figure.set_layout_engine("none")
        return render(figure, kind, dpi=20) if kind == "png" else b"%PDF"

    monkeypatch.setattr(saving, "figure_bytes", sketch)
    for name, module in entry.modules("all").items():
        monkeypatch.setattr(module, "findings", Mock(return_value=findings(name)))
    done = CliRunner().invoke(app, ["reproduce", "all", "--quick", "--out", f"{tmp_path}/out"])
    assert done.exit_code == 0, done.exception
    screen = [line for line in done.stdout.splitlines() if str(tmp_path) not in line]
    assert max(map(len, screen)) <= 80
    found = pl.read_csv(tmp_path / "out/claims.csv", infer_schema=False)
    papers = [name for name in names() if name not in ("schumpeter", "lengnick")]
    assert list(found["paper"].unique(maintain_order=True)) == papers
    for name in papers:
        assert {file.suffix for file in (tmp_path / "out" / name).iterdir()} == {
            *(".csv", ".tex", ".png", ".pdf")
        }
    # pdfLaTeX knows Latin letters with their accents, dashes and quotation marks.
    for file in (tmp_path / "out").glob("*/*.tex"):
        assert not re.findall("[^\0-\u017f\u2013-\u201d…]", file.read_text(encoding="utf-8")), file
