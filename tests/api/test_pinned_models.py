"""Users' models keep their numbers, and their unfinished folders resume, in every later release."""

import hashlib
import json
import shutil
import sys
from pathlib import Path

import pytest

import epoch
from pinned_models import FORMS, study

TESTS = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
EVERY_FORM = [
    pytest.param(form, marks=[pytest.mark.slow] * FORMS[form]._compiled) for form in FORMS
]


def golden(form):
    """`schumpeter` takes powers, whose last bits depend on the system."""
    model = FORMS[form]
    shocks = [epoch.Shock(5, {"cost": 0.7})] * (form in ("class", "compiled"))
    tables = ["agents"] * (form != "function")
    result = epoch.simulate(model, replicates=5, seed=2026, shocks=shocks, tables=tables)
    digits = 9 if form == "schumpeter" else 17
    cells = {
        (table, column.name): [f"{x:.{digits}g}" if type(x) is float else x for x in column]
        for table in result.tables
        for column in result[table]
    }
    return hashlib.sha256(repr(cells).encode()).hexdigest()[:16]


@pytest.mark.slow
@pytest.mark.parametrize("form", EVERY_FORM)
def test_a_seed_keeps_its_numbers(form):
    assert golden(form) == json.loads((TESTS / "golden_python.json").read_text())[form]


@pytest.mark.slow
@pytest.mark.parametrize("form", EVERY_FORM)
def test_a_half_finished_folder_resumes(form, tmp_path):
    folder = shutil.copytree(TESTS / "samples/format-2/half-finished" / form, tmp_path / form)
    if form != "schumpeter" and sys.version_info[:2] != (3, 11):
        with pytest.raises(epoch.InputError, match="the version of Python"):
            study(form, out=folder)
        return
    resumed, whole = study(form, out=folder), study(form)
    assert resumed._record.history.resumed == 3
    assert resumed.runs.equals(whole.runs)
    assert resumed.series.to_numpy() == pytest.approx(whole.series.to_numpy(), rel=1e-12)
    assert "Since the result was made" not in repr(epoch.rerun(folder, model=FORMS[form]))
