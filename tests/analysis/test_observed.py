"""Observed data as statistical offices publish them, and the periods that they are matched to."""

import re
import tracemalloc
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import epoch
from epoch._analysis.calibrate.layout import Layout
from epoch._analysis.calibrate.observations import read_series
from epoch._files.observed import checked_where
from in_process import run
from observed_files import DATABANK, EUROSTAT, FILES, INCOME, MONTHS, TWO, WORLD_BANK, dated

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

GROWTH = epoch.UnifiedGrowth(classes=4, ability_nodes=3)
INDUSTRY = epoch.NelsonWinter(strategy="fixed", periods=400)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(text):
        (path := tmp_path_factory.getbasetemp() / "observed.csv").write_text(text, encoding="utf-8")
        return path

    return save


def matched(data, column=None, model=GROWTH, *, where=None, **layout):
    """The first series by the model's dates, the notes, and the series itself."""
    layout = {"time": None, "unit": None, "dates": None, "window": 0} | layout
    match = column and [f"{'gdp_per_capita' if model is GROWTH else 'price'}={column}"]
    notes = []
    layout = Layout(**layout, where=checked_where(where))
    (one, *_), _ = read_series(
        data, model, match, ("path",), layout, notes, during=None, derived={}
    )
    return dict(zip(one.raw_dates, one.raw[0], strict=True)), " ".join(notes), one


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_same_history(saved, kind):
    text, options = FILES[kind]
    assert matched(saved(text), **options)[0] == INCOME


@pytest.mark.parametrize("kind", ["FRED", "DataBank", "DataBank, long", "Eurostat", "stubs"])
def test_so_does_the_frame_that_pandas_makes_of_it(saved, kind):
    text, options = FILES[kind]
    frame = pd.read_csv(saved(text), sep="\t" if "\t" in text else ",")
    assert matched(frame, **options)[0] == INCOME


def test_values_that_look_like_years_are_no_header(saved):
    path = saved("Year,France,Spain\n1960,1900,2000\n1980,2100,2200\n")
    assert matched(path, "France")[0] == {1960: 1900, 1980: 2100}
    with pytest.raises(epoch.InputError, match="The data have 'Land', 'Jahr' and 'BIP'"):
        matched(saved("Land,Jahr,BIP\nA,1860,1900\nA,1880,2000\n"))


def test_workbooks(tmp_path):
    def book(*rows):
        made = openpyxl.Workbook()
        made.active.append(["About these data"])
        sheet = made.create_sheet()
        for row in rows:
            sheet.append(row)
        made.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    days = ([datetime(year, 1, 1), value] for year, value in {1900: 5, **INCOME}.items())
    assert matched(book(["observation_date", "Y"], *days), "Y")[0] == {1900: 5, **INCOME}
    found, notes, _ = matched(
        book(
            *(["Time frequency", "", "Annual"], [], ["TIME", "1960", "", "1980", "", "2000"]),
            *(["GEO (Labels)"], ["Norland", 70, "", 110.5, "b", 1900, "p"], ["Sudland", ":"]),
            *([], ["Special value"], [":", "not available"]),
        ),
        "Norland",
    )
    assert found == INCOME
    assert "2 flagged (1 'b', 1 'p')" in notes


def test_a_pandas_index_of_years():
    frame = pd.DataFrame({"year": list(INCOME), "gdp_per_capita": INCOME.values()}).set_index(
        "year"
    )
    assert matched(frame)[0] == matched(frame["gdp_per_capita"])[0] == INCOME
    with pytest.raises(epoch.InputError, match="index counts as a column if it has a name"):
        matched(frame.rename_axis(None))


def test_stata_panel(tmp_path):
    frame = pd.DataFrame(
        {
            "country": pd.Categorical(["Sudland", *["Norland"] * 3]),
            "year": pd.to_datetime(["1960", "1960", "1980", "2000"]),
            "gdp_per_capita": np.float32([1, *INCOME.values()]),
        }
    )
    frame.to_stata(tmp_path / "a.dta", convert_dates={"year": "ty"})
    for name in ("Norland", 0):
        assert matched(tmp_path / "a.dta", where={"country": name})[0] == INCOME


@pytest.mark.slow
@pytest.mark.parametrize("form", ["periods", "starts", "ends", "dta", "parquet", "wide", "parts"])
def test_months_are_averaged_over_the_year_and_a_note_says_so(form, tmp_path):
    data = frame = MONTHS.to_frame()
    if form in ("starts", "ends"):
        data = frame.to_timestamp(how=form[:-1])
    elif form == "dta":
        frame.to_timestamp().to_stata(data := tmp_path / "a", convert_dates={"index": "tm"})
    elif form == "parquet":
        frame.to_parquet(data := tmp_path / "a")
    elif form == "wide":
        data = frame.T.rename_axis("series")
    elif form == "parts":
        data = frame.assign(Year=frame.index.year, Month=frame.index.month).reset_index(drop=True)
    found, notes, _ = matched(data, "x")
    assert found == pytest.approx({year: MONTHS[str(year)].mean() for year in (1960, 1980)})
    assert "x is averaged: the period of 1960 is matched to the mean of 12 values" in notes
    assert "246 of the data's 270 dates match no period" in notes


def test_a_window_takes_whole_years():
    found, notes, _ = matched(MONTHS, "x", window=20)
    assert found[1980] == pytest.approx(MONTHS["1960-01":"1980-12"].mean())
    assert found[1960] == pytest.approx(MONTHS["1960"].mean())
    assert "left out 1959 and 1981, for only a part" in notes


@pytest.mark.slow
@given(
    st.sampled_from([("D", "day"), ("W", "week"), ("M", "month"), ("Q", "quarter"), ("Y", "year")]),
    st.sampled_from(["D", "B", "MS", "ME", "QS", "YE"]),
    st.dates(datetime(1900, 1, 1).date(), datetime(2030, 1, 1).date()),
)
def test_each_day_goes_to_the_period_that_pandas_puts_it_in(length, frequency, start):
    series = pd.Series(np.arange(40.0), pd.date_range(start, periods=40, freq=frequency))
    first = series.index[0].to_period(length[0]) - 2
    periods = series.index.to_period(length[0]).asi8 - first.ordinal + 1
    expected = series.groupby(periods).mean()
    # A quarter or a year counts only with a value in each of its months, or of its quarters.
    needed = {"Q": 3, "Y": 12}.get(length[0], 1) // {"QS": 3, "YE": 12}.get(frequency, 1)
    expected = expected[pd.Series(series.index.month).groupby(periods).nunique() >= needed]
    assume(len(expected))
    dates = (first.start_time, length[1])
    *_, one = matched(series, "value", INDUSTRY.replace(periods=20_000), dates=dates)
    assert dict(zip(one.periods, one.raw[0], strict=True)) == pytest.approx(expected.to_dict())


def test_a_rounded_month_does_not_drift():
    *_, one = matched(MONTHS, "x", INDUSTRY, dates=(1959.167, 0.0833))
    assert (one.periods.tolist(), one.raw[0].tolist()) == (list(range(1, 271)), MONTHS.tolist())


@pytest.mark.parametrize("frequency", ["D", "W", "M", "Q", "Y"])
def test_the_dates_that_an_error_suggests_give_each_value_a_period(frequency):
    series = pd.Series([1.0, 2, 3], pd.period_range("1999-11-17", periods=3, freq=frequency))
    with pytest.raises(epoch.InputError, match="counts periods") as error:
        matched(series, "value", INDUSTRY)
    first, length = re.search(r"--dates (\S+),(\S+)", str(error.value)).groups()
    *_, one = matched(series, "value", INDUSTRY, dates=(first, 1 if length == "1" else length))
    assert (one.periods.tolist(), one.raw.tolist()) == ([1, 2, 3], [[1, 2, 3]])


def test_the_order_of_day_and_month_is_proved_or_given(saved):
    def periods(*days, **options):
        data = saved(dated(*days))
        found = matched(data, "gdp_per_capita", INDUSTRY, dates=(1960, "month"), **options)
        return found[2].periods.tolist()

    assert periods("01/02/1960", "13/03/1960") == [2, 3]
    assert periods("01/02/1960", "03/13/1960") == [1, 3]
    assert periods("01/02/1960", "04/03/1960", time="date:dmy") == [2, 3]
    assert periods("01/02/1960", "04/03/1960", time="date:mdy") == [1, 4]
    with pytest.raises(epoch.InputError, match=r"line 2.*1 February or 2 January.*'date:dmy'"):
        periods("01/02/1960", "04/03/1960")


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        (*FILES["flags"], "5 cells: 2 gaps left out; 2 flagged (1 'e', 1 'p')"),
        (*FILES["SDMX"], "2 of 5 rows, which are not for REF_AREA NA and MEASURE INC"),
        (*FILES["SDMX"], "1 flagged (1 'E')"),
        (*FILES["DataBank"], "1 of 2 rows, which hold other series"),
        (DATABANK, {"column": "X.1", "unit": "Country Name"}, "sums of economies: World"),
        (dated(1960, 1980, "Total"), {}, "the row of totals on line 4"),
        (dated("1960-12", "1980-12"), {}, "the one value of 1960-12 stands for all of"),
        (dated(1960.1, 1960.2, 1960.3) + "1960.4,1\n", {}, "4 values from 1960Q1 to 1960Q4"),
        (dated(1960, 1961, name="year"), {"dates": (1960, 0.25)}, "periods are shorter"),
    ],
    ids=range(9),
)
def test_what_is_left_out_or_assumed_is_in_a_note(saved, text, options, note):
    assert note in matched(saved(text), **options)[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TWO, {}, r"several economies: 'Entity' has 'A' and 'B'.*--where Entity=A.*--unit Entity"),
        (TWO, {"where": "Entity=C"}, "no row has 'C' under 'Entity'. Choose from: A, B"),
        (TWO, {"where": "Entiy=A"}, "Did you mean 'Entity'"),
        (TWO, {"where": "A"}, "--where country=France"),
        (TWO, {"where": {"Entity": []}}, "--where country=France"),
        (DATABANK, {"column": "X.1"}, '--where "Country Name=Sudland, Rep."'),
        (DATABANK, {"column": "value", "where": "Country Code=NRL"}, "several series"),
        (DATABANK, {"column": "Births", "where": "Country Code=SDL"}, "'Births' has no value"),
        (WORLD_BANK, {}, "The data have 'Income', 'X.1' and 'value'"),
        (WORLD_BANK.replace("110.5", "5 k"), {"column": "X.1"}, "line 6, column '1980': '5 k'"),
        (EUROSTAT, {"column": "value", "where": "geo=NL"}, "the dates mix .*--where freq="),
        (dated("13/01/1960", "01/13/1980"), {}, "some dates have the day first"),
        (dated("1/1/60", "1/1/80"), {}, "has no century"),
        (dated("1999-00", "2000-01"), {}, "fiscal year"),
        (dated("1960-01", "1960-13"), {}, "line 3, column 'date': '1960-13' is not a date"),
        (dated(21916, 29221), {}, "Excel's or Stata's numbers"),
        (dated("1960-01", "1960M01"), {}, "appears twice"),
        (dated("1960Q1", "1960Q2"), {"dates": (1960, 0.1)}, "no whole number of months"),
        (dated(1960), {"dates": ("01/02/1960", "month")}, "date of the first period"),
        (dated(1960), {"dates": (1960, "fortnight")}, "one of year"),
    ],
    ids=range(20),
)
def test_what_is_unclear_is_asked(saved, text, options, message):
    with pytest.raises(epoch.InputError, match=message):
        matched(saved(text), **options)


def months(data, column, first, length="month", **options):
    *_, one = matched(data, column, INDUSTRY, dates=(first, length), **options)
    return dict(zip(one.periods.tolist(), one.raw[0].tolist(), strict=True))


BLS = "series_id   \tyear\tperiod\t  value\tfootnote_codes\n" + "".join(
    f"AB01   \t{year}\t{period}\t  {value}\t{note}\n"
    for year, period, value, note in [
        *((1990, "M11", 1.5, ""), (1990, "M12", 2.5, ""), (1990, "M13", 9, "")),
        (1991, "M01", 3.5, "P"),
    ]
)
FRENCH = """Made-up returns, in percent.
They are no one's.

,Mkt-RF,value
199011,   0.10,  1.5
199012,   0.20,  2.5
199101,   0.30,  3.5

 Annual Factors: January-December
,Mkt-RF,value
  1990,   7.00,  9.0

Copyright 2024 Nobody
"""
MONTHLY = {
    "FRED-MD": "sasdate,value\nTransform:,5\n11/30/1990,1.5\n12/31/1990,2.5\n1/31/1991,3.5\n,\n",
    "FRED-QD": "date,value\nfactors,1\ntransform,5\n1990-11,1.5\n1990-12,2.5\n1991-01,3.5\n",
    "BLS": BLS,
    "Fama-French": FRENCH,
    "months across": "Year,Jan,Feb,Nov,Dec,Annual,HALF1\n1990,,,1.5,2.5,9,8\n1991,3.5\n",
    "in full": "A title\n\nYEAR;January;September;November;December\n1990;;;1,5;2,5\n1991;3,5\n",
}


@pytest.mark.parametrize("kind", MONTHLY)
def test_each_offices_months(saved, kind):
    assert months(saved(MONTHLY[kind]), "value", "1990-11") == {1: 1.5, 2: 2.5, 3: 3.5}


def test_quarters_and_years_in_those_layouts(saved):
    across = saved("Year,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n1990,1,2,3,4,9\n1991,5\n")
    assert months(across, "value", "1990Q4", "quarter") == {1: 4, 2: 5}
    assert months(across, "Annual", 1990, 1) == {1: 9}
    assert months(saved(BLS), "value", 1990, 1, where="period=M13") == {1: 9}
    assert months(saved(BLS), "value", "1990-12", time="year") == {1: 2.5, 2: 3.5}
    assert months(saved(FRENCH), "value", 1990, 1) == {1: 9}


def spliced(column, first, second):
    labels = [first] * 3 + [second] * 3
    return pl.DataFrame({column: labels, "year": range(1900, 2001, 20), "gdp_per_capita": 5.0})


@pytest.mark.parametrize(
    "changing",
    [
        ("country", "Norway", "Nepal"),
        ("Pays", "Norvège", "Népal"),
        ("currency", "DEM", "EUR"),
        ("firm_id", 17, 4),
        ("UNIT_MULT", 6, 9),
        ("SCALAR_FACTOR", "millions", "billions"),
        ("BASE_PER", 2010, 2015),
    ],
    ids=str,
)
def test_a_series_whose_description_changes_is_refused(changing):
    column, first, second = changing
    with pytest.raises(
        epoch.InputError, match=f"'{column}': '{first}' changes to '{second}' in 1960"
    ):
        matched(spliced(*changing))
    assert len(matched(spliced(*changing), where={column: second})[0]) == 3
    assert len(matched(spliced(*changing), where={column: "all"})[0]) == 6


@pytest.mark.parametrize(
    "changing",
    [
        ("covid", 0, 1),
        ("rain", ":", "2 p"),
        ("OBS_STATUS", "A", "E"),
        ("Source", "Census", "Survey"),
        ("at_war", "no", "yes"),
        ("LAST UPDATE", "2020-01-05", "2024-03-01"),
    ],
    ids=str,
)
def test_other_series_and_remarks_may_change(changing):
    assert len(matched(spliced(*changing))[0]) == 6


def test_economies_need_one_multiplier_and_may_have_their_own_currency():
    panel = spliced("country", "A", "B").with_columns(currency=pl.col("country") + "$")
    assert matched(panel, unit="country")[2].raw.shape == (2, 6)
    with pytest.raises(epoch.InputError, match=r"'UNIT_MULT'.*one scale"):
        matched(panel.with_columns(UNIT_MULT=pl.Series([6] * 3 + [9] * 3)), unit="country")


def test_sums_of_economies_are_no_economies():
    names = [
        "South Africa",
        "Central African Republic",
        "Chad",
        "Peru",
        "World",
        "Euro area",
        "Other",
    ]
    codes = ["ZAF", "CAF", "TCD", "PER", "WLD", "EMU", "SSF"]
    panel = pl.DataFrame(
        {"country": names, "iso3": codes, "year": 2000, "gdp_per_capita": range(1, 8)}
    )
    panel = panel.with_columns(region=pl.lit("Sub-Saharan Africa"))

    def units(rows=panel, **options):
        return matched(rows, **{"unit": "country"} | options)[2].raw.ravel().tolist()

    assert units() == units(unit="iso3") == [1, 2, 3, 4]
    assert units(where="country=all") == [1, 2, 3, 4, 5, 6, 7]
    assert units(panel[4:]) == [5, 6, 7]
    with pytest.raises(epoch.InputError, match=r"'World', .* are sums of economies, and 'Peru'"):
        units(panel[3:])


def test_nor_in_a_cross_section():
    model = epoch.from_function(lambda seed, size=1.0: {"price": size})
    rows = pl.DataFrame({"country": ["Chad", "Peru", "World"], "price": [1, 2, 3]})
    for unit in ("country", None):
        assert matched(rows, "price", model, unit=unit)[2].raw.ravel().tolist() == [1, 2]


def test_a_part_of_a_year_does_not_stand_for_it():
    quarters = pd.Series([40.0, 100, 100, 160] * 3, pd.period_range("2000Q1", periods=12, freq="Q"))
    for data in (quarters, quarters.to_timestamp()):
        assert months(data[:9], "value", 2000, 1) == {1: 100, 2: 100}
        assert months(data.drop(data.index[5]), "value", 2000, 1) == {1: 100, 3: 100}
        assert months(data[2:], "value", "2000Q3", "year") == {1: 100, 2: 100}
    with pytest.raises(epoch.InputError, match="only a part of 2000, 2001 and 2002"):
        months(quarters[::4], "value", 2000, 1)


def test_of_two_sheets_of_data_neither_is_chosen(tmp_path):
    book = openpyxl.Workbook()
    for title, years in (("Income", [1960, 1980]), ("People", [1940, 1960, 1980])):
        (sheet := book.create_sheet(title)).append(["Country", *years])
        sheet.append(["Norland", *(5 for _ in years)])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(epoch.InputError, match=r"several sheets.*'Income', 'People'"):
        matched(tmp_path / "a.xlsx", "Norland")


@pytest.mark.long
@pytest.mark.parametrize("layout", ["across", "down"])
def test_a_large_file_takes_at_most_eight_times_its_size(saved, layout):
    years, lands = range(1940, 2001), [f"Land {n}" for n in range(3000)]
    values = np.random.default_rng(1).uniform(1, 99, (len(lands), len(years))).round(4)
    frame = pd.DataFrame(values, pd.Index(lands, name="country"), pd.Index(years, name="year"))
    # What is loaded on first use does not count.
    matched(saved(dated(2000)))
    path = saved((frame if layout == "across" else frame.stack().rename("value")).to_csv())
    tracemalloc.start()
    found, *_ = matched(path, "value", where={"country": "Land 7"})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found[2000] == values[7, -1]
    assert peak < 8 * path.stat().st_size


def test_the_command_recovers_a_parameter_from_one_economys_quarters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = ["--model", "nelson-winter", "--periods", 8, "--set", "strategy=fixed"]
    model += ["--set", "initial_innovation_prob=0"]
    truth = INDUSTRY.replace(periods=8, initial_innovation_prob=0.0, demand=2345)
    capital = epoch.simulate(truth, seed=1).series["total_capital"]
    quarters = pd.period_range("1999Q3", periods=8, freq="Q").strftime("%Y-Q%q")
    rows = [["geo\\TIME_PERIOD", *quarters], ["SL", *"12345678"], ["NL", *map(str, capital)]]
    (tmp_path / "k.tsv").write_text("\n".join(" \t".join(row) for row in rows))
    options = ["--match", "total_capital=value", "--where", "geo=NL", "--dates", "1999Q3,quarter"]
    options += ["--range", "demand=1000:5000", "--bootstrap", 0, "--out", "fit.csv"]
    printed = run("calibrate", *model, "--data", "k.tsv", *options)
    assert pl.read_csv(tmp_path / "fit.csv")["estimate"][0] == pytest.approx(2345)
    assert "1 of 2 rows" in printed
