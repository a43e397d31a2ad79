"""A figure that lacks runs or periods is null with its cause, and an ordinary one never is."""

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from epoch._runner.execution import Runner
from epoch._storage import single
from epoch.models.nelson_winter import Equations
from known_runs import with_prices
from partial_runs import LATE, Bankrupt, Firm, by_run, firms

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

INDUSTRY = epoch.NelsonWinter(strategy="ga", periods=100, n_firms=4)


def row(result, output, **options):
    return result.summary([output], **options).row(0, named=True)


def text(thing):
    return " ".join(str(thing).split())


def run(*words):
    return text(CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output)


def assert_partial(result, output, survivors, cause, **options):
    """The figure is null, and with "omit" it is the mean of these values, labelled so."""
    with pytest.warns(epoch.EpochWarning) as caught:
        null = row(result, output, **options)
    assert [null[key] for key in ("mean", "low", "high", "sd")] == [None] * 4
    assert null["missing"] == cause
    assert f"Null figures of {null['output']}: {cause}." in str(caught[0].message)
    part = row(result, output, missing="omit", **options)
    assert (part["mean"], part["n"]) == (pytest.approx(np.mean(survivors)), len(survivors))
    assert part["missing"] == f"survivors only: {cause}"


@pytest.mark.parametrize(("kind", "words"), [(Firm, "failed"), (Bankrupt, "ended early")])
@pytest.mark.parametrize("statistic", ["last", "mean"])
def test_runs_that_fail_or_end_leave_no_figure(kind, words, statistic):
    result = firms(kind)
    debts = by_run(result, "debt")
    left = (debts[:, -1] if statistic == "last" else debts.mean(axis=1))[~np.isnan(debts[:, -1])]
    cause = f"{30 - len(left)} of 30 runs {words}"
    assert_partial(result, "debt", left, cause, statistic=statistic)
    assert f"debt null (lacks {30 - len(left)} of 30 runs)" in text(result)


def test_what_is_known_of_ended_runs_is_whole():
    result = firms(Bankrupt)
    made = row(result, "output", statistic="mean")
    assert made["mean"] == pytest.approx(np.nan_to_num(by_run(result, "output")).mean())
    last = int(np.isfinite(by_run(result, "debt")).all(axis=0).sum())
    assert f"The window 1:{last} covers all" in text(result)
    early = row(result, "debt", during=(1, last))
    assert early["mean"] == pytest.approx(by_run(result, "debt")[:, :last].mean())
    assert (made["missing"], early["missing"]) == (None, None)
    assert row(result, "debt", during=(1, last + 1))["mean"] is None


def test_only_the_points_that_lack_runs_are_null():
    study = epoch.sweep(Firm(), grid={"risk": [0.1, 1.5]}, replicates=30, seed=1, threads=1)
    found = study.summary(["debt"])
    assert found["mean"].to_list() == [row(firms(risk=0.1), "debt")["mean"], None]
    assert found["missing"].is_null().to_list() == [True, False]
    assert epoch.compare(study, outputs=["debt"]).differences["difference"].item() is None


def test_a_period_without_a_value_leaves_no_mean():
    prices = np.arange(12.0).reshape(3, 4)
    prices[1, 2] = np.nan
    result, cause = with_prices(prices), "1 of 3 runs had a missing value"
    assert_partial(result, "price", np.nanmean(prices, axis=1), cause)
    assert row(result, "price", during=(1, 2))["mean"] == prices[:, :2].mean()
    assert row(result, "price", statistic="last")["mean"] == prices[:, -1].mean()


@pytest.mark.parametrize("derived", [[], ["twice=2*price"]])
@pytest.mark.parametrize("place", [None, "folder", "x.csv"])
@pytest.mark.parametrize(
    "kind", [epoch.NelsonWinter, pytest.param(Equations, marks=pytest.mark.slow)]
)
def test_a_gap_between_recorded_periods_leaves_no_mean(kind, place, derived, tmp_path):
    slump = [epoch.Shock(13, {"demand": 1}), epoch.Shock(14, {"demand": 3000})]
    model = kind(strategy="ga", periods=100, n_firms=4)
    options = {"replicates": 3, "seed": 1, "shocks": slump, "outputs": ["rd_intensity", *derived]}
    rows = epoch.simulate(model, **options).series
    assert rows.filter(period=13)["rd_intensity"].is_null().all()
    out = place and tmp_path / place
    result = epoch.simulate(model, every=100, out=out, **options)
    result = epoch.load(out) if out else result
    assert result.series["rd_intensity"].null_count() == 0
    means = rows.group_by("replicate").mean()["rd_intensity"].to_numpy()
    assert_partial(result, "rd_intensity", means, "3 of 3 runs had a missing value")


def test_without_the_count_a_hole_in_thinned_rows_voids_the_engines_mean(monkeypatch):
    """As in a result that an earlier release stored."""
    slump = [epoch.Shock(10, {"demand": 1}), epoch.Shock(11, {"demand": 3000})]
    result = epoch.simulate(INDUSTRY, replicates=3, seed=1, every=10, shocks=slump)
    monkeypatch.setattr("epoch._records.reading.gaps_of", lambda _: "not stored")
    assert result.series.filter(period=10)["rd_intensity"].is_null().all()
    assert row(result, "rd_intensity")["missing"] == "3 of 3 runs had a missing value"


def test_a_gap_counts_only_in_the_means_that_cover_it():
    class Late(epoch.Model):
        periods: int = 10
        growth = epoch.output(missing=True)

        def start(self, state, rng):
            state.growth = 0.0

        def step(self, state, rng):
            state.growth = np.nan if state.period == 1 else float(state.period)

    result = epoch.simulate(Late(), replicates=2, seed=1, every=5, during=(2, 10))
    assert row(result, "growth")["mean"] == 6
    assert_partial(result, "growth", [6, 6], "2 of 2 runs had a missing value", during=(1, 10))


def test_an_unfinished_folder_lacks_the_runs_that_did_not_run(tmp_path):
    options = {"replicates": 6, "seed": 1, "outputs": ["price"]}
    epoch.sweep(INDUSTRY, grid={"demand": [3000]}, out=tmp_path, shard=(1, 2), **options)
    result = epoch.load(tmp_path)
    means = result.series.group_by("replicate").agg(pl.col("price").mean())["price"].to_numpy()
    assert_partial(result, "price", means, "3 of 6 runs did not run")


def test_a_date_that_some_have_not_reached_has_a_share_and_a_median():
    result = epoch.simulate("takeoff", LATE, replicates=20, seed=1)
    dates = result.runs["takeoff_period"].drop_nulls().to_numpy()
    assert_partial(result, "takeoff_period", dates, "7 of 20 runs had not reached the date")
    longer = epoch.simulate("takeoff", LATE | {"periods": 400}, replicates=20, seed=1)
    truth = np.sort(longer.runs["takeoff_period"].to_numpy())
    # Of 20 runs, the 6th and the 15th bound the median.
    assert truth[14] > 223
    assert f"Takeoff 65% [43%, 82%] {np.median(truth):g} [{truth[5]}, >223]" in text(result)
    assert row(longer, "takeoff_period")["mean"] == pytest.approx(truth.mean())
    assert "Note" not in str(result).replace("Note: [?]", "")


def test_a_sweep_and_a_single_run_show_their_dates():
    grid = {"periods": [100, 224, 400]}
    study = epoch.sweep("takeoff", {"initial_human_capital": 0.1}, grid=grid, replicates=9, seed=1)
    screen = text(study)
    assert "reached takeoff_period median takeoff_period" in screen
    assert "100 0% [0%, 30%] >99" in screen
    assert "224 67% [35%, 88%] 215 [199, >223]" in screen
    assert "400 100% [70%, 100%] 215 [199, 228]" in screen
    assert "Takeoff yes 215" in text(epoch.simulate("takeoff", LATE, seed=1))


def test_a_window_chosen_after_thinning_leaves_no_mean():
    whole, thinned = (epoch.simulate(INDUSTRY, replicates=4, seed=1, every=n) for n in (1, 20))
    recorded = thinned.series.filter(pl.col("period") <= 60)["price"].to_numpy().reshape(4, 3)
    cause = "4 of 4 runs did not record every period that counts"
    assert_partial(thinned, "price", recorded.mean(axis=1), cause, during=(1, 60))
    assert_partial(thinned, "price", recorded[:, 1], cause, during=(1, 50), statistic="last")
    told = epoch.simulate(INDUSTRY, replicates=4, seed=1, every=20, during=(1, 50))
    assert row(told, "price") == row(whole, "price", during=(1, 50))
    for how in (
        {"during": (1, 100)},
        {"during": (60, 60)},
        {"during": (1, 60), "statistic": "last"},
    ):
        assert row(thinned, "price", **how) == row(whole, "price", **how)


def test_a_window_is_read_by_its_mean_in_any_model():
    result = firms(risk=0.1)
    debts = by_run(result, "debt")
    assert row(result, "debt")["mean"] == pytest.approx(debts[:, -1].mean())
    assert row(result, "debt", during=(11, None))["mean"] == pytest.approx(debts[:, 10:].mean())
    at_20 = row(result, "debt", during=(11, 20), statistic="last")
    assert at_20["mean"] == pytest.approx(debts[:, 19].mean())


def replay(values):
    class Replay(epoch.Model):
        periods: int = len(values)

        def start(self, state, rng):
            pass

        def step(self, state, rng):
            state.price = state.years_schooling = values[state.period - 1]

    return epoch.simulate(Replay(), seed=1)


def test_models_with_other_statistics_need_one_named():
    ours = epoch.simulate(INDUSTRY, seed=1)
    both = [ours, replay(ours.series["price"].to_list())]
    for pair in (both, both[::-1]):
        with pytest.raises(epoch.InputError, match="Name the statistic"):
            epoch.compare(*pair, outputs=["price"])
        found = epoch.compare(*pair, outputs=["price"], statistic="mean")
        assert found.differences["difference"].item() == 0


def test_models_that_count_periods_differently_are_compared_only_whole():
    paper = epoch.simulate("unified-growth", {"periods": 4, "classes": 5}, seed=1)
    years, outputs = paper.series["years_schooling"].to_list(), ["years_schooling"]
    for statistic in ("mean", "last"):
        found = epoch.compare(paper, replay(years), outputs=outputs, statistic=statistic)
        assert found.differences["difference"].item() == 0
    for values, during in ((years, (1, 2)), (years[:-1], None)):
        with pytest.raises(epoch.InputError, match="from 0 and another from 1"):
            epoch.compare(paper, replay(values), outputs=outputs, during=during)


@pytest.mark.parametrize("name", ["x.parquet", "x.csv"])
def test_a_file_keeps_its_means_or_is_refused_before_the_runs(name, tmp_path, monkeypatch):
    monkeypatch.setattr(single, "_MOST_MEANS", 10)
    options = {"seed": 1, "every": 50, "outputs": ["price"]}
    made = epoch.simulate(INDUSTRY, replicates=10, out=tmp_path / name, **options)
    assert epoch.load(tmp_path / name).summary().equals(made.summary())
    larger = epoch.simulate(INDUSTRY, replicates=11, **options)
    monkeypatch.delattr(Runner, "compute")
    with pytest.raises(epoch.InputError, match="Write to a folder"):
        epoch.simulate(INDUSTRY, replicates=11, out=tmp_path / f"y{name}", **options)
    with pytest.raises(epoch.InputError, match="Write to a folder"):
        larger.save(tmp_path / f"y{name}")


def test_files_and_commands_null_or_label_the_figure(tmp_path):
    result, stored = firms(), tmp_path / "runs"
    result.save(stored)
    lack = f"{result.runs['reason'].count()} of 30 runs"
    mean = row(result, "debt", missing="omit")["mean"]
    assert f"null (lacks {lack})" in run("show", stored)
    assert f"(omits {lack})" in run("show", stored, "--missing", "omit")
    for missing, label, figure in (("null", "", None), ("omit", "survivors only: ", mean)):
        path = tmp_path / f"{missing}.csv"
        run("show", stored, "--missing", missing, "--out", path)
        assert pl.read_csv(path).select("mean", "missing").row(0) == (
            figure,
            f"{label}{lack} failed",
        )
        table = result.save(path.with_suffix(".tex"), missing=missing).read_text()
        assert f"{{a}}}}$~{(label + lack).capitalize()} failed." in table
        assert table.count(r"\rlap{$^{\mathrm{a}}$}") == 2
        assert (f"$-${-mean:.1f}" in table) == (missing == "omit")


@pytest.mark.slow
def test_a_report_nulls_or_labels_the_figure(tmp_path):
    for missing, words in (("null", "null (lacks "), ("omit", "(omits ")):
        page = epoch.report(firms(), tmp_path / f"{missing}.html", missing=missing)
        assert words in page.read_text()


def test_another_word_for_missing_is_refused():
    with pytest.raises(epoch.InputError, match="'null' or 'omit', not 'drop'"):
        firms(risk=0.1).summary(missing="drop")


@pytest.mark.parametrize("every", [1, 7])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("nelson-winter", {"periods": 60}),
        ("takeoff", {"initial_human_capital": 1, "periods": 60}),
        ("education-network", {"periods": 30}),
        ("north-south", {"solver": "exact"}),
        ("unified-growth", {"classes": 5}),
        pytest.param("schumpeter", {"periods": 20}, marks=pytest.mark.slow),
    ],
)
def test_no_ordinary_figure_is_null(name, parameters, every):
    result = epoch.simulate(name, parameters, replicates=3, seed=1, every=every, threads=1)
    assert "null" not in str(result).lower()
    for statistic in ("mean", "last"):
        found = result.summary(statistic=statistic).filter(pl.col("output") != "converged_period")
        assert found.filter(pl.col("mean").is_null() | pl.col("missing").is_not_null()).is_empty()
        omitting = result.summary(found["output"], statistic=statistic, missing="omit")
        assert omitting.equals(found)


def test_a_repeated_or_stepped_run_is_whole(tmp_path):
    epoch.sweep(INDUSTRY, grid={"demand": [2000, 4000]}, replicates=4, seed=1, out=tmp_path)
    one = epoch.rerun(tmp_path, point=1, replicate=2).result
    assert row(one, "price")["mean"] == pytest.approx(one.series["price"].mean())
    assert "null" not in str(one)
    stepped = epoch.Simulation(INDUSTRY, seed=1).step(30).run()
    assert row(stepped, "price")["mean"] == pytest.approx(stepped.series["price"].mean())
