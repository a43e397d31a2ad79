"""One made-up history, as different statistical offices would publish it."""

import numpy as np
import pandas as pd

INCOME = {1960: 70, 1980: 110.5, 2000: 1900}

WORLD_BANK = """\ufeff"Data Source","Made-up indicators",

"Last Updated Date","2024-01-01",

"Country Name","Country Code","Indicator Name","Indicator Code","1960","1980","2000","2020",
"Norland","NRL","Income","X.1","70","110.5","1900","",
"""
DATABANK = """Country Name,Country Code,Series Name,Series Code,1960 [YR1960],1980 [YR1980],2000 [YR2000]
"Sudland, Rep.",SDL,Income: a head (US$),X.1,..,2,3
"Sudland, Rep.",SDL,Births,X.2,..,..,..
Norland,NRL,Income: a head (US$),X.1,70,110.5,1900
Norland,NRL,Births,X.2,3,..,2
World,WLD,Income: a head (US$),X.1,5,6,7
,,,,,,
,,,,,,
Data from database: Made-up indicators,,,,,,
Last Updated: 12/16/2024,,,,,,
"""  # noqa: E501
DATABANK_LONG = """Time,Time Code,Country Name,Income (US$) [X.1]
1960,YR1960,Norland,70
1980,YR1980,Norland,110.5
2000,YR2000,Norland,1900
,,,
Data from database: Made-up indicators,,,
Last Updated: 12/16/2024,,,
"""
EUROSTAT = (
    "freq,unit,geo\\TIME_PERIOD\t2000 \t1980-Q1 \t1980 \t1960 \t1940 \n"
    "A,EUR,NL\t1900 p\t: \t110.5 be\t70 \t: c\n"
    "A,EUR,SL\t1 \t: \t2 \t3 \t: \n"
    "Q,EUR,NL\t: \t25 \t: \t: \t: \n"
)
SDMX = """REF_AREA,Reference area,MEASURE,Measure,TIME_PERIOD,Time period,OBS_VALUE,OBS_STATUS
NA,Norland,INC,Income,1980,,110.5,E
NA,Norland,INC,Income,1960,,70,A
NA,Norland,POP,People,1960,,8,A
SL,Sudland,INC,Income,1960,,4,A
NA,Norland,INC,Income,2000,,1900,A
"""
TWO = "Entity,Year,gdp_per_capita\nA,1860,20\nA,2000,190\nB,1860,10\nB,2000,50\n"


def dated(*dates, name="date"):
    rows = (f"{day},{value}\n" for day, value in zip(dates, INCOME.values(), strict=False))
    return f"{name},gdp_per_capita\n" + "".join(rows)


FILES = {
    "FRED": (
        "observation_date,INCOME\n1960-01-01,70\n1970-01-01,.\n1980-01-01,110.5\n2000-01-01,1900\n",
        {"column": "INCOME"},
    ),
    "flags": ("year,gdp_per_capita\n1940,:\n1960,70\n1980,110.5 e\n2000,1 900 p\n1920,..\n", {}),
    "named time": (dated(*INCOME, name="TIME_PERIOD"), {"time": "TIME_PERIOD"}),
    "foreign time": (dated(*INCOME, name="Jahr"), {"time": "jahr"}),
    "years as period": (dated(*INCOME, name="period"), {}),
    "days as period": (dated("1960-12-31", "1980-12-31", "2000-12-31", name="period"), {}),
    "unnamed dates": (dated("1960-07-01", "1980-07-01", "2000-07-01", name=""), {}),
    "unnamed years": (dated(*INCOME, name=""), {}),
    "any name": (dated("31.12.1960", "01.02.1980", "01.02.2000", name="Stichtag"), {}),
    "packed": (dated(19601231, 19801231, 20001231), {}),
    **{f"World Bank {c}": (WORLD_BANK, {"column": c}) for c in ("Income", "X.1", "value")},
    "DataBank": (DATABANK, {"column": "Income: a head (US$)", "where": "country code=nrl"}),
    "DataBank, long": (DATABANK_LONG, {"column": "X.1"}),
    "Eurostat": (EUROSTAT, {"column": "value", "where": {"geo": "NL", "freq": "A"}}),
    "SDMX": (SDMX, {"column": "OBS_VALUE", "where": ["REF_AREA=NA", "MEASURE=INC"]}),
    "SDMX by label": (SDMX, {"column": "Income", "unit": "REF_AREA"}),
    "series in rows": ("what;1960;1980;2000\ngdp_per_capita;70;110,5;1900\nrain;1;2;3\n", {}),
    "reshaped": ("id,y1960,y1980,y2000\n7,70,110.5,1900\n", {"column": "value"}),
    "stubs": ("id,a1960,b1960,a1980,a2000\n7,70,1,110.5,1900\n", {"column": "a"}),
}


MONTHS = pd.Series(
    np.random.default_rng(1).uniform(1, 2, 270),
    pd.period_range("1959-03", periods=270, freq="M"),
    name="x",
)
