"""Tables for a paper, and the names of scenarios."""

import re
import shutil
import subprocess

import pytest

import epoch
from epoch._analysis.stored import read_findings
from epoch._experiment.names import brief, level_names, pair_name
from epoch._files.export.printed import Number, Printed, stars, written

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


class Shop(epoch.Model):
    periods: int = 2
    tax_rate: float = epoch.parameter(0.0, "tax on R&D, in %")
    weights: tuple[float, ...] = (0.125, 0.25, 0.375, 0.5, 0.625)
    fragile: bool = False
    sales = epoch.output("units sold: before returns")

    def start(self, state, rng):
        state.sales = state.stock = 0.0

    def step(self, state, rng):
        draws = rng.normal(size=2)
        state.sales = 100 - self.tax_rate * (20 + draws[0]) + draws[1]
        state.stock = float("nan") if self.fragile and draws[0] > 1 else draws[1] + self.tax_rate


class Outlet(Shop):
    rent: float = 1.0


def runs(model=Shop, seed=1, shocks=(), **changes):
    return epoch.simulate(model(**changes), replicates=12, seed=seed, shocks=shocks, threads=1)


def names(*results):
    return list(epoch.compare(*results, outputs=["sales"])._names().values())


def row(tex, start):
    """A row's cells and those beneath it, without the spaces that align them."""
    lines = re.sub(r"\\hspace\*\{.*?\}| \\\\.*", "", tex).splitlines()
    place = next(n for n, line in enumerate(lines) if line.startswith(start))
    return [line.split(" & ")[1:] for line in lines[place : place + 2]]


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ([Number(0.79712, 0.7512, 0.8431)], [("0.797", ["0.751", "0.843"])]),
        (
            [Number(11181.4, error=293.2), Number(-0.2, error=90)],
            [("11,181", ["293"]), ("0", ["90"])],
        ),
        ([Number(1.000025, 1.00001, 1.00004)], [("1.000025", ["1.000010", "1.000040"])]),
        ([Number(0.5, -0.0001, 1.0)], [("0.50", ["-0.00", "1.00"])]),
        ([Number(2.5e-7, error=1.2e-8)], [("2.50e-07", ["1.20e-08"])]),
        ([Number(0.79712, error=0.046), 0.09817], [("0.797", ["0.046"]), ("0.098", [])]),
        ([1234.5678, 0.0012345, 7], [("1,235", []), ("0.001234", []), ("7", [])]),
        ([Number(3.14159, 3.14159, 3.14159), float("nan")], [("3.142", []), ("-", [])]),
    ],
)
def test_digits_follow_the_uncertainty(numbers, expected):
    table = Printed("t", "", ["x"], [[number] for number in numbers])
    assert [written(entry) for (entry,) in table.entries()] == expected


def test_stars():
    assert [stars(p, 0.05) for p in (None, 0.05, 0.049, 0.009, 0.0009)] == [0, 0, 1, 2, 3]


def test_a_comparison_is_a_table_of_its_own_figures(tmp_path):
    found = epoch.compare(runs(), runs(tax_rate=0.5), outputs=["sales"])
    tex = found.to_latex(tmp_path / "a.tex", caption="5% & more", label="tab:mine")
    assert r"\caption{5\% \& more}\label{tab:mine}" in tex
    assert r"\multicolumn{2}{c}{tax on R\&D, in \%}" in tex.replace("Tax", "tax")
    (means, intervals), gap = row(tex, "Units sold"), found.differences.row(0, named=True)
    assert means[:2] == [f"{mean:.2f}" for mean in found.scenarios["mean"]]
    assert means[2] == rf"$-${-gap['difference']:.2f}\rlap{{$^{{\mathrm{{***}}}}$}}"
    assert intervals[2] == f"{{[}}$-${-gap['low']:.2f}, $-${-gap['high']:.2f}]"
    assert "12 runs of each scenario, with 95\\% confidence" in tex
    assert (tmp_path / "a.tex").read_text().startswith(tex)
    found.save(tmp_path / "kept")
    assert read_findings(tmp_path / "kept").to_latex() == found.to_latex()
    for bad in ({"label": "a}b"}, {"caption": 3}, {"path": tmp_path / "a.tex"}, {"path": "a.csv"}):
        with pytest.raises(epoch.InputError, match=r"label must|caption must|exists|end in \.tex"):
            found.to_latex(**bad)


def test_a_null_has_its_cause_and_a_users_name_stays():
    tex = epoch.compare({"my_tax=0": runs(), "Run #202401": runs(fragile=True)}).to_latex()
    assert r" & my\_tax=0 & Run \#202401 & Difference" in tex
    assert row(tex, "Units sold")[0][1] == r"--\rlap{$^{\mathrm{a}}$}"
    assert re.search(r"\{a\}\}\$~\d+ of 12 runs failed\.", tex)


def test_scenarios_are_named_by_what_differs():
    plain = runs()
    assert names(plain, runs(seed=2)) == ["seed 1", "seed 2"]
    assert names(plain, runs(Outlet, tax_rate=0.5)) == ["shop, tax_rate=0", "outlet, tax_rate=0.5"]
    assert names(plain, runs(Outlet), runs(Outlet, rent=2))[1:] == [
        "outlet, rent=1",
        "outlet, rent=2",
    ]
    shocked = (runs(shocks=[epoch.Shock(period, {"tax_rate": 1})]) for period in (1, 2))
    assert names(*shocked) == ["tax_rate=1 from period 1", "tax_rate=1 from period 2"]
    other = runs(weights=(0.125, 0.25, 0.9, 0.5, 0.625))
    assert names(plain, other) == ["weights=[…,0.375,…]", "weights=[…,0.9,…]"]


def test_a_name_says_no_more_than_it_must():
    small, large, alike = (f"{n} nodes, 40 links #{c * 12}" for n, c in ("9a", "8b", "8c"))
    assert brief([f"network={small}", "network=ring"])[0] == "network=9 nodes, 40 links"
    assert level_names([large, alike]) == [large[:-6], alike[:-6]]
    assert level_names([1.0, 1 + 1e-9]) == ["1", "1.000000001"]
    assert pair_name("ga, demand=2", "fixed, demand=2") == "ga − fixed at demand=2"
    assert pair_name("a=1, b=2", "a=2, b=1") == "(a=1, b=2) − (a=2, b=1)"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tables_of_any_shape_compile_and_fit_the_page(tmp_path):
    grid = {"strategy": ["fixed", "ga"], "demand": [1e-3, 2e3, 4e11], "rd_fixed": [0.1, 0.2]}
    sweep = epoch.sweep("nelson-winter", {"periods": 4}, grid=grid, replicates=4, seed=1)
    odd = {"$_{%}\\ λ 北" * 5: runs(), "W" * 60: runs(tax_rate=-1e6)}
    tables = [
        epoch.compare(sweep, by="strategy"),
        epoch.compare(odd),
        epoch.compare(odd | {"third": runs(fragile=True)}),
        epoch.effects(sweep),
        sweep,
        epoch.simulate("unified-growth", seed=1),
    ]
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
        + "".join(f"{table.to_latex()}\\clearpage\n" for table in tables)
        + r"\end{document}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.findall("Overfull.*|Float too large.*", done.stdout)
