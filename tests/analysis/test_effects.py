import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import epoch
from epoch._cli import app
from epoch._statistics.estimates import NO_SPREAD
from known_runs import with_prices

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning", "error::RuntimeWarning")

GRID = {"demand": [1000, 2000, 3000], "rd_fixed": [0.1, 0.2], "unit_cost": [0.1, 0.2]}
A, B, C, NOISE, _ = np.ix_([0, 1, 2], [0, 1], [0, 1], [-2, -1, 0, 1, 2], [0])


def effects(values, **options):
    result = with_prices(values + 0.0 * (A + B + C + NOISE), GRID)
    return epoch.effects(result, outputs=["price"], **options)


def test_effects_have_their_closed_forms_and_shared_noise_cancels():
    found = effects(5000.1 + 3 * A + 5 * B + 7 * A * B + 0.1 * C + 1000 * NOISE)
    table = found.effects
    expected = [3 + 7 / 2, 6 + 7, 5 + 7, 0.1, 7, 14, 0, 0, 0]
    assert table["effect"].to_list() == pytest.approx(expected, abs=0, rel=1e-9)
    assert set(table["low", "high", "cause"].rows()) == {(None, None, NO_SPREAD)}
    assert table.row(5)[1:7] == ("demand", "3000", "1000", "rd_fixed", "0.2", "0.1")
    assert len(found.plot().axes[0].get_yticks()) == 9


def test_an_interval_is_students_over_the_replicates():
    row = effects(50 + (4 + NOISE) * C).effects.filter(parameter="unit_cost").row(0, named=True)
    expected = stats.ttest_1samp(4 + NOISE.ravel(), 0).confidence_interval()
    assert (row["low"], row["high"]) == pytest.approx(expected)


def test_a_gap_makes_effects_null_or_takes_its_replicate_out_everywhere():
    values = np.where((NOISE == 2) & (A == 1), np.nan, 5000 + A + 1000 * NOISE)
    lack = "4 of 60 runs had a missing value"
    assert set(effects(values).effects["effect", "low", "missing"].rows()) == {(None, None, lack)}
    found = effects(values, missing="omit").effects["effect", "n", "missing"]
    assert found.row(0) == (pytest.approx(1), 4, f"survivors only: {lack}")


def test_only_a_full_grid_has_effects(tmp_path):
    model, options = epoch.NelsonWinter(periods=5, strategy="fixed"), {"seed": 1, "threads": 1}
    points = [{"demand": 1000, "rd_fixed": 0.1}, {"demand": 2000, "rd_fixed": 0.2}]
    with pytest.raises(epoch.InputError, match="each combination"):
        epoch.effects(epoch.sweep(model, points=points, **options))
    with pytest.raises(epoch.InputError, match="varies no parameter"):
        epoch.effects(epoch.simulate(model, **options))
    epoch.sweep(model, grid=GRID, out=tmp_path / "grid", **options)
    done = CliRunner().invoke(app, ["effects", str(tmp_path / "grid"), "--during", "2:4"])
    assert "demand=3000 × unit_cost=0.2" in done.output
