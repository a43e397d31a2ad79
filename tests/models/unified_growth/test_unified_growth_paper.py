import io
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import epoch
from epoch._papers.claims import Chart, Claim, Settings, Table
from epoch.models.unified_growth.paper import claims as paper
from epoch.models.unified_growth.paper import history, mincer
from epoch.models.unified_growth.paper.history import YEARS, read_data
from paper_runs import claim, figure, lines, quick

NAME = "unified-growth"
US_HISTORY = Path(__file__).parents[4] / "shared" / "data" / "us_history.csv"

# The claims that fail. The rest hold.
FAILING = (
    "Proposition 1",
    "Figure 2: dynasties with 7 and 9 years part for good, at Table 1",
    "Section 4, a good fit",
    "Section 5.1",
    "Table 2: growth, for",
    "Table 2: years of school",
    "Table 2: growth falls as σ goes from 0 to",
    "Table 2: schooling rebounds",
    "Section 5.2: levels",
    "Section 5.2: inequality falls",
    "Section 5.2: illiteracy is gone",
    "Section 5.2: R² of workers' log earnings on their schooling in 1860",
    *(f"Table 3: years of school in 2000, first cost 0.{cost:02}" for cost in range(6, 11)),
    "Section 5.3",
    "Figure 10: growth before",
    "Figure 14",
    "Figure 12: illiteracy rises with ρ at every cost",
)


@pytest.fixture(scope="module")
def default_run():
    return epoch.simulate(NAME, seed=1).series


@pytest.mark.slow
def test_the_verdicts_and_the_tables():
    found = quick(NAME)
    published = found.claims.filter(kind="published")
    for words, verdict in published.select("claim", "verdict").rows():
        assert verdict == ("not reproduced" if words.startswith(FAILING) else "reproduced"), words
    assert all(published["claim"].str.starts_with(start).any() for start in FAILING)
    assert found.claims.filter(kind="control")["verdict"].to_list() == ["holds"] * 2
    assert claim(NAME, "Kuznets").measured.split(", ")[::2][:2] == ["0.435", "0.448"]
    assert claim(NAME, "illiteracy is gone").measured == pytest.approx(0.31, abs=0.005)

    tables = {name.split("/")[1]: table for name, table in found.tables.items()}
    expected = [9.27, 5.36, 3.06, 2.44, 2.16, 2.06]
    assert tables["appendix-a"]["schooling shock"][1:7].to_list() == pytest.approx(
        expected, abs=0.01
    )
    assert tables["readings"]["growth"][:3].to_list() == pytest.approx(
        [1.06, 1.24, 0.73], abs=0.005
    )
    assert {name.split("-")[-1] for name in found.figures} == set(map(str, range(1, 15)))


@pytest.mark.slow
def test_the_figures_draw_the_runs(default_run):
    def drawn(number, panel=0):
        return lines(figure(NAME, f"figure-{number}").axes[panel])

    income = default_run["gdp_per_capita"].to_numpy()
    assert drawn(4)["Model"] == pytest.approx(income / income[0])
    for number, output in ((5, "total_fertility"), (6, "survival_0_20"), (7, "share_no_school")):
        assert drawn(number) == {"Model": pytest.approx(default_run[output].to_numpy())}
    parent, child = figure(NAME, "figure-1").axes[1].lines[1].get_data()
    assert (child > parent)[0]
    assert (child < parent)[-1]
    ends = {number: [path[-1] for path in drawn(number).values()] for number in (2, 3, 13)}
    assert (ends[2][0], ends[2][-1]) == (0, 16)
    assert min(ends[3]) > 12
    assert max(ends[13]) == 16
    # From an independent implementation. A path begins three periods before its shock.
    assert drawn(8)["schooling shock"][4:7] == pytest.approx([9.27, 5.36, 3.06], abs=0.01)
    assert drawn(11)["κ = 0.3"][4:7] == pytest.approx([9.27, 6.37, 5.07], abs=0.01)
    assert next(iter(drawn(10).values()))[[0, -1]] == pytest.approx([0, 0.49], abs=0.02)
    assert [path[-1] for path in drawn(14).values()] == pytest.approx([2] * 3, abs=0.02)
    assert [row[5] for row in drawn(12).values()] == pytest.approx([0.42, 0.7, 0.87], abs=0.01)
    assert next(iter(drawn(9).values())) == pytest.approx(drawn(12)["ρ = 0"])
    assert not any("Observed" in drawn(number) for number in range(1, 15))


@pytest.mark.slow
def test_data_is_judged_drawn_and_fitted(tmp_path):
    rows = [
        f"{year},{math.exp(0.02 * (year - 1840))},{0.9 if year > 1890 else ''},x"
        for year in range(1840, 2001, 10)
    ]
    data = tmp_path / "made-up.csv"
    data.write_text("\n".join(["Year,GDP per capita,survival_0_20,remark", *rows]))
    found = list(history.findings(Settings("quick", threads=1, data=paper.read_data(data))))

    (growth,) = (c for c in found if isinstance(c, Claim) and "growth of GDP" in c.statement)
    assert (growth.published, growth.verdict) == (2, "not reproduced")
    assert "a new estimate" in [t for t in found if isinstance(t, Table)][-1].frame["fitted to"][-1]
    drawn = {c.name: lines(c.draw().axes[0]) for c in found if isinstance(c, Chart)}
    assert [name for name in drawn if "Observed" in drawn[name]] == ["figure-4", "figure-6"]
    assert drawn["figure-4"]["Observed"] == pytest.approx(np.exp(0.4 * np.arange(8)))
    assert drawn["figure-6"]["Observed"] == pytest.approx([0.9] * 6)


@pytest.mark.parametrize(
    ("output", "rate", "reason", "migration"),
    [
        ("gdp_per_capita", 0.02, "grows in the model as in the data, but too slowly", False),
        ("gdp_per_capita", 0.002, "grows in the model as in the data, but too fast", False),
        ("gdp_per_capita", -0.01, "grows in the model, and shrinks in the data", False),
        ("gdp_per_capita", 0, "grows in the model, and stays level in the data", False),
        ("population", 0.02, "too slowly", True),
        ("population", -0.01, "shrinks in the data", False),
    ],
)
def test_the_reason_for_a_bad_fit_follows_the_data(default_run, output, rate, reason, migration):
    observed = pl.DataFrame({"year": YEARS, output: np.exp(rate * 20 * np.arange(8))})
    (found,) = history._against_the_data(default_run, observed)
    assert reason in found.explanation
    assert ("immigrants" in found.explanation) == migration


@pytest.mark.parametrize(("error", "reason"), [(0.2, "RMSE of 0.2"), (1e-6, "almost as well")])
def test_a_failed_search_is_told_from_parameters_that_fit_alike(error, reason):
    fit = dict.fromkeys(("300 random draws", history._FINISHED), (2.0, 2.0, 2.0, error))
    assert reason in history._recovery([1.0, 1.0, 1.0], fit).explanation


@pytest.mark.parametrize(
    ("growth", "reason"), [((1, 1.5, 3), "by up to 2 points"), ((1, 0.9, 1.1), "Only one")]
)
def test_the_reason_for_the_fertility_gap_follows_the_runs(growth, reason):
    assert reason in paper._fertility_gap(growth, "").explanation


def test_history_is_not_called_late_where_it_is_early():
    cheap = epoch.simulate(NAME, {"school_cost_start": 0.02, "school_cost_end": 0.02}, seed=1)
    shares = list(history._against_the_papers_facts(cheap.series))[-3:]
    assert not any(found.holds or "late" in found.explanation for found in shares)


def test_the_mincer_r_squared_is_that_of_a_regression_on_drawn_workers():
    generator, model = np.random.default_rng(1), epoch.UnifiedGrowth()

    def regress(years, capital, people):
        drawn = generator.choice(len(years), 200_000, p=people / people.sum())
        earnings = capital[drawn] * generator.lognormal(-0.125, 0.5, len(drawn))
        return np.corrcoef(years[drawn], np.log(earnings))[0, 1] ** 2

    years, shares = np.array(model.initial_schooling).T
    expected = regress(years, (0.4 + years) ** 0.57, shares)
    assert mincer.at_first(model) == pytest.approx(expected, abs=0.005)

    # Without deaths the workers are exactly these children, as the engine's own means confirm.
    model = model.replace(hazard_levels=(0, 0, 0))
    result = epoch.simulate(model, seed=1, tables=["households"])
    parents = result["households"].filter(pl.col("period").is_in([5, 6]))
    years, own = (parents[name].to_numpy() for name in ("schooling_given", "human_capital"))
    capital = (0.4 + years) ** 0.57 * own**0.05 * own.reshape(2, -1).mean(1).repeat(100) ** 0.04
    people = (parents["mass"] * parents["surviving_children"]).to_numpy()
    means = np.average([years, capital], axis=1, weights=people)
    assert means == pytest.approx(result.series["years_schooling", "mean_h"].row(-1))
    assert mincer.at_last(model, result) == pytest.approx(
        regress(years, capital, people), abs=0.005
    )


def test_observed_values_are_means_over_twenty_years(tmp_path):
    (tmp_path / "a.csv").write_text("year,total_fertility\n1839,9\n1840,6\n1860,4\n1861,2\n")
    assert read_data(tmp_path / "a.csv")["total_fertility"].to_list() == [5, 3] + [None] * 6


def test_a_history_with_gaps_and_other_columns_can_be_read(made_up_history):
    observed = read_data(made_up_history)
    assert observed["total_fertility"].to_list() == pytest.approx(
        6 - 0.025 * np.arange(10, 151, 20)
    )
    assert observed["population"].to_list() == [1000 + 100 * age for age in range(10, 151, 20)]
    assert observed["survival_0_20"].null_count() == 2


@pytest.mark.skipif(not US_HISTORY.exists(), reason="needs the series for the United States")
def test_the_united_states_can_be_read():
    observed = read_data(US_HISTORY)
    assert observed["total_fertility"].is_between(1.5, 7).all()
    assert observed["population"].is_sorted()
    assert observed["survival_0_20"].null_count() == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,total_fertility\n1900,4\n", "unknown column 'year'"),
        ("year,rain\n1900,4\n", "no value from 1840 to 2000"),
        ("year,total_fertility\n1700,4\n", "no value from 1840 to 2000"),
        ("year,total_fertility\n1900,4\n1900,5\n", "line 3.*1900 is there twice"),
        ("year,total_fertility\n1900,4\n,5\n1920,3\n", "line 3.*date is missing"),
        ("year,share_higher\n1900,40\n", "line 2.*from 0 to 1, not 40"),
        ("year,gdp_per_capita\n1900,0\n", "above 0"),
        ("year,total_fertility\n1900,many\n", "not a finite number"),
    ],
)
def test_bad_data_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(epoch.InputError, match=message):
        epoch.reproduce("unified-growth", data=tmp_path / "a.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "options", "last_panel"),
    [
        ({"periods": 1}, {"tables": ["households"]}, "Choices by class"),
        ({"ability": "sampled"}, {"replicates": 5}, "Inequality"),
    ],
)
def test_the_picture_shows_the_median_run(parameters, options, last_panel):
    result = epoch.simulate("unified-growth", parameters, seed=1, threads=1, **options)
    figure = result.plot()
    figure.savefig(io.BytesIO(), dpi=40)
    years, births = figure.axes[1].lines[0].get_data()
    last = result.series.filter(year=years[-1])
    assert births[-1] == last["total_fertility"].median()
    assert figure.axes[-1].get_title("left") == last_panel
