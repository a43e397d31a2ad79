from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import epoch
from epoch.models.north_south.paper import claims as paper
from epoch.models.north_south.paper.study import CASES, Path
from paper_runs import claim, figure, lines, quick

NAME = "north-south"


@pytest.fixture(scope="module")
def exact():
    return {case: epoch.simulate(case.model, {"solver": "exact"}, seed=1) for case in CASES}


@pytest.mark.slow
def test_the_papers_verdicts():
    claims = quick(NAME).claims
    failed = claims.filter(verdict="not reproduced")["claim"]
    assert [claim.split()[:2] for claim in failed] == [
        ["Table", "3,"],
        ["Table", "5,"],
        ["South", "would"],
        ["The", "genetic"],
    ]
    assert claims["verdict"].value_counts().filter(verdict="not run")["count"].item() == 2
    # A quick run's GA is too short for the third control to be settled.
    assert claims.filter(kind="control")["verdict"].to_list()[:2] == ["holds"] * 2
    assert "North buys only what it demands" in claim(NAME, "South would").explanation


def test_long_run_consumption_is_that_of_an_independent_steady_state():
    def north(knowledge, price, resource):
        return knowledge**0.8 * resource**0.15 - price * resource - 0.08 * knowledge

    ratio = north(3909748.9, 158.0414, 535.1807) / north(2114092.1, 153.1886, 258.7609)
    assert claim(NAME, "regions' consumption").measured == pytest.approx(ratio, rel=1e-5)


def test_the_course_of_prices_and_pollution_fails_with_the_regimes_swapped(exact):
    assert all(found.holds for found in paper._transition(exact))
    swapped = dict(zip(CASES, (exact[CASES[place]] for place in (1, 0, 3, 2)), strict=True))
    prices, pollution = (found.explanation for found in paper._transition(swapped))
    assert "does not start lower" in prices
    assert "does not start higher" in pollution


def test_a_region_that_stays_is_given_no_reason_that_is_not_its_own(exact, monkeypatch):
    monkeypatch.setattr(Path, "gains", lambda _: np.array([-0.01, -0.01]))
    agreed = [Path.of(case.model, exact[case].series) for case in CASES[1::2]]
    north, south = (found.explanation for found in paper._defection(agreed))
    assert ("North buys" in north, "North buys" in south) == (False, True)
    scarce = [Path(path.model, path.knowledge, path.price, path.resource / 10) for path in agreed]
    assert not any("North buys" in found.explanation for found in paper._defection(scarce))


def test_an_early_error_is_not_called_late(exact):
    case = CASES[0]
    moved = pl.when(period=1).then(1.1).otherwise(1) * pl.col("price")
    solved = SimpleNamespace(series=exact[case].series.with_columns(price=moved))
    reason = next(paper._path(case, solved)).explanation
    assert "in 1 of 21 periods" in reason
    assert "by most in period 1." in reason


@pytest.mark.parametrize(("gray", "blamed"), [(0.01, True), (0.9, False)])
def test_the_coding_is_blamed_only_if_gray_code_does_better(gray, blamed):
    errors = {name: pl.Series([0.5 if "binary" in name else gray]) for name in paper._VARIANTS}
    assert ("Gray code" in paper._operators(errors, 1).explanation) == blamed


def test_the_figures_draw_the_paths_and_the_errors(exact):
    panels = figure(NAME, "figure-1").axes
    table = quick(NAME).tables["north-south/convergence"]
    for place, case in enumerate(CASES):
        for axes, output in zip(panels, ("knowledge", "price", "resource"), strict=False):
            line, dots = axes.lines[2 * place : 2 * place + 2]
            assert np.array_equal(line.get_ydata(), exact[case].series[output])
            assert np.array_equal(dots.get_ydata(), case.printed[output])
        drawn = lines(figure(NAME, "convergence").axes[place])
        last = dict(table["settings", case.label].rows())
        assert {name: errors[-1] for name, errors in drawn.items()} == last
