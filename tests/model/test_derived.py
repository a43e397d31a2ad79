"""A derived output is what its formula says, and NumPy is the judge."""

import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epoch
from epoch._model.derived import evaluated

X = np.array([150.0, -2.5, 0.5, 250.0, 0.0])
ROWS = pl.DataFrame({"x": X, "15-64": X, "period": range(1, 6), "gap": [1.0, None, 3.0, None, 5.0]})
NAN = np.nan


def value(text):
    return evaluated("y", text, ROWS).to_numpy()


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("x*(1/3000000.0)", X / 3e6),
        ("x/pow(10,12)", X / 1e12),
        ("x/(100000*100000*100000*100000)", X / 1e20),
        ("100<x<200", [1, 0, 0, 0, 0]),
        ("200 > x >= 0.5 > 0", [1, 0, 1, 0, 0]),
        ("-x^2 + 2**3**2 + 2^-1", 512.5 - X**2),
        ("1/2", [0.5] * 5),
        ("x % 2 + x // 2", X % 2 + X // 2),
        ("ln(x) > 0", [1, NAN, 0, 1, 0]),
        ("1/x", [1 / 150, -0.4, 2, 0.004, NAN]),
        ("coalesce(sqrt(x), -1)", [150**0.5, -1, 0.5**0.5, 250**0.5, 0]),
        ("max(gap, 2) - min(x, 0, 1)", [2, NAN, 3, NAN, 5]),
        ("gap is null", [0, 1, 0, 1, 0]),
        ("gap IS NOT NULL AND NOT x > 1 OR x = 250", [0, 0, 1, 1, 1]),
        ("(x > 0) & (period > 1)", [0, 0, 1, 1, 0]),
        ("x not between 0 and 150", [0, 1, 0, 1, 0]),
        ("period in (1, 2 + 1)", [1, 0, 1, 0, 0]),
        ("CASE WHEN x > 200 THEN 2 WHEN x > 0 THEN 1 END", [1, NAN, 1, 2, NAN]),
        ("case period when 2 then x else pi() end", [np.pi, -2.5, np.pi, np.pi, np.pi]),
        ("if(x > 0, round(x / 7, 1), cast(x as int))", [21.4, -2, 0.1, 35.7, 0]),
        ('"15-64"::int', [150, -2, 0, 250, 0]),
        ("nullif(" * 60 + "x" + ",0)" * 60, [150, -2.5, 0.5, 250, NAN]),
        ("x" + "+1" * 490, X + 490),
    ],
)
def test_a_formula_is_read_as_it_is_written(text, right):
    np.testing.assert_allclose(value(text), right, rtol=1e-14)


TERMS = st.recursive(
    st.sampled_from(["x", "period", "2", "7", "0.001", "3000000.0", "1e-9"]),
    lambda term: st.tuples(
        term, st.sampled_from("+-*/"), term, st.sampled_from(["{}", "({})", "(-{})"])
    ).map(lambda parts: parts[3].format(" ".join(parts[:3]))),
    max_leaves=6,
)


@pytest.mark.slow
@given(TERMS)
def test_arithmetic_is_pythons(text):
    with np.errstate(all="ignore"):
        right = eval(text, {"x": X, "period": np.arange(1.0, 6)}) * np.ones(5)
    np.testing.assert_allclose(value(text), np.where(np.isfinite(right), right, NAN), rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max(price)>10", "one period"),
        ("price - avg(price)", "one period"),
        ("count(1)", "one period"),
        ("2 price", "an operator is missing before 'price'"),
        ("price +", "ends too early"),
        ("log(price)", r"ln\(x\)"),
        ("(select 1)", "missing"),
        ("(" * 495 + "1" + ")" * 495, "nested too deeply"),
    ],
)
def test_what_has_no_one_meaning_is_refused(text, message):
    with pytest.raises(epoch.InputError, match=message):
        epoch.simulate("nelson-winter", {"periods": 2}, outputs=[f"y={text}"])


@pytest.mark.parametrize(("text", "resumes"), [("ln(price)/3", True), ("100<price<200", False)])
def test_an_older_folder_opens_and_resumes_unless_its_formula_was_misread(text, resumes, tmp_path):
    options = {"seed": 1, "outputs": [f"y={text}"], "out": tmp_path}
    first = epoch.simulate("nelson-winter", {"periods": 3}, **options)
    content = json.loads((tmp_path / "manifest.json").read_text())
    del content["expressions"]
    (tmp_path / "manifest.json").write_text(json.dumps(content))
    assert epoch.load(tmp_path).series.equals(first.series)
    if resumes:
        assert epoch.simulate("nelson-winter", {"periods": 3}, replicates=2, **options).complete
    else:
        with pytest.raises(epoch.InputError, match="computed y wrongly"):
            epoch.simulate("nelson-winter", {"periods": 3}, replicates=2, **options)
