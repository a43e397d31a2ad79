"""The observed data that `reproduce` lays over a paper's figures."""

import shlex

import pytest

import epoch
from in_process import run
from observed_files import FILES, MONTHS, TWO

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "observed.csv").write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture
def laid_over(monkeypatch):
    """`reproduce` without the paper's experiments: what it made of the data, and its result."""
    from epoch.models.unified_growth.paper import claims

    seen = []
    monkeypatch.setattr(claims, "findings", lambda settings: seen.append(settings.data) or ())

    def reproduce(data, **options):
        found = epoch.reproduce("unified-growth", data=data, **options)
        return dict(seen[-1].drop_nulls().rows()), found

    return reproduce


def test_reproduce_picks_one_economy(saved, laid_over):
    with pytest.raises(epoch.InputError, match=r"several economies.*--where Entity=A") as refusal:
        run("reproduce", "unified-growth", "--data", saved(TWO))
    assert "--unit" not in str(refusal.value)
    with pytest.raises(epoch.InputError, match="no row has 'C'"):
        run("reproduce", "unified-growth", "--data", saved(TWO), "--where", "Entity=C")
    with pytest.warns(epoch.EpochWarning, match="2 of 4 rows"):
        means, found = laid_over(saved(TWO), where={"Entity": "B"})
    assert means == {1860: 10, 1880: 10, 2000: 50}
    assert shlex.split(found._command)[-2:] == ["--where", "Entity=B"]
    assert "2 of 4 rows" in found.provenance["data_notes"][0]


@pytest.mark.parametrize("kind", [kind for kind in FILES if "unit" not in FILES[kind][1]])
def test_reproduce_reads_each_kind_of_file(saved, laid_over, kind):
    text, options = FILES[kind]
    options = dict(options)
    match = [f"gdp_per_capita={options.pop('column')}"] if "column" in options else None
    means, _ = laid_over(saved(text), match=match, **options)
    assert means == {1960: 70, 1980: (70 + 110.5) / 2, 2000: (110.5 + 1900) / 2}


def test_reproduce_averages_a_frames_months_by_year(laid_over):
    with pytest.warns(epoch.EpochWarning, match="left out 1959 and 1981|averaged|dates are"):
        means, _ = laid_over(MONTHS, match="population=x")
    assert means[1960] == pytest.approx(MONTHS["1960"].mean())
    with pytest.raises(epoch.InputError, match="Did you mean 'population'"):
        laid_over(MONTHS, match="populaton=x")
    with pytest.raises(epoch.InputError, match="where is for observed data"):
        laid_over(None, where="a=b")
