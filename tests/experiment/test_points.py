"""Points as pandas, R, Stata and SALib write them, and ranges on a log scale."""

import shlex

import numpy as np
import pandas as pd
import pytest

import epoch
from epoch._experiment.command import command

SMALL = epoch.NelsonWinter(strategy="fixed", n_firms=3, periods=2)
FRAME = pd.DataFrame({"demand": [2000, 3000], "rd_fixed": [0.1, 0.2]})


def swept(model=SMALL, **options):
    return epoch.sweep(model, seed=1, **options).points.drop("point").to_dict(as_series=False)


@pytest.mark.parametrize("index", [["demand"], ["demand", "rd_fixed"]])
def test_a_named_index_is_swept(index):
    assert swept(points=FRAME.set_index(index)) == FRAME.to_dict("list")


def test_an_index_that_is_no_parameter_labels_the_points_unless_it_is_a_slip():
    with pytest.warns(epoch.EpochWarning, match="'scenario' is no parameter"):
        assert swept(points=FRAME.rename_axis("scenario")) == FRAME.to_dict("list")
    with pytest.raises(epoch.InputError, match="Did you mean 'demand'"):
        swept(points=FRAME.set_index("demand").rename_axis("demnd"))


def test_rs_tables(tmp_path):
    (tmp_path / "a").write_text('"demand" "rd_fixed"\n"1" 2000 0.1\n"2" 3000 0.2\n')
    assert swept(points=tmp_path / "a") == FRAME.to_dict("list")
    (tmp_path / "a").write_text('"","demand"\n"7",2000\n"3",3000\n')
    with pytest.warns(epoch.EpochWarning, match="row names, such as '7', are left out"):
        assert swept(points=tmp_path / "a") == {"demand": [2000, 3000]}


def test_a_stata_label_is_a_word_or_a_number_as_the_parameter_needs(tmp_path):
    columns = {"strategy": ["ga", "fixed"], "n_firms": [4, 9], "rd_fixed": [0.1, 0.2]}
    frame = pd.DataFrame(columns).astype({"strategy": "category", "rd_fixed": "float32"})
    frame.to_stata(tmp_path / "a.dta", value_labels={"n_firms": {4: "few"}})
    assert swept(epoch.NelsonWinter(periods=2), points=tmp_path / "a.dta") == columns


@pytest.mark.parametrize(
    "text",
    [
        "demand 2000 4000\nrd_fixed 0.05 0.3\n",
        "# name, low, high\ndemand,2000,4000,market,unif\nrd_fixed,0.05,0.3,firms,unif\n",
        "name;lower;upper\nDemand;2000;4000\nrd_fixed;0,05;0,3\n",
    ],
)
def test_salibs_bounds_are_named_as_ranges(tmp_path, text):
    (tmp_path / "a").write_text(text)
    flags = "--range demand=2000:4000 --range rd_fixed=0.05:0.3"
    with pytest.raises(epoch.InputError, match=f"holds ranges.*{flags}"):
        swept(points=tmp_path / "a")


@pytest.mark.parametrize("design", [epoch.LatinHypercube, epoch.Sobol])
def test_a_log_range_has_a_point_in_each_slice_of_the_logarithm(design):
    ranges = {"demand": (100, 10_000, "log"), "n_firms": (1, 15, "log")}
    found = swept(design=design(ranges, 16))
    assert sorted(np.floor((np.log10(found["demand"]) - 2) * 8)) == list(range(16))
    # From 1 up to 16 are four doublings.
    assert np.bincount(np.log2(found["n_firms"]).astype(int)).tolist() == [4] * 4


def test_a_log_design_is_stored_and_its_command_repeats_it(cli, tmp_path):
    design = epoch.LatinHypercube({"demand": (100, 10_000, "log")}, 4)
    epoch.sweep(SMALL, design=design, seed=1, out=tmp_path / "first")
    first = epoch.load(tmp_path / "first")
    cli(*shlex.split(command(first._record.experiment, None))[1:], "--out", "second")
    assert epoch.load(tmp_path / "second").series.equals(first.series)


def test_ranges_that_a_design_cannot_take():
    with pytest.raises(epoch.InputError, match="must start above 0"):
        epoch.Sobol({"demand": (0, 10, "log")}, 4)
    with pytest.raises(epoch.InputError, match="perhaps 'log'"):
        epoch.Sobol({"demand": (1, 10, "ln")}, 4)
    with pytest.raises(epoch.InputError, match="one entry of a list"):
        swept("unified-growth", design=epoch.Sobol({"hazard_levels.0": (1, 2)}, 4))
