import io
import subprocess
import sys

import matplotlib
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.collections import QuadMesh
from scipy import stats

import epoch
from epoch._api.result import Result
from epoch._records import bands
from epoch._records.record import Record
from epoch._show.plots import marks, style
from epoch._show.plots.saving import check_figure_path, save_figure


def simulate(parameters=(), **options):
    parameters = {"strategy": "ga", "periods": 30, **dict(parameters)}
    options = {"replicates": 9, "seed": 1, "threads": 1, **options}
    return epoch.simulate("nelson-winter", parameters, **options)


def sweep(replicates=4, **options):
    fixed = {"periods": 20, "n_firms": 4, "initial_innovation_prob": 0.5}
    return epoch.sweep("nelson-winter", fixed, replicates=replicates, seed=1, threads=1, **options)


def failing(result, replicates):
    failed = pl.col("replicate").is_in(replicates)
    runs = result.runs.with_columns(
        status=pl.when(failed).then(pl.lit("failed")).otherwise("status"),
        reason=pl.when(failed).then(pl.lit("it broke")),
    )
    return Result(Record(result._record.experiment, {"series": result.series, "runs": runs}))


def svg_text(figure):
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    return image.getvalue()


def edges(band, x):
    corners = band.get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


@pytest.fixture(scope="module")
def industry():
    return simulate(tables=["firms"])


@pytest.fixture(scope="module")
def grid():
    return sweep(grid={"rd_min": [0.6, 0.2, 0.4], "strategy": ["random", "fixed"]})


def test_bands_are_the_quantiles_across_runs(industry):
    axes = industry.plot("price").axes[0]
    prices = industry.series["price"].to_numpy().reshape(9, 30)
    assert list(axes.lines[0].get_xdata()) == list(range(1, 31))
    assert axes.lines[0].get_ydata() == pytest.approx(np.median(prices, axis=0))
    inner, outer = axes.collections
    assert edges(inner, 20) == pytest.approx(np.quantile(prices[:, 19], (0.25, 0.75)))
    assert edges(outer, 20) == pytest.approx(np.quantile(prices[:, 19], (0.05, 0.95)))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Period", "Market price")


@pytest.mark.filterwarnings("ignore:All-NaN")
@given(arrays(float, (7, 3), elements=st.floats(-1e6, 1e6) | st.just(np.nan)))
def test_quantiles_agree_with_numpy(values):
    levels = (0.05, 0.5, 0.75)
    expected = np.nanquantile(values, levels, axis=0)
    np.testing.assert_allclose(bands._quantiles(values, levels), expected, atol=1e-8)


def test_a_picture_says_that_runs_failed(industry):
    for missing, words in (("null", "Not drawn where"), ("omit", "Survivors only:")):
        for axes in failing(industry, [0, 3]).plot(missing=missing).axes:
            assert [note.get_text() for note in axes.texts] == [f"{words} 2 of 9 runs failed"]
            drawn = any(np.isfinite(line.get_ydata()).any() for line in axes.lines)
            assert drawn == (missing == "omit")
    with pytest.raises(epoch.InputError, match=r"no run finished.*it broke"):
        failing(industry, list(range(9))).plot()


def test_lines_are_means_with_the_summarys_intervals_in_rising_order(grid):
    axes = grid.plot("price", statistic="last").axes[0]
    assert [line.get_label() for line in axes.lines] == ["random", "fixed"]
    assert list(axes.lines[0].get_xdata()) == [0.2, 0.4, 0.6]
    prices = grid.series.filter(period=20, strategy="random", rd_min=0.6)["price"].to_numpy()
    assert axes.lines[0].get_ydata()[2] == pytest.approx(prices.mean())
    row = grid.summary(["price"], statistic="last").filter(strategy="random", rd_min=0.6)
    expected = row.select("low", "high").row(0)
    assert expected[0] == pytest.approx(
        stats.t.interval(0.95, 3, prices.mean(), stats.sem(prices))[0]
    )
    assert edges(axes.collections[0], 0.6) == pytest.approx(expected)


def test_averaging_over_a_parameter_that_cannot_matter_does_not_narrow_the_interval():
    axes = {"rd_fixed": [0.1, 0.2, 0.3], "strategy": ["fixed"]}
    idle = {"ga.bits": [4, 5], "ga.population": [4, 5]}
    plain = sweep(grid=axes).plot("price")
    averaged = sweep(grid=axes | idle).plot("price", x="rd_fixed")
    assert edges(averaged.axes[0].collections[0], 0.2) == pytest.approx(
        edges(plain.axes[0].collections[0], 0.2)
    )
    assert "Averaged over bits of a string; strings" in averaged.get_supxlabel().replace("\n", " ")


def test_a_heat_map_puts_each_mean_in_its_cell(grid):
    axes = grid.plot("price", kind="heatmap").axes[0]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["random", "fixed"]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0.2", "0.4", "0.6"]
    expected = [
        [grid.series.filter(strategy=name, rd_min=x)["price"].mean() for x in (0.2, 0.4, 0.6)]
        for name in ("random", "fixed")
    ]
    np.testing.assert_allclose(axes.collections[0].get_array(), expected)


def test_boxes_and_histograms_hold_one_number_a_run(grid, industry):
    axes = grid.plot("price", kind="boxes", statistic="last").axes[0]
    assert axes.get_xticklabels()[2].get_text() == "0.2, random"
    prices = grid.series.filter(period=20, strategy="random", rd_min=0.2)["price"].to_numpy()
    box = axes.patches[2].get_path().vertices[:, 1]
    assert (box.min(), box.max()) == pytest.approx(np.quantile(prices, (0.25, 0.75)))
    for output in ("price", "survivors"):
        bars = industry.plot(output, kind="histogram").axes[0].patches[0]
        assert bars.get_data().values.sum() == 9


FIVE = [0.1, 0.2, 0.3, 0.4, 0.5]
SHAPES = {
    "Boxes": {"grid": {"strategy": ["fixed", "ga", {"fixed": 2, "ga": 2}]}},
    "Line: mean": {"grid": {"rd_min": FIVE}},
    "Colour": {"grid": {"rd_min": FIVE, "unit_cost": FIVE}},
    "Dots": {"design": epoch.LatinHypercube({"rd_min": (0, 1), "unit_cost": (0, 1)}, n=12)},
    "Line: median": {"grid": {"rd_min": [0.1]}},
}


@pytest.mark.slow
@pytest.mark.parametrize("note", SHAPES)
def test_the_shape_of_a_sweep_chooses_its_plot(note):
    figure = sweep(2, **SHAPES[note]).plot("price")
    assert figure.get_supxlabel().startswith(note)
    assert isinstance(next(iter(figure.axes[0].collections), 0), QuadMesh) == (note == "Colour")
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(
    "axes",
    [
        {"rd_min": [0.1, 0.2, 0.3], "strategy": [{"fixed": n} for n in range(1, 10)]},
        {"ga.selection": ["roulette", "tournament"], "demand": list(range(1000, 1301))},
        {"rd_min": FIVE, "demand": list(range(1000, 1301))},
        {"rd_min": [0.1, 0.2], "unit_cost": [0.1, 0.2], "demand": [1000, 2000, 3000]},
    ],
)
def test_the_default_plot_of_a_grid_is_never_refused(axes):
    fixed = {"periods": 1} if "strategy" in axes else {"periods": 1, "n_firms": 1}
    figure = epoch.sweep("nelson-winter", fixed, grid=axes, seed=1, threads=1).plot("price")
    assert figure.axes[0].has_data()


def test_an_outcome_that_some_runs_lack_is_counted(grid):
    survivors = pl.when(pl.col("rd_min") < 0.5).then("survivors")
    runs = grid.runs.with_columns(survivors)
    axes = (
        Result(Record(grid._record.experiment, {"series": grid.series, "runs": runs}))
        .plot("survivors")
        .axes[0]
    )
    assert [note.get_text() for note in axes.texts] == [
        "Not drawn where 8 of 24 runs had a missing\nvalue"
    ]
    assert np.isnan(axes.lines[0].get_ydata()).tolist() == [False, False, True]
    assert axes.get_xlim()[1] > 0.6


def test_the_scale_is_logarithmic_only_where_needed():
    result = simulate({"periods": 200}, replicates=2)
    scales = [axes.get_yscale() for axes in result.plot("price", "welfare").axes]
    assert scales == ["log", "linear"]
    assert result.plot("price", log=False).axes[0].get_yscale() == "linear"
    assert result.plot("welfare", log=True).axes[0].get_yscale() == "log"


def test_the_industry_picture_shows_shares_that_sum_to_one_and_each_firm():
    result = simulate({"strategy": "mixed", "n_firms": 8}, replicates=1, tables=["firms"])
    shares, sizes, *_ = result.plot().axes
    assert len(shares.lines) == 4
    assert sum(line.get_ydata() for line in shares.lines).tolist() == pytest.approx([1] * 30)
    capital = result.series.filter(replicate=0)["total_capital"].to_list()
    assert sum(line.get_ydata() for line in sizes.lines).tolist() == pytest.approx(capital)


def test_a_result_without_the_outputs_of_its_picture_gets_bands():
    figure = simulate(outputs=["welfare", "total_rd"]).plot()
    assert [axes.get_ylabel() for axes in figure.axes] == ["Industry R&D spending", "Welfare"]


def test_a_shock_is_marked():
    axes = simulate(shocks=[epoch.Shock(12, {"demand": 5000})]).plot("price").axes[0]
    assert [list(line.get_xdata()) for line in axes.lines[1:]] == [[12, 12]]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_one_run_of_one_period_still_shows_a_mark():
    figure = simulate({"periods": 1}, replicates=1, tables=["firms"]).plot()
    figure.draw_without_rendering()
    assert all(axes.lines[0].get_marker() in ("o", ".") for axes in figure.axes)


@pytest.mark.slow
@pytest.mark.parametrize("text", [r"costs $5 or $\frac{", r"\$a$_b", "_first"])
def test_text_is_shown_as_it_is(industry, text):
    assert f">{text}<" in svg_text(industry.plot("price", title=text)).replace("\u200b", "")
    figure, (axes,) = style.new_figure()
    marks.bands(axes, [1, 2], [[1, 2]], label=text)
    style.legend(axes)
    assert f">{text}<" in svg_text(figure).replace("\u200b", "")


def test_a_title_clears_the_legend_and_the_legend_clears_the_panels(grid):
    figure = grid.plot("price", "welfare", title="A title")
    figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert figure._suptitle.get_window_extent().y0 > legend.y1
    assert legend.y0 > figure.axes[0].get_window_extent().y1


@pytest.mark.parametrize(
    ("outputs", "options", "message"),
    [
        (["prise"], {}, "Did you mean 'price'"),
        ([], {"kind": "box"}, "Did you mean 'boxes'"),
        ([], {"titel": "a"}, "Did you mean 'title'"),
        ([], {"x": "demand"}, "unknown parameter or output 'demand'"),
        ([], {"x": "rd_min", "by": "rd_min"}, "must be different"),
        ([], {"kind": "bands", "x": "rd_min"}, "takes no x or by"),
        ([], {"statistic": "mode"}, "unknown statistic"),
        ([], {"log": "yes"}, "log must be"),
        (["market_share_ga"], {"log": True}, "no value above 0"),
    ],
)
def test_bad_options_are_refused(grid, outputs, options, message):
    with pytest.raises(epoch.InputError, match=message):
        grid.plot(*outputs, **options)


def test_a_kind_that_does_not_fit_is_refused(industry):
    for kind in ("lines", "heatmap", "scatter"):
        with pytest.raises(epoch.InputError, match="needs a sweep"):
            industry.plot(kind=kind)
    with pytest.raises(epoch.InputError, match="at most 8 points, and this has 25"):
        sweep(1, **SHAPES["Colour"]).plot(kind="bands")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("new/a.pdf", b"%PDF")]
)
def test_the_same_figure_gives_the_same_file(industry, tmp_path, name, start):
    path = check_figure_path(tmp_path / name, overwrite=False)
    first = save_figure(industry.plot("price"), path, True)
    save_figure(industry.plot("price"), path, True)
    assert path.read_bytes() == first
    assert first.startswith(start)
    assert b"/Type3" not in first
    with pytest.raises(epoch.InputError, match="exists"):
        check_figure_path(path, overwrite=False)


def test_a_figure_that_cannot_be_drawn_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.png"
    path.write_text("old")
    figure, (axes,) = style.new_figure()
    axes.set_xlabel(r"$\frac{$")
    with pytest.raises(ValueError, match="frac"):
        save_figure(figure, path, True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(epoch.InputError, match=r"\.png, \.svg or \.pdf"):
        check_figure_path(tmp_path / "a.jpg", overwrite=True)


@pytest.mark.slow
def test_plotting_leaves_matplotlib_as_it_was(tmp_path):
    script = """
import sys, epoch, epoch._show.plots.saving
result = epoch.simulate("nelson-winter", {"periods": 5}, seed=1, threads=1)
assert "matplotlib" not in sys.modules
import matplotlib
before = repr(dict(dict.items(matplotlib.rcParams)))
epoch._show.plots.saving.save_figure(result.plot("price"), "a.pdf", False)
assert repr(dict(dict.items(matplotlib.rcParams))) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
