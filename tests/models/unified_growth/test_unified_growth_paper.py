import io
import math
from pathlib import Path

import polars as pl
import pytest

import epoch
from epoch.models.unified_growth.paper.history import read_data

US_HISTORY = Path(__file__).parents[4] / "shared" / "data" / "us_history.csv"

# The claims that an independent implementation also finds to fail. The rest hold.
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
    "Table 3: years of school in 2000, first cost 0.08",
    "Table 3: years of school in 2000, first cost 0.10",
    "Section 5.3",
    "Figure 10: growth before",
    "Figure 14",
    "Figure 12: illiteracy rises with ρ at every cost",
)


def test_the_verdicts_and_the_figures(tmp_path):
    rows = [
        f"{year},{math.exp(0.02 * (year - 1840))},{0.9 if year > 1890 else ''},x"
        for year in range(1840, 2001, 10)
    ]
    data = tmp_path / "made-up.csv"
    data.write_text("\n".join(["Year,GDP per capita,survival_0_20,remark", *rows]))
    found = epoch.reproduce("unified-growth", quick=True, threads=1, data=data)

    for claim, verdict in found.claims.select("claim", "verdict").rows():
        assert verdict == ("not reproduced" if claim.startswith(FAILING) else "reproduced"), claim
    assert all(found.claims["claim"].str.starts_with(start).any() for start in FAILING)
    growth = found.claims.filter(pl.col("claim").str.contains("growth of GDP"))
    assert float(growth["published"].item()) == 2

    tables = {name.split("/")[1]: table for name, table in found.tables.items()}
    expected = [9.27, 5.36, 3.06, 2.44, 2.16, 2.06]
    assert tables["appendix-a"]["schooling shock"][1:7].to_list() == pytest.approx(
        expected, abs=0.01
    )
    assert tables["readings"]["growth"][:3].to_list() == pytest.approx(
        [1.06, 1.24, 0.73], abs=0.005
    )
    assert "a new estimate" in tables["simulated-moments"]["fitted to"][-1]

    assert {name.split("-")[-1] for name in found.figures} == set(map(str, range(1, 15)))
    for name, figure in found.figures.items():
        labels = {line.get_label() for line in figure.axes[0].lines}
        assert ("Observed" in labels) == name.endswith(("-4", "-6")), name


def test_observed_values_are_means_over_twenty_years(tmp_path):
    (tmp_path / "a.csv").write_text("year,total_fertility\n1839,9\n1840,6\n1860,4\n1861,2\n")
    assert read_data(tmp_path / "a.csv")["total_fertility"].to_list() == [5, 3] + [None] * 6


@pytest.mark.skipif(not US_HISTORY.exists(), reason="needs the series for the United States")
def test_the_united_states_can_be_read():
    observed = read_data(US_HISTORY)
    assert observed["total_fertility"].is_between(1.5, 7).all()
    assert observed["population"].is_sorted()
    assert observed["survival_0_20"].null_count() == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,total_fertility\n1900,4\n", "unknown column 'year'"),
        ("year,rain\n1900,4\n", "no value from 1840 to 2000"),
        ("year,total_fertility\n1700,4\n", "no value from 1840 to 2000"),
        ("year,total_fertility\n1900,4\n1900,5\n", "line 3.*1900 is there twice"),
        ("year,total_fertility\n1900,4\n,5\n1920,3\n", "line 3.*needs a year"),
        ("year,share_higher\n1900,40\n", "line 2.*from 0 to 1, not 40"),
        ("year,gdp_per_capita\n1900,0\n", "above 0"),
        ("year,total_fertility\n1900,many\n", "not a finite number"),
    ],
)
def test_bad_data_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(epoch.InputError, match=message):
        epoch.reproduce("unified-growth", data=tmp_path / "a.csv")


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
